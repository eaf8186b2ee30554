//! The derivative of a total in one input, by differences on common random numbers.

use super::Case;
use crate::diagnostic::Outcome;
use crate::engine::rights::Technique;
use crate::engine::{Behaviour, Decisions, Estimate, Valuation};
use crate::ir;
use crate::plan::{Given, Target};

/// The relative size of a bump: small where values are exact, and clear of the noise where not.
const EXACT_BUMP: f64 = 1e-4;
const SIMULATED_BUMP: f64 = 0.005;
const FITTED_BUMP: f64 = 0.01;
/// Decisions and payments that jump make a derivative noisy. It gets more paths until its error
/// is this share of it, as far as this many times the paths and this much work allow.
const PRECISION: f64 = 0.002;
const MOST_GROWTH: usize = 32;
const MOST_WORK: usize = 1 << 31;

#[derive(Clone, Copy, PartialEq)]
pub enum Remark {
    Smooth,
    DiffersUpAndDown,
    UpwardsOnly,
    DownwardsOnly,
}

impl Remark {
    pub fn text(self) -> &'static str {
        match self {
            Remark::Smooth => "",
            Remark::DiffersUpAndDown => "differs up and down",
            Remark::UpwardsOnly => "upwards only",
            Remark::DownwardsOnly => "downwards only",
        }
    }
}

pub struct Slope {
    pub derivative: Estimate,
    pub bump: f64,
    pub remark: Remark,
}

/// Moves an input of a case by so much.
type Move<'m, 'a> = &'m dyn Fn(&mut Case<'a>, f64);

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

    /// The change in the total over the move.
    fn quotient(&self, apply: Move<'_, 'a>, by: f64) -> Outcome<Estimate> {
        let mut case = self.case.clone();
        apply(&mut case, by);
        Ok(&(&case.value()?.total - &self.total) * by.recip())
    }

    fn difference(&self, apply: Move<'_, 'a>, bump: f64, remark: Remark) -> Outcome<Estimate> {
        match remark {
            Remark::UpwardsOnly => self.quotient(apply, bump),
            Remark::DownwardsOnly => self.quotient(apply, -bump),
            Remark::Smooth | Remark::DiffersUpAndDown => {
                Ok(&(&self.quotient(apply, bump)? + &self.quotient(apply, -bump)?) * 0.5)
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
    /// The relative size of a bump.
    pub bump: f64,
}

impl<'a> Study<'a> {
    pub fn new(case: &Case<'a>, valuation: &Valuation) -> Outcome<Study<'a>> {
        let is_two_sided = valuation.is_two_sided();
        let base = Base::new(case, valuation, is_two_sided)?;
        let mut study = Study { base, rougher: None, most_growth: 1, bump: EXACT_BUMP };
        if valuation.method.paths().is_none() {
            return Ok(study);
        }
        study.bump = SIMULATED_BUMP;
        study.rougher = Some(study.base.clone());
        if let Behaviour::Fitted(policy) = &valuation.behaviour {
            study.bump = FITTED_BUMP;
            if valuation.shortfall.is_some() {
                let mut rougher = case.like(valuation);
                rougher.run.decisions = Decisions::Refitted(policy.effort.coarser());
                study.rougher = Some(Base::new(case, &rougher.value()?, is_two_sided)?);
            }
        }
        if case.run.paths.is_none() && case.run.tolerance.is_none() {
            study.most_growth = 1 << (MOST_WORK / valuation.work).clamp(1, MOST_GROWTH).ilog2();
        }
        Ok(study)
    }

    /// The derivative at a small `bump`, with the fit's and the bump's own uncertainty in its error.
    pub fn slope(&self, bump: f64, apply: impl Fn(&mut Case<'a>, f64)) -> Outcome<Slope> {
        let slope = self.difference(bump, &apply)?;
        self.checked(slope, 2.0 * bump, &apply)
    }

    /// A central difference, or a one-sided one at the edge of what is allowed.
    fn difference(&self, bump: f64, apply: Move<'_, 'a>) -> Outcome<Slope> {
        let up = self.base.quotient(apply, bump);
        let down = self.base.quotient(apply, -bump);
        self.base.case.run.progress.task(0).advance(0)?;
        match (up, down) {
            (Ok(up), Ok(down)) => {
                let gap = &up - &down;
                let explicable = 0.5 * up.value.abs().max(down.value.abs())
                    + 4.0 * gap.std_error()
                    + 1e-4 * self.bump * self.base.total.value.abs() / bump;
                let remark =
                    if gap.value.abs() > explicable { Remark::DiffersUpAndDown } else { Remark::Smooth };
                Ok(Slope { derivative: &(&up + &down) * 0.5, bump, remark })
            }
            (Ok(derivative), Err(_)) => Ok(Slope { derivative, bump, remark: Remark::UpwardsOnly }),
            (Err(_), Ok(derivative)) => Ok(Slope { derivative, bump, remark: Remark::DownwardsOnly }),
            (Err(why), Err(_)) => Err(why),
        }
    }

    /// Compares with the rougher fit at the `other_bump`, and adds paths if the noise asks for it.
    fn checked(&self, mut slope: Slope, other_bump: f64, apply: Move<'_, 'a>) -> Outcome<Slope> {
        let mut doubt = 0.0;
        if let Some(rougher) = &self.rougher {
            // The larger bump may leave what is allowed.
            let other = rougher
                .difference(apply, other_bump, slope.remark)
                .or_else(|_| rougher.difference(apply, slope.bump, slope.remark))?;
            let change = &other - &slope.derivative;
            doubt = change.size_beyond(change.std_error());
        }
        let noise = slope.derivative.std_error() / slope.derivative.value.abs();
        // A derivative that is lost in its noise is too small to matter.
        if slope.remark == Remark::Smooth && (PRECISION..1.0).contains(&noise) && self.most_growth > 1 {
            let growth =
                ((noise / PRECISION).powi(2).ceil() as usize).next_power_of_two().min(self.most_growth);
            let mut case = self.base.case.clone();
            case.run.paths = case.run.paths.map(|paths| paths * growth);
            // The base cancels from a central difference.
            let more = Base { case, total: Estimate::default() };
            slope.derivative = more.difference(apply, slope.bump, slope.remark)?;
        }
        Ok(Slope { derivative: slope.derivative.with_doubt(doubt), ..slope })
    }

    /// `step` is the contract's, by which its term can move.
    pub fn param(&self, index: usize, value: f64, step: Option<f64>) -> Outcome<Slope> {
        let apply =
            |case: &mut Case<'a>, by: f64| case.inputs.set(Target::Param(index), Given::Number(value + by));
        let by_whole = |step: f64| self.checked(self.difference(step, &apply)?, step, &apply);
        if index == ir::TERM {
            return by_whole(step.unwrap_or(1.0)).or_else(|_| by_whole(1.0));
        }
        let bump = self.bump * if value == 0.0 { 0.05 } else { value.abs() };
        match self.difference(bump, &apply) {
            // A count of years or of stages has no small change.
            Ok(Slope { remark: Remark::DiffersUpAndDown, .. }) | Err(_)
                if value.fract() == 0.0 && value.abs() > 1.0 =>
            {
                by_whole(1.0)
            }
            slope => self.checked(slope?, 2.0 * bump, &apply),
        }
    }
}
