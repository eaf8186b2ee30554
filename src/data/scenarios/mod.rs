//! Scenario files: market paths from a user's own generator.
//!
//! A *scenario* is one path as the file has it, with a row for each time. Its *label* is what the file
//! calls it. The *paths* are the scenarios in a shuffled order. A *part* is what a column can be besides
//! a quantity of the market: the scenario, the time, the discount factor or the weight.

mod columns;
mod gathering;
mod reader;

pub use columns::ScenarioColumns;

use super::Origin;
use super::row::position_of_name;
use crate::diagnostic::{Outcome, Problem};

/// Times this near are the same, in years. It allows for months that are written to three places.
const SAME_TIME: f64 = 6e-4;

/// Paths that are all on the same times.
#[derive(Debug)]
pub struct Scenarios {
    /// The file, as messages name it.
    pub name: String,
    /// `discount`, and the quantities that were asked for.
    pub columns: Vec<String>,
    /// In years from the opening of the market, and increasing.
    pub times: Vec<f64>,
    /// The number of paths, which is at least two.
    pub paths: usize,
    /// For each path, its probability over that of an average one. `None` if all are equally likely.
    pub weights: Option<Vec<f64>>,
    pub origin: Origin,
    /// Each name that was given a column, with that column's heading.
    pub mapped: Vec<(String, String)>,
    pub warnings: Vec<Problem>,
    /// For each path, what the file calls it.
    labels: Vec<Box<str>>,
    /// The paths in the order of the file.
    file_order: Vec<u32>,
    /// Row by row in the order of the file, one value for each column.
    values: Vec<f64>,
    /// Path by path and time by time, the row of `values`.
    rows: Vec<u32>,
}

/// Two neighbouring times of a file, and a share of the way from one to the other.
#[derive(Clone, Copy)]
pub struct Between {
    pub earlier: usize,
    pub later: usize,
    /// It is 0 at the earlier time and would be 1 at the later.
    pub share: f64,
}

impl Scenarios {
    /// The value in a column on a path, at one of the file's times.
    pub fn value(&self, path: usize, time: usize, column: usize) -> f64 {
        let row = self.rows[path * self.times.len() + time] as usize;
        self.values[row * self.columns.len() + column]
    }

    /// The column of the quantity with this name, however it is spaced or cased.
    pub fn column(&self, name: &str) -> Option<usize> {
        position_of_name(&self.columns, name)
    }

    /// The column of the discount factors from time 0.
    pub fn discount(&self) -> usize {
        0
    }

    /// A column's value at time 0, if the file has that time.
    pub fn opening(&self, column: usize) -> Option<f64> {
        self.time(0.0).map(|time| self.value(0, time, column))
    }

    /// The place among the file's times of that which is `years`, but for rounding.
    pub fn time(&self, years: f64) -> Option<usize> {
        let distance = |time: &usize| (self.times[*time] - years).abs();
        let above = self.times.partition_point(|time| *time < years);
        let neighbours = above.saturating_sub(1)..self.times.len().min(above + 1);
        let nearest = neighbours.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        (distance(&nearest) < SAME_TIME).then_some(nearest)
    }

    /// Where a time lies among the file's, if it is within them.
    pub fn between(&self, years: f64) -> Option<Between> {
        if let Some(time) = self.time(years) {
            return Some(Between { earlier: time, later: time, share: 0.0 });
        }
        let later = self.times.partition_point(|time| *time < years);
        let earlier = later.checked_sub(1)?;
        let share = (years - self.times[earlier]) / (self.times.get(later)? - self.times[earlier]);
        Some(Between { earlier, later, share })
    }

    /// A path's probability over that of an average one.
    pub fn weight(&self, path: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[path])
    }

    /// The paths in the order of the file, each with what the file calls it.
    pub fn listed(&self) -> impl Iterator<Item = (usize, &str)> {
        self.file_order.iter().map(|path| (*path as usize, &*self.labels[*path as usize]))
    }

    /// The path that the file calls `number`. If its scenarios have no numbers, they count from 1 in
    /// its order.
    pub fn numbered(&self, number: usize) -> Outcome<usize> {
        let missing = |first: f64, last: f64| {
            Problem::error(format!("{} has no scenario {number}: they run from {first} to {last}", self.name))
        };
        let numbers: Vec<Option<f64>> = self.labels.iter().map(|label| label.parse().ok()).collect();
        let known = || numbers.iter().flatten().copied();
        if let Some(first) = known().reduce(f64::min)
            && let Some(last) = known().reduce(f64::max)
        {
            let path = numbers.iter().position(|own| *own == Some(number as f64));
            return path.ok_or_else(|| missing(first, last));
        }

        let path = number.checked_sub(1).and_then(|place| self.file_order.get(place));
        path.map(|path| *path as usize).ok_or_else(|| missing(1.0, self.paths as f64))
    }
}
