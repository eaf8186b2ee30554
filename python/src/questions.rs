//! What Python asks of a contract or a book.

use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use valuary::{Analysis, Goal, Quotes, Stresses};

use crate::books::{cell_text, rows_of};

/// A param, its target, and where to look.
type Solving = (String, f64, Option<(f64, f64)>);

fn goal((param, target, between): Solving) -> Goal {
    let goal = Goal::new(param, target);
    match between {
        Some((low, high)) => goal.between(low, high),
        None => goal,
    }
}

#[derive(FromPyObject)]
enum QuoteSource<'py> {
    File(PathBuf),
    /// The header, and the values column by column.
    Columns(Vec<String>, Vec<Vec<Bound<'py, PyAny>>>),
}

/// Quotes, with any asset and sheet.
#[derive(FromPyObject)]
pub struct Quoted<'py>(QuoteSource<'py>, Option<String>, Option<String>);

impl Quoted<'_> {
    /// The quotes as the core has them.
    pub fn quotes(self) -> PyResult<Quotes> {
        let Quoted(source, asset, sheet) = self;
        let mut quotes = match source {
            QuoteSource::File(path) => Quotes::file(path),
            QuoteSource::Columns(header, columns) => Quotes::rows(&header, rows_of(&columns)?),
        };
        if let Some(asset) = asset {
            quotes = quotes.asset(asset);
        }
        if let Some(sheet) = sheet {
            quotes = quotes.sheet(sheet);
        }
        Ok(quotes)
    }
}

/// The analysis that a dictionary names under `command`, with its arguments.
pub fn analysis(question: &Bound<PyAny>) -> PyResult<Analysis> {
    macro_rules! item {
        ($key:literal) => {
            question.get_item($key)?.extract()?
        };
    }
    let stresses = || {
        let texts: Vec<String> = item!("stresses");
        let files: Vec<PathBuf> = item!("stress_files");
        let stresses = files.into_iter().fold(Stresses::default(), Stresses::with_file);
        PyResult::Ok(texts.into_iter().fold(stresses, Stresses::with))
    };
    let command: String = item!("command");
    Ok(match command.as_str() {
        "sensitivities" => Analysis::Sensitivities { stresses: stresses()?, only: item!("only") },
        "capital" => Analysis::Capital { horizon: item!("horizon"), level: item!("level") },
        "standard_formula" => Analysis::StandardFormula {
            deaths: item!("deaths"),
            lapses: item!("lapses"),
            expenses: item!("expenses"),
        },
        "solve" => Analysis::Solve(goal(item!("goal"))),
        "sweep" => {
            let axes: Vec<(String, Vec<Bound<PyAny>>)> = item!("vary");
            let listed = |(name, values): (String, Vec<Bound<PyAny>>)| {
                Ok((name, values.iter().map(cell_text).collect::<PyResult<Vec<_>>>()?.join(",")))
            };
            let solving: Option<Solving> = item!("goal");
            Analysis::Sweep {
                vary: axes.into_iter().map(listed).collect::<PyResult<_>>()?,
                goal: solving.map(goal),
            }
        }
        "scenarios" => Analysis::Scenarios {
            by_scenario: item!("by_scenario"),
            cte: item!("cte"),
            real_world: item!("real_world"),
        },
        "report" => Analysis::Report { stresses: stresses()? },
        "pass" => Analysis::Pass(item!("pass")),
        other => return Err(PyValueError::new_err(format!("there is no analysis `{other}`"))),
    })
}
