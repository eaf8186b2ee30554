//! Policies that differ in some columns, and are otherwise one contract with one set of inputs.

use std::sync::{Arc, Mutex};

use super::{Given, Target};
use crate::graph::Binary;

/// The time between two dates, of which each is a column's or the same for all.
#[derive(Clone, Copy, PartialEq)]
pub struct Period {
    /// `YearsBetween` or `MonthsBetween`.
    pub unit: Binary,
    pub from: Day,
    pub to: Day,
}

/// One end of a period.
#[derive(Clone, Copy, PartialEq)]
pub enum Day {
    /// The date in a column of the batch.
    Column(usize),
    /// A day number that is the same for every row.
    Fixed(f64),
}

/// The length of a period for every row of a batch.
struct Measured {
    period: Period,
    lengths: Arc<[f64]>,
}

/// Some rows of a book.
#[derive(Default)]
pub struct Batch {
    /// What each column sets.
    pub columns: Vec<Target>,
    /// The cells, row by row. An empty one leaves a var or the state as the contract has it.
    pub cells: Vec<Option<Given>>,
    /// How many policies each row stands for.
    pub counts: Vec<f64>,
    /// About the size of every nudge. It is zero, unless the aim is to see what they can move.
    pub nudge: f64,
    /// Nearly every tape of a plan begins with these, so they are worked out once.
    periods: Mutex<Vec<Measured>>,
}

impl Batch {
    /// A batch with a row for each of the `counts`, and no nudge.
    pub fn new(columns: Vec<Target>, cells: Vec<Option<Given>>, counts: Vec<f64>) -> Batch {
        Batch { columns, cells, counts, nudge: 0.0, periods: Mutex::default() }
    }

    /// A batch of some of its rows.
    pub fn of_rows(&self, rows: &[usize]) -> Batch {
        let cells = rows.iter().flat_map(|row| self.row(*row)).cloned().collect();
        let counts = rows.iter().map(|row| self.counts[*row]).collect();
        Batch::new(self.columns.clone(), cells, counts)
    }

    /// The length of a period for every row. No row may be added afterwards.
    pub(in crate::plan) fn lengths(&self, period: Period) -> Arc<[f64]> {
        let mut periods = crate::locked(&self.periods);
        if let Some(known) = periods.iter().find(|known| known.period == period) {
            return known.lengths.clone();
        }
        let length = |row: usize| period.unit.exact(self.day(row, period.from), self.day(row, period.to));
        let lengths: Arc<[f64]> = (0..self.len()).map(length).collect();
        periods.push(Measured { period, lengths: lengths.clone() });
        lengths
    }

    fn day(&self, row: usize, day: Day) -> f64 {
        match day {
            Day::Column(column) => self.number(row, column),
            Day::Fixed(number) => number,
        }
    }

    /// How many rows it has.
    pub fn len(&self) -> usize {
        self.counts.len()
    }

    /// The cells of one row.
    pub fn row(&self, row: usize) -> &[Option<Given>] {
        &self.cells[row * self.columns.len()..][..self.columns.len()]
    }

    /// The number in a cell; NaN if it holds none.
    pub fn number(&self, row: usize, column: usize) -> f64 {
        let cell = &self.cells[row * self.columns.len() + column];
        if let Some(Given::Number(number)) = cell { *number } else { f64::NAN }
    }
}
