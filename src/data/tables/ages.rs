//! Tables that are not by single ages: abridged life tables, and rates for bands of ages.

use std::collections::BTreeMap;

use super::keys::End;
use super::quantity::Quantity;
use super::raw::Raw;
use crate::data::Reading;
use crate::data::reading::one_of;
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem};
use crate::life::RateGrid;

/// A table of single ages may lack some in one place. It takes this many gaps to suggest groups.
const FEWEST_GAPS: usize = 2;

/// What a number for a group of ages is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grouped {
    /// A yearly rate for each of its ages.
    Yearly,
    /// A probability for all its years together.
    Whole,
}

/// For the first age of each group, the number of ages in it.
pub struct Widths(BTreeMap<i32, i32>);

impl Widths {
    /// The groups of a table. A table by single ages has none, even if it has a gap.
    pub fn of(raw: &Raw, reading: &Reading) -> Option<Widths> {
        if !raw.is_by_attained_age() {
            return None;
        }
        let keys = || raw.entries.iter().map(|entry| entry.row).filter(|key| key.end != End::AndBelow);
        let written: BTreeMap<i32, i32> = keys().map(|key| (key.first, key.last - key.first + 1)).collect();
        if written.values().any(|width| *width > 1) {
            return Some(Widths(written));
        }

        // Otherwise each group is given by its first age, and ends where the next begins.
        let ages: Vec<i32> = written.into_keys().collect();
        let mut widths: Vec<i32> = ages.array_windows().map(|[age, next]| next - age).collect();
        let gaps = widths.iter().filter(|width| **width > 1).count();
        let is_declared = raw.row_step > 1 || reading.grouped.is_some();
        let is_evident = gaps >= FEWEST_GAPS && 2 * gaps > widths.len();
        if gaps == 0 || !(is_declared || is_evident) {
            return None;
        }

        // The last group is taken to be as wide as the one before it, unless it is open.
        let is_open = keys().any(|key| key.end == End::AndAbove);
        widths.push(if is_open { 1 } else { widths[widths.len() - 1] });
        Some(Widths(ages.into_iter().zip(widths).collect()))
    }

    /// The number of ages in the group that begins at `age`.
    pub fn at(&self, age: i32) -> i32 {
        self.0.get(&age).copied().unwrap_or(1)
    }

    /// Gives every age of a group its yearly probability, at a constant force.
    pub fn spread(&self, grid: &RateGrid, grouped: Grouped) -> Outcome<RateGrid> {
        let mut yearly = RateGrid::new(grid.rows, grid.columns);
        for (first, column, rate) in grid.cells() {
            let width = self.at(first);
            let is_for_several_years = grouped == Grouped::Whole && width > 1;
            // That all die in the last group does not say when.
            if is_for_several_years && rate == 1.0 {
                continue;
            }
            let rate = if is_for_several_years { for_one_year(rate, width) } else { rate };
            for age in first..first + width {
                yearly.insert(age, column, Some(rate))?;
            }
        }
        Ok(yearly)
    }
}

/// What `grouped:` says, if it is given.
pub fn given(reading: &Reading) -> Outcome<Option<Grouped>> {
    one_of("grouped", reading.grouped.as_deref(), &[("yearly", Grouped::Yearly), ("whole", Grouped::Whole)])
}

/// The yearly probability, 1 − (1 − q)^(1 / years), that comes to `q` over some years.
fn for_one_year(q: f64, years: i32) -> f64 {
    let log_survival = (-q).ln_1p() / f64::from(years);
    -log_survival.exp_m1()
}

/// What a table's number for a group of ages is: by its quantity, by `grouped:`, or by its words.
pub fn settle(raw: &Raw, quantity: Quantity, reading: &Reading) -> Outcome<Grouped> {
    match quantity {
        Quantity::Survivors => return Ok(Grouped::Whole),
        Quantity::CentralRate | Quantity::Improvement => return Ok(Grouped::Yearly),
        Quantity::Leaving | Quantity::Staying => {}
    }
    if let Some(grouped) = given(reading)? {
        return Ok(grouped);
    }

    let header = Words::of_header(&raw.header);
    let title = Words::of_lines(&raw.title);
    let is_whole = header.has(&["nqx", "5 qx", "5 q", "n qx", "10 qx"])
        || title.has(&["abridged life table", "abridged life tables", "5 x 1", "5 x 5", "5 x 10"]);
    let is_yearly = header.has(&["yearly", "annual", "per year", "per annum"]);
    if is_whole == is_yearly {
        let name = &raw.name;
        let message =
            format!("`{name}` is by groups of ages, so its numbers may be for one year or for several");
        let help = "say `grouped: \"yearly\"` if each is a yearly rate, \
                    or `grouped: \"whole\"` if it is for all the years of its group";
        return Err(Problem::error(message).help(help));
    }
    Ok(if is_whole { Grouped::Whole } else { Grouped::Yearly })
}
