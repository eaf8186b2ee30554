//! One contract's simulation: what is summed over the paths, and how the sums become a valuation.

use std::ops::Range;
use std::sync::Arc;

use super::closed_form::Values;
use super::placement::present_value;
use super::simulation::{Columns, MarketColumns, Pass, Sample, SharedCode};
use super::tails::{self, Tail};
use super::valuation::{Method, Usage, Valuation};
use super::{Behaviour, Estimate, Projection, Run, linear_twin, only_if};
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Tape, Val};
use crate::ir::Direction;
use crate::market::Market;
use crate::plan::{Ledger, Payment, Plan};

/// The additions that a valuation may spend by default, and the paths that it may then have.
const BUDGET: usize = 1 << 31;
const DEFAULT_PATHS: (usize, usize) = (1 << 14, 1 << 18);
/// The same for one policy among many.
const SHARED_BUDGET: usize = 1 << 26;
const SHARED_PATHS: (usize, usize) = (1 << 10, 1 << 17);

/// What a caller wants to know of a projection, besides its value.
pub type Query<'p> = &'p (dyn Fn(&mut Projection) -> Outcome<Vec<Val>> + Sync);

#[derive(Clone)]
pub struct Simulated {
    pub valuation: Valuation,
    /// The means of what the query asked for.
    pub answers: Vec<Estimate>,
}

/// Where the present values of one ledger are among a tape's outputs.
#[derive(Clone)]
struct Accounts {
    premiums: usize,
    expenses: usize,
    flows: Range<usize>,
    /// For each flow, what extrapolation to a step of zero may have missed.
    grid_errors: Range<usize>,
}

/// Where everything is among a tape's outputs.
struct Places {
    own: Accounts,
    /// Of the same policy if it uses no right. For one that has none, its own.
    bare: Accounts,
    /// For each bare flow, its square and its fourth power.
    moments: Range<usize>,
    hedge: usize,
    /// Discounted prices less their known means.
    prices: Range<usize>,
    uses: Range<usize>,
    answers: Range<usize>,
}

#[derive(Default)]
struct Outputs(Vec<Val>);

impl Outputs {
    fn add(&mut self, values: impl IntoIterator<Item = Val>) -> Range<usize> {
        let first = self.0.len();
        self.0.extend(values);
        first..self.0.len()
    }

    fn add_accounts(
        &mut self,
        projection: &mut Projection,
        ledger: &Ledger,
        flows: usize,
    ) -> Outcome<Accounts> {
        let Projection { graph, market, start, .. } = projection;
        let value_of = |graph: &mut Graph, share: &dyn Fn(&Payment) -> f64| {
            present_value(graph, market, *start, &ledger.payments, share)
        };
        let mut premiums = Val::ZERO;
        let mut expenses = Val::ZERO;
        let mut values = vec![];
        let mut grid_errors = vec![];
        // Each payment is added up on the paths once, and the sums are then combined.
        for flow in 0..flows {
            let mut part = |direction| {
                value_of(graph, &|payment| only_if(payment.flow == flow && payment.direction == direction))
            };
            let [paid, received, spent] =
                [part(Direction::Pay)?, part(Direction::Receive)?, part(Direction::Expense)?];
            premiums = graph.sub(premiums, received);
            expenses = graph.add(expenses, spent);
            values.push(graph.sum([paid, received, spent]));
            grid_errors.push(value_of(graph, &|payment| payment.grid_error * only_if(payment.flow == flow))?);
        }
        Ok(Accounts {
            premiums: self.add([premiums]).start,
            expenses: self.add([expenses]).start,
            flows: self.add(values),
            grid_errors: self.add(grid_errors),
        })
    }
}

impl Accounts {
    fn cash_flows(&self, means: &[Estimate]) -> Vec<Estimate> {
        let places = self.flows.clone().zip(self.grid_errors.clone());
        places
            .map(|(flow, error)| Estimate { grid_error: means[error].value, ..means[flow].clone() })
            .collect()
    }

    fn total(&self, means: &[Estimate]) -> Estimate {
        self.cash_flows(means).iter().sum()
    }
}

pub struct Job {
    plan: Arc<Plan>,
    behaviour: Behaviour,
    exact_bare: Option<Values>,
    flow_names: Vec<String>,
    pub tape: Tape,
    /// For a shared plan, what its policies have in common on a block of paths.
    common: Option<Tape>,
    pub columns: Columns,
    places: Places,
    /// The time and the right of each use that is counted.
    uses: Vec<(f64, usize)>,
    /// What one path costs without the query's outputs, which must not change the number of paths.
    cost: usize,
}

/// A projection and its outputs, before they are compiled.
struct Draft {
    projection: Projection,
    outputs: Outputs,
    places: Places,
}

