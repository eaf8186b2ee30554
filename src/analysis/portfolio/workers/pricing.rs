//! Solving each policy on its own. Its one extra is the solution, which is not for adding up.
//!
//! All rows take their secant steps together, on shared plans. A row that does not settle so, or that has no
//! shared plan, gets the full search of one contract, which also says why there is no solution.

use std::sync::Mutex;

use rayon::prelude::*;

use super::interface::{ExtraColumn, Job, RowResult, Rows, Worker};
use super::secant::{Secant, Step};
use crate::analysis::Case;
use crate::analysis::solve::{self, Goal};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Estimate;
use crate::engine::book::{Valued, Valuer, Worth};
use crate::plan::{Batch, Given, Target};
use crate::progress::Task;
use crate::report::Column;

/// After so many secant steps a row is left to the full search.
const MOST_STEPS: usize = 30;

/// The job of solving for a param in each policy.
pub struct PricingJob<'a> {
    goal: &'a Goal,
    /// For each product.
    cases: Vec<Case<'a>>,
    column: Column,
}

impl<'a> PricingJob<'a> {
    /// Fails unless the goal's param can be solved for in at least one product.
    pub fn new(cases: Vec<Case<'a>>, goal: &'a Goal) -> Outcome<PricingJob<'a>> {
        let case = cases.iter().find(|case| goal.target_in(case).is_ok()).unwrap_or(&cases[0]);
        goal.target_in(case)?;
        let column = Column { is_figure: true, ..case.column_of_param("solution", &goal.param) };
        Ok(PricingJob { goal, cases, column })
    }
}

impl Job for PricingJob<'_> {
    fn worker(&self, product: usize) -> Box<dyn Worker + '_> {
        let case = &self.cases[product];
        Box::new(PricingWorker {
            case,
            goal: self.goal,
            target: self.goal.target_in(case),
            valuer: case.valuer(),
        })
    }

    fn columns(&self) -> Vec<ExtraColumn> {
        vec![ExtraColumn { place: 0, column: self.column.clone() }]
    }
}

struct PricingWorker<'j> {
    case: &'j Case<'j>,
    goal: &'j Goal,
    /// What is solved for in this product, or why nothing can be.
    target: Outcome<Target>,
    valuer: Valuer<'j>,
}

/// The search of a row that has not settled yet.
struct RowSearch {
    row: usize,
    secant: Secant,
}

impl PricingWorker<'_> {
    /// Takes the secant steps of all rows together. The result is `None` for a row that did not settle.
    fn together(
        &mut self,
        batch: &Batch,
        target: Target,
        progress: &Task,
    ) -> Outcome<Vec<Option<RowResult>>> {
        let first = self.goal.first_in(self.case);
        let wanted_total = Estimate::from(self.goal.target);
        let mut results: Vec<Option<RowResult>> = (0..batch.len()).map(|_| None).collect();
        let mut searches: Vec<RowSearch> =
            (0..batch.len()).map(|row| RowSearch { row, secant: Secant::new(first) }).collect();
        for _ in 0..MOST_STEPS {
            if searches.is_empty() {
                break;
            }
            let trial = next_trial(batch, target, &searches);
            let mut tried = self.valuer.value_by_shared_plans(&trial, &progress.uncounted())?.into_iter();
            searches.retain_mut(|search| {
                let Some(valued) = tried.next().flatten() else { return false };
                let Ok(worth) = &valued.worth else { return false };
                let gap = &worth.total() - &wanted_total;
                match search.secant.step(&gap, self.goal) {
                    Step::GoesOn => true,
                    Step::GivesUp => false,
                    Step::Solved(solution) => {
                        results[search.row] = Some(RowResult { valued, extras: vec![solution] });
                        false
                    }
                }
            });
        }
        Ok(results)
    }

    /// Gives one row the full search.
    fn alone(&self, batch: &Batch, row: usize) -> RowResult {
        let warnings = Mutex::default();
        let inputs = self.case.inputs.with_row(&batch.columns, batch.row(row));
        let case = Case { inputs, problems: Some(&warnings), ..self.case.clone() };
        match solve::find(&case, self.goal, None) {
            Ok(solve::Solved { solution, valuation, .. }) => {
                let valued =
                    Valued { worth: Ok(Worth::from(valuation)), warnings: crate::locked(&warnings).clone() };
                RowResult { valued, extras: vec![solution] }
            }
            Err(problem) => failed(problem),
        }
    }
}

impl Worker for PricingWorker<'_> {
    fn work(&mut self, rows: &Rows, progress: &Task) -> Outcome<Vec<RowResult>> {
        let batch = rows.batch;
        let results = match self.target.clone() {
            Ok(target) => self.together(batch, target, progress)?,
            Err(problem) => (0..batch.len()).map(|_| Some(failed(problem.clone()))).collect(),
        };
        let finish = |(row, result): (usize, Option<RowResult>)| {
            progress.advance(1)?;
            Ok(result.unwrap_or_else(|| self.alone(batch, row)))
        };
        results.into_par_iter().enumerate().map(finish).collect()
    }
}

/// A batch of the rows that are still searching, with a last column for the value that each tries next.
fn next_trial(batch: &Batch, target: Target, searches: &[RowSearch]) -> Batch {
    let mut columns = batch.columns.clone();
    columns.push(target);
    let mut cells = Vec::with_capacity(searches.len() * columns.len());
    for search in searches {
        cells.extend_from_slice(batch.row(search.row));
        cells.push(Some(Given::Number(search.secant.next)));
    }
    Batch::new(columns, cells, vec![1.0; searches.len()])
}

fn failed(problem: Problem) -> RowResult {
    RowResult::from(Valued { worth: Err(problem), warnings: vec![] })
}
