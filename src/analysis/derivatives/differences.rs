//! From the totals at a higher and a lower input to a derivative.

use crate::analysis::Case;
use crate::analysis::inputs::{Method, Remark};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Estimate;
use crate::ir::Program;
use crate::plan::{Move, ParamStress};

/// One bump up.
pub const UP: f64 = 1.0;
/// One bump down.
pub const DOWN: f64 = -1.0;

/// The slopes up and down may differ by this share of the larger, for curvature, before that is remarked on.
const CURVATURE: f64 = 0.5;
/// They may differ by so many standard errors more.
const STANDARD_ERRORS: f64 = 4.0;
/// And they may differ by what changes the total by this share of the bump's own share, which is too little
/// to matter.
const NEGLIGIBLE: f64 = 1e-4;

/// One policy's derivative, and how it was found.
#[derive(Clone, Default)]
pub struct Derivative {
    /// The change in the total for a unit of the input.
    pub estimate: Estimate,
    /// `None` for an input that the policy cannot depend on.
    pub method: Option<Method>,
    pub remark: Option<Remark>,
    /// How far the input was moved, in its own unit.
    pub bump: Option<f64>,
}

impl Derivative {
    /// One that the backward pass gave.
    pub fn by_adjoint(estimate: Estimate) -> Derivative {
        Derivative { estimate, method: Some(Method::Adjoint), remark: None, bump: None }
    }

    /// The change for one more, or for the last one where there can be no more.
    pub fn whole_step(
        up: Outcome<Estimate>,
        down: impl FnOnce() -> Outcome<Estimate>,
    ) -> Outcome<Derivative> {
        let remark = up.is_err().then_some(Remark::DownwardsOnly);
        let estimate = match up {
            Ok(up) => up,
            Err(why) => down().map_err(|_| why)?,
        };
        Ok(Derivative { estimate, method: Some(Method::WholeStep), remark, bump: Some(1.0) })
    }
}

/// How far an input is moved: little where values are exact, and clear of the noise where they are not.
#[derive(Clone, Copy, PartialEq)]
pub enum Bump {
    /// For a total in closed form.
    Exact,
    /// For a simulated total.
    Simulated,
    /// For a simulated total under fitted decisions.
    Fitted,
    /// A param by 1.
    Whole,
}

impl Bump {
    /// The bump for a total that is not simulated. A tiny one would see only the steps of a rounded amount.
    pub fn without_noise(program: &Program) -> Bump {
        if program.rounds() { Bump::Simulated } else { Bump::Exact }
    }

    /// The bump as a share of the input's usual size.
    fn share(self) -> f64 {
        match self {
            Bump::Exact => 1e-4,
            Bump::Simulated | Bump::Whole => 0.005,
            Bump::Fitted => 0.01,
        }
    }

    /// The bump in the unit of an input that has this `value`.
    pub fn size(self, moved: Move, value: f64) -> f64 {
        if self == Bump::Whole { 1.0 } else { self.share() * moved.usual_size() * moved.reach(value) }
    }

    /// The case with the input moved by so many bumps.
    pub fn applied<'a>(self, case: &Case<'a>, moved: Move, bumps: f64) -> Case<'a> {
        let mut case = case.clone();
        let stress = &mut case.inputs.stress;
        if self == Bump::Whole
            && let Move::Param(param) = moved
        {
            stress.params.push((param, ParamStress::Plus(bumps)));
        } else {
            moved.apply(stress, bumps * self.share() * moved.usual_size());
        }
        case
    }

    /// A central difference, or a one-sided one at the edge of what is allowed.
    ///
    /// `up` and `down` are the changes in the `total` for a unit of the input, over a bump of this `size`.
    pub fn central(
        self,
        size: f64,
        total: f64,
        up: Outcome<Estimate>,
        down: Outcome<Estimate>,
    ) -> Outcome<Derivative> {
        let found = |estimate: Estimate, remark: Option<Remark>| {
            Ok(Derivative { estimate, method: Some(Method::Difference), remark, bump: Some(size) })
        };
        match (up, down) {
            (Ok(up), Ok(down)) => {
                let remark = self.shows_a_kink(size, total, &up, &down).then_some(Remark::DiffersUpAndDown);
                found(midpoint(&up, &down), remark)
            }
            (Ok(up), Err(_)) => found(up, Some(Remark::UpwardsOnly)),
            (Err(_), Ok(down)) => found(down, Some(Remark::DownwardsOnly)),
            (Err(why), Err(_)) => Err(why),
        }
    }

    /// Whether the slopes up and down differ by more than those of a smooth total would.
    fn shows_a_kink(self, size: f64, total: f64, up: &Estimate, down: &Estimate) -> bool {
        let gap = up - down;
        let curvature = CURVATURE * up.value.abs().max(down.value.abs());
        let noise = STANDARD_ERRORS * gap.std_error();
        let negligible = NEGLIGIBLE * self.share() * total.abs() / size;
        gap.value.abs() > curvature + noise + negligible
    }
}

/// The mean of two estimates.
pub fn midpoint(a: &Estimate, b: &Estimate) -> Estimate {
    &(a + b) * 0.5
}

/// The error for a param that is fixed by the market at an issue that is yet to come.
pub fn has_no_value() -> Problem {
    Problem::error("it has no value today")
}

/// Whether the input is known to have no small change.
pub fn is_counted(program: &Program, moved: Move) -> bool {
    matches!(moved, Move::Param(param) if program.sets_the_dates(param))
}

/// Whether a `small` change has shown that a param with this `value` counts years or stages.
pub fn proves_counted(moved: Move, value: f64, small: &Outcome<Derivative>) -> bool {
    let is_rough = match small {
        Ok(derivative) => derivative.remark == Some(Remark::DiffersUpAndDown),
        Err(_) => true,
    };
    let may_be_a_count = matches!(moved, Move::Param(_)) && value.fract() == 0.0 && value.abs() > 1.0;
    is_rough && may_be_a_count
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The derivative of a function that is not allowed where it is NaN.
    fn differentiate(function: fn(f64) -> f64, x: f64) -> Outcome<Derivative> {
        let size = Bump::Exact.size(Move::Param(0), x);
        let quotient = |side: f64| {
            let slope = (function(x + side * size) - function(x)) / (side * size);
            if slope.is_nan() { Err(Problem::error("not allowed")) } else { Ok(slope.into()) }
        };
        Bump::Exact.central(size, function(x), quotient(UP), quotient(DOWN))
    }

    #[test]
    fn a_smooth_total_gets_a_central_difference() {
        let found = differentiate(|x| x * x, 3.0).unwrap();
        assert!((found.estimate.value - 6.0).abs() < 1e-9);
        assert!(found.remark.is_none());
    }

    #[test]
    fn a_kink_and_an_edge_are_remarked_on() {
        let at_a_kink = differentiate(|x| x.max(3.0), 3.0).unwrap();
        assert!((at_a_kink.estimate.value - 0.5).abs() < 1e-9);
        assert!(at_a_kink.remark == Some(Remark::DiffersUpAndDown));

        let at_an_edge = differentiate(|x| (x - 3.0).sqrt().powi(2), 3.0).unwrap();
        assert!((at_an_edge.estimate.value - 1.0).abs() < 1e-9);
        assert!(at_an_edge.remark == Some(Remark::UpwardsOnly));
    }

    #[test]
    fn a_param_that_is_rounded_down_proves_to_be_counted() {
        assert!(proves_counted(Move::Param(0), 10.0, &differentiate(f64::floor, 10.0)));
        assert!(!proves_counted(Move::Param(0), 10.0, &differentiate(f64::sqrt, 10.0)));
    }
}
