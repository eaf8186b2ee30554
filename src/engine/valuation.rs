//! Choosing an engine, and what every engine returns.

use std::sync::Arc;

use super::closed_form::{self, Exact, Oracle, Values};
use super::job::Probe;
use super::simulation::Sample;
use super::tree::{self, TreeFacts};
use super::{Behaviour, Engine, Estimate, Job, Projection, Run, only_if};
use super::{bias, lsm};
use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::Val;
use crate::ir::{Direction, Trigger};
use crate::market::Refusal;
use crate::plan::{Options, Plan, Planner};

/// A dual gap above this share of the rights' value is worth a warning.
const WIDE_GAP: f64 = 0.05;

#[derive(Clone, Default)]
pub enum Method {
    #[default]
    ClosedForm,
    Simulation {
        engine: Engine,
        paths: usize,
    },
    Tree(Arc<TreeFacts>),
}

#[derive(Clone, Default)]
pub struct Usage {
    /// The expected uses for each policy in force at the start.
    pub by_date: Vec<(f64, Estimate)>,
}

#[derive(Clone, Default)]
pub struct Valuation {
    pub method: Method,
    pub total: Estimate,
    pub without_rights: Estimate,
    pub flows: Vec<Estimate>,
    /// Their present value if no right is used.
    pub premiums: Estimate,
    /// What the use of the rights adds to the expenses.
    pub expense_gain: Estimate,
    pub usage: Vec<Usage>,
    pub finest_step: Option<f64>,
    /// The step on which the market was simulated, if it needs one of its own.
    pub market_step: Option<f64>,
    pub plan: Option<Arc<Plan>>,
    pub behaviour: Behaviour,
    /// Set where a fitted policy did no better than never acting, and was dropped.
    pub is_idle: bool,
    /// The dual bound and the perfect-foresight limit, or why there is none.
    pub bounds: Option<[Outcome<Estimate>; 2]>,
    pub warnings: Vec<Problem>,
}

impl Method {
    pub fn engine(&self) -> Engine {
        match self {
            Method::ClosedForm => Engine::ClosedForm,
            Method::Simulation { engine: Engine::Mc, .. } => Engine::Mc,
            Method::Simulation { .. } => Engine::Qmc,
            Method::Tree(_) => Engine::Tree,
        }
    }

    pub fn paths(&self) -> Option<usize> {
        if let Method::Simulation { paths, .. } = self { Some(*paths) } else { None }
    }
}

impl Valuation {
    fn exact(values: Values) -> Valuation {
        let total = values.total();
        let mut valuation = Valuation {
            without_rights: total.clone(),
            total,
            flows: values.flows,
            premiums: values.premiums,
            ..Valuation::default()
        };
        valuation.finest_step = values.finest_step;
        valuation
    }

    pub fn rights(&self) -> Estimate {
        &self.total - &self.without_rights
    }

    /// The cash flows by their size: a scale for errors where the total nets to nothing.
    pub(super) fn turnover(&self) -> f64 {
        self.flows.iter().map(|flow| flow.value.abs()).sum()
    }

    pub(super) fn tolerable_grid_error(&self) -> f64 {
        1e-4 * self.turnover()
    }

    /// The behaviour behind the figures.
    pub fn behaviour_used(&self) -> Behaviour {
        if self.is_idle { Behaviour::Never } else { self.behaviour.clone() }
    }

    pub(super) fn is_no_better_than_idle(&self) -> bool {
        let is_eager = |plan: &Arc<Plan>| {
            plan.alternatives()
                .any(|alternative| alternative.threshold.constant().is_none_or(|threshold| threshold < 1.0))
        };
        let is_used = self.usage.iter().flat_map(|usage| &usage.by_date).any(|(_, uses)| uses.value != 0.0);
        !is_used
            || self.rights().value <= self.expense_gain.value && !self.plan.as_ref().is_some_and(is_eager)
    }

    pub(super) fn stay_idle(&mut self) {
        (self.total, self.expense_gain, self.is_idle) =
            (self.without_rights.clone(), Estimate::default(), true);
        self.usage.iter_mut().for_each(|usage| usage.by_date.clear());
    }
}

/// A contract that is valued already, or one that is ready for its paths, with why it needs them.
pub enum Prepared {
    Done(Box<Valuation>, Vec<Estimate>),
    Waiting(Box<Job>, Option<Problem>),
}

