//! The market on a policy's own dates, in a shared plan with short steps.
//!
//! The market is simulated once, at whole steps from the valuation date. A policy takes those steps'
//! random numbers for its own steps, in order, scaled down where a step is short. Each policy then
//! has exactly the law that it has alone, and feels each of the market's moves less than two steps
//! early. What is certain, such as the yield curve, is read at the policy's own time.

use nalgebra::DMatrix;

use super::Planner;
use super::evaluate::Frame;
use super::market_rows::MarketReading;
use super::short_steps::{OwnDate, ShortSteps};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Leaf, Moment, Val};
use crate::ir::Timing;
use crate::market::{Curve, LinearStep, Market, Shift};

/// Any length but a whole step's shows which coefficients depend on the length.
const PART_OF_A_STEP: f64 = 0.37;

/// One of the plan's dates after the first.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct MarketDate {
    pub time: f64,
    /// Whether it stands for a maturity that is off the grid.
    pub is_maturity: bool,
}

/// How the factors on a policy's dates follow from those on the nominal ones.
pub(super) struct OwnFactors {
    whole: LinearStep,
    part: LinearStep,
    /// What is left of a difference in the factors after each number of whole steps.
    persistence: Vec<DMatrix<f64>>,
    /// The differences that a short first step makes.
    first_gaps: Vec<Val>,
}

