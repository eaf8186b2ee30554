//! Policies that need plans of their own. Those that differ only in size are valued once, and
//! those that are simulated in the same market share their paths.

use std::sync::OnceLock;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::sizes::{Scaled, Sizes};
use super::{ByDate, Estimates, Request, Results, Valued, Worth};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::convergence::{Member, run_together};
use crate::engine::simulation::Sample;
use crate::engine::{self, Job, Prepared, Projection, Simulated};
use crate::plan::{Batch, Given, Inputs, Planner, Source};
use crate::progress::Task;

/// Policies whose plans are in memory together.
const POLICIES_AT_ONCE: usize = 64;
/// Results that are kept for later policies of the same shape.
const MOST_KEPT: usize = 1 << 13;

#[derive(Default)]
pub struct Alone {
    sizes: OnceLock<Sizes>,
    /// By the cells of a policy of standard size. `None` where its result cannot be scaled.
    kept: FxHashMap<Vec<Option<Given>>, Option<Standard>>,
}

/// The result of a policy of standard size.
struct Standard {
    estimates: Estimates,
    warnings: Vec<Problem>,
}

/// One policy on its way through the engines.
pub(super) struct Attempt {
    dates: Vec<f64>,
    /// Those of planning, which name no amount of money.
    warnings: Vec<Problem>,
    stage: Stage,
}

enum Stage {
    /// With the fingerprint of its market.
    Waiting(Box<Job>, Sample, String),
    Done(Outcome<Box<Simulated>>),
}

impl Alone {
    pub(super) fn value(
        &mut self,
        request: &Request,
        batch: &Batch,
        rows: &[usize],
        progress: &Task,
    ) -> Outcome<Results> {
        let mut done = Results::default();
        let mut unscaled = rows.to_vec();
        // The numbers in force do not grow with the amounts, so a projection cannot be scaled.
        if request.projector.is_none() && !rows.is_empty() {
            unscaled = self.value_by_scaling(request, batch, rows, progress, &mut done)?;
        }
        let inputs = |row: &usize| request.tabulator.source.inputs.with_row(&batch.columns, batch.row(*row));
        for rows in unscaled.chunks(POLICIES_AT_ONCE) {
            let attempts = together(request, &rows.iter().map(inputs).collect::<Vec<_>>());
            progress.advance(rows.len())?;
            for (row, attempt) in rows.iter().zip(attempts) {
                done.valued.push((*row, attempt.into_valued(batch.counts[*row], &mut done.by_date)));
            }
        }
        Ok(done)
    }

    /// Returns the rows that it could not value.
    fn value_by_scaling(
        &mut self,
        request: &Request,
        batch: &Batch,
        rows: &[usize],
        progress: &Task,
        done: &mut Results,
    ) -> Outcome<Vec<usize>> {
        let source = request.tabulator.source;
        let sizes = self.sizes.get_or_init(|| Sizes::of(source.program, source.inputs, &batch.columns));
        let scaled: Vec<Scaled> = rows.iter().map(|row| sizes.standardised(batch.row(*row))).collect();
        let mut unscaled = vec![];
        let mut rest = 0;
        while rest < rows.len() {
            let end = rest + self.value_next_shapes(request, batch, &scaled[rest..]);
            for (row, Scaled { cells, size }) in rows[rest..end].iter().zip(&scaled[rest..end]) {
                match &self.kept[cells] {
                    Some(Standard { estimates, warnings })
                        if estimates.are_finite_at(*size) && meets_requirements(source, batch, *row) =>
                    {
                        let worth = Worth::Estimated(Box::new(estimates.times(*size)));
                        done.valued.push((*row, Valued { worth: Ok(worth), warnings: warnings.clone() }));
                        progress.advance(1)?;
                    }
                    _ => unscaled.push(*row),
                }
            }
            progress.advance(0)?;
            rest = end;
        }
        Ok(unscaled)
    }

    /// Values some shapes that are not yet known, and returns how many of `scaled` are known then.
    fn value_next_shapes(&mut self, request: &Request, batch: &Batch, scaled: &[Scaled]) -> usize {
        if self.kept.len() > MOST_KEPT {
            self.kept.clear();
        }
        let mut new = vec![];
        let mut seen = FxHashSet::default();
        let mut covered = 0;
        for Scaled { cells, .. } in scaled {
            if new.len() == POLICIES_AT_ONCE {
                break;
            }
            if !self.kept.contains_key(cells) && seen.insert(cells) {
                new.push(cells);
            }
            covered += 1;
        }
        let inputs = |cells: &&Vec<Option<Given>>| {
            let mut inputs = request.tabulator.source.inputs.with_row(&batch.columns, cells);
            inputs.skips_requirements = true;
            inputs
        };
        let attempts = together(request, &new.iter().map(inputs).collect::<Vec<_>>());
        for (cells, Attempt { warnings, stage, .. }) in new.into_iter().zip(attempts) {
            // An error or a warning of the engines may name an amount, which must be the policy's own.
            let estimates = match stage {
                Stage::Done(Ok(result)) if result.valuation.warnings.is_empty() => {
                    Some(result.valuation.into())
                }
                _ => None,
            };
            self.kept.insert(cells.clone(), estimates.map(|estimates| Standard { estimates, warnings }));
        }
        covered
    }
}

