//! One contract's simulation: what is summed over the paths, and how the sums become a valuation.

use std::sync::Arc;

use super::closed_form::Values;
use super::projection::present_value;
use super::simulation::{Columns, Paths, Sample, Table, expectations};
use super::valuation::{Method, Usage, Valuation};
use super::{Behaviour, Estimate, Projection, Run, bias, only_if};
use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::{Address, Tape, Val};
use crate::ir::Direction;
use crate::limits;
use crate::plan::{Ledger, Plan};

/// The additions that a valuation may spend by default, and the paths that it may then have.
const BUDGET: usize = 1 << 31;
const DEFAULT_PATHS: (usize, usize) = (1 << 14, 1 << 18);
/// The same for one policy among many.
const SHARED_BUDGET: usize = 1 << 26;
const SHARED_PATHS: (usize, usize) = (1 << 10, 1 << 17);
/// How often the market's step may be halved to lessen its bias; twice as often for a tolerance.
const HALVINGS: u32 = 2;
/// A cash flow that rests on fewer paths than this has an error bar that cannot be trusted.
const FEWEST_EFFECTIVE_PATHS: f64 = 5.0;

/// The places among a ledger's accounts: the premiums, the expenses, then each cash flow's present
/// value, then each one's grid error.
const PREMIUMS: usize = 0;
const EXPENSES: usize = 1;
const FLOWS: usize = 2;

pub struct Job {
    plan: Arc<Plan>,
    behaviour: Behaviour,
    exact_bare: Option<Values>,
    pub tape: Tape,
    pub columns: Columns,
    /// The time and the right of each use that is counted.
    uses: Vec<(f64, usize)>,
    probed: usize,
    /// What one path costs without the probe's outputs, which must not change the number of paths.
    cost: usize,
}

/// What a caller wants to know of a projection, besides its value.
pub type Probe<'p> = &'p (dyn Fn(&mut Projection) -> Outcome<Vec<Val>> + Sync);

fn accounts(projection: &mut Projection, ledger: &Ledger, flows: usize) -> Outcome<Vec<Val>> {
    let (graph, market, start) = (&mut projection.graph, &projection.market, projection.start);
    let account = |account: usize| {
        present_value(graph, market, start, &ledger.payments, |payment| match account {
            PREMIUMS => -only_if(payment.direction == Direction::Receive),
            EXPENSES => only_if(payment.direction == Direction::Expense),
            _ if account < FLOWS + flows => only_if(FLOWS + payment.flow == account),
            _ => payment.grid_error * only_if(FLOWS + flows + payment.flow == account),
        })
    };
    (0..FLOWS + 2 * flows).map(account).collect()
}

/// The cash flows among the means of a ledger's accounts.
fn cash_flows(accounts: &[Estimate], flows: usize) -> Vec<Estimate> {
    let with_error =
        |(flow, error): (&Estimate, &Estimate)| Estimate { grid_error: error.value, ..flow.clone() };
    accounts[FLOWS..][..flows].iter().zip(&accounts[FLOWS + flows..]).map(with_error).collect()
}

impl Job {
    pub fn new(
        plan: Arc<Plan>,
        behaviour: Behaviour,
        exact_bare: Option<Values>,
        probe: Option<Probe>,
    ) -> Outcome<Job> {
        let mut projection = Projection::new(&plan, &behaviour)?;
        let ledger = projection.ledger.clone();
        let mut outputs = accounts(&mut projection, &ledger, plan.flows)?;
        let bare = match behaviour {
            Behaviour::Never => vec![],
            _ => projection
                .twin_without_rights(&plan)
                .and_then(|ledger| accounts(&mut projection, &ledger, plan.flows))?,
        };
        for flow in FLOWS..FLOWS + plan.flows {
            // An exact value needs no check on its paths.
            let flow = if exact_bare.is_some() && !bare.is_empty() {
                Val::ZERO
            } else {
                *bare.get(flow).unwrap_or(&outputs[flow])
            };
            // Capped, so that the fourth power of an amount cannot overflow before the amount.
            let flow = projection.graph.clamp(flow, (-1e70).into(), 1e70.into());
            let square = projection.graph.mul(flow, flow);
            outputs.extend([square, projection.graph.mul(square, square)]);
        }
        outputs.extend(
            bare.into_iter().chain([projection.hedge]).chain(projection.uses.iter().map(|used| used.weight)),
        );
        let uses = projection.uses.iter().map(|used| (used.time, used.right)).collect();
        let mut columns = Columns::default();
        let mut tape = columns.compile(&projection.graph, &outputs, 0);
        let (cost, own) = (tape.cost() + 16 * columns.list.len(), outputs.len());
        if let Some(probe) = probe {
            outputs.extend(probe(&mut projection)?);
            tape = columns.compile(&projection.graph, &outputs, 0);
        }
        Ok(Job { plan, behaviour, exact_bare, tape, columns, uses, probed: outputs.len() - own, cost })
    }

