//! Finding where a total that may be noisy, and may have no value in places, meets a target.

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::progress::Progress;

const MOST_STEPS: usize = 100;
/// How often the search may quadruple its stride before it gives a direction up.
const MOST_STRIDES: usize = 14;

/// In standard errors of the total: how near the target a search comes with the decisions
/// refitted at each step, how near in the end, and how far off it may be for chance alone.
const ROUGHLY: f64 = 2.0;
pub const CLOSELY: f64 = 0.2;
const CHANCE: f64 = 4.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Goal {
    pub param: String,
    pub target: f64,
    pub between: Option<(f64, f64)>,
}

impl Goal {
    /// Where a search begins, for a param that has this value at `present`.
    pub fn first(&self, present: Option<f64>) -> f64 {
        self.between.map_or(present.unwrap_or(0.0), |between| between.0)
    }
}

/// The first step away from a value.
pub fn first_stride(first: f64) -> f64 {
    if first == 0.0 { 0.01 } else { 0.1 * first.abs() }
}

pub struct Search<'s> {
    total_at: &'s mut dyn FnMut(f64) -> Outcome<Estimate>,
    goal: &'s Goal,
    progress: &'s Progress,
    /// Each value tried, with the total's distance from the target there.
    tried: Vec<(f64, Estimate)>,
}

/// Where a search ended.
struct Root {
    at: f64,
    /// False if the total jumps across the target there.
    is_met: bool,
}

