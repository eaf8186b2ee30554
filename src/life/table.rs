//! Published and users' tables as they were read, whatever their file looked like.

use std::collections::BTreeMap;

use crate::diagnostic::{Outcome, Problem};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    Age,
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

/// What the years of a table by age and year are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Years {
    Calendar,
    Birth,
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
pub struct LifeTable {
    pub name: String,
    pub content: Content,
    pub rates: RateGrid,
    /// Where `rates` are by age and duration, the rates by attained age that follow them.
    pub ultimate: Option<RateGrid>,
    /// Whether a select table's rows are attained ages rather than ages at issue.
    pub by_attained_age: bool,
    /// What it calls the first policy year: 0 or 1.
    pub first_duration: i32,
    /// Whether the last duration stands for all later ones too.
    pub holds_last_duration: bool,
    pub years: Years,
    /// The last age that it gives. For survivors that age has no rate.
    pub last_age: i32,
    /// How the file's numbers became rates, where that is not obvious.
    pub reading: Option<String>,
    /// Its title and its header, which may say which decrement it is of.
    pub caption: String,
    /// Why a cell may be missing: the first that a spreadsheet failed to work out.
    pub fault: Option<String>,
    /// The warning to give if it is taken for death rates.
    pub unlike_mortality: Option<Problem>,
}

impl LifeTable {
    pub fn new(name: impl Into<String>, rates: RateGrid) -> LifeTable {
        LifeTable {
            name: name.into(),
            content: Content::Probabilities,
            last_age: rates.row_range().1,
            rates,
            ultimate: None,
            by_attained_age: false,
            first_duration: 1,
            holds_last_duration: false,
            years: Years::Calendar,
            reading: None,
            caption: String::new(),
            fault: None,
            unlike_mortality: None,
        }
    }

    pub fn layout(&self) -> &'static str {
        match (self.rates.rows, self.rates.columns) {
            (_, Some(Axis::Year)) if self.years == Years::Birth => "by age and year of birth",
            (_, Some(Axis::Year)) => "by age and calendar year",
            (_, Some(_)) if self.by_attained_age => "select and ultimate, by attained age",
            (_, Some(_)) if self.ultimate.is_some() => "select and ultimate, by age at issue",
            (_, Some(_)) => "select, by age at issue",
            (Axis::Duration, _) => "by duration",
            _ => "by age",
        }
    }

    /// What its numbers are, and what they were in the file.
    pub fn unit(&self) -> String {
        let content = match self.content {
            Content::Probabilities => "yearly probabilities",
            Content::Improvement => "yearly improvement",
        };
        self.reading.as_ref().map_or(content.to_owned(), |reading| format!("{content}, from {reading}"))
    }

    pub fn range(&self) -> String {
        match &self.ultimate {
            None if self.years == Years::Birth => self.rates.range().replace("years", "years of birth"),
            Some(ultimate) => format!("select {}, then ultimate {}", self.rates.range(), ultimate.range()),
            None => self.rates.range(),
        }
    }
}