    pub fn market(&self) -> &crate::market::Market {
        &self.plan.market
    }

    /// The same contract under another use of its rights.
    pub fn behaving(&self, behaviour: Behaviour) -> Outcome<Job> {
        Job::new(self.plan.clone(), behaviour, self.exact_bare.clone(), None)
    }

    pub fn has_exact_control(&self) -> bool {
        self.exact_bare.is_some() && self.plan.stages.len() > 1
    }

    /// The paths asked for, or else as many as a fixed amount of work buys.
    pub fn sample(&self, run: &Run) -> Sample {
        let (budget, (fewest, most)) =
            if run.is_one_of_many { (SHARED_BUDGET, SHARED_PATHS) } else { (BUDGET, DEFAULT_PATHS) };
        let market = self.market();
        let substeps = market
            .longest_step
            .map_or(0.0, |step| (self.plan.dates[self.plan.dates.len() - 1] - market.start) / step);
        let cost = self.cost + 40 * substeps as usize * market.factors.len();
        let budget = if self.plan.stages.len() > 1 && run.is_one_of_many { 2 * budget } else { budget };
        Sample::new(run, run.paths.unwrap_or(1 << (budget / cost.max(1)).clamp(fewest, most).ilog2()))
    }

    pub fn simulate(
        &self,
        sample: &Sample,
        run: &Run,
        flow_names: &[String],
    ) -> Outcome<(Valuation, Vec<Estimate>)> {
        let paths = Paths::whole(self.market(), &mut self.columns.clone(), self.market().start, run)?;
        let means = expectations(&paths, &[&self.tape], sample, run)?.remove(0)?;
        Ok(self.finish(means, sample, run, flow_names))
    }

    /// Simulates, on shorter steps while they are biased, and with more paths while a tolerance asks.
    pub fn run(&self, run: &Run, flow_names: &[String]) -> Outcome<(Valuation, Vec<Estimate>)> {
        let run = &mut run.clone();
        let most = if run.scenarios.is_some() { 0 } else { run.paths.unwrap_or(limits::PATHS / 8) };
        let mut sample = if run.tolerance.is_some() {
            Sample::new(run, most.min(DEFAULT_PATHS.0))
        } else {
            self.sample(run)
        };
        loop {
            let (mut valuation, probed) = self.simulate(&sample, run, flow_names)?;
            let bias = bias::include_that_of_the_grid(self, &mut valuation, sample.paths(), run, flow_names)?;
            let (allowed, most_halvings) = match run.tolerance {
                Some(tolerance) => (tolerance / 2.0, 2 * HALVINGS),
                None => (valuation.tolerable_grid_error(), HALVINGS),
            };
            if bias.abs() > allowed && run.halvings < most_halvings {
                run.halvings += 1;
                continue;
            }
            let error = valuation.total.std_error();
            let Some(tolerance) = run.tolerance.filter(|tolerance| error > *tolerance) else {
                return Ok((valuation, probed));
            };
            // Even at the best rate that Sobol points reach, more paths may be of no use.
            if sample.paths() >= most
                || valuation.total.grid_error.abs() > tolerance
                || sample.paths() as f64 * error / tolerance > 16.0 * most as f64 && run.paths.is_none()
            {
                let message = format!(
                    "the standard error is {} after {} paths, above the tolerance of {}",
                    short(error),
                    sample.paths(),
                    short(tolerance)
                );
                valuation.warnings.push(Problem::warning(message));
                return Ok((valuation, probed));
            }
            let growth = (error / tolerance).powf(1.5).clamp(2.0, 16.0);
            sample =
                Sample::new(run, ((sample.paths() as f64 * growth) as usize).next_power_of_two().min(most));
        }
    }

