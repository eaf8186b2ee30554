//! Tables that are not by single ages: abridged life tables, and rates for bands of ages.

use std::collections::BTreeMap;

use super::keys::End;
use super::quantity::Quantity;
use super::raw::Raw;
use crate::data::Reading;
use crate::data::reading::one_of;
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem};
use crate::life::{Axis, RateGrid};

/// What a number for a group of ages is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grouped {
    /// A yearly rate for each of its ages.
    Yearly,
    /// For all its years together.
    Whole,
}

/// For the first age of each group, the number of ages in it.
pub struct Widths(BTreeMap<i32, i32>);

impl Widths {
    /// `None` for a table by single ages, even one with a gap.
    pub fn of(raw: &Raw, reading: &Reading) -> Option<Widths> {
        if raw.rows != Axis::Age || raw.columns == Some(Axis::Duration) {
            return None;
        }
        let keys = || raw.entries.iter().map(|entry| entry.row).filter(|key| key.end != End::AndBelow);
        let mut widths: BTreeMap<i32, i32> =
            keys().map(|key| (key.first, key.last - key.first + 1)).collect();
        if widths.values().any(|width| *width > 1) {
            return Some(Widths(widths));
        }
        let ages: Vec<i32> = widths.keys().copied().collect();
        let gaps: Vec<i32> = ages.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let wide = gaps.iter().filter(|gap| **gap > 1).count();
        let is_declared = raw.row_step > 1 || reading.grouped.is_some();
        if wide == 0 || !is_declared && (wide < 2 || 2 * wide <= gaps.len()) {
            return None;
        }
        // The last group is taken to be as wide as the one before it, unless it is open.
        let is_open = keys().any(|key| key.end == End::AndAbove);
        let last = if is_open { 1 } else { gaps[gaps.len() - 1] };
        widths = ages.into_iter().zip(gaps.into_iter().chain([last])).collect();
        Some(Widths(widths))
    }

    pub fn at(&self, age: i32) -> i32 {
        self.0.get(&age).copied().unwrap_or(1)
    }

    /// Gives every age of a group its yearly probability, at a constant force.
    pub fn spread(&self, grid: &RateGrid, grouped: Grouped) -> Outcome<RateGrid> {
        let mut yearly = RateGrid::new(grid.rows, grid.columns);
        for (first, column, rate) in grid.cells() {
            let width = self.at(first);
            // That all die in the last group does not say when.
            if grouped == Grouped::Whole && rate == 1.0 && width > 1 {
                continue;
            }
            let rate = match grouped {
                Grouped::Whole if width > 1 => -((-rate).ln_1p() / f64::from(width)).exp_m1(),
                Grouped::Whole | Grouped::Yearly => rate,
            };
            for age in first..first + width {
                yearly.insert(age, column, Some(rate))?;
            }
        }
        Ok(yearly)
    }
}

pub fn given(reading: &Reading) -> Outcome<Option<Grouped>> {
    one_of("grouped", reading.grouped.as_deref(), &[("yearly", Grouped::Yearly), ("whole", Grouped::Whole)])
}

pub fn settle(raw: &Raw, quantity: Quantity, reading: &Reading) -> Outcome<Grouped> {
    match quantity {
        Quantity::Survivors => return Ok(Grouped::Whole),
        Quantity::CentralRate | Quantity::Improvement => return Ok(Grouped::Yearly),
        Quantity::Leaving | Quantity::Staying => {}
    }
    let header = Words::of(&raw.header.join(" "));
    let title = Words::of(&raw.title.join("; "));
    let is_whole = header.has(&["nqx", "5 qx", "5 q", "n qx", "10 qx"])
        || title.has(&["abridged life table", "abridged life tables", "5 x 1", "5 x 5", "5 x 10"]);
    let is_yearly = header.has(&["yearly", "annual", "per year", "per annum"]);
    let said = match (is_whole, is_yearly) {
        (true, false) => Some(Grouped::Whole),
        (false, true) => Some(Grouped::Yearly),
        _ => None,
    };
    given(reading)?.or(said).ok_or_else(|| {
        Problem::error(format!("`{}` is by groups of ages, so its numbers may be for one year or for several", raw.name))
            .help("say `grouped: \"yearly\"` if each is a yearly rate, or `grouped: \"whole\"` if it is for all the years of its group")
    })
}
