//! A book's total, or a fair param, at every combination of some params' values.

use super::solve::{self, Solved};
use crate::analysis::portfolio::{
    Catalogue, GroupColumns, ParamValue, Pass, PassResult, Portfolio, Tells, Work, figure_columns,
};
use crate::analysis::solve::Goal;
use crate::analysis::sweep::Grid;
use crate::analysis::{MOST_PROBLEMS, shortfall};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Estimate;
use crate::report::{Cell, Column, Report, Table};

/// Values the book at each point of a grid, or solves for a `goal` there. `names` holds each param with its
/// values.
///
/// A point that fails gets an error in its row. The sweep fails only if no policy has a value at any point.
pub fn sweep(book: &mut Portfolio, names: &[(&str, &str)], goal: Option<&Goal>) -> Outcome<Report> {
    let catalogue = book.catalogue;
    let grid = Grid::new(names, goal, |name| catalogue.case_with(name))?;
    let progress = catalogue.whole.run.progress.task(grid.points);
    let mut results = Results::new(catalogue, &grid, goal);
    for place in 0..grid.points {
        let pass = pass_at(&grid, place, book.is_for_each);
        let point = Point::find(book, &pass, goal);
        progress.advance(1)?;
        results.add(catalogue, &grid, place, point);
    }
    results.into_report(book)
}

/// The pass that values a book at one point of the grid.
fn pass_at(grid: &Grid, place: usize, keeps_rows: bool) -> Pass {
    let mut set = vec![];
    for setting in grid.at(place) {
        set.push(ParamValue { name: setting.axis.name.clone(), value: setting.text() });
    }
    Pass { set, keeps_rows, shows_set: true, ..Pass::new(Work::Nothing, Tells::Warnings) }
}

/// What one point came to.
struct Point {
    /// `None` without a goal.
    solution: Option<Estimate>,
    result: PassResult,
}

impl Point {
    fn find(book: &mut Portfolio, pass: &Pass, goal: Option<&Goal>) -> Outcome<Point> {
        match goal {
            Some(goal) => {
                let Solved { solution, result } = solve::find(book, goal, pass)?;
                Ok(Point { solution: Some(solution), result })
            }
            None => Ok(Point { solution: None, result: book.walk(pass)? }),
        }
    }

    /// The columns that follow a point's params.
    fn columns(catalogue: &Catalogue, goal: Option<&Goal>) -> Vec<Column> {
        let mut columns = vec![];
        if let Some(goal) = goal {
            let solution = catalogue.case_with(&goal.param).column_of_param("solution", &goal.param);
            columns.push(Column { is_figure: true, ..solution });
        }
        columns.extend(figure_columns(catalogue));
        columns.extend(shortfall::columns(&catalogue.whole));
        columns
    }

    /// In the order of [`Point::columns`].
    fn cells(&self, catalogue: &Catalogue) -> Vec<Cell> {
        let whole = self.result.totals.whole();
        let figures = whole.figures(0, figure_columns(catalogue).len());
        let mut cells: Vec<Cell> = self.solution.iter().chain(&figures).map(Cell::from).collect();
        cells.extend(shortfall::cells(&catalogue.whole, whole.shortfall));
        cells
    }

    fn has_valued_rows(&self) -> bool {
        self.result.totals.failed() < self.result.totals.rows()
    }

    /// Why its total is incomplete, if it is.
    fn why_incomplete(&self) -> Option<Problem> {
        let first = self.result.sums.bad_rows.first()?;
        let totals = &self.result.totals;
        let context = format!("{} of {} rows could not be valued", totals.failed(), totals.rows());
        Some(first.problem().within(context))
    }
}

/// What the points so far have come to.
struct Results {
    /// Begun at the first point that has any value.
    report: Option<Report>,
    /// Those of the main table, but for the last, which holds the errors.
    columns: Vec<Column>,
    rows: Vec<Vec<Cell>>,
    /// Each point's table of groups.
    groups: Vec<Table>,
    /// Each point's table of policies.
    policies: Vec<Table>,
    failures: Vec<Problem>,
}

impl Results {
    fn new(catalogue: &Catalogue, grid: &Grid, goal: Option<&Goal>) -> Results {
        let columns = grid.columns().into_iter().chain(Point::columns(catalogue, goal)).collect();
        Results { report: None, columns, rows: vec![], groups: vec![], policies: vec![], failures: vec![] }
    }

    fn add(&mut self, catalogue: &Catalogue, grid: &Grid, place: usize, point: Outcome<Point>) {
        let problem = match &point {
            Ok(point) => point.why_incomplete(),
            Err(problem) => Some(problem.clone()),
        };

        let mut cells = grid.cells(place);
        if let Ok(point) = point
            && point.has_valued_rows()
        {
            cells.extend(point.cells(catalogue));
            if let Some(groups) = point.result.totals.table_of_groups(catalogue, &GroupColumns::NONE) {
                self.groups.push(groups.after(grid.columns(), grid.cells(place)));
            }
            if self.report.is_none() {
                self.report = Some(point.result.begin(catalogue, "sweep"));
            }
            if let Some(policies) = point.result.policies {
                self.policies.push(policies);
            }
        }
        cells.resize(self.columns.len(), Cell::Empty);
        cells.push(problem.as_ref().map_or(Cell::Empty, |problem| problem.message().into()));
        self.rows.push(cells);

        if let Some(problem) = problem
            && self.failures.len() < MOST_PROBLEMS
        {
            self.failures.push(problem.within(format!("at {}", grid.describe(place))));
        }
    }

    fn into_report(self, book: &Portfolio) -> Outcome<Report> {
        let Results { report, mut columns, rows, groups, policies, mut failures } = self;
        let Some(mut report) = report else { return Err(failures.remove(0)) };
        columns.push(Column { is_detail: failures.is_empty(), ..Column::named("error") });
        for failure in failures {
            book.catalogue.whole.report(failure);
        }

        report.tables.push(Table::new("sweep", "", columns, rows).main());
        if let Some(groups) = Table::joined(groups) {
            report.tables.push(groups);
        }
        book.add_policies(Table::joined(policies), &mut report);
        Ok(report)
    }
}
