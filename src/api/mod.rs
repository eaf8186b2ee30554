//! The public face of the library. What is here must keep working, so it is kept small.

mod analyses;
mod analysis;
mod calibration;
mod contract;
mod options;
pub mod parts;
mod products;

use std::path::Path;

pub use self::analysis::{Analysis, Stresses};
pub use calibration::Quotes;
pub use contract::Contract;
pub use options::{Goal, Policies, Settings, TableOptions};
pub use products::Products;

use crate::plan::Given;
use crate::{Error, Report, data};

/// Reads a number as a contract would write it, such as `4%`, `129bp` or `1/12`.
pub fn parse_number(text: &str) -> Result<f64, Error> {
    Ok(Given::number(text)?)
}

/// Shows what the tables of decrements or the curves in a file are read as.
pub fn read_table(path: impl AsRef<Path>, options: &TableOptions) -> Result<Report, Error> {
    let path = path.as_ref();
    let listing = data::list(path, &options.reading()?)?;
    Ok(crate::analysis::table::describe(&path.display().to_string(), listing)?)
}
