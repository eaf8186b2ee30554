//! Choosing an engine, and seeing a valuation through.
//!
//! [`prepare`] does all that needs no paths, and [`complete`] does the rest. They are apart so that
//! a book can run the jobs of many policies on the same paths. [`value`] and [`query`] do both.

use std::sync::Arc;

use super::bounds::add_bounds;
use super::closed_form::{self, Exact, Expectations, Payments, Scalars, Values};
use super::convergence::run_alone;
use super::decisions::Decisions;
use super::job::{Job, Query, Simulated};
use super::undecided::Undecided;
use super::valuation::{Usage, UsesOnDate, Valuation};
use super::{Behaviour, Engine, Estimate, Projection, Run, only_if, rights, scenario_rights, tree};
use crate::diagnostic::{Outcome, Problem, Span};
use crate::graph::Val;
use crate::ir::Program;
use crate::market::{Refusal, TreeArgument};
use crate::plan::{Inputs, Options, Plan, Planner};

/// A contract as far as it can be taken without paths. Where it needs them, the reason is given,
/// unless simulation was asked for.
pub enum Prepared<'a> {
    /// It needs no paths, and has been valued.
    Done(Box<Simulated>),
    /// It has no rights, and its job is waiting for paths.
    Waiting(Box<Job>, Option<Problem>),
    /// Its rights must be fitted first.
    Undecided(Undecided<'a>, Option<Problem>),
}

impl Prepared<'_> {
    fn done(mut valuation: Valuation, answers: Vec<Estimate>) -> Self {
        valuation.warn_of_slow_convergence();
        Prepared::Done(Box::new(Simulated { valuation, answers }))
    }
}

/// Values the contract.
pub fn value(planner: &mut Planner, run: &Run, decisions: &Decisions) -> Outcome<Valuation> {
    let result = query(planner, run, decisions, Options::default(), None)?;
    Ok(result.valuation)
}

/// Values the contract, and with it whatever `query` asks of its projection, on the same paths.
pub fn query(
    planner: &mut Planner,
    run: &Run,
    decisions: &Decisions,
    options: Options,
    query: Option<Query>,
) -> Outcome<Simulated> {
    let mut prepared = prepare(planner, run, options, query)?;
    if let Prepared::Undecided(undecided, _) = &mut prepared {
        undecided.decisions = decisions.clone();
    }
    complete(planner, prepared, run, options)
}

/// Chooses the engine, and does all that comes before the valuation's own paths.
pub fn prepare<'a, 'p: 'a>(
    planner: &mut Planner<'p>,
    run: &Run,
    options: Options,
    query: Option<Query<'a>>,
) -> Outcome<Prepared<'a>> {
    if run.engine == Engine::Tree {
        return Ok(Prepared::done(tree::value(planner, run)?, vec![]));
    }
    warn_of_tree_arguments(planner)?;
    let plan = plan_if_surely_needed(planner, run, options)?;
    let right = plan.as_ref().and_then(Plan::first_right).map(|right| right.span);

    let Attempt { values: bare, why_not: mut why } = try_closed_form(planner, run, plan.as_ref())?;
    if run.may_be_exact()
        && right.is_none()
        && let Some(values) = &bare
    {
        match exact_answers(planner, options, query) {
            Ok(answers) => return Ok(Prepared::done(Valuation::exact(values.clone()), answers)),
            Err(refusal) => why = Some(refusal.into_problem()),
        }
    }

    let plan = match plan {
        Some(plan) => Arc::new(plan),
        None => Arc::new(planner.plan(options)?),
    };
    let flow_names = &planner.program.flows;
    if let Some(right) = right {
        let decisions = Decisions::Refined;
        return prepare_rights(
            Undecided { plan, exact_bare: bare, flow_names, query, decisions },
            right,
            run,
        );
    }
    let why = why.filter(|_| run.may_be_exact());
    if run.engine == Engine::ClosedForm
        && let Some(why) = why
    {
        return Err(no_closed_form(why, "use `--engine qmc`, or leave the choice to `--engine auto`"));
    }
    let job = Job::new(plan, Behaviour::Never, bare, flow_names, query)?;
    Ok(Prepared::Waiting(Box::new(job), why))
}

/// Finishes a prepared valuation. Its warnings go to the planner.
pub fn complete(
    planner: &mut Planner,
    prepared: Prepared,
    run: &Run,
    options: Options,
) -> Outcome<Simulated> {
    let mut result = match prepared {
        Prepared::Done(result) => *result,
        Prepared::Waiting(job, _) => run_alone(&job, run)?,
        Prepared::Undecided(undecided, _) => decide(planner, &undecided, run, options)?,
    };
    if run.bounds {
        add_bounds(&mut result.valuation, run)?;
    }
    for warning in result.valuation.warnings.drain(..) {
        planner.warn(warning);
    }
    Ok(result)
}

/// Whether the contract has a right that is not switched off.
pub(super) fn offers_rights(program: &Program, inputs: &Inputs) -> bool {
    program.rights.iter().any(|right| !inputs.is_off(right))
}

/// Warns of each asset with an argument that only the tree engine can honour.
pub(super) fn warn_of_tree_arguments(planner: &mut Planner) -> Outcome<()> {
    let market = planner.market()?;
    let assets = market.quantities.iter().filter_map(|quantity| quantity.asset.as_ref());
    for TreeArgument { label, span } in assets.filter_map(|asset| asset.tree_only) {
        let message =
            format!("only `--engine tree` honours `{label}`: this value is for a complete, lognormal market");
        planner.warn(Problem::warning(message).at(span));
    }
    Ok(())
}