impl Planner<'_> {
    /// Whether the market can be read on the policies' own dates, if it has to be.
    pub fn can_share_its_market(&mut self) -> Outcome<bool> {
        let Some(short) = self.short_steps()? else { return Ok(true) };
        let is_linear = self.market()?.linear_step(short.step).is_some();
        Ok(is_linear && self.inputs.observed.is_none() && !self.market_reads_the_clock())
    }

    pub(super) fn market_date(&self, frame: &Frame) -> MarketDate {
        let date = self.short_steps_of(frame).and_then(|short| short.date_of(frame));
        MarketDate { time: frame.time(), is_maturity: date == Some(OwnDate::Maturity) }
    }

    /// The short steps, if they make a date's time from today differ from the nominal one.
    fn shifting(&mut self, date: MarketDate) -> Outcome<Option<ShortSteps>> {
        let is_shifted =
            |short: &ShortSteps| date.time > short.start && (date.is_maturity || short.late != Val::ZERO);
        Ok(self.short_steps()?.filter(is_shifted))
    }

    /// The policy's own time from the valuation date to a frame.
    pub(super) fn years_from_today(&mut self, frame: &Frame) -> Outcome<Val> {
        let date = self.market_date(frame);
        let nominal = date.time - self.calendar()?.start;
        let lag = self.shifting(date)?.map_or(Val::ZERO, |short| self.lag(short, date));
        Ok(lag.affine(-1.0, nominal))
    }

    /// A template of the market on a date.
    pub(super) fn observe(&mut self, template: Val, date: MarketDate) -> Outcome<Val> {
        let market = self.market()?;
        let Some(short) = self.shifting(date)? else {
            return market.observe(&mut self.graph, template, date.time.max(market.start));
        };
        let mut values = vec![];
        for leaf in market.templates.leaves([template]) {
            let value = match leaf {
                Leaf::Factor { factor, .. } => self.factor(factor, date)?,
                Leaf::Shift { .. } => self.market_entry(short, MarketReading::Shift, date)?,
                Leaf::Accrued { .. } => self.log_delay(date, 0.0)?.affine(-1.0, market.accrued(date.time)?),
                _ => return Err(Problem::error("this depends on the policy's time")),
            };
            values.push((leaf, value));
        }
        let value_of =
            |leaf: Leaf| values.iter().find(|known| known.0 == leaf).map_or(Val::ZERO, |known| known.1);
        Ok(self.graph.import(&market.templates, &[template], |_, leaf| value_of(leaf)).of(template))
    }

    /// The log of the price on a date of 1 due `years` later.
    pub(super) fn log_bond(&mut self, date: MarketDate, years: f64) -> Outcome<Val> {
        let market = self.market()?;
        if self.shifting(date)?.is_none() {
            return market.log_bond(&mut self.graph, date.time, date.time + years);
        }
        let form = market.bond_form(date.time, date.time + years)?;
        let [now, then] = [self.log_delay(date, 0.0)?, self.log_delay(date, years)?];
        let mut log = self.graph.sub(then, now).affine(1.0, form.constant);
        for (point, weight) in form.terms {
            let factor = self.factor(point.factor, date)?;
            log = self.graph.add(log, factor.affine(weight, 0.0));
        }
        Ok(log)
    }

    /// The factor for the interest from the time of a payment to the nominal date of `frame`.
    pub(super) fn roll_up(&mut self, timing: Timing, frame: &Frame, is_certain: bool) -> Outcome<Val> {
        if timing == Timing::End && self.known.short_steps.is_none() {
            return Ok(Val::ONE);
        }
        let end = self.market_date(frame);
        let began = self.calendar()?.date_before(end.time).unwrap_or(end.time);
        let start = MarketDate { time: began, is_maturity: false };
        let market = self.market()?;
        // A certain amount needs the mean of the discount factor only, which keeps its closed form.
        let by_mean = is_certain && market.rate.random.is_some() && self.known.short_steps.is_some();
        let log_discount = match timing {
            Timing::End => return self.advance(end, by_mean),
            Timing::Start if by_mean => {
                let [early, late] = [began, end.time].map(|time| market.log_bond_today(time - market.start));
                Val::from(late? - early?)
            }
            Timing::Start | Timing::Middle => market.log_discount(&mut self.graph, began, end.time)?,
        };
        let to_the_start = self.graph.exp(log_discount.affine(-1.0, 0.0));
        let advance = self.advance(start, by_mean && timing == Timing::Start)?;
        let at_start = self.graph.mul(to_the_start, advance);
        if timing == Timing::Start {
            return Ok(at_start);
        }
        let at_end = self.advance(end, false)?;
        let both = self.graph.mul(at_start, at_end);
        Ok(self.graph.pow(both, 0.5.into()))
    }

    /// The discount factor at a policy's own date over that at the nominal one, or the same for their means.
    fn advance(&mut self, date: MarketDate, by_mean: bool) -> Outcome<Val> {
        let Some(short) = self.shifting(date)? else { return Ok(Val::ONE) };
        if by_mean {
            return self.market_entry(short, MarketReading::BondRatio, date);
        }
        let certain = self.delay(short, date, 0.0)?;
        let market = self.market()?;
        let Some(accrual) = market.rate.accrual else { return Ok(certain) };
        let gap = self.factor_gap(short, accrual, date)?;
        let random = self.graph.exp(gap.affine(-1.0, 0.0));
        Ok(self.graph.mul(certain, random))
    }

    /// The growth at the rate's certain part from a policy's own date to the nominal one, both `ahead` years later.
    fn delay(&mut self, short: ShortSteps, date: MarketDate, ahead: f64) -> Outcome<Val> {
        let market = self.market()?;
        if let Shift::Curve(Curve::Flat(rate)) = market.rate.shift
            && market.rate.stress.is_parallel()
        {
            let lag = self.lag(short, date);
            return Ok(self.graph.exp(lag.affine(rate + market.rate.stress.parallel, 0.0)));
        }
        self.market_entry(short, MarketReading::Delay { ahead: Moment::at(ahead) }, date)
    }

    fn log_delay(&mut self, date: MarketDate, ahead: f64) -> Outcome<Val> {
        let Some(short) = self.shifting(date)? else { return Ok(Val::ZERO) };
        let delay = self.delay(short, date, ahead)?;
        Ok(self.graph.ln(delay))
    }

    /// By how much a date's time from today is less than the nominal one.
    pub(super) fn lag(&mut self, short: ShortSteps, date: MarketDate) -> Val {
        if date.is_maturity { self.graph.add(short.late, short.early) } else { short.late }
    }

    pub(super) fn factor(&mut self, factor: usize, date: MarketDate) -> Outcome<Val> {
        match self.shifting(date)? {
            Some(short) if date.is_maturity => self.factor_at_maturity(short, factor, date.time),
            shifting => {
                let nominal = self.market()?.read(&mut self.graph, factor, date.time);
                let gap = shifting.map_or(Ok(Val::ZERO), |short| self.factor_gap(short, factor, date))?;
                Ok(self.graph.add(nominal, gap))
            }
        }
    }

    /// A factor on a policy's own date, less the same on the nominal one.
    fn factor_gap(&mut self, short: ShortSteps, factor: usize, date: MarketDate) -> Outcome<Val> {
        let market = self.market()?;
        if date.is_maturity {
            let own = self.factor_at_maturity(short, factor, date.time)?;
            let nominal = market.read(&mut self.graph, factor, date.time);
            return Ok(self.graph.sub(own, nominal));
        }
        let mut own = self.own_factors(short, &market)?;
        let factors = market.factors.len();
        let steps = short.index(date.time) - 1;
        while own.persistence.len() <= steps {
            own.persistence
                .push(own.whole.matrix.columns(0, factors) * &own.persistence[own.persistence.len() - 1]);
        }
        let left = own
            .first_gaps
            .iter()
            .enumerate()
            .map(|(of, gap)| gap.affine(own.persistence[steps][(factor, of)], 0.0));
        let gap = self.graph.sum(left);
        self.known.own_factors = Some(own);
        Ok(gap)
    }

    fn factor_at_maturity(&mut self, short: ShortSteps, factor: usize, time: f64) -> Outcome<Val> {
        let market = self.market()?;
        let index = short.index(time);
        let began = MarketDate { time: market.dates[index - 1], is_maturity: false };
        let mut before = vec![];
        for (other, declared) in market.factors.iter().enumerate() {
            before.push(if index == 1 { declared.opening().into() } else { self.factor(other, began)? });
        }
        let own = self.own_factors(short, &market)?;
        let value = self.after_a_short_step(short, &own, OwnDate::Maturity, &before, index, factor);
        self.known.own_factors = Some(own);
        value
    }

    /// Takes them out of the planner, to which they must be given back.
    fn own_factors(&mut self, short: ShortSteps, market: &Market) -> Outcome<OwnFactors> {
        if let Some(known) = self.known.own_factors.take() {
            return Ok(known);
        }
        let [Some(whole), Some(part)] =
            [1.0, PART_OF_A_STEP].map(|share| market.linear_step(share * short.step))
        else {
            return Err(Problem::error("this market has no short steps"));
        };
        let factors = market.factors.len();
        let persistence = vec![DMatrix::identity(factors, factors)];
        let mut own = OwnFactors { whole, part, persistence, first_gaps: vec![] };
        let opening: Vec<Val> = market.factors.iter().map(|factor| factor.opening().into()).collect();
        for factor in (0..factors).filter(|_| short.late != Val::ZERO) {
            let value = self.after_a_short_step(short, &own, OwnDate::AfterValuation, &opening, 1, factor)?;
            let nominal = market.read(&mut self.graph, factor, market.dates[1]);
            let gap = self.graph.sub(value, nominal);
            own.first_gaps.push(gap);
        }
        Ok(own)
    }

    /// A factor at the `end` of a short step, which takes the random numbers of the market's step `index`.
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
        let [from, to] = [index - 1, index].map(|index| Moment::at(market.dates[index]));
        let mut value = Val::ZERO;
        for column in 0..own.whole.matrix.ncols() {
            let whole = own.whole.matrix[(factor, column)];
            let coefficient = if whole == own.part.matrix[(factor, column)] {
                whole.into()
            } else {
                self.step_coefficient(short, end, column * before.len() + factor)?
            };
            self.graph.origin.time = to.years();
            let input = match column.checked_sub(before.len()).map(|motion| own.whole.motions.get(motion)) {
                None => before[column],
                Some(Some(&motion)) => {
                    self.graph.leaf(Leaf::Shock { motion, from, to }).affine(short.step.sqrt().recip(), 0.0)
                }
                Some(None) => Val::ONE,
            };
            value = self.graph.add_weighed(value, coefficient, input);
        }
        Ok(value)
    }
}
