//! Quantities and bond prices, as formulas read them.

use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Leaf, Moment, Val};
use crate::plan::opening::MarketReading;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, MarketDate, Observation, When};

/// Formulas mostly read the quantities on this date and the last, so only so many observations are searched.
const RECENT_OBSERVATIONS: usize = 24;

impl Planner<'_> {
    /// The level of a quantity in a frame.
    pub(in crate::plan) fn quantity(&mut self, index: usize, frame: &Frame) -> Outcome<Val> {
        match frame.when {
            When::At(_) => self.level_on(index, self.market_date(frame)),
            When::Always { lag: 0.0 } => self.level(index),
            When::Always { lag } => self.lagged_level(index, Moment::at(lag)),
        }
    }

    fn level_on(&mut self, quantity: usize, date: MarketDate) -> Outcome<Val> {
        let mut recent = self.known.observations.iter().rev().take(RECENT_OBSERVATIONS);
        if let Some(known) = recent.find(|known| known.quantity == quantity && known.date == date) {
            return Ok(known.level);
        }
        let template = self.market()?.quantities[quantity].level;
        let level = self.observe_template(template, date)?;
        self.known.observations.push(Observation { quantity, date, level });
        Ok(level)
    }

    /// The template of a quantity's level as it was a `lag` earlier.
    fn lagged_level(&mut self, quantity: usize, lag: Moment) -> Outcome<Val> {
        let level = self.level(quantity)?;
        let templates = self.graph.clone();
        let copies = self.graph.import(&templates, &[level], |graph, leaf| match leaf {
            Leaf::Factor { factor, .. } => graph.leaf(Leaf::Factor { factor, lag }),
            Leaf::Shift { .. } => graph.leaf(Leaf::Shift { lag }),
            Leaf::Accrued { .. } => graph.leaf(Leaf::Accrued { lag }),
            // The only other leaf of a template is the time.
            _ => graph.leaf(leaf).affine(1.0, -lag.years()),
        });
        Ok(copies.of(level))
    }

    /// A template of the market on a date.
    fn observe_template(&mut self, template: Val, date: MarketDate) -> Outcome<Val> {
        let market = self.market()?;
        let Some(short) = self.shifting(date)? else {
            return market.observe(&mut self.graph, template, date.time.max(market.start));
        };

        let mut values = vec![];
        for leaf in market.templates.leaves([template]) {
            let value = match leaf {
                Leaf::Factor { factor, .. } => self.factor_on_own_date(factor, date)?,
                Leaf::Shift { .. } => self.market_entry(short, MarketReading::Shift, date)?,
                Leaf::Accrued { .. } => self.log_delay(date, 0.0)?.affine(-1.0, market.accrued(date.time)?),
                // The only other leaf of a template is the time.
                _ => return Err(Problem::error("this depends on the policy's time")),
            };
            values.push((leaf, value));
        }
        let value_of = |leaf: Leaf| {
            values.iter().find(|(known, _)| *known == leaf).map_or(Val::ZERO, |(_, value)| *value)
        };
        let copies = self.graph.import(&market.templates, &[template], |_, leaf| value_of(leaf));
        Ok(copies.of(template))
    }

    /// The log of the price on a date of 1 due `years` later.
    pub(in crate::plan) fn log_bond(&mut self, date: MarketDate, years: f64) -> Outcome<Val> {
        let market = self.market()?;
        if self.shifting(date)?.is_none() {
            return market.log_bond(&mut self.graph, date.time, date.time + years);
        }

        let form = market.bond_form(date.time, date.time + years)?;
        let delay_now = self.log_delay(date, 0.0)?;
        let delay_when_due = self.log_delay(date, years)?;
        let mut log_price = self.graph.sub(delay_when_due, delay_now).affine(1.0, form.constant);
        for (point, weight) in form.terms {
            let factor = self.factor_on_own_date(point.factor, date)?;
            log_price = self.graph.add(log_price, factor.affine(weight, 0.0));
        }
        Ok(log_price)
    }
}
