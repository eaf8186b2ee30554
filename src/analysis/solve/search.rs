//! Finding where a total that may be noisy, and may have no value in places, meets a target.
//!
//! The root finders of crates take a function from one number to another, a bracket or a derivative, and a fixed
//! tolerance. This search needs more than that:
//!
//! - It starts from one value and must find its own bracket, backing away from values that the contract refuses.
//! - Each total comes with a standard error, which sets the tolerance. A trial may take seconds, so none should
//!   be spent on digits that are noise.
//! - It must tell a root from a jump across the target, and accept a total that only comes within its error.
//! - It keeps every trial, since their slope gives the solution its standard error, and a failure its message.

use super::Goal;
use super::trials::{Bracket, End, Trial, Trials};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::progress::Progress;

/// How near the target a search comes while each trial refits the strategy, in standard errors of the total.
const ROUGHLY: f64 = 2.0;
/// How near the target a search comes in the end, in standard errors of the total.
pub const CLOSELY: f64 = 0.2;
/// How far from the target chance alone may leave a total, in its standard errors.
const CHANCE: f64 = 4.0;

/// The most strides in one direction, in looking for a bracket.
const MOST_STRIDES: usize = 14;
/// The second stride is this many times the first.
const SECOND_STRIDE: f64 = 3.0;
/// Each later stride is longer by this factor: the first until there is a setback, and then the second.
const BOLD_GROWTH: f64 = 4.0;
const CAUTIOUS_GROWTH: f64 = 1.5;
/// A stride to a value that is refused is tried again, shorter by this factor.
const RETREAT: f64 = 3.0;
/// A direction is given up after more setbacks than this. A refusal counts as one, and a gap that grows as two.
const MOST_SETBACKS: usize = 3;

/// The most steps in narrowing a bracket.
const MOST_STEPS: usize = 100;
/// One step in this many halves the bracket, since secants may make no headway at a jump.
const STEPS_TO_A_BISECTION: usize = 8;
/// An exact total has no standard error to go by. It meets the target within this share of the first gaps.
const NO_GAP: f64 = 1e-12;
/// A bracket within this share of its value, or of its first width, cannot be narrowed for rounding.
const NO_WIDTH: f64 = 1e-13;
/// A gap beyond this share of the first gaps, in a bracket that is that narrow, is a jump.
const LEAST_JUMP: f64 = 1e-6;
/// Where one end of a bracket has almost no gap, the first gaps count as this share of their difference.
const LEAST_SCALE: f64 = 1e-6;

/// The first step away from a value: a tenth of it, or 1% if it is zero.
pub fn first_stride(first: f64) -> f64 {
    if first == 0.0 { 0.01 } else { 0.1 * first.abs() }
}

/// Where a search has ended.
#[derive(Debug)]
pub struct Root {
    /// The param's value.
    pub at: f64,
    /// Given if the total only comes near the target.
    pub warning: Option<Problem>,
}

/// A search for the value of a param that meets a goal.
pub struct Search<'s> {
    total_at: &'s mut dyn FnMut(f64) -> Outcome<Estimate>,
    goal: &'s Goal,
    progress: &'s Progress,
    trials: Trials,
}

/// Where the narrowing of a bracket ended.
struct Crossing {
    at: f64,
    /// False if the total jumps across the target there.
    is_met: bool,
}

impl Crossing {
    /// The value, or an error if it is only a jump.
    fn met(self, goal: &Goal) -> Outcome<f64> {
        if self.is_met {
            return Ok(self.at);
        }
        Err(Problem::error(format!(
            "no solution: near {} = {} the total jumps across {} without meeting it",
            goal.param,
            short(self.at),
            short(goal.target)
        )))
    }
}