/// The plan, except for a continuous contract without rights, which may never need its grid.
fn plan_if_surely_needed(planner: &mut Planner, run: &Run, options: Options) -> Outcome<Option<Plan>> {
    let is_continuous = planner.calendar()?.step().is_none();
    if is_continuous && run.may_be_exact() && !offers_rights(planner.program, planner.inputs) {
        return Ok(None);
    }
    planner.plan(options).map(Some)
}

/// The closed form of the bare contract, or why there is none. It has neither if none was looked for.
#[derive(Default)]
struct Attempt {
    values: Option<Values>,
    why_not: Option<Problem>,
}

/// Looks for the closed form of the bare contract wherever that is of use: as the answer if there are
/// no rights, as a control if there are, and to find an infinite expectation, which simulation cannot see.
fn try_closed_form(planner: &mut Planner, run: &Run, plan: Option<&Plan>) -> Outcome<Attempt> {
    let has_rights = plan.and_then(Plan::first_right).is_some();
    let could_explode = planner.market()?.longest_step.is_some();
    let is_of_use = run.may_be_exact() || has_rights || could_explode;
    if !is_of_use || run.scenarios.is_some() {
        return Ok(Attempt::default());
    }
    match bare_values(planner, plan) {
        Ok(values) => Ok(Attempt { values: Some(values), why_not: None }),
        Err(Refusal::Beyond(why)) => Ok(Attempt { values: None, why_not: Some(why) }),
        Err(Refusal::Broken(problem)) => Err(problem),
    }
}

/// The closed form of the contract without its rights. It is read from `plan` if that will do.
fn bare_values(planner: &mut Planner, plan: Option<&Plan>) -> Exact<Values> {
    let market = planner.market()?;
    let mut expectations = Expectations::new(&market);
    let flows = planner.program.flows.len();
    if let Some(plan) = plan
        && plan.stages.len() == 1
        && !plan.is_merged_at_random
        && plan.finest_step.is_none()
    {
        let entries = closed_form::planned_entries(plan, &mut Scalars::default())?;
        return Values::of(&entries, flows, &mut expectations, None);
    }
    let Payments { entries, finest_step } = closed_form::entries(planner, &mut expectations, &[])?;
    Values::of(&entries, flows, &mut expectations, finest_step)
}

/// The answers to a query in closed form, for a contract without rights.
fn exact_answers(planner: &mut Planner, options: Options, query: Option<Query>) -> Exact<Vec<Estimate>> {
    let Some(query) = query else { return Ok(vec![]) };
    let plan = closed_form::bare_plan(planner, options.keeps_census)?;
    let means = closed_form::query(&plan, &Behaviour::Never, query)?;
    Ok(means.into_iter().map(Estimate::from).collect())
}

/// Values the rights exactly if nothing is random, and otherwise leaves them to be fitted.
/// `first_right` is where a message about them points.
fn prepare_rights<'a>(undecided: Undecided<'a>, first_right: Span, run: &Run) -> Outcome<Prepared<'a>> {
    if !run.may_be_exact() {
        return Ok(Prepared::Undecided(undecided, None));
    }
    if let Some(bare) = &undecided.exact_bare
        && let Some(choices) = rights::best_choices(&undecided.plan)?
    {
        return deterministic(undecided.plan, choices, bare.clone(), undecided.query);
    }

    let why = Problem::error("the best use of this right depends on the market").at(first_right);
    if run.engine == Engine::ClosedForm {
        return Err(no_closed_form(why, "switch the right off with `--without NAME`, or use `--engine qmc`"));
    }
    Ok(Prepared::Undecided(undecided, Some(why)))
}

/// Values a contract in which nothing is random, given the best `choices` at the ends of its stages.
fn deterministic<'a>(
    plan: Arc<Plan>,
    choices: Vec<usize>,
    bare: Values,
    query: Option<Query>,
) -> Outcome<Prepared<'a>> {
    let behaviour = Behaviour::Fixed(choices);
    let mut projection = Projection::new(&plan, &behaviour)?;
    // With nothing random, every value of the graph has been folded to a number.
    let number = |value: Val| Estimate::from(value.offset);

    let mut flows = vec![];
    for flow in 0..plan.flows {
        let value = projection.present_value(|payment| only_if(payment.flow == flow))?;
        flows.push(number(value));
    }
    let grid_error = projection.present_value(|payment| payment.grid_error)?.offset;
    let total = Estimate { grid_error, ..flows.iter().sum() };

    let mut usage = vec![Usage::default(); plan.rights];
    for used in &projection.uses {
        usage[used.right].by_date.push(UsesOnDate { time: used.time, uses: number(used.weight) });
    }
    let answers = match query {
        Some(query) => query(&mut projection)?.into_iter().map(number).collect(),
        None => vec![],
    };

    let valuation = Valuation {
        total,
        flows,
        usage,
        finest_step: plan.finest_step,
        plan: Some(plan),
        behaviour,
        ..Valuation::exact(bare)
    };
    Ok(Prepared::done(valuation, answers))
}

fn no_closed_form(why: Problem, help: &str) -> Problem {
    why.within("there is no closed form").help(help)
}

/// Fits the use of the rights, and values the contract under it.
fn decide(planner: &Planner, undecided: &Undecided, run: &Run, options: Options) -> Outcome<Simulated> {
    let mut result = match &run.scenarios {
        Some(file) => scenario_rights::value(planner, options, undecided, file, run)?,
        None => undecided.value(run)?,
    };
    if result.valuation.is_idle && undecided.query.is_some() {
        // The answers must be those of the behaviour that was kept.
        let same_paths = Run { paths: result.valuation.method.paths(), tolerance: None, ..run.clone() };
        let idle = undecided.job(Behaviour::Fixed(vec![]))?;
        result.answers = run_alone(&idle, &same_paths)?.answers;
    }
    Ok(result)
}
