//! Choosing an engine, and seeing a valuation through.

use std::sync::Arc;

use super::bounds::add_bounds;
use super::closed_form::{self, Exact, Expectations, Scalars, Values};
use super::convergence::run_alone;
use super::decisions::Decisions;
use super::job::{Job, Query, Simulated};
use super::undecided::Undecided;
use super::valuation::{Usage, Valuation};
use super::{Behaviour, Engine, Estimate, Projection, Run, only_if, rights, scenario_rights, tree};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::Val;
use crate::ir::Program;
use crate::market::Refusal;
use crate::plan::{Inputs, Options, Plan, Planner};

/// A contract as far as it can be taken without paths. Where it needs them, the reason is given,
/// unless simulation was asked for.
pub enum Prepared<'a> {
    Done(Box<Simulated>),
    /// It has no rights.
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

pub(super) fn offers_rights(program: &Program, inputs: &Inputs) -> bool {
    program.rights.iter().any(|right| !inputs.is_off(right))
}

pub(super) fn warn_of_tree_arguments(planner: &mut Planner) -> Outcome<()> {
    let market = planner.market()?;
    for (label, span) in market.quantities.iter().filter_map(|quantity| quantity.asset.as_ref()?.tree_only) {
        let message =
            format!("only `--engine tree` honours `{label}`: this value is for a complete, lognormal market");
        planner.warn(Problem::warning(message).at(span));
    }
    Ok(())
}

fn bare_values(planner: &mut Planner, plan: Option<&Plan>) -> Exact<Values> {
    let market = planner.market()?;
    let mut expectations = Expectations::new(&market);
    let (entries, finest_step) = match plan
        .filter(|plan| plan.stages.len() == 1 && !plan.is_merged_at_random && plan.finest_step.is_none())
    {
        Some(plan) => (closed_form::planned_entries(plan, &mut Scalars::default())?, None),
        None => closed_form::entries(planner, &mut expectations, &[])?,
    };
    Values::of(&entries, planner.program.flows.len(), &mut expectations, finest_step)
}

/// A contract in which nothing is random, with its best use of the rights.
fn certain<'a>(
    plan: Arc<Plan>,
    choices: Vec<usize>,
    bare: Values,
    query: Option<Query>,
) -> Outcome<Prepared<'a>> {
    let behaviour = Behaviour::Fixed(choices);
    let mut projection = Projection::new(&plan, &behaviour)?;
    let number = |value: Val| Estimate::from(value.offset);
    let mut valuation = Valuation { behaviour, ..Valuation::exact(bare) };
    valuation.flows = (0..plan.flows)
        .map(|flow| projection.present_value(|payment| only_if(payment.flow == flow)).map(number))
        .collect::<Outcome<_>>()?;
    valuation.total = Estimate {
        grid_error: projection.present_value(|payment| payment.grid_error)?.offset,
        ..valuation.flows.iter().sum()
    };
    valuation.usage = vec![Usage::default(); plan.rights];
    projection
        .uses
        .iter()
        .for_each(|used| valuation.usage[used.right].by_date.push((used.time, number(used.weight))));
    let answers = query.map_or(Ok(vec![]), |query| query(&mut projection))?.into_iter().map(number).collect();
    (valuation.finest_step, valuation.plan) = (plan.finest_step, Some(plan));
    Ok(Prepared::done(valuation, answers))
}

fn no_closed_form(why: Problem) -> Problem {
    why.within("there is no closed form").help("use `--engine qmc`, or leave the choice to `--engine auto`")
}

/// Does all that comes before the valuation's own paths.
pub fn prepare<'a, 'p: 'a>(
    planner: &mut Planner<'p>,
    run: &Run,
    options: Options,
    query: Option<Query<'a>>,
) -> Outcome<Prepared<'a>> {
    if run.engine == Engine::Tree {
        return Ok(Prepared::done(tree::value(planner, run)?, vec![]));
    }
    let market = planner.market()?;
    warn_of_tree_arguments(planner)?;
    let is_continuous = planner.calendar()?.step().is_none();
    let may_be_exact = run.may_be_exact();
    // A continuous contract without rights may never need its grid.
    let mut plan = (offers_rights(planner.program, planner.inputs) || !is_continuous || !may_be_exact)
        .then(|| planner.plan(options))
        .transpose()?;
    let right = plan.as_ref().and_then(|plan| plan.first_right().map(|right| right.span));
    // Simulation cannot see that an expectation is infinite, so ask wherever that could be.
    let could_explode = market.longest_step.is_some();
    let bare = match run.scenarios.is_none() && (may_be_exact || right.is_some() || could_explode) {
        true => bare_values(planner, plan.as_ref()),
        false => Err(Refusal::Beyond(Problem::error("simulation was asked for"))),
    };
    let (bare, mut why) = match bare {
        Ok(values) => (Some(values), None),
        Err(Refusal::Beyond(why)) => (None, Some(why)),
        Err(Refusal::Broken(problem)) => return Err(problem),
    };
    if let Some(values) = bare.clone().filter(|_| may_be_exact && right.is_none()) {
        match query
            .map(|query| {
                closed_form::query(
                    &closed_form::bare_plan(planner, options.keeps_census)?,
                    &Behaviour::Never,
                    query,
                )
            })
            .transpose()
        {
            Ok(answers) => {
                return Ok(Prepared::done(
                    Valuation::exact(values),
                    answers.into_iter().flatten().map(Estimate::from).collect(),
                ));
            }
            Err(refusal) => why = Some(refusal.into_problem()),
        }
    }
    let plan = Arc::new(plan.take().map_or_else(|| planner.plan(options), Ok)?);
    if let (Some(bare), Some(_), true) = (&bare, right, may_be_exact)
        && let Some(choices) = rights::best_choices(&plan)?
    {
        return certain(plan, choices, bare.clone(), query);
    }
    let why = right
        .map(|span| Problem::error("the best use of this right depends on the market").at(span))
        .or(why)
        .filter(|_| may_be_exact);
    if let Some(why) = why.clone().filter(|_| run.engine == Engine::ClosedForm) {
        let help = "switch the right off with `--without NAME`, or use `--engine qmc`";
        return Err(if right.is_some() { no_closed_form(why).help(help) } else { no_closed_form(why) });
    }
    let flow_names = &planner.program.flows;
    if right.is_some() {
        let undecided =
            Undecided { plan, exact_bare: bare, flow_names, query, decisions: Decisions::Refined };
        return Ok(Prepared::Undecided(undecided, why));
    }
    Ok(Prepared::Waiting(Box::new(Job::new(plan, Behaviour::Never, bare, flow_names, query)?), why))
}

/// Does the rest. The warnings go to the planner.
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

fn decide(planner: &Planner, undecided: &Undecided, run: &Run, options: Options) -> Outcome<Simulated> {
    let mut result = match &run.scenarios {
        Some(file) => scenario_rights::value(planner, options, undecided, file, run)?,
        None => undecided.value(run)?,
    };
    if result.valuation.is_idle && undecided.query.is_some() {
        // The figures must be those of the behaviour that was kept.
        let run = Run { paths: result.valuation.method.paths(), tolerance: None, ..run.clone() };
        result.answers = run_alone(&undecided.job(Behaviour::Fixed(vec![]))?, &run)?.answers;
    }
    Ok(result)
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

pub fn value(planner: &mut Planner, run: &Run, decisions: &Decisions) -> Outcome<Valuation> {
    Ok(query(planner, run, decisions, Options::default(), None)?.valuation)
}