impl<'s> Search<'s> {
    /// A search that begins from the `total` at a `first` value.
    pub fn new(
        total_at: &'s mut dyn FnMut(f64) -> Outcome<Estimate>,
        goal: &'s Goal,
        progress: &'s Progress,
        first: f64,
        total: &Estimate,
    ) -> Search<'s> {
        let trials = Trials::new(Trial { at: first, gap: total - &goal.target.into() });
        Search { total_at, goal, progress, trials }
    }

    /// The root, with a warning if the total only comes near the target. It is found only roughly if each
    /// trial `refits` the strategy.
    pub fn root(&mut self, refits: bool) -> Outcome<Root> {
        let goal = self.goal;
        if let Some((_, other_end)) = goal.between {
            self.try_at(other_end)?;
        } else {
            self.look_for_a_bracket()?;
        }

        if let Some(near) = self.trials.within_noise(CHANCE) {
            let message = format!(
                "the total never clearly crosses {}, but at {} = {} it is within its error of it",
                short(goal.target),
                goal.param,
                short(near)
            );
            return Ok(Root { at: near, warning: Some(Problem::warning(message)) });
        }
        // Each refit makes a little jump, which is no reason to fail.
        let root = if refits { self.narrow(ROUGHLY)?.at } else { self.narrow(CLOSELY)?.met(goal)? };
        Ok(Root { at: root, warning: None })
    }

    /// Comes closer from a first value that is near the root, given the `slope` there. `None` if that value stands.
    pub fn polish(&mut self, slope: f64) -> Outcome<Option<f64>> {
        let Trial { at: near, gap } = self.trials.first().clone();
        let tolerance = CLOSELY * gap.std_error();
        if gap.value.abs() <= tolerance {
            return Ok(None);
        }

        // Newton's step, doubled until it meets the target or passes it.
        let mut step = -gap.value / slope;
        for _ in 0..MOST_STRIDES {
            let Ok(new_gap) = self.try_at(near + step) else { break };
            if new_gap.abs() <= tolerance {
                return Ok(Some(near + step));
            }
            if self.has_crossed() {
                let root = self.narrow(CLOSELY)?.met(self.goal)?;
                return Ok(Some(root));
            }
            step *= 2.0;
        }

        // The held strategy may not suit a param that has moved so far; the first value then stands.
        self.stop_if_cancelled()?;
        let is_met = gap.value.abs() <= 2.0 * CHANCE * gap.std_error();
        Crossing { at: near, is_met }.met(self.goal)?;
        Ok(None)
    }

    /// Whether the total has been seen on both sides of the target.
    pub fn has_crossed(&self) -> bool {
        self.trials.bracket().is_some()
    }

    /// The slope of the total at the trial that is nearest to `root`.
    pub fn slope_near(&self, root: f64) -> f64 {
        self.trials.slope_near(root)
    }

    /// The slope of the total at a `root` that has this `gap`, over as short a stretch as the noise allows.
    pub fn slope(&self, root: f64, gap: &Estimate) -> f64 {
        self.trials.slope(root, gap)
    }

    /// The same over the stretch in which the total changes most.
    pub fn overall_slope(&self, root: f64, gap: &Estimate) -> f64 {
        self.trials.overall_slope(root, gap)
    }

    /// Makes a trial, and returns its gap.
    fn try_at(&mut self, at: f64) -> Outcome<f64> {
        let Goal { param, target, .. } = self.goal;
        let total = (self.total_at)(at).map_err(|why| why.within(format!("with {param} = {}", short(at))))?;
        self.trials.push(Trial { at, gap: &total - &Estimate::from(*target) });
        Ok(total.value - target)
    }

    /// A trial that was cancelled fails like one that was refused, so this is asked for separately.
    fn stop_if_cancelled(&self) -> Outcome<()> {
        self.progress.check()
    }

    /// Strides out from the first value, downhill first, until the gap changes sign.
    fn look_for_a_bracket(&mut self) -> Outcome<()> {
        let first = self.trials.first();
        let start = End { at: first.at, gap: first.gap.value };
        let stride = first_stride(start.at);
        let is_better = |gap: f64| gap.abs() <= start.gap.abs() || gap * start.gap <= 0.0;
        let direction = if self.try_at(start.at + stride).is_ok_and(is_better) { 1.0 } else { -1.0 };
        self.stride_out(start, direction, SECOND_STRIDE * stride)?;
        self.stride_out(start, -direction, SECOND_STRIDE * stride)
    }

    /// Makes ever longer strides in a `direction` of ±1, until there is a bracket or the direction is given up.
    fn stride_out(&mut self, mut last: End, direction: f64, mut stride: f64) -> Outcome<()> {
        let mut setbacks = 0;
        for _ in 0..MOST_STRIDES {
            if self.has_crossed() || setbacks > MOST_SETBACKS {
                break;
            }
            // Zero is often the end of what makes sense, so it is never stepped over.
            let ahead = last.at + direction * stride;
            let next = if ahead * last.at >= 0.0 { ahead } else { 0.0 };
            match self.try_at(next) {
                Ok(gap) => {
                    if gap.abs() > last.gap.abs() {
                        setbacks += 2;
                    }
                    stride *= if setbacks == 0 { BOLD_GROWTH } else { CAUTIOUS_GROWTH };
                    last = End { at: next, gap };
                }
                Err(_) => {
                    stride = (next - last.at).abs() / RETREAT;
                    setbacks += 1;
                }
            }
            self.stop_if_cancelled()?;
        }
        Ok(())
    }

    /// The method of Anderson and Björck (1973): secants, kept within the bracket. It stops within
    /// `nearness` standard errors of the target.
    fn narrow(&mut self, nearness: f64) -> Outcome<Crossing> {
        let Some(Bracket { lower: mut old, upper: mut new }) = self.trials.bracket() else {
            return Err(self.trials.no_solution(self.goal));
        };
        let first_gaps = old.gap.abs().min(new.gap.abs()).max(LEAST_SCALE * (old.gap - new.gap).abs());
        let first_width = (old.at - new.at).abs();

        for step in 1..=MOST_STEPS {
            let at = if step % STEPS_TO_A_BISECTION == 0 {
                0.5 * (old.at + new.at)
            } else {
                (old.at * new.gap - new.at * old.gap) / (new.gap - old.gap)
            };
            let gap = self.try_at(at)?;
            let latest = &self.trials.latest().gap;
            let noise = latest.std_error();
            if gap.abs() <= (nearness * noise).max(NO_GAP * first_gaps) {
                return Ok(Crossing { at, is_met: true });
            }

            if gap * new.gap < 0.0 {
                old = new;
            } else {
                // The old end stays, but with less weight, which draws the next secant towards it.
                let shrink = 1.0 - gap / new.gap;
                old.gap *= if shrink > 0.0 { shrink } else { 0.5 };
            }
            new = End { at, gap };

            // A path that changes its decision makes a little jump, so the bracket need only be
            // small beside the noise.
            let lost_in_noise = nearness * noise / self.trials.slope(at, latest).abs();
            let lost_in_rounding = NO_WIDTH * at.abs().max(first_width);
            if (old.at - new.at).abs() <= lost_in_rounding.max(lost_in_noise) {
                let is_met = gap.abs() <= (CHANCE * noise).max(LEAST_JUMP * first_gaps);
                return Ok(Crossing { at, is_met });
            }
        }
        Ok(Crossing { at: new.at, is_met: false })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Solves for a total of `target`, starting from 1.
    fn root_of(mut total_at: impl FnMut(f64) -> Outcome<Estimate>, target: f64) -> Outcome<Root> {
        let goal = Goal { param: "x".to_owned(), target, between: None };
        let first = total_at(1.0)?;
        Search::new(&mut total_at, &goal, &Progress::default(), 1.0, &first).root(false)
    }

    #[test]
    fn a_root_is_found_beside_values_that_are_refused() {
        let cube_up_to_2 =
            |x: f64| if x <= 2.0 { Ok(x.powi(3).into()) } else { Err(Problem::error("too large")) };
        let Root { at: root, warning } = root_of(cube_up_to_2, 5.0).unwrap();
        assert!((root - 5.0_f64.cbrt()).abs() < 1e-10, "{root}");
        assert!(warning.is_none());
    }

    #[test]
    fn a_jump_across_the_target_is_no_root() {
        let with_a_jump = |x: f64| Ok(Estimate::from(if x < 3.0 { x } else { x + 10.0 }));
        let problem = root_of(with_a_jump, 8.0).unwrap_err();
        assert!(problem.message().contains("near x = 3 the total jumps across 8"), "{}", problem.message());
    }

    #[test]
    fn a_total_that_only_comes_within_its_error_is_warned_of() {
        // It is least at zero, where it is one standard error above the target.
        let noisy = |x: f64| Ok(Estimate::from(x * x + 0.01).with_doubt(0.01));
        let Root { at: root, warning } = root_of(noisy, 0.0).unwrap();
        assert_eq!(root, 0.0);
        assert!(warning.is_some());
    }
}
