//! The values that a search has tried, and what can be read from them without trying another.

use super::Goal;
use crate::diagnostic::{Problem, short};
use crate::engine::Estimate;

/// A slope is taken between gaps that differ by this many standard errors, so that noise is a small part of it.
const CLEAR_OF_NOISE: f64 = 20.0;

/// One value of the param.
#[derive(Clone)]
pub struct Trial {
    pub at: f64,
    /// The total there less the target.
    pub gap: Estimate,
}

impl Trial {
    /// How far its gap is from another.
    fn rise_from(&self, gap: &Estimate) -> f64 {
        (self.gap.value - gap.value).abs()
    }

    /// The slope of the secant to it, from a value `at` which there is this `gap`.
    fn slope_from(&self, at: f64, gap: &Estimate) -> f64 {
        (self.gap.value - gap.value) / (self.at - at)
    }
}

/// One end of a bracket: a trial without its error.
#[derive(Clone, Copy)]
pub struct End {
    pub at: f64,
    pub gap: f64,
}

/// Two neighbouring trials between which the gap changes sign.
pub struct Bracket {
    pub lower: End,
    pub upper: End,
}

/// The trials in the order in which they were made. There is always at least one.
pub struct Trials(Vec<Trial>);

/// The first of the `trials` that is least by some measure.
fn least_by<'t>(
    trials: impl IntoIterator<Item = &'t Trial>,
    measure: impl Fn(&Trial) -> f64,
) -> Option<&'t Trial> {
    trials.into_iter().min_by(|a, b| measure(a).total_cmp(&measure(b)))
}

/// The last of the `trials` that is greatest by some measure.
fn greatest_by(trials: &[Trial], measure: impl Fn(&Trial) -> f64) -> Option<&Trial> {
    trials.iter().max_by(|a, b| measure(a).total_cmp(&measure(b)))
}

impl Trials {
    /// The record of a search that begins with this trial.
    pub fn new(first: Trial) -> Trials {
        Trials(vec![first])
    }

    /// Records the next trial.
    pub fn push(&mut self, trial: Trial) {
        self.0.push(trial);
    }

    /// The trial with which the search began.
    pub fn first(&self) -> &Trial {
        &self.0[0]
    }

    /// The trial that was made last.
    pub fn latest(&self) -> &Trial {
        &self.0[self.0.len() - 1]
    }

    fn closest_to_the_target(&self) -> Option<&Trial> {
        least_by(&self.0, |trial| trial.gap.value.abs())
    }

    fn gaps_vary(&self) -> bool {
        self.0.iter().any(|trial| trial.gap.value != self.first().gap.value)
    }

    /// The bracket whose middle is nearest to the first trial, if there is any.
    pub fn bracket(&self) -> Option<Bracket> {
        let mut ends: Vec<End> =
            self.0.iter().map(|trial| End { at: trial.at, gap: trial.gap.value }).collect();
        ends.sort_by(|a, b| a.at.total_cmp(&b.at));

        let changes_sign = |Bracket { lower, upper }: &Bracket| {
            lower.gap.min(upper.gap) <= 0.0 && lower.gap.max(upper.gap) >= 0.0 && lower.gap != upper.gap
        };
        let distance =
            |Bracket { lower, upper }: &Bracket| (lower.at + upper.at - 2.0 * self.first().at).abs();
        let neighbours = ends.array_windows().map(|&[lower, upper]| Bracket { lower, upper });
        neighbours.filter(changes_sign).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// If there is no bracket, the value that came closest, provided that was within so many `standard_errors`.
    pub fn within_noise(&self, standard_errors: f64) -> Option<f64> {
        if self.bracket().is_some() || !self.gaps_vary() {
            return None;
        }
        let Trial { at, gap } = self.closest_to_the_target()?;
        (gap.value.abs() < standard_errors * gap.std_error()).then_some(*at)
    }

    /// The error for a search that found no bracket. It says what the search did find.
    pub fn no_solution(&self, goal: &Goal) -> Problem {
        let name = &goal.param;
        let in_words = |trial: Option<&Trial>| match trial {
            Some(trial) => {
                format!("{} at {name} = {}", short(trial.gap.value + goal.target), short(trial.at))
            }
            None => String::new(),
        };
        let lowest = in_words(least_by(&self.0, |trial| trial.at));
        let highest = in_words(greatest_by(&self.0, |trial| trial.at));
        let target = short(goal.target);
        let problem = Problem::error(format!(
            "no solution for a total of {target}: the total is {lowest} and {highest}"
        ));
        if self.gaps_vary() {
            let closest = in_words(self.closest_to_the_target());
            problem.help(format!("it comes closest, to {closest}; `--between A B` looks elsewhere"))
        } else {
            problem.help(format!("the total does not depend on `{name}` here"))
        }
    }

    /// The slope at the trial that is nearest to `at`.
    pub fn slope_near(&self, at: f64) -> f64 {
        let nearest = least_by(&self.0, |trial| (trial.at - at).abs());
        nearest.map_or(1.0, |trial| self.slope(trial.at, &trial.gap))
    }

    /// The slope from a value `at` which there is this `gap`, to the nearest trial that is well clear of the noise.
    pub fn slope(&self, at: f64, gap: &Estimate) -> f64 {
        let is_clear =
            |trial: &&Trial| trial.rise_from(gap) > CLEAR_OF_NOISE * gap.std_error() && trial.at != at;
        match least_by(self.0.iter().filter(is_clear), |trial| (trial.at - at).abs()) {
            Some(nearest) => nearest.slope_from(at, gap),
            None => self.overall_slope(at, gap),
        }
    }

    /// The slope from a value `at` which there is this `gap`, to the trial whose total is farthest away.
    pub fn overall_slope(&self, at: f64, gap: &Estimate) -> f64 {
        let farthest = greatest_by(&self.0, |trial| trial.rise_from(gap));
        farthest.map_or(1.0, |trial| trial.slope_from(at, gap))
    }
}
