//! What the backward pass is told of the rows, and what it gives back.

use crate::engine::Estimate;
use crate::plan::{Move, size_of_a_move};

/// What the total of some policies does with one input.
#[derive(Clone, Default)]
pub struct Slope {
    /// The change for a unit more of the input in each policy.
    pub derivative: Estimate,
    /// Each policy's derivative times the size of its own input, added up.
    pub in_proportion: Estimate,
}

impl Slope {
    /// The slope of one policy whose input has this `value`.
    pub fn at(value: f64, derivative: Estimate) -> Slope {
        let in_proportion = &derivative * value.abs();
        Slope { derivative, in_proportion }
    }
}

impl Move {
    /// How far a move of 1 takes an input that has this `value`.
    pub fn reach(self, value: f64) -> f64 {
        match self {
            Move::Param(_) | Move::Price(_) => size_of_a_move(value),
            Move::Volatility { .. } | Move::Rates | Move::KeyRate(_) => 1.0,
        }
    }
}

/// What is known of a row before its derivatives are taken.
#[derive(Clone, Copy)]
pub struct RowFacts {
    /// The number of its group in the report. Only rows with the same number may be added up.
    pub subtotal: usize,
    /// The number of paths that its value was simulated on, if it was.
    pub paths: Option<usize>,
}

/// Rows of one subtotal, with their slopes times their counts, added up.
pub struct Bundle {
    pub rows: Vec<usize>,
    /// For each move; `None` where the pass gives none.
    pub slopes: Vec<Option<Slope>>,
    /// For each row and each move, the value of the param or the price that it moves.
    pub values: Vec<Vec<f64>>,
    pub is_simulated: bool,
}
