//! The value of a param at which the total meets a target, on common random numbers.

use super::variations::Variations;
use super::{Case, value};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::{Behaviour, Estimate, Valuation};
use crate::ir::Type;
use crate::plan::{Given, Target};
use crate::report::Report;

const MOST_STEPS: usize = 100;
/// How often the search may quadruple its stride before it gives a direction up.
const MOST_STRIDES: usize = 14;

/// In standard errors of the total: how near the target a search comes with the decisions
/// refitted at each step, how near in the end, and how far off it may be for chance alone.
const ROUGHLY: f64 = 2.0;
const CLOSELY: f64 = 0.2;
const CHANCE: f64 = 4.0;

#[derive(Clone, Debug)]
pub struct Goal {
    pub param: String,
    pub target: f64,
    pub between: Option<(f64, f64)>,
}

struct Search<'c, 'a> {
    case: Case<'a>,
    /// The shared plans that serve its steps, if any do.
    variations: Option<&'c Variations<'a>>,
    goal: &'c Goal,
    target: Target,
    /// Each value tried, with the total's distance from the target there.
    tried: Vec<(f64, Estimate)>,
}

pub fn solve(case: &Case, goal: &Goal) -> Outcome<Report> {
    let variations = Variations::exact(case, vec![Target::named(case.program, &goal.param)?]);
    let (solution, solved, valuation) = find(case, goal, variations.as_ref())?;
    let mut report = value::describe(&solved, "solve", &valuation);
    report.fact("solved_for", goal.param.as_str());
    report.fact("target", goal.target);
    report.section(format!("Solution for a total of {}", short(goal.target)));
    report.line("solution", &goal.param, &solution);
    report.sections.rotate_right(1);
    Ok(report)
}

/// The solution, and the case and its valuation there.
pub fn find<'a>(
    case: &Case<'a>,
    goal: &Goal,
    variations: Option<&Variations<'a>>,
) -> Outcome<(Estimate, Case<'a>, Valuation)> {
    let target = Target::named(case.program, &goal.param)?;
    if target.ty(case.program) != Type::Number {
        return Err(Problem::error(format!("`{}` is not a number, so it cannot be solved for", goal.param)));
    }
    let _progress = case.run.progress.task(0);
    let present = case
        .params()
        .into_iter()
        .chain(case.settings())
        .rfind(|param| param.0 == goal.param)
        .and_then(|param| param.1.as_f64());
    let first = goal.between.map_or(present.unwrap_or(0.0), |between| between.0);
    let valuation =
        Case { problems: None, ..case.with(target, Given::Number(first)) }.value_among(variations)?;
    let variations = variations.filter(|_| valuation.method.paths().is_none());
    let gap = &valuation.total - &goal.target.into();
    let is_fitted = matches!(valuation.behaviour, Behaviour::Fitted(_));
    let mut search =
        Search { case: case.refitting(&valuation), variations, goal, target, tried: vec![(first, gap)] };
    match goal.between {
        Some((_, other)) => search.gap(other).map(drop)?,
        None => search.widen(first)?,
    }
    let mut root = match search.within_noise() {
        Some(near) => {
            case.report(Problem::warning(format!(
                "the total never clearly crosses {}, but at {} = {} it is within its error of it",
                short(goal.target),
                goal.param,
                short(near)
            )));
            near
        }
        None if is_fitted => search.narrow(ROUGHLY)?.at,
        None => search.narrow(CLOSELY)?.met(goal)?,
    };

    let mut solved = Case { problems: case.problems, ..case.like(&valuation) };
    solved.run.bounds = case.run.bounds;
    let mut valuation = solved.with(target, Given::Number(root)).value_among(variations)?;
    let gap = &valuation.total - &goal.target.into();
    let mut slope = search.slope(root, &gap);
    let is_two_sided = is_fitted && valuation.is_two_sided();
    if is_two_sided {
        // Such a total has cliffs, and where one stands is less certain than its steepness suggests.
        slope = slope.abs().min(search.overall_slope(root, &gap).abs()).copysign(slope);
    } else if is_fitted && search.bracket().is_some() {
        // Each refit moves the total a little, so the last steps are made with one checked policy.
        let mut held =
            Search { case: solved.holding(&valuation), variations, goal, target, tried: vec![(root, gap)] };
        if let Some(closer) = held.polish(slope)? {
            root = closer;
            held.case.run.bounds = case.run.bounds;
            let shortfall = valuation.shortfall;
            valuation = Valuation { shortfall, ..held.case.with(target, Given::Number(root)).value()? };
        }
    }
    let gap = &valuation.total - &goal.target.into();
    let missed = if is_two_sided || search.bracket().is_none() { gap.value.abs() } else { 0.0 };
    let doubt = valuation.known_shortfall() + missed;
    let solution = Estimate { value: root, ..&gap.with_doubt(doubt) * -slope.recip() };
    Ok((solution, solved.with(target, Given::Number(root)), valuation))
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

impl Search<'_, '_> {
    fn gap(&mut self, x: f64) -> Outcome<f64> {
        let total = self
            .case
            .with(self.target, Given::Number(x))
            .value_among(self.variations)
            .map_err(|problem| problem.within(format!("with {} = {}", self.goal.param, short(x))))?
            .total;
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
        let (stride, gap) = (if first == 0.0 { 0.01 } else { 0.1 * first.abs() }, self.tried[0].1.value);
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
                self.case.run.progress.task(0).advance(0)?;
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
    fn polish(&mut self, slope: f64) -> Outcome<Option<f64>> {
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
        self.case.run.progress.task(0).advance(0)?;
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

    /// From the nearest value tried that is well clear of the noise.
    fn slope(&self, root: f64, gap: &Estimate) -> f64 {
        let rise = |point: &&(f64, Estimate)| (point.1.value - gap.value).abs();
        let clear = self.tried.iter().filter(|point| rise(point) > 20.0 * gap.std_error() && point.0 != root);
        let nearest = clear.min_by(|a, b| (a.0 - root).abs().total_cmp(&(b.0 - root).abs()));
        nearest.map_or_else(
            || self.overall_slope(root, gap),
            |point| (point.1.value - gap.value) / (point.0 - root),
        )
    }

    /// From the value tried whose total is farthest away.
    fn overall_slope(&self, root: f64, gap: &Estimate) -> f64 {
        let rise = |point: &&(f64, Estimate)| (point.1.value - gap.value).abs();
        let farthest = self.tried.iter().max_by(|a, b| rise(a).total_cmp(&rise(b)));
        farthest.map_or(1.0, |point| (point.1.value - gap.value) / (point.0 - root))
    }
}
