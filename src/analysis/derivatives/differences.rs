//! From the totals at a higher and a lower input to a derivative.

use crate::analysis::Case;
use crate::analysis::inputs::{Method, Remark};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Estimate;
use crate::ir::Program;
use crate::plan::{Move, ParamStress};

/// One policy's derivative, and how it was found.
#[derive(Clone, Default)]
pub struct Found {
    pub derivative: Estimate,
    /// `None` for an input that the policy cannot depend on.
    pub method: Option<Method>,
    pub remark: Option<Remark>,
    /// In the input's own unit.
    pub bump: Option<f64>,
}

/// How far an input is moved.
#[derive(Clone, Copy, PartialEq)]
pub enum Bump {
    /// Small where values are exact, and clear of the noise where they are not.
    Exact,
    Simulated,
    Fitted,
    /// A param by 1.
    Whole,
}

impl Bump {
    /// For a total that is not simulated. A tiny bump would see only the steps of a rounded amount.
    pub fn without_noise(program: &Program) -> Bump {
        if program.rounds() { Bump::Simulated } else { Bump::Exact }
    }

    /// Of the input's usual size.
    fn share(self) -> f64 {
        match self {
            Bump::Exact => 1e-4,
            Bump::Simulated | Bump::Whole => 0.005,
            Bump::Fitted => 0.01,
        }
    }

    /// In the unit of an input that has this `value`.
    pub fn size(self, moved: Move, value: f64) -> f64 {
        if self == Bump::Whole { 1.0 } else { self.share() * moved.usual_size() * moved.reach(value) }
    }

    /// The case with the input moved by so many bumps.
    pub fn applied<'a>(self, case: &Case<'a>, moved: Move, bumps: f64) -> Case<'a> {
        let mut case = case.clone();
        match (self, moved) {
            (Bump::Whole, Move::Param(param)) => {
                case.inputs.stress.params.push((param, ParamStress::Plus(bumps)))
            }
            _ => moved.apply(&mut case.inputs.stress, bumps * self.share() * moved.usual_size()),
        }
        case
    }

    /// A central difference from the changes in the `total` for a unit up and down, or a one-sided one at the
    /// edge of what is allowed.
    pub fn central(
        self,
        size: f64,
        total: f64,
        up: Outcome<Estimate>,
        down: Outcome<Estimate>,
    ) -> Outcome<Found> {
        let (derivative, remark) = match (up, down) {
            (Ok(up), Ok(down)) => {
                let gap = &up - &down;
                let explicable = 0.5 * up.value.abs().max(down.value.abs())
                    + 4.0 * gap.std_error()
                    + 1e-4 * self.share() * total.abs() / size;
                (&(&up + &down) * 0.5, (gap.value.abs() > explicable).then_some(Remark::DiffersUpAndDown))
            }
            (Ok(up), Err(_)) => (up, Some(Remark::UpwardsOnly)),
            (Err(_), Ok(down)) => (down, Some(Remark::DownwardsOnly)),
            (Err(why), Err(_)) => return Err(why),
        };
        Ok(Found { derivative, method: Some(Method::Difference), remark, bump: Some(size) })
    }
}

impl Found {
    /// The change for one more, or for the last one where there can be no more.
    pub fn whole_step(up: Outcome<Estimate>, down: impl FnOnce() -> Outcome<Estimate>) -> Outcome<Found> {
        let remark = up.is_err().then_some(Remark::DownwardsOnly);
        let derivative = up.or_else(|why| down().map_err(|_| why))?;
        Ok(Found { derivative, method: Some(Method::WholeStep), remark, bump: Some(1.0) })
    }
}

/// For a param that is fixed by the market at an issue that is yet to come.
pub fn has_no_value() -> Problem {
    Problem::error("it has no value today")
}

/// Whether the input is known to have no small change.
pub fn is_counted(program: &Program, moved: Move) -> bool {
    matches!(moved, Move::Param(param) if program.sets_the_dates(param))
}

/// Whether a small change has shown that a param with this `value` counts years or stages.
pub fn proves_counted(moved: Move, value: f64, small: &Outcome<Found>) -> bool {
    let is_rough = small.as_ref().map_or(true, |found| found.remark == Some(Remark::DiffersUpAndDown));
    is_rough && matches!(moved, Move::Param(_)) && value.fract() == 0.0 && value.abs() > 1.0
}
