//! The value of a param at which the total meets a target, on common random numbers.

use super::{Case, value};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::{Estimate, Valuation};
use crate::ir::Type;
use crate::plan::{Given, Target};
use crate::report::Report;

const MOST_STEPS: usize = 100;
/// How often the search may quadruple its stride before it gives a direction up.
const MOST_STRIDES: usize = 14;

#[derive(Clone, Debug)]
pub struct Goal {
    pub param: String,
    pub target: f64,
    pub between: Option<(f64, f64)>,
}

struct Search<'c, 'a> {
    case: Case<'a>,
    goal: &'c Goal,
    target: Target,
    /// Each value tried, with the total's distance from the target there.
    tried: Vec<(f64, Estimate)>,
}

pub fn solve(case: &Case, goal: &Goal) -> Outcome<Report> {
    let (solution, solved, valuation) = find(case, goal)?;
    let mut report = value::describe(&solved, "solve", &valuation);
    report.fact("solved_for", goal.param.as_str());
    report.fact("target", goal.target);
    report.section(format!("Solution for a total of {}", short(goal.target)));
    report.line("solution", &goal.param, &solution);
    report.sections.rotate_right(1);
    Ok(report)
}

/// The solution, and the case and its valuation there.
pub fn find<'a>(case: &Case<'a>, goal: &Goal) -> Outcome<(Estimate, Case<'a>, Valuation)> {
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
    let valuation = Case { problems: None, ..case.with(target, Given::Number(first)) }.value()?;
    let mut search = Search {
        case: case.like(&valuation),
        goal,
        target,
        tried: vec![(first, &valuation.total - &goal.target.into())],
    };
    match goal.between {
        Some((_, other)) => search.gap(other).map(drop)?,
        None => search.widen(first)?,
    }
    let root = search.narrow()?;
    let solved = Case { problems: case.problems, ..search.case.with(target, Given::Number(root)) };
    let solved = Case { run: crate::engine::Run { bounds: case.run.bounds, ..solved.run }, ..solved };
    let valuation = solved.value()?;
    let gap = &valuation.total - &goal.target.into();
    let slope = search.slope(root, &gap);
    Ok((Estimate { value: root, ..&gap * -slope.recip() }, solved, valuation))
}

impl Search<'_, '_> {
    fn gap(&mut self, x: f64) -> Outcome<f64> {
        let total = self
            .case
            .with(self.target, Given::Number(x))
            .value()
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

    /// The method of Anderson and Björck (1973): secants, kept within the bracket.
    fn narrow(&mut self) -> Outcome<f64> {
        let [mut old, mut new] = self.bracket().ok_or_else(|| self.no_solution())?;
        let (size, width) =
            (old.1.abs().min(new.1.abs()).max(1e-6 * (old.1 - new.1).abs()), (old.0 - new.0).abs());
        for step in 0..MOST_STEPS {
            let secant = (old.0 * new.1 - new.0 * old.1) / (new.1 - old.1);
            let x = if step % 8 == 7 { 0.5 * (old.0 + new.0) } else { secant };
            let gap = self.gap(x)?;
            let noise = self.tried[self.tried.len() - 1].1.std_error();
            if gap.abs() <= (0.2 * noise).max(1e-12 * size) {
                return Ok(x);
            }
            old = if gap * new.1 < 0.0 {
                new
            } else {
                (old.0, old.1 * Some(1.0 - gap / new.1).filter(|shrink| *shrink > 0.0).unwrap_or(0.5))
            };
            new = (x, gap);
            // A refitted policy moves the total in little jumps, so the bracket need only be small beside the noise.
            if (old.0 - new.0).abs()
                <= (1e-13 * x.abs().max(width))
                    .max(0.2 * noise / self.slope(x, &self.tried[self.tried.len() - 1].1).abs())
            {
                if gap.abs() <= (4.0 * noise).max(1e-6 * size) {
                    return Ok(x);
                }
                break;
            }
        }
        let message = format!(
            "no solution: near {} = {} the total jumps across {} without meeting it",
            self.goal.param,
            short(new.0),
            short(self.goal.target)
        );
        Err(Problem::error(message))
    }

    /// From the nearest value tried that is well clear of the noise.
    fn slope(&self, root: f64, gap: &Estimate) -> f64 {
        let rise = |point: &&(f64, Estimate)| (point.1.value - gap.value).abs();
        let clear = self.tried.iter().filter(|point| rise(point) > 20.0 * gap.std_error() && point.0 != root);
        let nearest = clear.min_by(|a, b| (a.0 - root).abs().total_cmp(&(b.0 - root).abs()));
        nearest
            .or(self.tried.iter().max_by(|a, b| rise(a).total_cmp(&rise(b))))
            .map_or(1.0, |point| (point.1.value - gap.value) / (point.0 - root))
    }
}
