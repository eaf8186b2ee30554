//! Valuing policies on plans of their own. Those that are simulated in the same market share their paths.

use rayon::prelude::*;

use super::by_date::ByDate;
use super::request::Request;
use super::results::{Valued, Worth};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::convergence::{Member, run_together};
use crate::engine::simulation::Sample;
use crate::engine::{self, Job, Prepared, Projection, Run, Simulated};
use crate::plan::{Inputs, Planner, Source};

/// What one policy came to on its own plan.
pub(super) struct OwnValuation {
    dates: Vec<f64>,
    /// The warnings of planning, which name no amount of money. Those of the engines are in the result.
    pub warnings: Vec<Problem>,
    pub result: Outcome<Box<Simulated>>,
}

impl OwnValuation {
    /// The policy's result, if it has a value or an error before any paths are shared.
    pub fn without_paths(request: &Request, inputs: &Inputs) -> Option<OwnValuation> {
        Attempt::begin(request, inputs).finish()
    }

    /// The result for a row of `count` policies, whose projected figures are added to `by_date`.
    pub fn into_valued(self, count: f64, by_date: &mut ByDate) -> Valued {
        let OwnValuation { dates, mut warnings, result } = self;
        let mut result = match result {
            Ok(result) => result,
            Err(problem) => return Valued { worth: Err(problem), warnings },
        };
        if !result.answers.is_empty() {
            by_date.add(&dates, dates.len(), &result.answers, count);
        }
        warnings.append(&mut result.valuation.warnings);
        Valued { worth: Ok(Worth::from(result.valuation)), warnings }
    }
}

/// Values each of the `policies`. One with rights has paths of its own, since its fit depends on its
/// valuation.
pub(super) fn value_together(request: &Request, policies: &[Inputs]) -> Vec<OwnValuation> {
    let mut attempts: Vec<Attempt> =
        policies.par_iter().with_max_len(1).map(|inputs| Attempt::begin(request, inputs)).collect();

    let simulate = |lot: Lot| lot.simulate(&request.run);
    let results: Vec<_> = lots(&attempts).into_par_iter().flat_map_iter(simulate).collect();
    for (index, result) in results {
        attempts[index].stage = Stage::Done(result.map(Box::new));
    }

    attempts.into_iter().map(|attempt| attempt.finish().expect("every waiting policy is in a lot")).collect()
}

/// One policy on its way through the engines.
struct Attempt {
    dates: Vec<f64>,
    warnings: Vec<Problem>,
    stage: Stage,
}

enum Stage {
    Waiting(Waiting),
    Done(Outcome<Box<Simulated>>),
}

/// A policy that lacks only its paths.
struct Waiting {
    job: Box<Job>,
    sample: Sample,
    /// The fingerprint of the job's market.
    market: String,
}

impl Waiting {
    fn shares_paths_with(&self, other: &Waiting) -> bool {
        self.sample == other.sample
            && self.market == other.market
            && self.job.columns.list == other.job.columns.list
    }
}

impl Attempt {
    /// Plans a policy, and takes it as far as it can go without the others.
    fn begin(request: &Request, inputs: &Inputs) -> Attempt {
        let mut planner = Planner::unchecked(Source { inputs, ..request.source() });
        let dates = match checked_dates(&mut planner) {
            Ok(dates) => dates,
            Err(problem) => {
                return Attempt {
                    dates: vec![],
                    warnings: planner.warnings,
                    stage: Stage::Done(Err(problem)),
                };
            }
        };
        let stage =
            first_stage(&mut planner, request, &dates).unwrap_or_else(|problem| Stage::Done(Err(problem)));
        Attempt { dates, warnings: planner.warnings, stage }
    }

    /// `None` while the policy waits for its paths.
    fn finish(self) -> Option<OwnValuation> {
        match self.stage {
            Stage::Waiting(_) => None,
            Stage::Done(result) => Some(OwnValuation { dates: self.dates, warnings: self.warnings, result }),
        }
    }
}

fn checked_dates(planner: &mut Planner) -> Outcome<Vec<f64>> {
    planner.check()?;
    Ok(planner.calendar()?.common_dates())
}

fn first_stage(planner: &mut Planner, request: &Request, dates: &[f64]) -> Outcome<Stage> {
    let run = &request.run;
    let projected =
        request.projector.map(|projector| move |projection: &mut Projection| projector(dates, projection));
    let query = projected.as_ref().map(|query| query as _);
    let prepared = engine::prepare(planner, run, request.options(), query)?;
    if let Prepared::Waiting(job, _) = prepared {
        let sample = job.sample(run);
        let market = job.market().fingerprint();
        return Ok(Stage::Waiting(Waiting { job, sample, market }));
    }

    let warnings_of_planning = planner.warnings.len();
    let mut result = engine::complete(planner, prepared, run, request.options())?;
    result.valuation = result.valuation.into_figures();
    result.valuation.warnings = planner.warnings.split_off(warnings_of_planning);
    Ok(Stage::Done(Ok(Box::new(result))))
}

/// Waiting policies that can run on the same paths.
struct Lot<'a> {
    /// The place of each among the attempts.
    indices: Vec<usize>,
    policies: Vec<&'a Waiting>,
}

impl Lot<'_> {
    /// Each policy's place among the attempts, with its result.
    fn simulate(self, run: &Run) -> Vec<(usize, Outcome<Simulated>)> {
        let members: Vec<Member> = self.policies.iter().map(|policy| Member::alone(&policy.job)).collect();
        let results = match run_together(&members, &self.policies[0].sample, run) {
            Ok(results) => results,
            Err(problem) => vec![Err(problem); members.len()],
        };
        self.indices.into_iter().zip(results).collect()
    }
}

fn lots(attempts: &[Attempt]) -> Vec<Lot<'_>> {
    let mut lots: Vec<Lot> = vec![];
    for (index, attempt) in attempts.iter().enumerate() {
        let Stage::Waiting(waiting) = &attempt.stage else { continue };
        match lots.iter_mut().find(|lot| lot.policies[0].shares_paths_with(waiting)) {
            Some(lot) => {
                lot.indices.push(index);
                lot.policies.push(waiting);
            }
            None => lots.push(Lot { indices: vec![index], policies: vec![waiting] }),
        }
    }
    lots
}
