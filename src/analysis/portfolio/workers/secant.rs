//! The secant method, taken one step at a time, so that many rows can take their steps together.

use crate::analysis::solve::{CLOSELY, Goal, first_stride};
use crate::engine::Estimate;

/// A step goes at most so many times as far as the one before it, until the target has been crossed.
const MOST_GROWTH: f64 = 30.0;
/// An exact solution has settled when its next step would be this share of it.
const SETTLED: f64 = 1e-12;
/// A simulated one has settled when its gap is so many standard errors: a tenth of what the full search
/// allows.
const SETTLED_GAP: f64 = 0.1 * CLOSELY;

#[derive(Clone, Copy)]
struct Point {
    x: f64,
    /// The total less the target.
    gap: f64,
}

/// One search for the value of a param at which a total meets its target.
pub struct Secant {
    /// The value to try next.
    pub next: f64,
    latest: Option<Point>,
    /// The nearest point on the other side of the target from the latest.
    across: Option<Point>,
}

/// What one step of a search came to.
pub enum Step {
    /// The solution, with the error that the total's own leaves in it.
    Solved(Estimate),
    GoesOn,
    GivesUp,
}

impl Secant {
    /// A search that tries this value `first`.
    pub fn new(first: f64) -> Secant {
        Secant { next: first, latest: None, across: None }
    }

    /// Takes in the `gap`, the total less the target, at the value that was tried, and picks the next.
    pub fn step(&mut self, gap: &Estimate, goal: &Goal) -> Step {
        let now = Point { x: self.next, gap: gap.value };
        let Some(before) = self.latest.replace(now) else {
            self.next = match goal.between {
                Some((_, other_end)) => other_end,
                None => now.x + first_stride(now.x),
            };
            return Step::GoesOn;
        };
        if now.gap * before.gap <= 0.0 {
            self.across = Some(before);
        }

        let slope = (now.gap - before.gap) / (now.x - before.x);
        let step = -now.gap / slope;
        let is_outside_the_range = goal.between.is_some() && self.across.is_none();
        if !step.is_finite() || is_outside_the_range {
            return Step::GivesUp;
        }

        let last_stride = (now.x - before.x).abs();
        let is_near = step.abs() <= SETTLED * now.x.abs() || now.gap.abs() <= SETTLED_GAP * gap.std_error();
        if is_near && (self.across.is_some() || last_stride < first_stride(now.x)) {
            return Step::Solved(Estimate { value: now.x, ..gap * -slope.recip() });
        }

        self.next = match self.across {
            Some(across) => within_bracket(now.x, step, across.x),
            None => towards_bracket(now.x, step, MOST_GROWTH * last_stride),
        };
        Step::GoesOn
    }
}

/// Takes a `step` from `x` if it stays between `x` and the other `end` of a bracket, and else halves the
/// bracket.
fn within_bracket(x: f64, step: f64, end: f64) -> f64 {
    let overshoots = (x + step - end) * step >= 0.0;
    let leads_away = (end - x) * step <= 0.0;
    if overshoots || leads_away { 0.5 * (x + end) } else { x + step }
}

/// Takes a `step` from `x`, but no further than `reach`. Zero is often the end of what makes sense, so it is
/// never stepped over.
fn towards_bracket(x: f64, step: f64, reach: f64) -> f64 {
    let next = x + step.clamp(-reach, reach);
    if next * x >= 0.0 { next } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solve(gap: impl Fn(f64) -> f64, first: f64, between: Option<(f64, f64)>) -> Option<f64> {
        let goal = Goal { param: "x".to_owned(), target: 0.0, between };
        let mut search = Secant::new(first);
        for _ in 0..30 {
            match search.step(&gap(search.next).into(), &goal) {
                Step::Solved(solution) => return Some(solution.value),
                Step::GivesUp => return None,
                Step::GoesOn => {}
            }
        }
        panic!("the search did not end");
    }

    #[test]
    fn finds_the_rate_that_doubles_money_in_ten_years() {
        let rate = solve(|rate| (1.0 + rate).powi(10) - 2.0, 0.01, None).unwrap();
        assert!((rate - (2.0_f64.powf(0.1) - 1.0)).abs() < 1e-12);
    }

    #[test]
    fn gives_up_on_a_range_without_a_solution() {
        assert_eq!(solve(|x| x - 5.0, 1.0, Some((1.0, 2.0))), None);
    }

    #[test]
    fn steps_stay_in_bounds() {
        assert_eq!(within_bracket(1.0, 0.5, 3.0), 1.5);
        assert_eq!(within_bracket(1.0, 4.0, 3.0), 2.0);
        assert_eq!(within_bracket(1.0, -0.5, 3.0), 2.0);
        assert_eq!(towards_bracket(1.0, 100.0, 3.0), 4.0);
        assert_eq!(towards_bracket(1.0, -2.0, 3.0), 0.0);
    }
}
