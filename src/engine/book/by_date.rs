//! Figures by date, summed over policies.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::engine::Estimate;

/// Times are rounded to millionths of a year, so that two which differ only by rounding are one date.
const TICKS_A_YEAR: f64 = 1e6;

/// A length of time, rounded so that it can be the key of a map.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TimeKey(i64);

impl TimeKey {
    /// The key of so many `years`.
    pub(super) fn of(years: f64) -> TimeKey {
        TimeKey((years * TICKS_A_YEAR).round() as i64)
    }
}

/// The sums of a projection, for each time at which any policy has a date.
#[derive(Default, Serialize, Deserialize)]
pub struct ByDate {
    /// By the time from the valuation date.
    rows: BTreeMap<TimeKey, DateRow>,
    /// The lengths that the policies' first steps have.
    first_steps: BTreeSet<TimeKey>,
}

#[derive(Serialize, Deserialize)]
struct DateRow {
    /// From the valuation date, as the first policy with this date had it.
    years: f64,
    figures: Vec<Estimate>,
}

impl ByDate {
    /// Adds `count` policies. Their `cells` hold the same number of figures for each of a plan's `dates`, of
    /// which only the first `own_dates` are theirs.
    pub fn add(&mut self, dates: &[f64], own_dates: usize, cells: &[Estimate], count: f64) {
        if let Some(second) = dates.get(1) {
            self.first_steps.insert(TimeKey::of(second - dates[0]));
        }
        let rows = cells.chunks(cells.len() / dates.len());
        for (date, figures) in dates.iter().zip(rows).take(own_dates) {
            self.add_row(date - dates[0], figures, count);
        }
    }

    fn add_row(&mut self, years: f64, figures: &[Estimate], count: f64) {
        let empty = || DateRow { years, figures: vec![Estimate::default(); figures.len()] };
        let row = self.rows.entry(TimeKey::of(years)).or_insert_with(empty);
        for (sum, figure) in row.figures.iter_mut().zip(figures) {
            sum.add_scaled(figure, count);
        }
    }

    /// Adds the sums of other policies.
    pub fn merge(&mut self, other: &ByDate) {
        self.first_steps.extend(&other.first_steps);
        for row in other.rows.values() {
            self.add_row(row.years, &row.figures, 1.0);
        }
    }

    /// Whether the first steps of all policies are equally long.
    pub fn has_one_step(&self) -> bool {
        self.first_steps.len() <= 1
    }

    /// Each time from the valuation date, in years and in order, with its figures.
    pub fn into_rows(self) -> Vec<(f64, Vec<Estimate>)> {
        self.rows.into_values().map(|row| (row.years, row.figures)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_figures(sums: ByDate) -> Vec<(f64, f64)> {
        sums.into_rows().into_iter().map(|(years, figures)| (years, figures[0].value)).collect()
    }

    #[test]
    fn policies_are_added_by_time_from_the_valuation_date() {
        let mut sums = ByDate::default();
        sums.add(&[0.0, 1.0, 2.0], 3, &[1.0, 2.0, 3.0].map(Estimate::from), 10.0);
        // This one is five years old, and matures at the second of its plan's dates.
        sums.add(&[5.0, 6.0 + 1e-12, 7.0], 2, &[4.0, 5.0, 6.0].map(Estimate::from), 1.0);
        assert!(sums.has_one_step());
        assert_eq!(first_figures(sums), [(0.0, 14.0), (1.0, 25.0), (2.0, 30.0)]);
    }

    #[test]
    fn parts_with_different_steps_merge_after_travelling_as_text() {
        let mut yearly = ByDate::default();
        yearly.add(&[0.0, 1.0], 2, &[1.0, 2.0].map(Estimate::from), 1.0);
        let mut half_yearly = ByDate::default();
        half_yearly.add(&[0.0, 0.5], 2, &[3.0, 4.0].map(Estimate::from), 1.0);

        let text = serde_json::to_string(&half_yearly).unwrap();
        yearly.merge(&serde_json::from_str(&text).unwrap());
        assert!(!yearly.has_one_step());
        assert_eq!(first_figures(yearly), [(0.0, 4.0), (0.5, 4.0), (1.0, 2.0)]);
    }
}