fn offers_rights(planner: &Planner) -> bool {
    let is_on = |trigger: &Trigger| matches!(trigger, Trigger::Right(right) if !planner.inputs.is_off(&planner.program.rights[right.index]));
    planner.program.blocks.iter().any(|block| is_on(&block.trigger))
}

fn bare_values(planner: &mut Planner, plan: Option<&Plan>) -> Exact<Values> {
    let market = planner.market()?;
    let mut oracle = Oracle::new(&market);
    let (entries, finest_step) =
        match plan.filter(|plan| plan.stages.len() == 1 && !plan.has_draws && plan.finest_step.is_none()) {
            Some(plan) => (closed_form::planned_entries(plan)?, None),
            None => closed_form::entries(planner, &mut oracle, &[])?,
        };
    Values::of(&entries, planner.program.flows.len(), &mut oracle, finest_step)
}

/// A contract in which nothing is random, with its best use of the rights.
fn certain(plan: Arc<Plan>, choices: Vec<usize>, bare: Values, probe: Option<Probe>) -> Outcome<Prepared> {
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
    let probed = probe.map_or(Ok(vec![]), |probe| probe(&mut projection))?.into_iter().map(number).collect();
    (valuation.finest_step, valuation.plan) = (plan.finest_step, Some(plan));
    Ok(Prepared::Done(Box::new(valuation), probed))
}

fn no_closed_form(why: Problem) -> Problem {
    why.within("there is no closed form").help("use `--engine qmc`, or leave the choice to `--engine auto`")
}

/// Does all that comes before the valuation's own paths.
pub fn prepare(
    planner: &mut Planner,
    run: &Run,
    options: Options,
    probe: Option<Probe>,
) -> Outcome<Prepared> {
    if run.engine == Engine::Tree {
        return Ok(Prepared::Done(Box::new(tree::value(planner, run)?), vec![]));
    }
    let market = planner.market()?;
    for (label, span) in market.quantities.iter().filter_map(|quantity| quantity.asset.as_ref()?.tree_only) {
        let message =
            format!("only `--engine tree` honours `{label}`: this value is for a complete, lognormal market");
        planner.warn(Problem::warning(message).at(span));
    }
    let is_continuous = planner.calendar()?.step().is_none();
    let may_be_exact = matches!(run.engine, Engine::Auto | Engine::ClosedForm) && run.scenarios.is_none();
    // A continuous contract without rights may never need its grid.
    let mut plan = (offers_rights(planner) || !is_continuous || !may_be_exact)
        .then(|| planner.plan(options))
        .transpose()?;
    let right = plan.as_ref().and_then(|plan| plan.first_right().map(|right| right.span));
    // Simulation cannot see that an expectation is infinite, so ask wherever that could be.
    let could_explode = market.longest_step.is_some() && !run.is_one_of_many;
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
        match probe
            .map(|probe| {
                closed_form::probe(
                    &closed_form::bare_plan(planner, options.keeps_census)?,
                    &Behaviour::Never,
                    probe,
                )
            })
            .transpose()
        {
            Ok(probed) => {
                return Ok(Prepared::Done(
                    Box::new(Valuation::exact(values)),
                    probed.into_iter().flatten().map(Estimate::from).collect(),
                ));
            }
            Err(refusal) => why = Some(refusal.into_problem()),
        }
    }
    let plan = Arc::new(plan.take().map_or_else(|| planner.plan(options), Ok)?);
    if let (Some(bare), Some(_), true) = (&bare, right, may_be_exact)
        && let Some(choices) = lsm::best_choices(&plan)?
    {
        return certain(plan, choices, bare.clone(), probe);
    }
    let why = right
        .map(|span| Problem::error("the best use of this right depends on the market").at(span))
        .or(why)
        .filter(|_| may_be_exact);
    if let Some(why) = why.clone().filter(|_| run.engine == Engine::ClosedForm) {
        let help = "switch the right off with `--without NAME`, or use `--engine qmc`";
        return Err(if right.is_some() { no_closed_form(why).help(help) } else { no_closed_form(why) });
    }
    let mut behaviour = Behaviour::Never;
    if right.is_some() {
        let policy = lsm::fit(&plan, run)?;
        if policy.is_thin {
            let message = "the use of the rights was fitted on few paths, so their value may be too low by more than its standard error";
            planner.warn(Problem::warning(message).help(if run.scenarios.is_some() {
                "use more scenarios"
            } else {
                "raise `--training-paths`"
            }));
        }
        behaviour = Behaviour::Fitted(Arc::new(policy));
    }
    Ok(Prepared::Waiting(Box::new(Job::new(plan, behaviour, bare, probe)?), why))
}

