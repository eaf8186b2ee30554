//! The table of a sweep, with a row for each point.

use super::Grid;
use crate::analysis::solve::Goal;
use crate::analysis::{Case, shortfall};
use crate::diagnostic::Outcome;
use crate::engine::{Engine, Estimate, Method, Valuation};
use crate::report::{Cell, Column, Table};

/// What was found at one point.
pub struct Answer {
    /// The value of the param that was solved for, if the sweep has a goal.
    pub solution: Option<Estimate>,
    pub valuation: Valuation,
}

/// The cells of one point.
pub struct Row {
    pub params: Vec<Cell>,
    pub results: Outcome<Vec<Cell>>,
}

impl Answer {
    /// Its cells, in the order of [`result_columns`].
    pub fn cells(&self, case: &Case) -> Vec<Cell> {
        let valuation = &self.valuation;
        let mut cells = vec![];
        if let Some(solution) = &self.solution {
            cells.push(Cell::from(solution));
        }
        cells.push(Cell::from(&valuation.total));
        if let Method::Tree(facts) = &valuation.method {
            cells.push(Cell::from(&Estimate::from(facts.buyer)));
        }
        cells.push(Cell::from(&valuation.without_rights));
        cells.push(Cell::from(&valuation.rights()));
        if case.run.bounds
            && let Some(bounds) = &valuation.bounds
        {
            for bound in [&bounds.upper, &bounds.foresight] {
                cells.push(bound.as_ref().map_or(Cell::Empty, Cell::from));
            }
        }
        cells.extend(valuation.flows.iter().map(Cell::from));
        cells.extend(shortfall::cells(case, valuation.shortfall));
        cells
    }
}

fn result_columns(case: &Case, goal: Option<&Goal>) -> Vec<Column> {
    let mut columns = vec![];
    if let Some(goal) = goal {
        columns.push(Column { is_figure: true, ..case.column_of_param("solution", &goal.param) });
    }
    columns.push(Column::result("total"));
    if case.run.engine == Engine::Tree {
        columns.push(Column::result("buyer"));
    }
    for key in ["without_rights", "rights"] {
        columns.push(Column { is_detail: !case.has_rights(), ..Column::result(key) });
    }
    if case.run.bounds {
        columns.push(Column::figure("bounds.upper", "upper"));
        columns.push(Column::figure("bounds.foresight", "foresight"));
    }
    for name in &case.program.flows {
        columns.push(Column::figure(format!("cash_flows.{name}"), name).detail());
    }
    columns.extend(shortfall::columns(case));
    columns
}

/// The params and the results of each point. If any point failed, a last column says why.
pub fn table(case: &Case, grid: &Grid, goal: Option<&Goal>, points: Vec<Row>) -> Table {
    let mut columns = grid.columns();
    columns.extend(result_columns(case, goal));
    let width = columns.len();
    let has_errors = points.iter().any(|point| point.results.is_err());
    if has_errors {
        columns.push(Column::named("error"));
    }

    let mut rows = vec![];
    for Row { params: mut cells, results } in points {
        let mut error = Cell::Empty;
        match results {
            Ok(results) => cells.extend(results),
            Err(problem) => error = problem.message().into(),
        }
        cells.resize(width, Cell::Empty);
        if has_errors {
            cells.push(error);
        }
        rows.push(cells);
    }
    Table::new("sweep", "", columns, rows)
}