fn meets_requirements(source: Source, batch: &Batch, row: usize) -> bool {
    source.program.requirements.is_empty() || {
        let inputs = source.inputs.with_row(&batch.columns, batch.row(row));
        Planner::unchecked(Source { inputs: &inputs, ..source }).check_requirements().is_ok()
    }
}

/// Sees each policy through. One with rights is valued at once, since its fit depends on its own valuation.
fn together(request: &Request, policies: &[Inputs]) -> Vec<Attempt> {
    let mut attempts: Vec<Attempt> =
        policies.par_iter().with_max_len(1).map(|inputs| Attempt::begin(request, inputs)).collect();
    let mut lots: Vec<Vec<(usize, &Job, &Sample, &String)>> = vec![];
    for (index, attempt) in attempts.iter().enumerate() {
        let Stage::Waiting(job, sample, market) = &attempt.stage else { continue };
        let shares_paths = |lot: &&mut Vec<(usize, &Job, &Sample, &String)>| {
            let (_, first, first_sample, first_market) = lot[0];
            first_sample == sample && first_market == market && first.columns.list == job.columns.list
        };
        match lots.iter_mut().find(shares_paths) {
            Some(lot) => lot.push((index, job, sample, market)),
            None => lots.push(vec![(index, job, sample, market)]),
        }
    }
    let simulate = |lot: Vec<(usize, &Job, &Sample, &String)>| {
        let members: Vec<Member> = lot.iter().map(|entry| Member::alone(entry.1)).collect();
        let results = run_together(&members, lot[0].2, &request.run);
        let results = results.unwrap_or_else(|problem| vec![Err(problem); lot.len()]);
        lot.iter().map(|entry| entry.0).zip(results).collect::<Vec<_>>()
    };
    let results: Vec<_> = lots.into_par_iter().flat_map_iter(simulate).collect();
    for (index, result) in results {
        attempts[index].stage = Stage::Done(result.map(Box::new));
    }
    attempts
}

impl Attempt {
    pub(super) fn begin(request: &Request, inputs: &Inputs) -> Attempt {
        let mut planner = Planner::unchecked(Source { inputs, ..request.tabulator.source });
        let dates = planner.check().and_then(|()| Ok(planner.calendar()?.common_dates()));
        let stage = dates.clone().and_then(|dates| Attempt::first_stage(&mut planner, request, &dates));
        let stage = stage.unwrap_or_else(|problem| Stage::Done(Err(problem)));
        Attempt { dates: dates.unwrap_or_default(), warnings: planner.warnings, stage }
    }

    fn first_stage(planner: &mut Planner, request: &Request, dates: &[f64]) -> Outcome<Stage> {
        let run = &request.run;
        let projected = request
            .projector
            .map(|projector| move |projection: &mut Projection| projector(dates, projection));
        let query = projected.as_ref().map(|query| query as _);
        let prepared = engine::prepare(planner, run, request.options(), query)?;
        if let Prepared::Waiting(job, _) = prepared {
            let sample = job.sample(run);
            let market = job.market().fingerprint();
            return Ok(Stage::Waiting(job, sample, market));
        }
        let of_planning = planner.warnings.len();
        let mut result = engine::complete(planner, prepared, run, request.options())?;
        result.valuation = result.valuation.into_figures();
        result.valuation.warnings = planner.warnings.split_off(of_planning);
        Ok(Stage::Done(Ok(Box::new(result))))
    }

    /// Whether it has a value or an error without any paths.
    pub(super) fn is_done(&self) -> bool {
        matches!(self.stage, Stage::Done(_))
    }

    pub(super) fn into_valued(self, count: f64, by_date: &mut ByDate) -> Valued {
        let Attempt { dates, mut warnings, stage } = self;
        let Stage::Done(result) = stage else { unreachable!("`together` leaves no policy waiting") };
        let worth = result.map(|mut result| {
            if !result.answers.is_empty() {
                by_date.add(&dates, dates.len(), &result.answers, count);
            }
            warnings.append(&mut result.valuation.warnings);
            Worth::Estimated(Box::new(result.valuation.into()))
        });
        Valued { worth, warnings }
    }
}

impl Estimates {
    fn are_finite_at(&self, size: f64) -> bool {
        let turnover: f64 = self.flows.iter().map(|flow| flow.value.abs()).sum();
        (turnover * size).is_finite()
    }

    fn times(&self, size: f64) -> Estimates {
        Estimates {
            total: &self.total * size,
            without_rights: &self.without_rights * size,
            flows: self.flows.iter().map(|flow| flow * size).collect(),
            shortfall: self.shortfall.map(|shortfall| shortfall * size),
            ..*self
        }
    }
}
