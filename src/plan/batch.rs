//! Policies that differ in some columns, and are otherwise one contract with one set of inputs.

use super::{Given, Inputs, Target};

#[derive(Default)]
pub struct Batch {
    pub columns: Vec<Target>,
    /// Row by row. An empty cell leaves a var or the state as the contract has it.
    pub cells: Vec<Option<Given>>,
    /// How many policies each row stands for.
    pub counts: Vec<f64>,
}

impl Batch {
    pub fn len(&self) -> usize {
        self.counts.len()
    }

    pub fn row(&self, row: usize) -> &[Option<Given>] {
        &self.cells[row * self.columns.len()..][..self.columns.len()]
    }

    /// NaN unless the cell holds a number.
    pub fn number(&self, row: usize, column: usize) -> f64 {
        match self.cells[row * self.columns.len() + column] {
            Some(Given::Number(number)) => number,
            _ => f64::NAN,
        }
    }
}

impl Inputs {
    /// The same inputs with the `cells` of one row.
    pub fn with_row(&self, columns: &[Target], cells: &[Option<Given>]) -> Inputs {
        let mut inputs = self.clone();
        inputs.columns = columns.to_vec();
        for (target, cell) in columns.iter().zip(cells) {
            if let Some(given) = cell {
                inputs.set(*target, given.clone());
            }
        }
        inputs
    }
}
