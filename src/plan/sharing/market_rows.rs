//! Putting the entry of a row in place of a number of the market, in a shared plan with short steps.

use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::plan::opening::{Access, MarketReading, Recipe, Subject};
use crate::plan::planner::Planner;
use crate::plan::types::{MarketDate, OwnDate, ShortSteps};

/// Lengths of time are rounded to this part of a year, so that policies which are the same number of
/// days from the grid share a row.
const GRAIN: f64 = 1.0 / (1_u64 << 42) as f64;

/// A series of the market, as each policy reads it.
struct MarketSeries {
    reading: MarketReading,
    access: Access,
    /// The length of time that picks the policy's row.
    length: Val,
    /// The place in that row from which the policy reads.
    first: Val,
}

impl Planner<'_> {
    /// A reading of the market on the policy's own date that a nominal `date` stands for.
    pub(in crate::plan) fn market_entry(
        &mut self,
        short: ShortSteps,
        reading: MarketReading,
        date: MarketDate,
    ) -> Outcome<Val> {
        let length = self.lag(short, date);
        if date.is_maturity {
            let access = Access::At(OwnDate::Maturity);
            return self.entry_in(
                MarketSeries { reading, access, length, first: short.steps_left },
                short,
                0,
            );
        }
        self.graph.origin.time = date.time;
        let series = MarketSeries { reading, access: Access::FromToday, length, first: Val::ZERO };
        self.entry_in(series, short, short.index(date.time))
    }

    /// The entry at a `place` in the matrix of the short step that has this `end`.
    pub(in crate::plan) fn step_coefficient(
        &mut self,
        short: ShortSteps,
        end: OwnDate,
        place: usize,
    ) -> Outcome<Val> {
        let lost = if end == OwnDate::Maturity {
            let is_also_first = self.graph.equal(short.steps_left, Val::ONE);
            self.graph.add_weighed(short.early, is_also_first, short.late)
        } else {
            short.late
        };
        let series = MarketSeries {
            reading: MarketReading::Step,
            access: Access::Step(end),
            length: lost.affine(-1.0, short.step),
            first: Val::ZERO,
        };
        self.entry_in(series, short, place)
    }

    /// The entry at a `place` in a series, which is added on first use.
    fn entry_in(&mut self, series: MarketSeries, short: ShortSteps, place: usize) -> Outcome<Val> {
        let subject = Subject::Market(series.reading);
        if !self.has_met(subject, series.access) {
            let market = self.market()?;
            let mut recipe =
                Recipe { subject, step: short.step, start: market.start, pinned: vec![], open: vec![] };
            for param in self.params_in(self.program.quantities.iter().map(|named| named.value)) {
                recipe.pinned.push((param, self.pinned_value(param)?));
            }
            let grains = self.graph.floor(series.length.affine(GRAIN.recip(), 0.5));
            let keys = [grains.affine(GRAIN, 0.0), series.first];
            if let Some(opening) = &mut self.opening {
                opening.add_series(recipe, Some(market), series.access, &self.graph, &keys);
            }
        }
        Ok(self.series_entry(subject, series.access, place).unwrap_or_default())
    }
}
