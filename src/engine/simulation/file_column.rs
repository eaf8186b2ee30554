//! Filling a column from a scenario file.

use super::columns::Observation;
use super::translation::Translation;
use crate::data::{Between, Scenarios};
use crate::diagnostic::{Outcome, Problem, short};
use crate::market::Market;

/// Where a scenario file has the values of one column.
#[derive(Clone)]
pub(super) struct FileColumn {
    /// The column that is filled.
    pub column: usize,
    /// The observation's place among the file's times.
    time: Between,
    translation: Translation,
}

impl FileColumn {
    /// Finds the `observation` in the file, and checks that every path has a usable number for it.
    pub fn new(
        file: &Scenarios,
        market: &Market,
        column: usize,
        observation: Observation,
    ) -> Outcome<FileColumn> {
        let years = observation.time().unwrap_or(0.0) - market.start;
        // A policy on the grid has the file's times, unless it is the wrong file.
        let is_off_the_grid = market.whole_step.is_some();
        let time = file.between(years).filter(|time| time.share == 0.0 || is_off_the_grid);
        let time = time.ok_or_else(|| missing_time(file, years))?;

        let translation = Translation::of(market, observation, file.discount(), |name| file.column(name))
            .map_err(|problem| problem.within(&file.name))?;
        let source = translation.source;
        let is_not_positive = |path: usize| {
            file.value(path, time.earlier, source) <= 0.0 || file.value(path, time.later, source) <= 0.0
        };
        if translation.needs_positive() && (0..file.paths).any(is_not_positive) {
            let name = &file.columns[source];
            return Err(Problem::error(format!(
                "{}: `{name}` must be above zero, and at t = {} it is not",
                file.name,
                short(years)
            )));
        }
        Ok(FileColumn { column, time, translation })
    }

    /// The column's value on one of the file's paths.
    #[inline]
    pub fn read(&self, file: &Scenarios, path: usize) -> f64 {
        let earlier = file.value(path, self.time.earlier, self.translation.source);
        let later = file.value(path, self.time.later, self.translation.source);
        let number = self.translation.between(earlier, later, self.time.share);
        self.translation.apply(number)
    }
}

fn missing_time(file: &Scenarios, years: f64) -> Problem {
    let first = short(file.times[0]);
    let last = short(file.times[file.times.len() - 1]);
    Problem::error(format!(
        "{} has no rows for t = {}: its {} times run from {first} to {last}",
        file.name,
        short(years),
        file.times.len()
    ))
}
