//! The public face of the library. What is here must keep working, so it is kept small.

mod analyses;
mod contract;
mod options;
mod products;

use std::path::Path;

pub use contract::Contract;
pub use options::{Goal, Policies, Settings, TableOptions};
pub use products::Products;

use crate::data::{Files, Reading};
use crate::plan::Given;
use crate::{Error, Report, analysis};

/// Reads a number as a contract would write it, such as `4%`, `129bp` or `1/12`.
pub fn parse_number(text: &str) -> Result<f64, Error> {
    Ok(Given::number(text)?)
}

/// Shows what a table of decrements is read as.
pub fn read_table(path: impl AsRef<Path>, options: &TableOptions) -> Result<Report, Error> {
    let TableOptions { table, sheet, unit, rows, decimal } = options.clone();
    let file = Files::default()
        .tables(path.as_ref(), &Reading { sheet, unit, rows, decimal, ..Reading::default() })?;
    Ok(analysis::table::describe(&file, table.as_deref())?)
}
