//! One plan for many policies, compiled for the engine that one of them would get alone.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::plans::Shared;
use super::request::Request;
use super::route::{Figures, Route, closed_form};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::choice::warn_of_tree_arguments;
use crate::engine::simulation::{Paths, Sample};
use crate::engine::{Engine, Job, Projection};
use crate::plan::{Plan, Planner, PolicyLanes, PolicyTape};

pub struct SharedPlan {
    /// Its outputs are the figures, then the steps to the policy's maturity, then its check. With a
    /// job the figures are the job's coefficients; without, each flow's value and then the projector's.
    pub tape: PolicyTape,
    pub job: Option<SharedJob>,
    pub dates: Vec<f64>,
    pub warnings: Vec<Problem>,
}

pub struct SharedJob {
    pub job: Job,
    pub sample: Sample,
    /// The same for two jobs that can run on the same paths.
    pub paths: PathsKey,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct PathsKey {
    last_date: u64,
    market: String,
    columns: u64,
    paths: usize,
}

pub type Group<'g> = super::plans::Group<'g, SharedPlan>;

impl Shared for SharedPlan {
    fn size(&self) -> usize {
        self.tape.size() + self.job.as_ref().map_or(0, |shared| shared.job.size()) + self.dates.len()
    }
}

impl SharedPlan {
    /// `None` where the policies must be planned alone.
    pub(super) fn new(planner: &mut Planner, request: &Request) -> Outcome<Option<SharedPlan>> {
        planner.check()?;
        if planner.calendar()?.step().is_none() || !planner.can_share_its_market()? {
            return Ok(None);
        }
        let run = &request.run;
        warn_of_tree_arguments(planner)?;
        let plan = planner.plan(request.options())?;
        let may_be_exact = run.may_be_exact();
        // Simulation cannot see that an expectation is infinite, so ask wherever that could be.
        if may_be_exact || plan.market.longest_step.is_some() && run.scenarios.is_none() {
            match closed_form(planner, &plan, request, plan.market.start) {
                Route::Exact(figures) if may_be_exact => {
                    return Ok(SharedPlan::of(planner, &plan, *figures, None));
                }
                Route::Exact(_) => {}
                Route::Simulated if run.engine != Engine::ClosedForm && plan.market.is_random() => {}
                Route::Simulated | Route::Alone => return Ok(None),
            }
        }
        if planner.opening.as_ref().is_some_and(|opening| opening.retreat.is_some()) {
            return Ok(None);
        }
        let projected = request.projector.map(|projector| {
            let dates = &plan.common_dates;
            move |projection: &mut Projection| projector(dates, projection)
        });
        let query = projected.as_ref().map(|query| query as _);
        let (job, graph, values) = Job::shared(&plan, &planner.program.flows, query)?;
        if run.scenarios.is_some() {
            // The file may lack a date that none of the policies needs, and a narrower plan would not read.
            Paths::whole(job.market(), &mut job.columns.clone(), job.market().start, run)?;
        }
        let sample = job.sample(run);
        let paths = PathsKey {
            last_date: plan.dates[plan.dates.len() - 1].to_bits(),
            market: job.market().fingerprint(),
            columns: FxBuildHasher.hash_one(&job.columns.list),
            paths: sample.paths(),
        };
        Ok(SharedPlan::of(planner, &plan, Figures { graph, values }, Some(SharedJob { job, sample, paths })))
    }

    fn of(planner: &Planner, plan: &Plan, figures: Figures, job: Option<SharedJob>) -> Option<SharedPlan> {
        let Figures { mut graph, mut values } = figures;
        graph.origin.time = 0.0;
        values.push(graph.import_one(&plan.stages[0].graph, plan.steps_left));
        let tape = planner.opening.as_ref()?.compile(&mut graph, &values);
        Some(SharedPlan { tape, job, dates: plan.common_dates.clone(), warnings: planner.warnings.clone() })
    }

    pub fn figures(&self) -> usize {
        self.tape.outputs() - 2
    }

    /// Of the policy in a lane of the last run: how many of the plan's dates it has.
    pub fn own_dates(&self, lanes: &PolicyLanes, lane: usize) -> usize {
        self.tape.output(self.figures(), lanes).at(lane) as usize + 1
    }

    /// Whether the plan is right for the policy in a lane of the last run.
    pub fn suits(&self, lanes: &PolicyLanes, lane: usize) -> bool {
        self.tape.output(self.figures() + 1, lanes).at(lane).is_finite()
    }

    pub fn warnings_for(&self, lanes: &PolicyLanes, lane: usize) -> Vec<Problem> {
        let mut warnings = self.warnings.clone();
        let first = lanes.warnings.iter().filter(|warning| warning.0 == lane);
        for (_, warning) in first {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        warnings
    }
}