impl Draft {
    /// With a `mean_field`, its twin is among the controls.
    fn new(plan: &Plan, behaviour: &Behaviour, mean_field: &[Val]) -> Outcome<Draft> {
        let has_rights = !matches!(behaviour, Behaviour::Never);
        let mut projection = Projection::new(plan, behaviour)?;
        let mut outputs = Outputs::default();
        let ledger = projection.ledger.clone();
        let own = outputs.add_accounts(&mut projection, &ledger, plan.flows)?;
        let mut bare = own.clone();
        if has_rights {
            let ledger = projection.twin_without_rights(plan)?;
            bare = outputs.add_accounts(&mut projection, &ledger, plan.flows)?;
        }
        let moments: Vec<Val> = bare
            .flows
            .clone()
            .flat_map(|flow| tails::moments(&mut projection.graph, outputs.0[flow]))
            .collect();
        let mut prices =
            tails::wild_prices(&mut projection.graph, &plan.market, &outputs.0[own.flows.clone()]);
        prices.extend(linear_twin::residual(&mut projection, mean_field));
        let places = Places {
            own,
            bare,
            moments: outputs.add(moments),
            hedge: outputs.add([projection.hedge]).start,
            prices: outputs.add(prices),
            uses: outputs.add(projection.uses.iter().map(|used| used.weight)),
            answers: 0..0,
        };
        Ok(Draft { projection, outputs, places })
    }

    fn add_query(&mut self, query: Query) -> Outcome<()> {
        self.places.answers = self.outputs.add(query(&mut self.projection)?);
        Ok(())
    }
}

/// Of filling one column, in additions.
const COLUMN_COST: usize = 16;

impl Job {
    pub fn new(
        plan: Arc<Plan>,
        behaviour: Behaviour,
        exact_bare: Option<Values>,
        flow_names: &[String],
        query: Option<Query>,
    ) -> Outcome<Job> {
        let mut draft = Draft::new(&plan, &behaviour, &plan.stages[0].mean_field)?;
        let mut columns = Columns::default();
        let mut tape = columns.compile(&draft.projection.graph, &draft.outputs.0, 0);
        let cost = tape.cost() + COLUMN_COST * columns.list.len();
        if let Some(query) = query {
            draft.add_query(query)?;
            tape = columns.compile(&draft.projection.graph, &draft.outputs.0, 0);
        }
        Ok(Job {
            plan,
            behaviour,
            exact_bare,
            flow_names: flow_names.to_vec(),
            tape,
            common: None,
            columns,
            places: draft.places,
            uses: draft.projection.uses.iter().map(|used| (used.time, used.right)).collect(),
            cost,
        })
    }

