//! One policy's derivative in one input, by differences on common random numbers.

use super::differences::{Bump, DOWN, Derivative, UP, has_no_value, is_counted, midpoint, proves_counted};
use crate::analysis::Case;
use crate::analysis::inputs::{Method, Remark};
use crate::diagnostic::Outcome;
use crate::engine::rights::Technique;
use crate::engine::{Behaviour, Decisions, Estimate, Valuation};
use crate::market::KEY_RATES;
use crate::plan::Move;

/// Decisions and payments that jump make a derivative noisy. It gets more paths until its error is this share
/// of it.
const PRECISION: f64 = 0.002;
/// It gets at most so many times the paths of the valuation.
const MOST_GROWTH: usize = 32;
/// Nor may the paths grow beyond this much work, as a valuation counts it.
const MOST_WORK: usize = 1 << 31;
/// A small difference is checked against one over so many bumps, which shows what the bump's size does to it.
const BUMPS_FOR_THE_CHECK: f64 = 2.0;

/// An input with its value, and how far it is moved.
#[derive(Clone, Copy)]
struct Shift {
    moved: Move,
    value: f64,
    bump: Bump,
}

impl Shift {
    /// One bump, in the input's own unit.
    fn size(self) -> f64 {
        self.bump.size(self.moved, self.value)
    }
}

/// A case whose decisions are settled, and its total.
#[derive(Clone)]
struct Base<'a> {
    case: Case<'a>,
    total: Estimate,
}

impl<'a> Base<'a> {
    /// A regression is held, since refitting it would add noise, and since at an optimum a change
    /// of strategy is of second order. A grid has no noise, and follows the optimum exactly. Where
    /// the total is not what the policyholder maximises, the change is of first order and is needed.
    fn new(case: &Case<'a>, valuation: &Valuation, is_two_sided: bool) -> Outcome<Base<'a>> {
        let is_regression = matches!(
            &valuation.behaviour,
            Behaviour::Fitted(strategy) if strategy.technique == Technique::Regression
        );
        if is_regression && is_two_sided {
            let case = case.refitting(valuation);
            let total = case.value()?.total;
            return Ok(Base { case, total });
        }
        let case = if is_regression { case.holding(valuation) } else { case.refitting(valuation) };
        Ok(Base { case, total: valuation.total.clone() })
    }

    /// The change in the total for a unit of the input, over so many bumps.
    fn quotient(&self, shift: Shift, bumps: f64) -> Outcome<Estimate> {
        let shifted = shift.bump.applied(&self.case, shift.moved, bumps);
        let change = &shifted.value()?.total - &self.total;
        Ok(&change * (bumps * shift.size()).recip())
    }

    /// The same kind of difference as one that was `found`, over so many bumps.
    fn repeat(&self, shift: Shift, bumps: f64, found: &Derivative) -> Outcome<Estimate> {
        let is_whole_step = found.method == Some(Method::WholeStep);
        match found.remark {
            Some(Remark::DownwardsOnly) => self.quotient(shift, -bumps),
            Some(Remark::UpwardsOnly) => self.quotient(shift, bumps),
            Some(Remark::DiffersUpAndDown) | None if is_whole_step => self.quotient(shift, bumps),
            Some(Remark::DiffersUpAndDown) | None => {
                let up = self.quotient(shift, bumps)?;
                let down = self.quotient(shift, -bumps)?;
                Ok(midpoint(&up, &down))
            }
        }
    }
}

/// One policy, prepared for differences in any of its inputs.
pub struct Study<'a> {
    base: Base<'a>,
    /// For the check of a simulated derivative: the same, under a rougher fit of any rights.
    rougher: Option<Base<'a>>,
    /// How many times the paths a noisy derivative may have.
    most_growth: usize,
    bump: Bump,
    /// The longest maturity whose rate can matter, in years from the valuation date.
    longest_maturity: f64,
}

