//! One plan for many policies, compiled for the engine that one of them would get alone.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::FxBuildHasher;

use super::plans::{self, Shared};
use super::request::Request;
use super::route::{Figures, Route, can_share_a_plan, closed_form};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::choice::warn_of_tree_arguments;
use crate::engine::job::JobWithCoefficients;
use crate::engine::simulation::{Paths, Sample};
use crate::engine::{Engine, Job, Projection};
use crate::plan::{Plan, Planner, PolicyLanes, PolicyTape};

/// Rows that one [`SharedPlan`] serves.
pub type Group<'g> = plans::Group<'g, SharedPlan>;

/// A plan for the values of many policies, and perhaps for their projection.
pub struct SharedPlan {
    /// Works out what depends on the policy alone.
    pub tape: PolicyTape,
    outputs: Outputs,
    /// What is left to do on the paths, or `None` for a closed form.
    pub job: Option<SharedJob>,
    /// The plan's dates, which may run on beyond a policy's maturity.
    pub dates: Vec<f64>,
    /// The warnings that hold for all its policies.
    warnings: Vec<Problem>,
}

/// Where things are among the outputs of a plan's tape.
struct Outputs {
    figures: Range<usize>,
    steps_to_maturity: usize,
    /// Finite for a policy that the plan suits.
    check: usize,
}

/// The simulation of a shared plan.
pub struct SharedJob {
    pub job: Job,
    pub sample: Sample,
    pub paths: PathsKey,
}

/// The same for two jobs that can run on the same paths. Keys are ordered by their last dates first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct PathsKey {
    /// The bits of the time, which are in the order of the times.
    last_date: u64,
    /// The market's fingerprint.
    market: String,
    /// A hash of what is read from the market.
    columns: u64,
    paths: usize,
}

impl SharedJob {
    /// Whether one set of paths serves both jobs.
    pub fn shares_paths_with(&self, other: &SharedJob) -> bool {
        // The keys hold only a hash of the columns.
        self.paths == other.paths && self.job.columns.list == other.job.columns.list
    }
}

impl Shared for SharedPlan {
    fn size(&self) -> usize {
        let on_paths = self.job.as_ref().map_or(0, |shared| shared.job.size());
        self.tape.size() + on_paths + self.dates.len()
    }
}

impl SharedPlan {
    /// Plans for the planner's sample. `None` where the policies must be planned alone.
    pub(super) fn new(planner: &mut Planner, request: &Request) -> Outcome<Option<SharedPlan>> {
        if !can_share_a_plan(planner)? {
            return Ok(None);
        }
        let run = &request.run;
        warn_of_tree_arguments(planner)?;
        let plan = planner.plan(request.options())?;

        // Simulation cannot see that an expectation is infinite, so ask wherever that could be.
        let may_be_infinite = plan.market.longest_step.is_some() && run.scenarios.is_none();
        if run.may_be_exact() || may_be_infinite {
            match closed_form(planner, &plan, request, plan.market.start) {
                Route::Exact(figures) if run.may_be_exact() => {
                    return Ok(SharedPlan::compile(planner, &plan, *figures, None));
                }
                Route::Exact(_) => {}
                Route::Simulated if run.engine != Engine::ClosedForm && plan.market.is_random() => {}
                Route::Simulated | Route::Alone => return Ok(None),
            }
        }

        let must_retreat = planner.opening.as_ref().is_some_and(|opening| opening.retreat.is_some());
        if must_retreat {
            return Ok(None);
        }
        SharedPlan::simulated(planner, &plan, request)
    }

    fn simulated(planner: &Planner, plan: &Plan, request: &Request) -> Outcome<Option<SharedPlan>> {
        let run = &request.run;
        let dates = &plan.common_dates;
        let projected = request
            .projector
            .map(|projector| move |projection: &mut Projection| projector(dates, projection));
        let query = projected.as_ref().map(|query| query as _);
        let JobWithCoefficients { job, graph, coefficients } =
            Job::shared(plan, &planner.program.flows, query)?;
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
        let figures = Figures { graph, values: coefficients };
        Ok(SharedPlan::compile(planner, plan, figures, Some(SharedJob { job, sample, paths })))
    }

    fn compile(
        planner: &Planner,
        plan: &Plan,
        figures: Figures,
        job: Option<SharedJob>,
    ) -> Option<SharedPlan> {
        let Figures { mut graph, mut values } = figures;
        let count = values.len();
        graph.origin.time = 0.0;
        values.push(graph.import_one(&plan.stages[0].graph, plan.steps_left));
        // The opening puts its check after the values.
        let tape = planner.opening.as_ref()?.compile(&mut graph, &values);
        let outputs = Outputs { figures: 0..count, steps_to_maturity: count, check: count + 1 };
        Some(SharedPlan {
            tape,
            outputs,
            job,
            dates: plan.common_dates.clone(),
            warnings: planner.warnings.clone(),
        })
    }

    /// The tape's first outputs. With a job they are its coefficients. Without, they are each flow's value
    /// and then the projector's figures.
    #[inline]
    pub fn figures(&self) -> Range<usize> {
        self.outputs.figures.clone()
    }

    /// How many of the plan's dates belong to the policy in a lane of the last run.
    pub fn own_dates(&self, lanes: &PolicyLanes, lane: usize) -> usize {
        let steps = self.tape.output(self.outputs.steps_to_maturity, lanes).at(lane);
        steps as usize + 1
    }

    /// Whether the plan is right for the policy in a lane of the last run.
    pub fn suits(&self, lanes: &PolicyLanes, lane: usize) -> bool {
        self.tape.output(self.outputs.check, lanes).at(lane).is_finite()
    }

    /// The plan's warnings, and then those of the policy in a lane of the last run, each once.
    pub fn warnings_for(&self, lanes: &PolicyLanes, lane: usize) -> Vec<Problem> {
        let mut warnings = self.warnings.clone();
        for (its_lane, warning) in &lanes.warnings {
            if *its_lane == lane && !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        warnings
    }
}
