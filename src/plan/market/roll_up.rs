//! The interest on a payment that is made before the date that it is entered under.
//!
//! That is so for a payment at the start or in the middle of a step, and for any on a policy's own date
//! that lies before the nominal one.

use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::Timing;
use crate::plan::opening::MarketReading;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, MarketDate};

/// The discounting that the interest is taken from.
#[derive(Clone, Copy, PartialEq)]
enum Discounting {
    /// The discount factor of each path.
    ByPath,
    /// Its mean, which is today's price of a bond.
    ByMean,
}

impl Planner<'_> {
    /// The factor for the interest from the time of a payment to the nominal date of `frame`. The payment
    /// `is_certain` if its weight and amount do not depend on the path.
    pub(in crate::plan) fn roll_up(
        &mut self,
        timing: Timing,
        frame: &Frame,
        is_certain: bool,
    ) -> Outcome<Val> {
        let has_short_steps = self.known.short_steps.is_some();
        if timing == Timing::End && !has_short_steps {
            return Ok(Val::ONE);
        }
        let end = self.market_date(frame);
        // A certain amount needs the mean of the discount factor only, which keeps its closed form.
        let has_a_random_rate = self.market()?.rate.random.is_some();
        let needs_the_mean_only = is_certain && has_a_random_rate && has_short_steps;
        let discounting = if needs_the_mean_only { Discounting::ByMean } else { Discounting::ByPath };

        match timing {
            Timing::End => self.growth_to_nominal_date(end, discounting),
            Timing::Start => self.growth_from_start_of_step(end, discounting),
            Timing::Middle => {
                let from_start = self.growth_from_start_of_step(end, Discounting::ByPath)?;
                let from_end = self.growth_to_nominal_date(end, Discounting::ByPath)?;
                let product = self.graph.mul(from_start, from_end);
                Ok(self.graph.pow(product, 0.5.into()))
            }
        }
    }

    /// The growth from the policy's own start of a step to the nominal date of its `end`.
    fn growth_from_start_of_step(&mut self, end: MarketDate, discounting: Discounting) -> Outcome<Val> {
        let began = self.calendar()?.date_before(end.time).unwrap_or(end.time);
        let market = self.market()?;
        let log_discount = match discounting {
            Discounting::ByPath => market.log_discount(&mut self.graph, began, end.time)?,
            Discounting::ByMean => {
                let to_end = market.log_bond_today(end.time - market.start)?;
                let to_start = market.log_bond_today(began - market.start)?;
                Val::from(to_end - to_start)
            }
        };
        let over_the_step = self.graph.exp(log_discount.affine(-1.0, 0.0));
        let start = MarketDate { time: began, is_maturity: false };
        let before_the_step = self.growth_to_nominal_date(start, discounting)?;
        Ok(self.graph.mul(over_the_step, before_the_step))
    }

    /// The discount factor at a policy's own date over that at the nominal one.
    fn growth_to_nominal_date(&mut self, date: MarketDate, discounting: Discounting) -> Outcome<Val> {
        let Some(short) = self.shifting(date)? else { return Ok(Val::ONE) };
        if discounting == Discounting::ByMean {
            return self.market_entry(short, MarketReading::BondRatio, date);
        }
        let certain = self.delay(short, date, 0.0)?;
        let Some(accrual) = self.market()?.rate.accrual else { return Ok(certain) };
        let gap = self.factor_gap(short, accrual, date)?;
        let random = self.graph.exp(gap.affine(-1.0, 0.0));
        Ok(self.graph.mul(certain, random))
    }
}
