//! Solving each policy on its own. Its one extra is the solution, which is not for adding up.
//!
//! All rows take their secant steps together, on shared plans. A row that does not settle so, or that has no
//! shared plan, gets the full search of one contract, which also says why there is no solution.

use std::sync::Mutex;

use rayon::prelude::*;

use super::{Found, Job, Rows, Worker};
use crate::analysis::Case;
use crate::analysis::solve::{self, CLOSELY, Goal, first_stride};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Estimate;
use crate::engine::book::{Valued, Valuer, Worth};
use crate::plan::{Batch, Given, Target};
use crate::progress::Task;
use crate::report::Column;

/// Secant steps after which a row is left to the full search.
const MOST_STEPS: usize = 30;
/// A step goes at most so many times as far as the one before it, until the target has been crossed.
const MOST_GROWTH: f64 = 30.0;
/// An exact solution has settled when its next step would be this share of it.
const SETTLED: f64 = 1e-12;

pub struct Pricing<'a> {
    goal: &'a Goal,
    /// For each product, with what is solved for there.
    products: Vec<(Case<'a>, Outcome<Target>)>,
    column: Column,
}

impl<'a> Pricing<'a> {
    pub fn new(cases: Vec<Case<'a>>, goal: &'a Goal) -> Outcome<Pricing<'a>> {
        let case = cases.iter().find(|case| goal.target_in(case).is_ok()).unwrap_or(&cases[0]);
        goal.target_in(case)?;
        let column = Column { is_figure: true, ..case.column_of_param("solution", &goal.param) };
        let product = |case: Case<'a>| {
            let target = goal.target_in(&case);
            (case, target)
        };
        Ok(Pricing { goal, products: cases.into_iter().map(product).collect(), column })
    }
}

impl Job for Pricing<'_> {
    fn worker(&self, product: usize) -> Box<dyn Worker + '_> {
        let (case, target) = &self.products[product];
        Box::new(Pricer { case, goal: self.goal, target, valuer: case.valuer() })
    }

    fn columns(&self) -> Vec<(usize, Column)> {
        vec![(0, self.column.clone())]
    }
}

#[derive(Clone, Copy)]
struct Point {
    x: f64,
    /// The total less the target.
    gap: f64,
}

/// One row's search.
struct Secant {
    row: usize,
    next: f64,
    latest: Option<Point>,
    /// The nearest point on the other side of the target from the latest.
    across: Option<Point>,
}

enum Step {
    Solved(Estimate),
    GoesOn,
    GivesUp,
}

impl Secant {
    /// Takes in the `gap` at the value that was tried, and picks the next.
    fn step(&mut self, gap: &Estimate, goal: &Goal) -> Step {
        let now = Point { x: self.next, gap: gap.value };
        let Some(before) = self.latest.replace(now) else {
            self.next = goal.between.map_or(now.x + first_stride(now.x), |between| between.1);
            return Step::GoesOn;
        };
        if now.gap * before.gap <= 0.0 {
            self.across = Some(before);
        }
        let slope = (now.gap - before.gap) / (now.x - before.x);
        let step = -now.gap / slope;
        if !step.is_finite() || self.across.is_none() && goal.between.is_some() {
            return Step::GivesUp;
        }
        let is_near = step.abs() <= SETTLED * now.x.abs() || now.gap.abs() <= 0.1 * CLOSELY * gap.std_error();
        if is_near && (self.across.is_some() || (now.x - before.x).abs() < first_stride(now.x)) {
            return Step::Solved(Estimate { value: now.x, ..gap * -slope.recip() });
        }
        let reach = MOST_GROWTH * (now.x - before.x).abs();
        self.next = match self.across {
            Some(across) if (now.x + step - across.x) * step >= 0.0 || (across.x - now.x) * step <= 0.0 => {
                0.5 * (now.x + across.x)
            }
            Some(_) => now.x + step,
            // Zero is often the end of what makes sense, so it is never stepped over.
            None => Some(now.x + step.clamp(-reach, reach)).filter(|next| next * now.x >= 0.0).unwrap_or(0.0),
        };
        Step::GoesOn
    }
}

struct Pricer<'j> {
    case: &'j Case<'j>,
    goal: &'j Goal,
    target: &'j Outcome<Target>,
    valuer: Valuer<'j>,
}

fn failed(problem: Problem) -> Found {
    Valued { worth: Err(problem), warnings: vec![] }.into()
}

impl Pricer<'_> {
    /// `None` for the rows that did not settle.
    fn together(&mut self, batch: &Batch, target: Target, progress: &Task) -> Outcome<Vec<Option<Found>>> {
        let first = self.goal.first_in(self.case);
        let mut found: Vec<Option<Found>> = (0..batch.len()).map(|_| None).collect();
        let mut searches: Vec<Secant> =
            (0..batch.len()).map(|row| Secant { row, next: first, latest: None, across: None }).collect();
        for _ in 0..MOST_STEPS {
            if searches.is_empty() {
                break;
            }
            let cells = |search: &Secant| {
                batch.row(search.row).iter().cloned().chain([Some(Given::Number(search.next))])
            };
            let columns = [&batch.columns[..], &[target]].concat();
            let trial =
                Batch::new(columns, searches.iter().flat_map(cells).collect(), vec![1.0; searches.len()]);
            let mut results = self.valuer.value_by_shared_plans(&trial, &progress.uncounted())?.into_iter();
            searches.retain_mut(|search| {
                let Some(valued) = results.next().flatten() else { return false };
                let Ok(worth) = &valued.worth else { return false };
                match search.step(&(&worth.total() - &self.goal.target.into()), self.goal) {
                    Step::GoesOn => return true,
                    Step::Solved(solution) => {
                        found[search.row] = Some(Found { valued, extras: vec![solution] })
                    }
                    Step::GivesUp => {}
                }
                false
            });
        }
        Ok(found)
    }

    fn alone(&self, batch: &Batch, row: usize) -> Found {
        let warnings = Mutex::default();
        let inputs = self.case.inputs.with_row(&batch.columns, batch.row(row));
        let case = Case { inputs, problems: Some(&warnings), ..self.case.clone() };
        match solve::find(&case, self.goal, None) {
            Ok((solution, _, valuation)) => {
                let worth = Ok(Worth::Estimated(Box::new(valuation.into())));
                Found {
                    valued: Valued { worth, warnings: crate::locked(&warnings).clone() },
                    extras: vec![solution],
                }
            }
            Err(problem) => failed(problem),
        }
    }
}

impl Worker for Pricer<'_> {
    fn work(&mut self, Rows { batch, .. }: &Rows, progress: &Task) -> Outcome<Vec<Found>> {
        let found = match self.target {
            Ok(target) => self.together(batch, *target, progress)?,
            Err(problem) => (0..batch.len()).map(|_| Some(failed(problem.clone()))).collect(),
        };
        let this = &*self;
        let finish = |(row, found): (usize, Option<Found>)| {
            progress.advance(1).map(|()| found.unwrap_or_else(|| this.alone(batch, row)))
        };
        found.into_par_iter().enumerate().map(finish).collect()
    }
}