impl<'a> Study<'a> {
    /// The study of a `case` that has this `valuation`.
    pub fn new(case: &Case<'a>, valuation: &Valuation) -> Outcome<Study<'a>> {
        let is_two_sided = valuation.is_two_sided();
        let base = Base::new(case, valuation, is_two_sided)?;
        let calendar = case.plan(|planner| planner.calendar())?;
        let longest_maturity =
            if case.program.reads_bonds() { f64::INFINITY } else { calendar.term - calendar.start };
        if valuation.method.paths().is_none() {
            let bump = Bump::without_noise(case.program);
            return Ok(Study { base, rougher: None, most_growth: 1, bump, longest_maturity });
        }

        let is_fitted = matches!(valuation.behaviour, Behaviour::Fitted(_));
        let bump = if is_fitted { Bump::Fitted } else { Bump::Simulated };
        let rougher = if let Behaviour::Fitted(strategy) = &valuation.behaviour
            && valuation.shortfall.is_some()
        {
            let mut refitted = case.like(valuation);
            refitted.decisions = Decisions::Refitted(strategy.effort.coarser());
            Base::new(case, &refitted.value()?, is_two_sided)?
        } else {
            base.clone()
        };
        let most_growth = most_growth(case, valuation);
        Ok(Study { base, rougher: Some(rougher), most_growth, bump, longest_maturity })
    }

    /// The derivative in an input that has this `value`, with the fit's and the bump's own uncertainty in its
    /// error.
    pub fn derivative(&self, moved: Move, value: Option<f64>) -> Outcome<Derivative> {
        let value = value.ok_or_else(has_no_value)?;
        // A key rate moves nothing before the maturity of the one below it.
        if matches!(moved, Move::KeyRate(key @ 1..) if KEY_RATES[key - 1] >= self.longest_maturity) {
            return Ok(Derivative::default());
        }

        if !is_counted(self.base.case.program, moved) {
            let shift = Shift { moved, value, bump: self.bump };
            let up = self.base.quotient(shift, UP);
            let down = self.base.quotient(shift, DOWN);
            let small = self.bump.central(shift.size(), self.base.total.value, up, down);
            if !proves_counted(moved, value, &small) {
                return self.checked(shift, small?, BUMPS_FOR_THE_CHECK);
            }
        }

        let shift = Shift { moved, value, bump: Bump::Whole };
        let up = self.base.quotient(shift, UP);
        let whole = Derivative::whole_step(up, || self.base.quotient(shift, DOWN))?;
        self.checked(shift, whole, 1.0)
    }

    /// Compares with the rougher fit over so many `bumps`, and adds paths if the noise asks for it.
    fn checked(&self, shift: Shift, mut found: Derivative, bumps: f64) -> Outcome<Derivative> {
        let doubt = self.doubt(shift, &found, bumps)?;
        if let Some(growth) = self.growth_needed(shift, &found) {
            let mut case = self.base.case.clone();
            case.run.paths = case.run.paths.map(|paths| paths * growth);
            // The base cancels from a central difference.
            let on_more_paths = Base { case, total: Estimate::default() };
            found.estimate = on_more_paths.repeat(shift, 1.0, &found)?;
        }
        Ok(Derivative { estimate: found.estimate.with_doubt(doubt), ..found })
    }

    /// How far the rougher fit over so many `bumps` is from what was `found`, beyond the noise.
    fn doubt(&self, shift: Shift, found: &Derivative, bumps: f64) -> Outcome<f64> {
        let Some(rougher) = &self.rougher else { return Ok(0.0) };
        // The larger bump may leave what is allowed.
        let other = rougher.repeat(shift, bumps, found).or_else(|_| rougher.repeat(shift, 1.0, found))?;
        let change = &other - &found.estimate;
        Ok(change.size_beyond(change.std_error()))
    }

    /// How many times the paths a derivative should get, if it needs more and may have them.
    fn growth_needed(&self, shift: Shift, found: &Derivative) -> Option<usize> {
        let is_central = found.remark.is_none() && found.method == Some(Method::Difference);
        let noise = found.estimate.std_error() / found.estimate.value.abs();
        // A derivative that is lost in its noise is too small to matter, and so is the error in one key rate.
        let matters = (PRECISION..1.0).contains(&noise) && !matches!(shift.moved, Move::KeyRate(_));
        if !is_central || !matters || self.most_growth <= 1 {
            return None;
        }
        let needed = (noise / PRECISION).powi(2).ceil() as usize;
        Some(needed.next_power_of_two().min(self.most_growth))
    }
}

/// How many times its paths a simulated `valuation` may get: a power of two, and 1 unless the paths are ours
/// to choose.
fn most_growth(case: &Case, valuation: &Valuation) -> usize {
    let run = &case.run;
    if run.paths.is_some() || run.tolerance.is_some() || run.is_one_of_many {
        return 1;
    }
    let affordable = (MOST_WORK / valuation.work).clamp(1, MOST_GROWTH);
    1 << affordable.ilog2()
}
