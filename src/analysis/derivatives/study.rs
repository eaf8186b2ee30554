//! One policy's derivative in one input, by differences on common random numbers.

use super::differences::{Bump, Found, has_no_value, is_counted, proves_counted};
use crate::analysis::Case;
use crate::analysis::inputs::{Method, Remark};
use crate::diagnostic::Outcome;
use crate::engine::rights::Technique;
use crate::engine::{Behaviour, Decisions, Estimate, Valuation};
use crate::market::KEY_RATES;
use crate::plan::Move;

/// Decisions and payments that jump make a derivative noisy. It gets more paths until its error
/// is this share of it, as far as this many times the paths and this much work allow.
const PRECISION: f64 = 0.002;
const MOST_GROWTH: usize = 32;
const MOST_WORK: usize = 1 << 31;

/// An input with its value, and how far it is moved.
#[derive(Clone, Copy)]
struct Shift {
    moved: Move,
    value: f64,
    bump: Bump,
}

/// A case whose decisions are settled, and its total.
#[derive(Clone)]
struct Base<'a> {
    case: Case<'a>,
    total: Estimate,
}

impl<'a> Base<'a> {
    /// A regression is held, since refitting it would add noise, and since at an optimum a change
    /// of policy is of second order. A grid has no noise, and follows the optimum exactly. Where
    /// the total is not what the policyholder maximises, the change is of first order and is needed.
    fn new(case: &Case<'a>, valuation: &Valuation, is_two_sided: bool) -> Outcome<Base<'a>> {
        let is_regression = matches!(&valuation.behaviour, Behaviour::Fitted(policy) if policy.technique == Technique::Regression);
        if is_regression && is_two_sided {
            let case = case.refitting(valuation);
            return Ok(Base { total: case.value()?.total, case });
        }
        let case = if is_regression { case.holding(valuation) } else { case.refitting(valuation) };
        Ok(Base { case, total: valuation.total.clone() })
    }

    /// The change in the total for a unit of the input, over so many bumps.
    fn quotient(&self, Shift { moved, value, bump }: Shift, bumps: f64) -> Outcome<Estimate> {
        let total = bump.applied(&self.case, moved, bumps).value()?.total;
        Ok(&(&total - &self.total) * (bumps * bump.size(moved, value)).recip())
    }

    /// The same kind of difference as one that was `found`, over so many bumps.
    fn repeat(&self, shift: Shift, bumps: f64, found: &Found) -> Outcome<Estimate> {
        match found.remark {
            Some(Remark::DownwardsOnly) => self.quotient(shift, -bumps),
            Some(Remark::UpwardsOnly) => self.quotient(shift, bumps),
            _ if found.method == Some(Method::WholeStep) => self.quotient(shift, bumps),
            Some(Remark::DiffersUpAndDown) | None => {
                Ok(&(&self.quotient(shift, bumps)? + &self.quotient(shift, -bumps)?) * 0.5)
            }
        }
    }
}

pub struct Study<'a> {
    base: Base<'a>,
    /// For the check of a simulated derivative: the same, under a rougher fit of any rights.
    rougher: Option<Base<'a>>,
    /// How many times the paths a noisy derivative may have.
    most_growth: usize,
    bump: Bump,
    /// The longest maturity whose rate can matter.
    reach: f64,
}

impl<'a> Study<'a> {
    pub fn new(case: &Case<'a>, valuation: &Valuation) -> Outcome<Study<'a>> {
        let is_two_sided = valuation.is_two_sided();
        let base = Base::new(case, valuation, is_two_sided)?;
        let calendar = case.plan(|planner| planner.calendar())?;
        let reach = if case.program.reads_bonds() { f64::INFINITY } else { calendar.term - calendar.start };
        let bump = Bump::without_noise(case.program);
        let mut study = Study { base, rougher: None, most_growth: 1, bump, reach };
        if valuation.method.paths().is_none() {
            return Ok(study);
        }
        study.bump = Bump::Simulated;
        study.rougher = Some(study.base.clone());
        if let Behaviour::Fitted(policy) = &valuation.behaviour {
            study.bump = Bump::Fitted;
            if valuation.shortfall.is_some() {
                let mut rougher = case.like(valuation);
                rougher.decisions = Decisions::Refitted(policy.effort.coarser());
                study.rougher = Some(Base::new(case, &rougher.value()?, is_two_sided)?);
            }
        }
        if case.run.paths.is_none() && case.run.tolerance.is_none() && !case.run.is_one_of_many {
            study.most_growth = 1 << (MOST_WORK / valuation.work).clamp(1, MOST_GROWTH).ilog2();
        }
        Ok(study)
    }

    /// In an input that has this `value`, with the fit's and the bump's own uncertainty in its error.
    pub fn derivative(&self, moved: Move, value: f64) -> Outcome<Found> {
        if value.is_nan() {
            return Err(has_no_value());
        }
        if matches!(moved, Move::KeyRate(key @ 1..) if KEY_RATES[key - 1] >= self.reach) {
            return Ok(Found::default());
        }
        if !is_counted(self.base.case.program, moved) {
            let shift = Shift { moved, value, bump: self.bump };
            let [up, down] = [1.0, -1.0].map(|side| self.base.quotient(shift, side));
            let small = self.bump.central(self.bump.size(moved, value), self.base.total.value, up, down);
            if !proves_counted(moved, value, &small) {
                return self.checked(shift, small?, 2.0);
            }
        }
        let shift = Shift { moved, value, bump: Bump::Whole };
        let whole = Found::whole_step(self.base.quotient(shift, 1.0), || self.base.quotient(shift, -1.0))?;
        self.checked(shift, whole, 1.0)
    }

    /// Compares with the rougher fit over so many `bumps`, and adds paths if the noise asks for it.
    fn checked(&self, shift: Shift, mut found: Found, bumps: f64) -> Outcome<Found> {
        let mut doubt = 0.0;
        if let Some(rougher) = &self.rougher {
            // The larger bump may leave what is allowed.
            let other =
                rougher.repeat(shift, bumps, &found).or_else(|_| rougher.repeat(shift, 1.0, &found))?;
            let change = &other - &found.derivative;
            doubt = change.size_beyond(change.std_error());
        }
        let noise = found.derivative.std_error() / found.derivative.value.abs();
        let is_central = found.remark.is_none() && found.method == Some(Method::Difference);
        // A derivative that is lost in its noise is too small to matter, and so is the error in one key rate.
        if is_central
            && (PRECISION..1.0).contains(&noise)
            && self.most_growth > 1
            && !matches!(shift.moved, Move::KeyRate(_))
        {
            let growth =
                ((noise / PRECISION).powi(2).ceil() as usize).next_power_of_two().min(self.most_growth);
            let mut case = self.base.case.clone();
            case.run.paths = case.run.paths.map(|paths| paths * growth);
            // The base cancels from a central difference.
            let more = Base { case, total: Estimate::default() };
            found.derivative = more.repeat(shift, 1.0, &found)?;
        }
        Ok(Found { derivative: found.derivative.with_doubt(doubt), ..found })
    }
}
