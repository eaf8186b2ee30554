//! The market on a policy's own dates, in a shared plan with short steps.
//!
//! The market is simulated once, at whole steps from the valuation date. A policy takes those steps'
//! random numbers for its own steps, in order, scaled down where a step is short. Each policy then
//! has exactly the law that it has alone, and feels each of the market's moves less than two steps
//! early. What is certain, such as the yield curve, is read at the policy's own time.

use super::build::flat_shift;
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Leaf, Moment, Val};
use crate::market::Market;
use crate::plan::opening::MarketReading;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, MarketDate, OwnDate, OwnFactors, ShortSteps};

/// Any length but a whole step's shows which coefficients depend on the length.
const PART_OF_A_STEP: f64 = 0.37;

/// Own dates, and what is certain on them.
impl Planner<'_> {
    /// Whether the market can be read on the policies' own dates, if it has to be.
    pub fn can_share_its_market(&mut self) -> Outcome<bool> {
        let Some(short) = self.short_steps()? else { return Ok(true) };
        let is_linear = self.market()?.linear_step(short.step).is_some();
        Ok(is_linear && self.inputs.observed.is_none() && !self.market_reads_the_clock())
    }

    /// The date on which a frame reads the market.
    pub(in crate::plan) fn market_date(&self, frame: &Frame) -> MarketDate {
        let date = self.short_steps_of(frame).and_then(|short| short.date_of(frame));
        MarketDate { time: frame.time(), is_maturity: date == Some(OwnDate::Maturity) }
    }

    /// The short steps, if they make a date's time from today differ from the nominal one.
    pub(super) fn shifting(&mut self, date: MarketDate) -> Outcome<Option<ShortSteps>> {
        let is_shifted =
            |short: &ShortSteps| date.time > short.start && (date.is_maturity || short.late != Val::ZERO);
        Ok(self.short_steps()?.filter(is_shifted))
    }

    /// By how much a date's time from today is less than the nominal one.
    pub(in crate::plan) fn lag(&mut self, short: ShortSteps, date: MarketDate) -> Val {
        if date.is_maturity { self.graph.add(short.late, short.early) } else { short.late }
    }

    /// The policy's own time from the valuation date to a frame.
    pub(in crate::plan) fn years_from_today(&mut self, frame: &Frame) -> Outcome<Val> {
        let date = self.market_date(frame);
        let nominal = date.time - self.calendar()?.start;
        let lag = match self.shifting(date)? {
            Some(short) => self.lag(short, date),
            None => Val::ZERO,
        };
        Ok(lag.affine(-1.0, nominal))
    }

    /// The growth at the rate's certain part from a policy's own date to the nominal one, both `ahead`
    /// years later.
    pub(super) fn delay(&mut self, short: ShortSteps, date: MarketDate, ahead: f64) -> Outcome<Val> {
        let market = self.market()?;
        if let Some(rate) = flat_shift(&market) {
            let lag = self.lag(short, date);
            return Ok(self.graph.exp(lag.affine(rate, 0.0)));
        }
        self.market_entry(short, MarketReading::Delay { ahead: Moment::at(ahead) }, date)
    }

    /// The log of [`Planner::delay`], which is zero on a date that is not shifted.
    pub(super) fn log_delay(&mut self, date: MarketDate, ahead: f64) -> Outcome<Val> {
        let Some(short) = self.shifting(date)? else { return Ok(Val::ZERO) };
        let delay = self.delay(short, date, ahead)?;
        Ok(self.graph.ln(delay))
    }
}

