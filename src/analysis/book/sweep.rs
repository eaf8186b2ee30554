//! A book's total, or a fair param, at every combination of some params' values.

use super::solve;
use crate::analysis::portfolio::{Catalogue, More, Pass, Portfolio, Tells, Walked, Work, figure_columns};
use crate::analysis::solve::Goal;
use crate::analysis::sweep::Grid;
use crate::analysis::{MOST_PROBLEMS, shortfall};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Estimate;
use crate::report::{Cell, Column, Report, Table};

/// What one point came to.
struct Point {
    solution: Option<Estimate>,
    walked: Walked,
}

fn value(book: &mut Portfolio, pass: &Pass, goal: Option<&Goal>) -> Outcome<Point> {
    let Some(goal) = goal else { return Ok(Point { solution: None, walked: book.walk(pass)? }) };
    let (solution, walked) = solve::find(book, goal, pass)?;
    Ok(Point { solution: Some(solution), walked })
}

/// Those that follow a point's params.
fn columns(catalogue: &Catalogue, goal: Option<&Goal>) -> Vec<Column> {
    let solution = |goal: &Goal| Column {
        is_figure: true,
        ..catalogue.case_with(&goal.param).column_of_param("solution", &goal.param)
    };
    let mut columns = Vec::from_iter(goal.map(solution));
    columns.extend(figure_columns(catalogue));
    columns.extend(shortfall::columns(&catalogue.whole));
    columns
}

impl Point {
    fn cells(&self, catalogue: &Catalogue) -> Vec<Cell> {
        let whole = self.walked.totals.whole();
        let figures = whole.figures(0, figure_columns(catalogue).len());
        let mut cells: Vec<Cell> = self.solution.iter().chain(&figures).map(Cell::from).collect();
        cells.extend(shortfall::cells(&catalogue.whole, whole.shortfall));
        cells
    }

    /// Why its total is incomplete, if it is.
    fn gap(&self) -> Option<Problem> {
        let row = self.walked.sums.bad_rows.first()?;
        let totals = &self.walked.totals;
        let problem = Problem::error(&row.why).within(format!("{}, line {}", row.file, row.line));
        Some(problem.within(format!("{} of {} rows could not be valued", totals.failed(), totals.rows())))
    }
}

pub fn sweep(book: &mut Portfolio, names: &[(&str, &str)], goal: Option<&Goal>) -> Outcome<Report> {
    let catalogue = book.catalogue;
    let grid = Grid::new(names, goal, |name| catalogue.case_with(name))?;
    let progress = catalogue.whole.run.progress.task(grid.points);
    let mut columns: Vec<Column> = grid.columns().into_iter().chain(columns(catalogue, goal)).collect();
    let mut report = None;
    let mut failures = vec![];
    let mut rows = vec![];
    let mut groups = vec![];
    let mut policies = vec![];
    for place in 0..grid.points {
        let set = grid.at(place).iter().map(|setting| (setting.axis.name.clone(), setting.text())).collect();
        let pass = Pass {
            set,
            keeps_rows: book.is_for_each,
            shows_set: true,
            ..Pass::new(Work::Nothing, Tells::Warnings)
        };
        let point = value(book, &pass, goal);
        progress.advance(1)?;
        let problem = point.as_ref().map_or_else(|problem| Some(problem.clone()), Point::gap);
        let mut cells = grid.cells(place);
        if let Some(point) =
            point.ok().filter(|point| point.walked.totals.failed() < point.walked.totals.rows())
        {
            cells.extend(point.cells(catalogue));
            let by_group = point.walked.totals.table_of_groups(catalogue, &More::NOTHING);
            groups.extend(by_group.map(|table| table.after(grid.columns(), grid.cells(place))));
            report.get_or_insert_with(|| point.walked.begin(catalogue, "sweep"));
            policies.extend(point.walked.policies);
        }
        cells.resize(columns.len(), Cell::Empty);
        cells.push(problem.as_ref().map_or(Cell::Empty, |problem| problem.message().into()));
        rows.push(cells);
        failures.extend(
            problem
                .filter(|_| failures.len() < MOST_PROBLEMS)
                .map(|problem| problem.within(format!("at {}", grid.describe(place)))),
        );
    }
    let Some(mut report) = report else { return Err(failures.remove(0)) };
    columns.push(Column { is_detail: failures.is_empty(), ..Column::named("error") });
    for failure in failures {
        catalogue.whole.report(failure);
    }
    report.tables.push(Table::new("sweep", "", columns, rows).main());
    report.tables.extend(Table::joined(groups));
    book.add_policies(Table::joined(policies), &mut report);
    Ok(report)
}
