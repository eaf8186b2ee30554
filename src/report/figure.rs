//! A result with its standard error.

use crate::engine::Estimate;

/// A number and its standard error, which is 0 for an exact one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The number.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
}

impl Figure {
    /// A figure from its parts.
    pub fn new(value: f64, std_error: f64) -> Figure {
        Figure { value, std_error }
    }
}

impl From<&Estimate> for Figure {
    fn from(estimate: &Estimate) -> Figure {
        // Adding zero turns −0 into 0.
        Figure { value: estimate.value + 0.0, std_error: estimate.std_error() }
    }
}