impl Root {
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
    /// From the `total` at a `first` value.
    pub fn new(
        total_at: &'s mut dyn FnMut(f64) -> Outcome<Estimate>,
        goal: &'s Goal,
        progress: &'s Progress,
        first: f64,
        total: &Estimate,
    ) -> Search<'s> {
        Search { total_at, goal, progress, tried: vec![(first, total - &goal.target.into())] }
    }

    /// The solution, with a warning if the total only comes near the target. It is found only roughly if each
    /// step `refits` the decisions.
    pub fn root(&mut self, refits: bool) -> Outcome<(f64, Option<Problem>)> {
        let goal = self.goal;
        match goal.between {
            Some((_, other)) => self.gap(other).map(drop)?,
            None => self.widen(self.tried[0].0)?,
        }
        let Some(near) = self.within_noise() else {
            return Ok((
                if refits { self.narrow(ROUGHLY)?.at } else { self.narrow(CLOSELY)?.met(goal)? },
                None,
            ));
        };
        let message = format!(
            "the total never clearly crosses {}, but at {} = {} it is within its error of it",
            short(goal.target),
            goal.param,
            short(near)
        );
        Ok((near, Some(Problem::warning(message))))
    }

    pub fn has_crossed(&self) -> bool {
        self.bracket().is_some()
    }

    fn gap(&mut self, x: f64) -> Outcome<f64> {
        let total = (self.total_at)(x)
            .map_err(|problem| problem.within(format!("with {} = {}", self.goal.param, short(x))))?;
        self.tried.push((x, &total - &self.goal.target.into()));
        Ok(total.value - self.goal.target)
    }

    /// The two neighbouring values tried, nearest the first, between which the gap changes sign.
    fn bracket(&self) -> Option<[(f64, f64); 2]> {
        let mut points: Vec<_> = self.tried.iter().map(|(x, gap)| (*x, gap.value)).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let crossings = points.windows(2).filter(|pair| {
            pair[0].1.min(pair[1].1) <= 0.0 && pair[0].1.max(pair[1].1) >= 0.0 && pair[0].1 != pair[1].1
        });
        let distance = |pair: &[(f64, f64)]| (pair[0].0 + pair[1].0 - 2.0 * self.tried[0].0).abs();
        crossings.min_by(|a, b| distance(a).total_cmp(&distance(b))).map(|pair| [pair[0], pair[1]])
    }

    /// Strides out from `first`, downhill first, until the gap changes sign.
    fn widen(&mut self, first: f64) -> Outcome<()> {
        let stride = first_stride(first);
        let gap = self.tried[0].1.value;
        let is_up =
            self.gap(first + stride).is_ok_and(|above| above.abs() <= gap.abs() || above * gap <= 0.0);
        for direction in if is_up { [1.0, -1.0] } else { [-1.0, 1.0] } {
            let (mut at, mut last, mut stride, mut setbacks) = (first, gap, 3.0 * stride, 0);
            for _ in 0..MOST_STRIDES {
                if self.bracket().is_some() || setbacks > 3 {
                    break;
                }
                // Zero is often the end of what makes sense, so it is never stepped over.
                let next = Some(at + direction * stride).filter(|next| next * at >= 0.0).unwrap_or(0.0);
                match self.gap(next) {
                    Ok(now) => {
                        setbacks += if now.abs() > last.abs() { 2 } else { 0 };
                        (stride, at, last) = (stride * if setbacks == 0 { 4.0 } else { 1.5 }, next, now);
                    }
                    Err(_) => (stride, setbacks) = ((next - at).abs() / 3.0, setbacks + 1),
                }
                self.progress.task(0).advance(0)?;
            }
        }
        Ok(())
    }

    fn no_solution(&self) -> Problem {
        let (name, goal) = (&self.goal.param, self.goal.target);
        let show = |point: Option<&(f64, Estimate)>| {
            point.map_or(String::new(), |(x, gap)| {
                format!("{} at {name} = {}", short(gap.value + goal), short(*x))
            })
        };
        let (lowest, highest) = (
            self.tried.iter().min_by(|a, b| a.0.total_cmp(&b.0)),
            self.tried.iter().max_by(|a, b| a.0.total_cmp(&b.0)),
        );
        let closest = self.tried.iter().min_by(|a, b| a.1.value.abs().total_cmp(&b.1.value.abs()));
        let problem = Problem::error(format!(
            "no solution for a total of {}: the total is {} and {}",
            short(goal),
            show(lowest),
            show(highest)
        ));
        match self.tried.iter().all(|(_, gap)| gap.value == self.tried[0].1.value) {
            true => problem.help(format!("the total does not depend on `{name}` here")),
            false => problem
                .help(format!("it comes closest, to {}; `--between A B` looks elsewhere", show(closest))),
        }
    }

    /// Without a bracket: a value tried at which only noise may keep the total from the target.
    fn within_noise(&self) -> Option<f64> {
        let varies = self.tried.iter().any(|(_, gap)| gap.value != self.tried[0].1.value);
        let (x, gap) = self.tried.iter().min_by(|a, b| a.1.value.abs().total_cmp(&b.1.value.abs()))?;
        (self.bracket().is_none() && varies && gap.value.abs() < CHANCE * gap.std_error()).then_some(*x)
    }

    /// From one value that is near the root, and the slope there. `None` if it is near enough.
    pub fn polish(&mut self, slope: f64) -> Outcome<Option<f64>> {
        let (near, gap) = self.tried[0].clone();
        if gap.value.abs() <= CLOSELY * gap.std_error() {
            return Ok(None);
        }
        let mut step = -gap.value / slope;
        for _ in 0..MOST_STRIDES {
            let Ok(after) = self.gap(near + step) else { break };
            if after.abs() <= CLOSELY * gap.std_error() {
                return Ok(Some(near + step));
            }
            if self.bracket().is_some() {
                return self.narrow(CLOSELY)?.met(self.goal).map(Some);
            }
            step *= 2.0;
        }
        // The held decisions may not suit a param that has moved so far; the first value then stands.
        self.progress.task(0).advance(0)?;
        Root { at: near, is_met: gap.value.abs() <= 2.0 * CHANCE * gap.std_error() }
            .met(self.goal)
            .map(|_| None)
    }

    /// The method of Anderson and Björck (1973): secants, kept within the bracket. It stops within
    /// `nearness` standard errors of the target.
    fn narrow(&mut self, nearness: f64) -> Outcome<Root> {
        let [mut old, mut new] = self.bracket().ok_or_else(|| self.no_solution())?;
        let size = old.1.abs().min(new.1.abs()).max(1e-6 * (old.1 - new.1).abs());
        let width = (old.0 - new.0).abs();
        for step in 0..MOST_STEPS {
            let secant = (old.0 * new.1 - new.0 * old.1) / (new.1 - old.1);
            let x = if step % 8 == 7 { 0.5 * (old.0 + new.0) } else { secant };
            let gap = self.gap(x)?;
            let latest = &self.tried[self.tried.len() - 1].1;
            let noise = latest.std_error();
            if gap.abs() <= (nearness * noise).max(1e-12 * size) {
                return Ok(Root { at: x, is_met: true });
            }
            old = if gap * new.1 < 0.0 {
                new
            } else {
                (old.0, old.1 * Some(1.0 - gap / new.1).filter(|shrink| *shrink > 0.0).unwrap_or(0.5))
            };
            new = (x, gap);
            // A path that changes its decision makes a little jump, so the bracket need only be
            // small beside the noise.
            let small = (1e-13 * x.abs().max(width)).max(nearness * noise / self.slope(x, latest).abs());
            if (old.0 - new.0).abs() <= small {
                return Ok(Root { at: x, is_met: gap.abs() <= (CHANCE * noise).max(1e-6 * size) });
            }
        }
        Ok(Root { at: new.0, is_met: false })
    }

    /// At the value tried that is nearest to `root`.
    pub fn slope_near(&self, root: f64) -> f64 {
        let nearest = self.tried.iter().min_by(|a, b| (a.0 - root).abs().total_cmp(&(b.0 - root).abs()));
        nearest.map_or(1.0, |(x, gap)| self.slope(*x, gap))
    }

    /// From the nearest value tried that is well clear of the noise.
    pub fn slope(&self, root: f64, gap: &Estimate) -> f64 {
        let rise = |point: &&(f64, Estimate)| (point.1.value - gap.value).abs();
        let clear = self.tried.iter().filter(|point| rise(point) > 20.0 * gap.std_error() && point.0 != root);
        let nearest = clear.min_by(|a, b| (a.0 - root).abs().total_cmp(&(b.0 - root).abs()));
        nearest.map_or_else(
            || self.overall_slope(root, gap),
            |point| (point.1.value - gap.value) / (point.0 - root),
        )
    }

    /// From the value tried whose total is farthest away.
    pub fn overall_slope(&self, root: f64, gap: &Estimate) -> f64 {
        let rise = |point: &&(f64, Estimate)| (point.1.value - gap.value).abs();
        let farthest = self.tried.iter().max_by(|a, b| rise(a).total_cmp(&rise(b)));
        farthest.map_or(1.0, |point| (point.1.value - gap.value) / (point.0 - root))
    }
}
