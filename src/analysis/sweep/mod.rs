//! The value, or a fair param, at every combination of some params' values.
//!
//! An *axis* is one param with its values, the *grid* is every combination of the axes, and a *point* is one such
//! combination. A point that fails spoils only its own row.

mod grid;
mod rows;

pub use grid::Grid;

use self::rows::{Answer, Row};
use super::solve::{self, Goal};
use super::variations::Variations;
use super::{Case, MOST_PROBLEMS};
use crate::diagnostic::Outcome;
use crate::engine::Valuation;
use crate::plan::Target;
use crate::report::Report;

/// Points that share their plans and paths at a time.
const POINTS_AT_ONCE: usize = 1 << 11;

/// A sweep as it goes from point to point.
struct Sweep<'s> {
    case: &'s Case<'s>,
    grid: Grid,
    goal: Option<&'s Goal>,
    /// The shared plans that serve the points, if any do.
    variations: Option<Variations<'s>>,
    /// The valuation whose method the report shows: the first simulated one, or else an exact one.
    shown: Option<Valuation>,
    /// The failures that have been reported.
    failures: usize,
}

/// The report of `valuary sweep` for one policy. Each of `names` is a param and its values, as they were typed.
pub fn sweep(case: &Case, names: &[(&str, &str)], goal: Option<&Goal>) -> Outcome<Report> {
    let grid = Grid::new(names, goal, |_| case)?;
    let mut varied: Vec<Target> = grid.axes.iter().map(|axis| axis.target).collect();
    if let Some(goal) = goal {
        varied.push(Target::named(case.program, &goal.param)?);
    }
    let count = grid.points;
    let progress = case.run.progress.task(count);
    let variations = Variations::exact(case, varied.clone());
    let mut sweep = Sweep { case, grid, goal, variations, shown: None, failures: 0 };

    // The first point says whether the others need paths, and how many.
    let mut rows = vec![sweep.row(0, None)];
    progress.advance(1)?;
    if let Some(paths) = sweep.paths() {
        sweep.variations = if goal.is_none() { Variations::simulated(case, varied, paths) } else { None };
    }

    for first in (1..count).step_by(POINTS_AT_ONCE) {
        let points = first..count.min(first + POINTS_AT_ONCE);
        let mut known = sweep.value_together(points.clone())?.into_iter();
        for point in points {
            rows.push(sweep.row(point, known.next().flatten()));
            progress.advance(1)?;
        }
    }

    let mut report = match &sweep.shown {
        Some(shown) => case.begin_from("sweep", shown),
        None => case.begin("sweep", case.run.engine.name(), None),
    };
    report.tables.push(rows::table(case, &sweep.grid, goal, rows).main());
    Ok(report)
}

impl<'s> Sweep<'s> {
    /// The paths of the first point that was simulated, if any has been.
    fn paths(&self) -> Option<usize> {
        self.shown.as_ref()?.method.paths()
    }

    fn case_at(&self, point: usize) -> Case<'s> {
        let mut case = self.case.clone();
        for setting in self.grid.at(point) {
            case.inputs.set(setting.axis.target, setting.given.clone());
        }
        // Every later point is simulated on the first one's paths, so that the curve is smooth.
        if case.run.tolerance.is_none() {
            case.run.paths = self.paths().or(case.run.paths);
        }
        case
    }

    /// The valuation of each of some points that shared plans can serve. It is empty if there are none to try.
    fn value_together(&self, points: impl Iterator<Item = usize>) -> Outcome<Vec<Option<Valuation>>> {
        let Some(variations) = &self.variations else { return Ok(vec![]) };
        if self.goal.is_some() {
            // Each point has a search of its own.
            return Ok(vec![]);
        }
        let cases: Vec<Case> = points.map(|point| self.case_at(point)).collect();
        variations.values(&cases)
    }

    /// Answers one point, whose valuation may be `known` already, and reports it if it fails.
    fn row(&mut self, point: usize, known: Option<Valuation>) -> Row {
        let case = self.case_at(point);
        let answer = self.answer(&case, known);
        match &answer {
            Ok(answer) => {
                if self.paths().is_none() {
                    self.shown = Some(answer.valuation.clone());
                }
            }
            Err(problem) => {
                if self.failures < MOST_PROBLEMS {
                    self.failures += 1;
                    case.report(problem.clone().within(format!("at {}", self.grid.describe(point))));
                }
            }
        }
        Row { params: self.grid.cells(point), results: answer.map(|answer| answer.cells(&case)) }
    }

    fn answer(&self, case: &Case<'s>, known: Option<Valuation>) -> Outcome<Answer> {
        if let Some(goal) = self.goal {
            let solve::Solved { solution, valuation, .. } =
                solve::find(case, goal, self.variations.as_ref())?;
            return Ok(Answer { solution: Some(solution), valuation });
        }
        let valuation = match known {
            Some(known) => case.with_warnings_reported(known),
            None => case.value()?,
        };
        Ok(Answer { solution: None, valuation })
    }
}
