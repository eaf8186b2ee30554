//! The values that tables and lines hold.

use super::Figure;
use crate::engine::Estimate;

/// One cell of a [`Table`](super::Table).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// No value.
    Empty,
    /// A name or a remark.
    Text(String),
    /// A number that has no error of its own, such as a date or a param.
    Number(f64),
    /// A result.
    Figure(Figure),
    /// Whether something holds.
    Truth(bool),
}

impl Cell {
    /// The figure for `count` policies that each have this estimate, or no value if that is not finite.
    #[inline]
    pub(crate) fn times(estimate: &Estimate, count: f64) -> Cell {
        // Adding zero turns −0 into 0.
        let figure = Figure { value: estimate.value * count + 0.0, std_error: estimate.std_error() * count };
        if (figure.value + figure.std_error).is_finite() { Cell::Figure(figure) } else { Cell::Empty }
    }

    /// The cell as a figure, if it holds a number of either kind.
    #[inline]
    pub fn figure(&self) -> Option<Figure> {
        match self {
            Cell::Number(value) => Some(Figure { value: *value, std_error: 0.0 }),
            Cell::Figure(figure) => Some(*figure),
            Cell::Empty | Cell::Text(_) | Cell::Truth(_) => None,
        }
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Cell {
        Cell::Text(text.to_owned())
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Cell {
        Cell::Text(text)
    }
}

/// What is not finite, such as a reserve with nobody in force, is no value.
impl From<f64> for Cell {
    fn from(number: f64) -> Cell {
        if number.is_finite() { Cell::Number(number + 0.0) } else { Cell::Empty }
    }
}

impl From<&Estimate> for Cell {
    fn from(estimate: &Estimate) -> Cell {
        Cell::times(estimate, 1.0)
    }
}
