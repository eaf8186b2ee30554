//! What a shared plan with short steps reads of the market from tables.

use super::Planner;
use super::own_market::MarketDate;
use super::short_steps::{OwnDate, ShortSteps};
use super::tabulation::{Access, Recipe, Subject};
use crate::diagnostic::Outcome;
use crate::graph::{Moment, Val};
use crate::market::Market;

/// Lengths of time are rounded to this part of a year, so that policies which are the same number of
/// days from the grid share a row.
const GRAIN: f64 = 1.0 / (1_u64 << 42) as f64;

/// But for `Step`, a row is for one lag behind the nominal dates, and has an entry for each of those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum MarketReading {
    /// The growth at the rate's certain part over the lag, so many years on.
    Delay { ahead: Moment },
    /// That part of the rate itself.
    Shift,
    /// Today's price of a bond due at the own date, over that of one due at the nominal date.
    BondRatio,
    /// A row is for one length of a step, and holds its matrix column by column.
    Step,
}

impl MarketReading {
    /// The entries at these places of the row for a `length` of time; NaN where there is none.
    pub fn entries(
        self,
        market: &Market,
        step: f64,
        length: f64,
        places: std::ops::Range<usize>,
    ) -> Vec<f64> {
        let linear = (self == MarketReading::Step).then(|| market.linear_step(length)).flatten();
        let entry = |place: usize| {
            let years = place as f64 * step;
            let nominal = market.start + years;
            match self {
                MarketReading::Delay { ahead } => {
                    let then = nominal + ahead.years();
                    Some((market.accrued(then).ok()? - market.accrued(then - length).ok()?).exp())
                }
                MarketReading::Shift => market.shift(nominal - length).ok(),
                MarketReading::BondRatio => Some(
                    (market.log_bond_today(years - length).ok()? - market.log_bond_today(years).ok()?).exp(),
                ),
                MarketReading::Step => Some(linear.as_ref()?.matrix[place]),
            }
        };
        places.map(|place| entry(place).unwrap_or(f64::NAN)).collect()
    }
}

impl Planner<'_> {
    pub(super) fn market_entry(
        &mut self,
        short: ShortSteps,
        reading: MarketReading,
        date: MarketDate,
    ) -> Outcome<Val> {
        let lag = self.lag(short, date);
        if date.is_maturity {
            return self.market_series(
                short,
                reading,
                Access::At(OwnDate::Maturity),
                [lag, short.steps_left],
                0,
            );
        }
        self.graph.origin.time = date.time;
        self.market_series(short, reading, Access::FromToday, [lag, Val::ZERO], short.index(date.time))
    }

    /// An entry of the matrix for the short step that has this `end`.
    pub(super) fn step_coefficient(&mut self, short: ShortSteps, end: OwnDate, place: usize) -> Outcome<Val> {
        let mut lost = short.late;
        if end == OwnDate::Maturity {
            let is_also_first = self.graph.equal(short.steps_left, Val::ONE);
            lost = self.graph.add_weighed(short.early, is_also_first, short.late);
        }
        let length = lost.affine(-1.0, short.step);
        self.market_series(short, MarketReading::Step, Access::Step(end), [length, Val::ZERO], place)
    }

    /// The `keys` are the row's length of time, and the place from which the plan reads it.
    fn market_series(
        &mut self,
        short: ShortSteps,
        reading: MarketReading,
        access: Access,
        keys: [Val; 2],
        place: usize,
    ) -> Outcome<Val> {
        let subject = Subject::Market(reading);
        if let Some(entry) = self.series_entry(subject, access, place) {
            return Ok(entry.unwrap_or_default());
        }
        let market = self.market()?;
        let mut recipe =
            Recipe { subject, step: short.step, start: market.start, pinned: vec![], open: vec![] };
        for param in self.params_in(self.program.quantities.iter().map(|named| named.value)) {
            recipe.pinned.push((param, self.pinned_value(param)?));
        }
        let length = self.graph.floor(keys[0].affine(GRAIN.recip(), 0.5)).affine(GRAIN, 0.0);
        if let Some(opening) = &mut self.opening {
            opening.add_series(recipe, Some(market), access, &self.graph, &[length, keys[1]]);
        }
        Ok(self.series_entry(subject, access, place).flatten().unwrap_or_default())
    }
}
