//! The errors for workbooks that cannot be used.

use std::fmt::Display;

use crate::data::bytes::megabytes;
use crate::diagnostic::Problem;
use crate::limits;

/// The error for a workbook whose structure is broken.
pub fn damaged(cause: impl Display) -> Problem {
    Problem::error(format!("this is not a readable xlsx, xls or ods workbook ({cause})"))
}

/// The error for a cell with more text than a row may have.
pub fn long_cell() -> Problem {
    let limit = megabytes(limits::ROW_BYTES as u64);
    Problem::error(format!("a cell is longer than the limit of {limit} MB"))
}

/// The error for the file that EIOPA publishes beside its curves, which is easily taken for them.
pub fn calibration_vector() -> Problem {
    Problem::error("this is the calibration vector of a Smith-Wilson fit, not a curve or a table")
        .help("use the file of spot rates that goes with it")
}
