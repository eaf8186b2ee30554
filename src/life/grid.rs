//! Rates by age, duration or year.

use std::collections::BTreeMap;

use crate::diagnostic::{Outcome, Problem};

/// What the rows or the columns of a table run along.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    Age,
    /// Policy years.
    Duration,
    /// Calendar years, or years of birth.
    Year,
}

impl Axis {
    /// What messages call one key of this axis.
    pub fn noun(self) -> &'static str {
        match self {
            Axis::Age => "age",
            Axis::Duration => "duration",
            Axis::Year => "year",
        }
    }
}

/// The lowest and the highest key along one axis.
#[derive(Clone, Copy, Debug)]
struct Extent {
    first: i32,
    last: i32,
}

impl Extent {
    const EMPTY: Extent = Extent { first: i32::MAX, last: i32::MIN };

    fn include(&mut self, key: i32) {
        self.first = self.first.min(key);
        self.last = self.last.max(key);
    }

    fn text(self, axis: Axis) -> String {
        format!("{}s {} to {}", axis.noun(), self.first, self.last)
    }
}

/// Rates along one axis or two. A blank cell is absent. On one axis, the column of every cell is 0.
#[derive(Clone, Debug)]
pub struct RateGrid {
    pub rows: Axis,
    pub columns: Option<Axis>,
    /// The declared gap between rows: 1 by default, and 5 where each row stands for five ages.
    pub row_step: i32,
    /// By row and column.
    cells: BTreeMap<(i32, i32), f64>,
    row_extent: Extent,
    column_extent: Extent,
}

impl RateGrid {
    /// An empty grid along these axes.
    pub fn new(rows: Axis, columns: Option<Axis>) -> RateGrid {
        RateGrid {
            rows,
            columns,
            row_step: 1,
            cells: BTreeMap::new(),
            row_extent: Extent::EMPTY,
            column_extent: Extent::EMPTY,
        }
    }

    /// Adds a cell, and refuses a second rate for it. A blank still counts towards the columns' range.
    pub fn insert(&mut self, row: i32, column: i32, rate: Option<f64>) -> Outcome<()> {
        if self.replace(row, column, rate).is_some() {
            return Err(Problem::error(format!("{} is given twice", self.cell_name(row, column))));
        }
        Ok(())
    }

    /// Sets a cell, and returns the rate that this displaces. A blank displaces none.
    fn replace(&mut self, row: i32, column: i32, rate: Option<f64>) -> Option<f64> {
        self.column_extent.include(column);
        let rate = rate?;
        self.row_extent.include(row);
        self.cells.insert((row, column), rate)
    }

    /// The rate in a cell, unless it is blank or outside the grid.
    pub fn get(&self, row: i32, column: i32) -> Option<f64> {
        self.cells.get(&(row, column)).copied()
    }

    /// The row, the column and the rate of each cell, row by row.
    pub fn cells(&self) -> impl Iterator<Item = (i32, i32, f64)> {
        self.cells.iter().map(|(&(row, column), &rate)| (row, column, rate))
    }

    /// The rates alone, row by row.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.cells.values().copied()
    }

    /// Whether every cell is blank.
    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// The same axes, with each cell replaced by what `rate` makes of its row, its column and its rate.
    pub fn map(&self, rate: impl Fn(i32, i32, f64) -> Option<f64>) -> RateGrid {
        let mut grid = RateGrid { row_step: self.row_step, ..RateGrid::new(self.rows, self.columns) };
        for (row, column, old) in self.cells() {
            grid.replace(row, column, rate(row, column, old));
        }
        grid
    }

    /// The first row that has a rate.
    pub fn first_row(&self) -> i32 {
        self.row_extent.first
    }

    /// The last row that has a rate.
    pub fn last_row(&self) -> i32 {
        self.row_extent.last
    }

    /// The first column, even if it is blank.
    pub fn first_column(&self) -> i32 {
        self.column_extent.first
    }

    /// The last column, even if it is blank.
    pub fn last_column(&self) -> i32 {
        self.column_extent.last
    }

    /// The first row and the last.
    pub fn row_range(&self) -> (i32, i32) {
        (self.first_row(), self.last_row())
    }

    /// The first column and the last.
    pub fn column_range(&self) -> (i32, i32) {
        (self.first_column(), self.last_column())
    }

    /// A cell as messages name it, such as `age 40, duration 2`.
    pub fn cell_name(&self, row: i32, column: i32) -> String {
        let second = self.columns.map_or(String::new(), |axis| format!(", {} {column}", axis.noun()));
        format!("{} {row}{second}", self.rows.noun())
    }

    /// What the cells really cover, in words. That is not always what the file declares.
    pub fn range(&self) -> String {
        let rows = self.row_extent.text(self.rows);
        match self.columns {
            Some(axis) => format!("{rows} and {}", self.column_extent.text(axis)),
            None => rows,
        }
    }
}
