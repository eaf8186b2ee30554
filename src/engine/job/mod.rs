//! One contract's simulation: what is summed over the paths, and how the sums become a valuation.
//!
//! - A [`Job`] is a projection compiled to a tape, whose **outputs** are averaged over the paths.
//!   `outputs` lays them out, and `finish` reads a valuation from their means.
//! - A job's **own** figures are those under its behaviour, and its **bare** ones are those of the
//!   same policy on the same paths if it uses no right.
//! - The job of a shared plan serves many policies. Each gives it its own **coefficients**.

mod finish;
mod outputs;

use std::sync::Arc;

pub use outputs::Query;
use outputs::{Draft, Places};

use super::closed_form::Values;
use super::simulation::{Columns, MarketColumns, Pass, Sample, SharedCode};
use super::{Behaviour, Estimate, Run, Valuation};
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Tape, Val};
use crate::market::Market;
use crate::plan::Plan;

/// What it costs to fill one column of market values on one path, in additions.
const COLUMN_COST: usize = 16;
/// What it costs to move one factor by one of the market's own steps on one path, in additions.
const STEP_COST: usize = 40;

/// The job of a shared plan, with the formulas of what each policy must give it.
pub struct JobWithCoefficients {
    pub job: Job,
    pub graph: Graph,
    /// Values of `graph`. The last of them say for each flow whether it is random.
    pub coefficients: Vec<Val>,
}

/// What sets the number of paths where none is asked for.
struct PathBudget {
    /// The additions that a valuation may spend.
    work: usize,
    fewest_paths: usize,
    most_paths: usize,
}

impl PathBudget {
    const ALONE: PathBudget = PathBudget { work: 1 << 31, fewest_paths: 1 << 14, most_paths: 1 << 18 };
    const IN_A_BOOK: PathBudget = PathBudget { work: 1 << 26, fewest_paths: 1 << 10, most_paths: 1 << 17 };
    /// A plan of several stages gets twice the work.
    const IN_A_BOOK_WITH_STAGES: PathBudget =
        PathBudget { work: 2 * PathBudget::IN_A_BOOK.work, ..PathBudget::IN_A_BOOK };

    /// The paths that it buys, rounded down to a power of two.
    fn paths(&self, work_a_path: usize) -> usize {
        let affordable = (self.work / work_a_path).clamp(self.fewest_paths, self.most_paths);
        1 << affordable.ilog2()
    }
}

/// A valuation, with the answers to the query that came with it.
#[derive(Clone)]
pub struct Simulated {
    pub valuation: Valuation,
    /// The means of what the query asked for.
    pub answers: Vec<Estimate>,
}

/// A date on which the uses of a right are counted.
struct CountedUse {
    time: f64,
    right: usize,
}

/// A contract under one behaviour, compiled and ready for paths.
pub struct Job {
    plan: Arc<Plan>,
    behaviour: Behaviour,
    /// The values without rights, if they have a closed form.
    exact_bare: Option<Values>,
    flow_names: Vec<String>,
    pub tape: Tape,
    /// For a shared plan, what its policies have in common on a block of paths.
    common: Option<Tape>,
    /// The market values that the tapes read.
    pub columns: Columns,
    places: Places,
    /// What each of the outputs at `places.uses` counts.
    uses: Vec<CountedUse>,
    /// What one path costs without the query's outputs, which must not change the number of paths.
    cost: usize,
}

impl Job {
    /// Compiles the job of one policy.
    pub fn new(
        plan: Arc<Plan>,
        behaviour: Behaviour,
        exact_bare: Option<Values>,
        flow_names: &[String],
        query: Option<Query>,
    ) -> Outcome<Job> {
        let mut draft = Draft::new(&plan, &behaviour, &plan.stages[0].mean_field)?;
        let mut columns = Columns::default();
        let mut tape = columns.compile(&draft.projection.graph, &draft.outputs.values, 0);
        let cost = tape.cost() + COLUMN_COST * columns.list.len();
        if let Some(query) = query {
            draft.add_query(query)?;
            tape = columns.compile(&draft.projection.graph, &draft.outputs.values, 0);
        }

        let uses = draft.projection.uses.iter().map(|used| CountedUse { time: used.time, right: used.right });
        Ok(Job {
            plan,
            behaviour,
            exact_bare,
            flow_names: flow_names.to_vec(),
            tape,
            common: None,
            columns,
            places: draft.places,
            uses: uses.collect(),
            cost,
        })
    }

    /// The job of a shared plan without rights.
    pub fn shared(plan: &Plan, flow_names: &[String], query: Option<Query>) -> Outcome<JobWithCoefficients> {
        let mut draft = Draft::new(plan, &Behaviour::Never, &[])?;
        let mut code = SharedCode::compile(&draft.projection.graph, &draft.outputs.values);
        let cost = code.tape.cost() + code.common.cost() + COLUMN_COST * code.columns.list.len();
        if let Some(query) = query {
            draft.add_query(query)?;
            code = SharedCode::compile(&draft.projection.graph, &draft.outputs.values);
        }
        for flow in draft.places.own.flows.clone() {
            code.coefficients.push(code.graph.random_part_of(code.outputs[flow]));
        }

        let job = Job {
            plan: Arc::new(plan.outline()),
            behaviour: Behaviour::Never,
            exact_bare: None,
            flow_names: flow_names.to_vec(),
            tape: code.tape,
            common: Some(code.common),
            columns: code.columns,
            places: draft.places,
            uses: vec![],
            cost,
        };
        Ok(JobWithCoefficients { job, graph: code.graph, coefficients: code.coefficients })
    }

    /// What the simulation runs for the policy with these coefficients.
    pub fn pass<'a>(&'a self, coefficients: &'a [f64]) -> Pass<'a> {
        Pass { tape: &self.tape, common: self.common.as_ref(), coefficients }
    }

    /// The number of instructions and columns, as a measure of the job's memory.
    pub fn size(&self) -> usize {
        let common = self.common.as_ref().map_or(0, Tape::size);
        self.tape.size() + common + self.columns.list.len()
    }

    /// The market whose paths the job needs.
    pub fn market(&self) -> &Market {
        &self.plan.market
    }

    /// What one path costs, in additions.
    pub fn work_a_path(&self) -> usize {
        let market = self.market();
        let maturity = self.plan.dates[self.plan.dates.len() - 1];
        let years = maturity - market.start;
        let steps = market.longest_step.map_or(0.0, |step| years / step);
        let market_cost = STEP_COST * steps as usize * market.factors.len();
        (self.cost + market_cost).max(1)
    }

    /// The paths asked for, or else as many as a fixed amount of work buys.
    pub fn sample(&self, run: &Run) -> Sample {
        let budget = if !run.is_one_of_many {
            PathBudget::ALONE
        } else if self.plan.stages.len() > 1 {
            PathBudget::IN_A_BOOK_WITH_STAGES
        } else {
            PathBudget::IN_A_BOOK
        };
        let paths = run.paths.unwrap_or_else(|| budget.paths(self.work_a_path()));
        Sample::new(run, paths)
    }
}