/// The factors on own dates.
impl Planner<'_> {
    /// A factor on the policy's own date that a nominal `date` stands for.
    pub(super) fn factor_on_own_date(&mut self, factor: usize, date: MarketDate) -> Outcome<Val> {
        let shifting = self.shifting(date)?;
        if let Some(short) = shifting
            && date.is_maturity
        {
            return self.factor_at_maturity(short, factor, date.time);
        }
        let nominal = self.market()?.read(&mut self.graph, factor, date.time);
        let gap = match shifting {
            Some(short) => self.factor_gap(short, factor, date)?,
            None => Val::ZERO,
        };
        Ok(self.graph.add(nominal, gap))
    }

    /// A factor on a policy's own date, less the same on the nominal one.
    pub(super) fn factor_gap(&mut self, short: ShortSteps, factor: usize, date: MarketDate) -> Outcome<Val> {
        let market = self.market()?;
        if date.is_maturity {
            let own = self.factor_at_maturity(short, factor, date.time)?;
            let nominal = market.read(&mut self.graph, factor, date.time);
            return Ok(self.graph.sub(own, nominal));
        }
        let mut own = self.take_own_factors(short, &market)?;
        let gap = own.gap_after(&mut self.graph, factor, short.index(date.time) - 1);
        self.known.own_factors = Some(own);
        Ok(gap)
    }

    /// A factor at the end of the short last step, whose nominal end is `time`.
    fn factor_at_maturity(&mut self, short: ShortSteps, factor: usize, time: f64) -> Outcome<Val> {
        let market = self.market()?;
        let index = short.index(time);
        let began = MarketDate { time: market.dates[index - 1], is_maturity: false };
        let mut before = vec![];
        for (other, declared) in market.factors.iter().enumerate() {
            let value =
                if index == 1 { declared.opening().into() } else { self.factor_on_own_date(other, began)? };
            before.push(value);
        }

        let own = self.take_own_factors(short, &market)?;
        let value = self.after_a_short_step(short, &own, OwnDate::Maturity, &before, index, factor);
        self.known.own_factors = Some(own);
        value
    }

    /// Takes the own factors out of the planner, to which they must be given back, or works them out.
    fn take_own_factors(&mut self, short: ShortSteps, market: &Market) -> Outcome<OwnFactors> {
        if let Some(known) = self.known.own_factors.take() {
            return Ok(known);
        }
        let linear_step = |length| {
            market.linear_step(length).ok_or_else(|| Problem::error("this market has no short steps"))
        };
        let whole = linear_step(short.step)?;
        let part = linear_step(PART_OF_A_STEP * short.step)?;
        let mut own = OwnFactors::new(whole, part, market.factors.len());
        if short.late == Val::ZERO {
            return Ok(own);
        }

        let opening: Vec<Val> = market.factors.iter().map(|factor| factor.opening().into()).collect();
        for factor in 0..market.factors.len() {
            let value = self.after_a_short_step(short, &own, OwnDate::AfterValuation, &opening, 1, factor)?;
            let nominal = market.read(&mut self.graph, factor, market.dates[1]);
            own.first_gaps.push(self.graph.sub(value, nominal));
        }
        Ok(own)
    }

    /// A factor at the `end` of a short step, which starts from the factors `before` it and takes the
    /// random numbers of the market's step `index`.
    fn after_a_short_step(
        &mut self,
        short: ShortSteps,
        own: &OwnFactors,
        end: OwnDate,
        before: &[Val],
        index: usize,
        factor: usize,
    ) -> Outcome<Val> {
        let market = self.market()?;
        let from = Moment::at(market.dates[index - 1]);
        let to = Moment::at(market.dates[index]);
        let factors = before.len();

        let mut value = Val::ZERO;
        for column in 0..own.whole.matrix.ncols() {
            let of_a_whole_step = own.whole.matrix[(factor, column)];
            let coefficient = if of_a_whole_step == own.part.matrix[(factor, column)] {
                of_a_whole_step.into()
            } else {
                self.step_coefficient(short, end, column * factors + factor)?
            };

            // The columns are for the factors, a standard normal for each motion, and 1.
            self.graph.origin.time = to.years();
            let input = if let Some(&earlier) = before.get(column) {
                earlier
            } else if let Some(&motion) = own.whole.motions.get(column - factors) {
                let shock = self.graph.leaf(Leaf::Shock { motion, from, to });
                shock.affine(short.step.sqrt().recip(), 0.0)
            } else {
                Val::ONE
            };
            value = self.graph.add_weighed(value, coefficient, input);
        }
        Ok(value)
    }
}