    /// The valuation that the means of the tape's outputs give, and the probe's figures.
    pub fn finish(
        &self,
        mut means: Vec<Estimate>,
        sample: &Sample,
        run: &Run,
        flow_names: &[String],
    ) -> (Valuation, Vec<Estimate>) {
        let (flows, has_rights) = (self.plan.flows, !matches!(self.behaviour, Behaviour::Never));
        let accounts = FLOWS + 2 * flows;
        let (moments, bare) = (accounts, if has_rights { accounts + 2 * flows } else { 0 });
        let hedge = accounts + 2 * flows + if has_rights { accounts } else { 0 };
        let mut warnings = vec![];
        for (flow, name) in flow_names
            .iter()
            .enumerate()
            .filter(|(flow, _)| self.tape.outputs[bare + FLOWS + flow].address != Address::Nowhere)
        {
            let [square, fourth] = [0, 1].map(|power| means[moments + 2 * flow + power].value);
            let is_exact = self.exact_bare.is_some() && has_rights;
            warnings.extend(
                unreliable(name, &means[bare + FLOWS + flow], square * square / fourth, sample).filter(
                    |_| {
                        !is_exact
                            && (self.market().is_random() || run.scenarios.is_some() || self.plan.has_draws)
                    },
                ),
            );
        }

        let total_from =
            |means: &[Estimate], first: usize| cash_flows(&means[first..], flows).iter().sum::<Estimate>();
        let simulated_bare = Estimate { grid_error: 0.0, ..total_from(&means, bare) };
        let exact_bare = self.exact_bare.as_ref().filter(|_| has_rights).map(Values::total);
        let controls: Vec<_> =
            exact_bare.iter().map(|exact| &simulated_bare - exact).chain([means[hedge].clone()]).collect();
        Estimate::control(&mut means, &controls);

        let (total, without_rights) =
            (total_from(&means, 0), exact_bare.unwrap_or_else(|| total_from(&means, bare)));
        let counts = &means[hedge + 1..][..self.uses.len()];
        let usage = (0..self.plan.rights).map(|right| {
            let own = self.uses.iter().zip(counts).filter(|((_, used), _)| *used == right);
            Usage { by_date: own.map(|((time, _), count)| (*time, count.clone())).collect() }
        });
        let mut valuation = Valuation {
            method: Method::Simulation { engine: run.engine, paths: sample.paths() },
            flows: cash_flows(&means, flows),
            premiums: self
                .exact_bare
                .as_ref()
                .map_or_else(|| means[bare + PREMIUMS].clone(), |exact| exact.premiums.clone()),
            expense_gain: &means[EXPENSES] - &means[bare + EXPENSES],
            usage: usage.collect(),
            finest_step: self.plan.finest_step,
            market_step: self
                .market()
                .longest_step
                .filter(|_| run.scenarios.is_none())
                .map(|step| step / f64::from(1 << run.halvings)),
            plan: Some(self.plan.clone()),
            behaviour: self.behaviour.clone(),
            total,
            without_rights,
            warnings,
            ..Valuation::default()
        };
        if let (Behaviour::Fitted(policy), None) = (&self.behaviour, &run.scenarios) {
            valuation.warnings.extend(broken_promise(policy.in_sample, &valuation, &means[EXPENSES]));
        }
        if has_rights && valuation.is_no_better_than_idle() {
            valuation.flows = self
                .exact_bare
                .as_ref()
                .map_or_else(|| cash_flows(&means[bare..], flows), |exact| exact.flows.clone());
            valuation.stay_idle();
        }
        (valuation, means.split_off(means.len() - self.probed))
    }
}

/// `share` is the squared mean square over the mean fourth power: the share of the paths that count.
fn unreliable(flow: &str, estimate: &Estimate, share: f64, sample: &Sample) -> Option<Problem> {
    let paths = sample.paths();
    let message = match share * paths as f64 {
        effective if effective.is_nan() => format!(
            "`{flow}` was never paid on {paths} paths; if it can be, it is too rare to have been sampled"
        ),
        effective if estimate.noise.is_empty() && effective > (1.0 - 1e-12) * paths as f64 => format!(
            "`{flow}` was the same on all {paths} paths; if it can differ, that is too rare to have been sampled"
        ),
        effective if effective < FEWEST_EFFECTIVE_PATHS && paths as f64 > 8.0 * FEWEST_EFFECTIVE_PATHS => {
            format!(
                "`{flow}` rests on a handful of the {paths} paths, so its value and its standard error are unreliable"
            )
        }
        _ => return None,
    };
    Some(Problem::warning(message).help("raise `--paths`"))
}

/// A sound fit foresees what its policy earns on fresh paths. One that promises much more has been
/// misled by its own errors.
fn broken_promise(promised: f64, valuation: &Valuation, expenses: &Estimate) -> Option<Problem> {
    let earned = &valuation.total - expenses;
    let allowed =
        0.05 * valuation.rights().value.abs() + 5.0 * earned.std_error() + 5e-4 * valuation.turnover();
    (promised - earned.value > allowed).then(|| {
        let message = format!(
            "the use of the rights is poorly fitted, so their value may be too low by up to {}",
            short(promised - earned.value)
        );
        Problem::warning(message).help("raise `--training-paths`, and see `--bounds`")
    })
}
