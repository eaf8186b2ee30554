//! Policies that differ in some columns, and are otherwise one contract with one set of inputs.

use std::sync::{Arc, Mutex};

use super::{Given, Inputs, Target};
use crate::graph::Binary;

/// The time between two dates, of which each is a column's or the same for all.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Period {
    pub unit: Binary,
    pub ends: [Day; 2],
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Day {
    Column(usize),
    Fixed(f64),
}

#[derive(Default)]
pub struct Batch {
    pub columns: Vec<Target>,
    /// Row by row. An empty cell leaves a var or the state as the contract has it.
    pub cells: Vec<Option<Given>>,
    /// How many policies each row stands for.
    pub counts: Vec<f64>,
    /// About the size of every nudge. It is zero, unless the aim is to see what they can move.
    pub nudge: f64,
    /// Nearly every tape of a plan begins with these, so they are worked out once.
    periods: Mutex<Vec<(Period, Arc<[f64]>)>>,
}

impl Batch {
    pub fn new(columns: Vec<Target>, cells: Vec<Option<Given>>, counts: Vec<f64>) -> Batch {
        Batch { columns, cells, counts, nudge: 0.0, periods: Mutex::default() }
    }

    /// A batch of some of its rows.
    pub fn of_rows(&self, rows: &[usize]) -> Batch {
        let cells = rows.iter().flat_map(|row| self.row(*row)).cloned().collect();
        Batch::new(self.columns.clone(), cells, rows.iter().map(|row| self.counts[*row]).collect())
    }

    /// For every row. No row may be added afterwards.
    pub(super) fn lengths(&self, period: Period) -> Arc<[f64]> {
        let mut periods = crate::locked(&self.periods);
        if let Some((_, lengths)) = periods.iter().find(|known| known.0 == period) {
            return lengths.clone();
        }
        let length = |row: usize| {
            let [from, to] = period.ends.map(|end| match end {
                Day::Column(column) => self.number(row, column),
                Day::Fixed(day) => day,
            });
            period.unit.exact(from, to)
        };
        let lengths: Arc<[f64]> = (0..self.len()).map(length).collect();
        periods.push((period, lengths.clone()));
        lengths
    }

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
