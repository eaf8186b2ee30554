//! Scenario files: market paths from a user's own generator.

mod columns;
mod reader;

pub use columns::ScenarioColumns;

use super::{Origin, plain};
use crate::diagnostic::Problem;

/// Paths that are all on the same times.
#[derive(Debug)]
pub struct Scenarios {
    pub name: String,
    /// `discount`, and the quantities that were asked for.
    pub columns: Vec<String>,
    /// In years from the opening of the market.
    pub times: Vec<f64>,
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
    values: Vec<f64>,
    /// Path by path and time by time, the row of `values`.
    rows: Vec<u32>,
}

/// Two neighbouring times of a file, and a share of the way from one to the other.
#[derive(Clone, Copy)]
pub struct Between {
    pub earlier: usize,
    pub later: usize,
    pub share: f64,
}

impl Scenarios {
    pub fn value(&self, path: usize, time: usize, column: usize) -> f64 {
        self.values[self.rows[path * self.times.len() + time] as usize * self.columns.len() + column]
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns
            .iter()
            .position(|column| column == name)
            .or_else(|| self.columns.iter().position(|column| plain(column) == plain(name)))
    }

    pub fn discount(&self) -> usize {
        0
    }

    /// A column's value at time 0, if the file has that time.
    pub fn opening(&self, column: usize) -> Option<f64> {
        self.time(0.0).map(|time| self.value(0, time, column))
    }

    /// The file's time that is `years`, allowing for months written to three places.
    pub fn time(&self, years: f64) -> Option<usize> {
        let distance = |time: &usize| (self.times[*time] - years).abs();
        let above = self.times.partition_point(|time| *time < years);
        (above.saturating_sub(1)..self.times.len().min(above + 1))
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .filter(|time| distance(time) < 6e-4)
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

    pub fn weight(&self, path: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[path])
    }

    /// The paths in the order of the file, each with what the file calls it.
    pub fn listed(&self) -> impl Iterator<Item = (usize, &str)> {
        self.file_order.iter().map(|path| (*path as usize, &*self.labels[*path as usize]))
    }

    /// The path that the file calls `number`. If its scenarios have no numbers, they count from 1 in its order.
    pub fn numbered(&self, number: usize) -> Result<usize, Problem> {
        let numbers: Vec<Option<f64>> = self.labels.iter().map(|label| label.parse().ok()).collect();
        let known = || numbers.iter().flatten().copied();
        let (found, first, last) = match known().reduce(f64::min).zip(known().reduce(f64::max)) {
            Some((first, last)) => (numbers.iter().position(|own| *own == Some(number as f64)), first, last),
            None => {
                let path = number.checked_sub(1).and_then(|place| self.file_order.get(place));
                (path.map(|path| *path as usize), 1.0, self.paths as f64)
            }
        };
        found.ok_or_else(|| {
            Problem::error(format!("{} has no scenario {number}: they run from {first} to {last}", self.name))
        })
    }
}
