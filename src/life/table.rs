//! Published and users' tables as they were read, whatever their file looked like.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::diagnostic::{Outcome, Problem};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    Age,
    /// Counted from the table's own first duration, whether it calls that 0 or 1.
    Duration,
    Year,
}

impl Axis {
    pub fn noun(self) -> &'static str {
        match self {
            Axis::Age => "age",
            Axis::Duration => "duration",
            Axis::Year => "year",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    Probabilities,
    /// Yearly rates of improvement in mortality.
    Improvement,
}

/// Rates along one axis or two. A blank cell is absent.
#[derive(Clone, Debug)]
pub struct RateGrid {
    pub rows: Axis,
    pub columns: Option<Axis>,
    /// The declared gap between rows: five where each row stands for a group of ages.
    pub row_step: i32,
    cells: BTreeMap<(i32, i32), f64>,
    bounds: [(i32, i32); 2],
}

impl RateGrid {
    pub fn new(rows: Axis, columns: Option<Axis>) -> RateGrid {
        RateGrid { rows, columns, row_step: 1, cells: BTreeMap::new(), bounds: [(i32::MAX, i32::MIN); 2] }
    }

    /// Adds a cell; `column` is 0 on one axis. A blank still counts towards the columns' range.
    pub fn insert(&mut self, row: i32, column: i32, rate: Option<f64>) -> Outcome<()> {
        let widen = |(low, high): (i32, i32), key: i32| (low.min(key), high.max(key));
        self.bounds[1] = widen(self.bounds[1], column);
        let Some(rate) = rate else { return Ok(()) };
        self.bounds[0] = widen(self.bounds[0], row);
        match self.cells.insert((row, column), rate) {
            Some(_) => Err(Problem::error(format!("{} is given twice", self.cell_name(row, column)))),
            None => Ok(()),
        }
    }

    pub fn get(&self, row: i32, column: i32) -> Option<f64> {
        self.cells.get(&(row, column)).copied()
    }

    pub fn cells(&self) -> impl Iterator<Item = (i32, i32, f64)> {
        self.cells.iter().map(|((row, column), rate)| (*row, *column, *rate))
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// The same axes with every cell replaced.
    pub fn map(&self, rate: impl Fn(i32, i32, f64) -> Option<f64>) -> RateGrid {
        let mut grid = RateGrid { row_step: self.row_step, ..RateGrid::new(self.rows, self.columns) };
        // The keys are distinct, so no insertion fails.
        self.cells().for_each(|(row, column, old)| drop(grid.insert(row, column, rate(row, column, old))));
        grid
    }

    pub fn row_range(&self) -> (i32, i32) {
        self.bounds[0]
    }

    pub fn column_range(&self) -> (i32, i32) {
        self.bounds[1]
    }

    pub fn cell_name(&self, row: i32, column: i32) -> String {
        let second = self.columns.map_or(String::new(), |axis| format!(", {} {column}", axis.noun()));
        format!("{} {row}{second}", self.rows.noun())
    }

    /// What the cells really cover, which is not always what the file declares.
    pub fn range(&self) -> String {
        let axes = [Some(self.rows), self.columns].into_iter().zip(self.bounds);
        let ranges =
            axes.filter_map(|(axis, (low, high))| Some(format!("{}s {low} to {high}", axis?.noun())));
        ranges.collect::<Vec<_>>().join(" and ")
    }
}

#[derive(Clone, Debug)]
pub struct Table {
    pub name: String,
    pub content: Content,
    pub rates: RateGrid,
    /// Where `rates` are by age and duration, the rates by attained age that follow them.
    pub ultimate: Option<RateGrid>,
    /// Whether a select table's rows are attained ages rather than ages at issue.
    pub by_attained_age: bool,
    /// How the file's numbers became rates, where that is not obvious.
    pub reading: Option<String>,
}

impl Table {
    pub fn new(name: impl Into<String>, rates: RateGrid) -> Table {
        Table {
            name: name.into(),
            content: Content::Probabilities,
            rates,
            ultimate: None,
            by_attained_age: false,
            reading: None,
        }
    }

    pub fn layout(&self) -> &'static str {
        match (self.rates.rows, self.rates.columns) {
            (_, Some(Axis::Year)) => "by age and calendar year",
            (_, Some(_)) if self.by_attained_age => "select and ultimate, by attained age",
            (_, Some(_)) if self.ultimate.is_some() => "select and ultimate, by age at issue",
            (_, Some(_)) => "select, by age at issue",
            (Axis::Duration, _) => "by duration",
            _ => "by age",
        }
    }

    pub fn range(&self) -> String {
        match &self.ultimate {
            Some(ultimate) => format!("select {}, then ultimate {}", self.rates.range(), ultimate.range()),
            None => self.rates.range(),
        }
    }
}

#[derive(Debug)]
pub struct TableFile {
    /// The path as it was opened.
    pub path: String,
    pub format: &'static str,
    pub title: String,
    pub tables: Vec<Arc<Table>>,
}

impl TableFile {
    /// The table with this name or number from 1, or the only one.
    pub fn pick(&self, wanted: Option<&str>) -> Outcome<&Arc<Table>> {
        let same = |a: &str, b: &str| a.trim().to_lowercase() == b.trim().to_lowercase();
        let wanted = wanted.filter(|wanted| !wanted.is_empty());
        let found = match wanted {
            None => self.tables.first().filter(|_| self.tables.len() == 1),
            Some(wanted) => self
                .tables
                .iter()
                .find(|table| same(&table.name, wanted))
                .or_else(|| self.tables.get(wanted.trim().parse::<usize>().ok()?.checked_sub(1)?)),
        };
        found.ok_or_else(|| {
            let list: Vec<_> = self
                .tables
                .iter()
                .zip(1..)
                .map(|(table, number)| format!("{number}: {}", table.name))
                .collect();
            let message = match wanted {
                None => format!("{} holds {} tables", self.path, list.len()),
                Some(wanted) => format!("{} has no table `{wanted}`", self.path),
            };
            Problem::error(message)
                .help(format!("choose one with `table: NUMBER` or `column: \"NAME\"`\n{}", list.join("\n")))
        })
    }
}