/// Values the contract, and with it whatever `probe` asks of its projection, on the same paths.
pub fn probe(
    planner: &mut Planner,
    run: &Run,
    options: Options,
    probe: Option<Probe>,
) -> Outcome<(Valuation, Vec<Estimate>)> {
    let (mut valuation, mut probed, doubt) = match prepare(planner, run, options, probe)? {
        Prepared::Done(valuation, probed) => (*valuation, probed, 0.0),
        Prepared::Waiting(job, _) => {
            let (valuation, probed) = job.run(run, &planner.program.flows)?;
            let doubt = bias::of_the_fit(&job, &valuation, run, &planner.program.flows)?;
            (valuation, probed, doubt)
        }
    };
    if let (Some(plan), true, Some(_)) = (&valuation.plan, valuation.is_idle, probe) {
        // The figures must be those of the behaviour that was kept.
        let run = Run { paths: valuation.method.paths(), tolerance: None, ..run.clone() };
        let bare = bare_values(planner, None).ok().filter(|_| run.scenarios.is_none());
        let idle = Behaviour::Fixed(vec![]);
        probed = Job::new(plan.clone(), idle, bare, probe)?.run(&run, &planner.program.flows)?.1;
    }
    if run.bounds {
        valuation.bounds = Some(bounds(&mut valuation, run)?);
    }
    if valuation.total.grid_error.abs() > valuation.tolerable_grid_error() {
        let message = "the limit of ever smaller steps is reached slowly here; the standard error includes an estimate of what is left";
        valuation.warnings.push(Problem::warning(message));
    }
    if doubt > 0.0 {
        valuation.total.grid_error = valuation.total.grid_error.abs() + doubt;
        let message = format!(
            "the policyholder does not maximise this total, so it depends on the fit of the rights: another fit moves it by {}, which the standard error includes",
            short(doubt)
        );
        valuation
            .warnings
            .push(Problem::warning(message).help("raise `--training-paths` until the total settles"));
    }
    valuation.warnings.drain(..).for_each(|warning| planner.warn(warning));
    Ok((valuation, probed))
}

pub fn value(planner: &mut Planner, run: &Run) -> Outcome<Valuation> {
    probe(planner, run, Options::default(), None).map(|found| found.0)
}

fn bounds(valuation: &mut Valuation, run: &Run) -> Outcome<[Outcome<Estimate>; 2]> {
    let (plan, policy, paths) = match (&valuation.plan, &valuation.behaviour, &valuation.method) {
        (_, _, Method::Tree(_)) => {
            return Ok(
                [(); 2].map(|()| Err(Problem::error("the tree engine's prices are exact for its tree")))
            );
        }
        (Some(plan), Behaviour::Fitted(policy), Method::Simulation { paths, .. }) => (plan, policy, *paths),
        // With nothing to decide, or nothing unknown, foresight is worth nothing.
        (plan, ..) => {
            let is_own = |plan: &Arc<Plan>| {
                plan.threshold().is_none()
                    && (plan.stages.len() == 1
                        || plan.payments().all(|payment| payment.direction != Direction::Expense))
            };
            let why = || {
                Problem::error(
                    "with a `threshold` or an `expense` the total is not what the policyholder maximises, and has no dual",
                )
            };
            return Ok([
                Some(valuation.total.clone()).filter(|_| plan.as_ref().is_none_or(is_own)).ok_or_else(why),
                Ok(valuation.total.clone()),
            ]);
        }
    };
    let lsm::Bounds { dual, foresight } =
        lsm::bounds(plan, policy, valuation.is_idle, &Sample::new(run, paths), run)?;
    if let Some(gap) = dual.as_ref().ok().filter(|gap| {
        gap.value > WIDE_GAP * valuation.rights().value.abs() + 1e-4 * valuation.total.value.abs()
    }) {
        let message = format!(
            "the dual gap is wide: a better use of the rights may be worth up to {} more",
            short(gap.value)
        );
        valuation.warnings.push(Problem::warning(message).help("raise `--training-paths`"));
    }
    Ok([dual.map(|gap| &valuation.total + &gap), foresight.map(|gain| &valuation.without_rights + &gain)])
}
