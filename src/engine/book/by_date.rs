//! Figures by date, summed over policies.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::engine::Estimate;

#[derive(Default, Serialize, Deserialize)]
pub struct ByDate {
    /// By millionths of a year from the valuation date: that time, and its figures.
    rows: BTreeMap<i64, (f64, Vec<Estimate>)>,
    /// The length of each policy's first step, in the same unit.
    first_steps: BTreeSet<i64>,
}

pub(super) fn key(years: f64) -> i64 {
    (years * 1e6).round() as i64
}

impl ByDate {
    /// Adds `count` policies whose `cells` are so many to a date, for their first `own_dates`.
    pub fn add(&mut self, dates: &[f64], own_dates: usize, cells: &[Estimate], count: f64) {
        self.first_steps.extend(dates.get(1).map(|second| key(second - dates[0])));
        for (date, row) in dates.iter().zip(cells.chunks(cells.len() / dates.len())).take(own_dates) {
            self.add_row(date - dates[0], row, count);
        }
    }

    fn add_row(&mut self, years: f64, row: &[Estimate], count: f64) {
        let empty = || (years, vec![Estimate::default(); row.len()]);
        let (_, sums) = self.rows.entry(key(years)).or_insert_with(empty);
        for (sum, cell) in sums.iter_mut().zip(row) {
            sum.add_scaled(cell, count);
        }
    }

    pub fn merge(&mut self, other: &ByDate) {
        self.first_steps.extend(&other.first_steps);
        for (years, row) in other.rows.values() {
            self.add_row(*years, row, 1.0);
        }
    }

    pub fn has_one_step(&self) -> bool {
        self.first_steps.len() <= 1
    }

    /// Each time from the valuation date, with its figures.
    pub fn into_rows(self) -> Vec<(f64, Vec<Estimate>)> {
        self.rows.into_values().collect()
    }
}
