//! The value, or a fair param, at every combination of some params' values.

mod grid;

pub use grid::Grid;

use super::solve::{self, Goal};
use super::variations::Variations;
use super::{Case, MOST_PROBLEMS, shortfall};
use crate::diagnostic::Outcome;
use crate::engine::{Estimate, Method, Valuation};
use crate::plan::Target;
use crate::report::{Cell, Column, Report, Table};

/// Points that share their plans and paths at a time.
const POINTS_AT_ONCE: usize = 1 << 11;

struct Sweep<'s, 'a> {
    case: &'s Case<'a>,
    grid: Grid,
    goal: Option<&'s Goal>,
    /// The valuation whose method the report shows: the first simulated one, or else an exact one.
    shown: Option<Valuation>,
    failures: usize,
}

pub fn sweep(case: &Case, names: &[(&str, &str)], goal: Option<&Goal>) -> Outcome<Report> {
    let grid = Grid::new(names, goal, |_| case)?;
    let solved = goal.map(|goal| Target::named(case.program, &goal.param)).transpose()?;
    let count = grid.points;
    let progress = case.run.progress.task(count);
    let columns: Vec<Target> = grid.axes.iter().map(|axis| axis.target).chain(solved).collect();
    let mut sweep = Sweep { case, grid, goal, shown: None, failures: 0 };

    // The first point says whether the others need paths, and how many.
    let mut variations = Variations::exact(case, columns.clone());
    let mut results = vec![sweep.point(0, None, variations.as_ref())];
    progress.advance(1)?;
    if let Some(paths) = sweep.shown.as_ref().and_then(|shown| shown.method.paths()) {
        variations = Variations::simulated(case, columns, paths).filter(|_| goal.is_none());
    }
    for first in (1..count).step_by(POINTS_AT_ONCE) {
        let points = first..count.min(first + POINTS_AT_ONCE);
        let mut known = match variations.as_ref().filter(|_| goal.is_none()) {
            Some(variations) => {
                variations.values(&points.clone().map(|point| sweep.case_at(point)).collect::<Vec<_>>())?
            }
            None => vec![],
        }
        .into_iter();
        for point in points {
            results.push(sweep.point(point, known.next().flatten(), variations.as_ref()));
            progress.advance(1)?;
        }
    }
    let mut report = match &sweep.shown {
        Some(shown) => case.begin_from("sweep", shown),
        None => case.begin("sweep", case.run.engine.name(), None),
    };
    report.tables.push(table(case, &sweep.grid, goal, results).main());
    Ok(report)
}

impl<'s> Sweep<'s, '_> {
    fn case_at(&self, point: usize) -> Case<'s> {
        let mut case = self.case.clone();
        for setting in self.grid.at(point) {
            case.inputs.set(setting.axis.target, setting.given.clone());
        }
        // Every later point is simulated on the first one's paths, so that the curve is smooth.
        if case.run.tolerance.is_none() {
            case.run.paths = self.shown.as_ref().and_then(|shown| shown.method.paths()).or(case.run.paths);
        }
        case
    }

    /// A point's valuation may be `known` already.
    fn point(&mut self, point: usize, known: Option<Valuation>, variations: Option<&Variations<'s>>) -> Row {
        let case = self.case_at(point);
        let result = match (self.goal, known) {
            (Some(goal), _) => solve::find(&case, goal, variations)
                .map(|(solution, _, valuation)| (Some(solution), valuation)),
            (None, Some(known)) => Ok((None, case.with_warnings_reported(known))),
            (None, None) => case.value().map(|valuation| (None, valuation)),
        };
        match &result {
            Ok((_, valuation)) if self.shown.as_ref().is_none_or(|shown| shown.method.paths().is_none()) => {
                self.shown = Some(valuation.clone());
            }
            Err(problem) if self.failures < MOST_PROBLEMS => {
                self.failures += 1;
                case.report(problem.clone().within(format!("at {}", self.grid.describe(point))));
            }
            _ => {}
        }
        (self.grid.cells(point), result.map(|(solution, valuation)| figures(solution, &valuation, &case)))
    }
}

/// The cells of a point's params, and those of its results.
type Row = (Vec<Cell>, Outcome<Vec<Cell>>);

fn figures(solution: Option<Estimate>, valuation: &Valuation, case: &Case) -> Vec<Cell> {
    let buyer =
        if let Method::Tree(facts) = &valuation.method { Some(Estimate::from(facts.buyer)) } else { None };
    let main = solution
        .into_iter()
        .chain([valuation.total.clone()])
        .chain(buyer)
        .chain([valuation.without_rights.clone(), valuation.rights()]);
    let bounds = valuation
        .bounds
        .iter()
        .flat_map(|bounds| [&bounds.upper, &bounds.foresight])
        .filter(|_| case.run.bounds)
        .map(|bound| bound.as_ref().map_or(Cell::Empty, Cell::from));
    main.map(|estimate| Cell::from(&estimate))
        .chain(bounds)
        .chain(valuation.flows.iter().map(Cell::from))
        .chain(shortfall::cells(case, valuation.shortfall))
        .collect()
}

fn table(case: &Case, grid: &Grid, goal: Option<&Goal>, results: Vec<Row>) -> Table {
    let mut columns = grid.columns();
    columns
        .extend(goal.map(|goal| Column { is_figure: true, ..case.column_of_param("solution", &goal.param) }));
    columns.push(Column::result("total"));
    columns.extend((case.run.engine == crate::engine::Engine::Tree).then(|| Column::result("buyer")));
    let has_rights = case.has_rights();
    columns.extend(
        ["without_rights", "rights"]
            .map(|key| if has_rights { Column::result(key) } else { Column::result(key).detail() }),
    );
    columns.extend(
        ["upper", "foresight"]
            .into_iter()
            .filter(|_| case.run.bounds)
            .map(|key| Column::figure(format!("bounds.{key}"), key)),
    );
    columns.extend(
        case.program.flows.iter().map(|name| Column::figure(format!("cash_flows.{name}"), name).detail()),
    );
    columns.extend(shortfall::columns(case));
    let (width, has_errors) = (columns.len(), results.iter().any(|(_, result)| result.is_err()));
    columns.extend(has_errors.then(|| Column::named("error")));
    let row = |(mut cells, result): Row| {
        cells.extend(result.iter().flatten().cloned());
        cells.resize(width, Cell::Empty);
        cells
            .extend(has_errors.then(|| result.err().map_or(Cell::Empty, |problem| problem.message().into())));
        cells
    };
    Table::new("sweep", "", columns, results.into_iter().map(row).collect())
}