    /// The job of a shared plan without rights, and its coefficients as values of a graph. The last
    /// of them say for each flow whether it is random.
    pub fn shared(
        plan: &Plan,
        flow_names: &[String],
        query: Option<Query>,
    ) -> Outcome<(Job, Graph, Vec<Val>)> {
        let mut draft = Draft::new(plan, &Behaviour::Never, &[])?;
        let mut code = SharedCode::compile(&draft.projection.graph, &draft.outputs.0);
        let cost = code.tape.cost() + code.common.cost() + COLUMN_COST * code.columns.list.len();
        if let Some(query) = query {
            draft.add_query(query)?;
            code = SharedCode::compile(&draft.projection.graph, &draft.outputs.0);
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
        Ok((job, code.graph, code.coefficients))
    }

    pub fn pass<'a>(&'a self, coefficients: &'a [f64]) -> Pass<'a> {
        Pass { tape: &self.tape, common: self.common.as_ref(), coefficients }
    }

    /// In instructions, as a measure of its memory.
    pub fn size(&self) -> usize {
        self.tape.size() + self.common.as_ref().map_or(0, Tape::size) + self.columns.list.len()
    }

    /// Whether a flow of the policy with these coefficients differs among paths, without the rights.
    fn is_random(&self, flow: usize, coefficients: &[f64]) -> bool {
        let flows = &self.places.bare.flows;
        let is_switched_off =
            self.common.is_some() && coefficients[coefficients.len() - flows.len() + flow] == 0.0;
        self.tape.outputs[flows.start + flow].uniform(coefficients).is_none() && !is_switched_off
    }

    pub fn market(&self) -> &Market {
        &self.plan.market
    }

    fn has_rights(&self) -> bool {
        !matches!(self.behaviour, Behaviour::Never)
    }

    /// What one path costs, in additions.
    pub fn work_a_path(&self) -> usize {
        /// Of one factor in one of the market's own steps.
        const STEP: usize = 40;
        let market = self.market();
        let years = self.plan.dates[self.plan.dates.len() - 1] - market.start;
        let steps = market.longest_step.map_or(0.0, |step| years / step);
        (self.cost + STEP * steps as usize * market.factors.len()).max(1)
    }

    /// The paths asked for, or else as many as a fixed amount of work buys.
    pub fn sample(&self, run: &Run) -> Sample {
        let (budget, (fewest, most)) =
            if run.is_one_of_many { (SHARED_BUDGET, SHARED_PATHS) } else { (BUDGET, DEFAULT_PATHS) };
        let budget = if self.plan.stages.len() > 1 && run.is_one_of_many { 2 * budget } else { budget };
        Sample::new(run, run.paths.unwrap_or(1 << (budget / self.work_a_path()).clamp(fewest, most).ilog2()))
    }

    /// The valuation that the means of the tape's outputs give.
    pub fn finish(
        &self,
        mut means: Vec<Estimate>,
        coefficients: &[f64],
        sample: &Sample,
        run: &Run,
    ) -> Simulated {
        let Places { own, bare, .. } = &self.places;
        let exact_bare = self.exact_bare.as_ref().filter(|_| self.has_rights());
        let uncontrolled = bare.cash_flows(&means);
        let tails: Vec<Tail> = means[self.places.moments.clone()].chunks(2).map(Tail::of).collect();
        let own_uncontrolled = own.cash_flows(&means);
        self.control(&mut means, exact_bare, run);
        for (flow, (own, bare)) in own.flows.clone().zip(bare.flows.clone()).enumerate() {
            let is_steered = self.tape.outputs[own].address != self.tape.outputs[bare].address;
            if exact_bare.is_some() && is_steered {
                let unseen = tails[flow].unseen_difference(
                    &own_uncontrolled[flow],
                    &uncontrolled[flow],
                    sample.paths(),
                );
                means[own].noise.extend(unseen);
            }
        }

        let mut warnings = vec![];
        let is_random = self.market().is_random() || run.scenarios.is_some() || self.plan.has_draws;
        for (flow, place) in bare.flows.clone().enumerate() {
            if is_random && exact_bare.is_none() && self.is_random(flow, coefficients) {
                let name = &self.flow_names[flow];
                warnings.extend(tails[flow].warning(
                    name,
                    &uncontrolled[flow],
                    &means[place],
                    sample.paths(),
                ));
            }
        }
        let counts = &means[self.places.uses.clone()];
        let usage = (0..self.plan.rights).map(|right| {
            let own = self.uses.iter().zip(counts).filter(|((_, used), _)| *used == right);
            Usage { by_date: own.map(|((time, _), count)| (*time, count.clone())).collect() }
        });
        let market_step = self.market().longest_step.filter(|_| run.scenarios.is_none());
        let mut valuation = Valuation {
            method: Method::Simulation { engine: run.engine, paths: sample.paths() },
            total: own.total(&means),
            without_rights: exact_bare.map_or_else(|| bare.total(&means), Values::total),
            flows: own.cash_flows(&means),
            premiums: self.exact_bare.as_ref().map_or(&means[bare.premiums], |exact| &exact.premiums).clone(),
            expenses: means[own.expenses].clone(),
            expense_gain: &means[own.expenses] - &means[bare.expenses],
            usage: usage.collect(),
            finest_step: self.plan.finest_step,
            market_step: market_step.map(|step| step / f64::from(1 << run.halvings)),
            halvings: run.halvings,
            work: (sample.paths() * self.work_a_path()) << run.halvings,
            plan: Some(self.plan.clone()),
            behaviour: self.behaviour.clone(),
            warnings,
            ..Valuation::default()
        };
        if self.has_rights() && valuation.is_no_better_than_idle() {
            valuation.flows = exact_bare.map_or_else(|| bare.cash_flows(&means), |exact| exact.flows.clone());
            valuation.stay_idle();
        }
        Simulated { valuation, answers: means[self.places.answers.clone()].to_vec() }
    }

    /// Takes out of the means the noise that they share with figures whose true value is known.
    fn control(&self, means: &mut [Estimate], exact_bare: Option<&Values>, run: &Run) {
        let simulated_bare = Estimate { grid_error: 0.0, ..self.places.bare.total(means) };
        let mut controls: Vec<_> = exact_bare.iter().map(|exact| &simulated_bare - &exact.total()).collect();
        controls.push(means[self.places.hedge].clone());
        controls.retain(Estimate::is_near_zero);
        // A file's prices need not be martingales, and their errors are part of its answer.
        if run.scenarios.is_none() {
            let mut totals = vec![self.places.own.total(means)];
            totals.extend(exact_bare.is_none().then_some(simulated_bare));
            let prices = means[self.places.prices.clone()].iter();
            controls.extend(
                prices.filter(|price| totals.iter().any(|total| tails::drives(price, total))).cloned(),
            );
        }
        Estimate::control(means, &controls);
    }
}
