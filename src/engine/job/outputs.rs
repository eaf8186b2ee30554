//! What a job adds up over the paths, and where each figure is among its tape's outputs.

use std::ops::Range;

use crate::diagnostic::Outcome;
use crate::engine::tails::{self, Powers, Tail};
use crate::engine::{Behaviour, Estimate, Projection, linear_twin, only_if, present_value};
use crate::graph::Val;
use crate::ir::Direction;
use crate::plan::{Ledger, Payment, Plan};

/// What a caller wants to know of a projection, besides its value.
pub type Query<'p> = &'p (dyn Fn(&mut Projection) -> Outcome<Vec<Val>> + Sync);

/// Where the present values of one ledger are among a tape's outputs.
#[derive(Clone)]
pub struct Accounts {
    pub premiums: usize,
    pub expenses: usize,
    pub flows: Range<usize>,
    /// For each flow, what extrapolation to a step of zero may have missed.
    grid_errors: Range<usize>,
}

impl Accounts {
    /// The value of each flow with its grid error, from the `means` of all outputs.
    pub fn cash_flows(&self, means: &[Estimate]) -> Vec<Estimate> {
        let flows = &means[self.flows.clone()];
        let errors = &means[self.grid_errors.clone()];
        let with_error =
            |(flow, error): (&Estimate, &Estimate)| Estimate { grid_error: error.value, ..flow.clone() };
        flows.iter().zip(errors).map(with_error).collect()
    }

    /// The sum of the [`Accounts::cash_flows`].
    pub fn total(&self, means: &[Estimate]) -> Estimate {
        self.cash_flows(means).iter().sum()
    }
}

/// Where everything is among a tape's outputs.
pub struct Places {
    /// The accounts under the job's behaviour.
    pub own: Accounts,
    /// The accounts of the same policy if it uses no right. Without rights they are the same as `own`.
    pub bare: Accounts,
    /// The powers of each bare flow.
    powers: Vec<Powers<usize>>,
    /// The gains of the strategy's hedge, whose mean is zero.
    pub hedge: usize,
    /// Further controls: discounted prices and the linear twin, each less its known mean.
    pub prices: Range<usize>,
    /// The weight of each of the projection's uses of a right.
    pub uses: Range<usize>,
    /// What the query asked for.
    pub answers: Range<usize>,
}

impl Places {
    /// The tail of each bare flow, from the `means` of all outputs.
    pub fn tails(&self, means: &[Estimate]) -> Vec<Tail> {
        let tail = |places: &Powers<usize>| {
            Tail::of(Powers { square: means[places.square].value, fourth: means[places.fourth].value })
        };
        self.powers.iter().map(tail).collect()
    }
}

/// The values that will be a tape's outputs, in order.
#[derive(Default)]
pub struct Outputs {
    pub values: Vec<Val>,
}

impl Outputs {
    /// Appends one output, and returns its place.
    fn add(&mut self, value: Val) -> usize {
        self.values.push(value);
        self.values.len() - 1
    }

    /// Appends several outputs, and returns their places.
    fn add_all(&mut self, values: impl IntoIterator<Item = Val>) -> Range<usize> {
        let first = self.values.len();
        self.values.extend(values);
        first..self.values.len()
    }

    /// Appends the present values of a ledger with so many `flows`.
    fn add_accounts(
        &mut self,
        projection: &mut Projection,
        ledger: &Ledger,
        flows: usize,
    ) -> Outcome<Accounts> {
        let Projection { graph, market, start, .. } = projection;
        let payments = &ledger.payments;
        let mut premiums = Val::ZERO;
        let mut expenses = Val::ZERO;
        let mut values = vec![];
        let mut grid_errors = vec![];

        // Each payment is added up on the paths once, and the sums are then combined.
        for flow in 0..flows {
            let mut part = |direction: Direction| {
                let share =
                    |payment: &Payment| only_if(payment.flow == flow && payment.direction == direction);
                present_value(graph, market, *start, payments, share)
            };
            let paid = part(Direction::Pay)?;
            let received = part(Direction::Receive)?;
            let spent = part(Direction::Expense)?;
            premiums = graph.sub(premiums, received);
            expenses = graph.add(expenses, spent);
            values.push(graph.sum([paid, received, spent]));

            let share_in_error = |payment: &Payment| payment.grid_error * only_if(payment.flow == flow);
            grid_errors.push(present_value(graph, market, *start, payments, share_in_error)?);
        }

        Ok(Accounts {
            premiums: self.add(premiums),
            expenses: self.add(expenses),
            flows: self.add_all(values),
            grid_errors: self.add_all(grid_errors),
        })
    }
}

/// A projection and its outputs, before they are compiled.
pub struct Draft {
    pub projection: Projection,
    pub outputs: Outputs,
    pub places: Places,
}

impl Draft {
    /// Projects a plan under a behaviour. With a `mean_field`, its linear twin is among the controls.
    pub fn new(plan: &Plan, behaviour: &Behaviour, mean_field: &[Val]) -> Outcome<Draft> {
        let mut projection = Projection::new(plan, behaviour)?;
        let mut outputs = Outputs::default();

        let ledger = projection.ledger.clone();
        let own = outputs.add_accounts(&mut projection, &ledger, plan.flows)?;
        let bare = if behaviour.may_use_rights() {
            let ledger = projection.twin_without_rights(plan)?;
            outputs.add_accounts(&mut projection, &ledger, plan.flows)?
        } else {
            own.clone()
        };

        let mut powers = vec![];
        for flow in bare.flows.clone() {
            let Powers { square, fourth } = tails::powers(&mut projection.graph, outputs.values[flow]);
            powers.push(Powers { square: outputs.add(square), fourth: outputs.add(fourth) });
        }

        let own_flows = &outputs.values[own.flows.clone()];
        let mut prices = tails::price_controls(&mut projection.graph, &plan.market, own_flows);
        if let Some(residual) = linear_twin::residual(&mut projection, mean_field) {
            prices.push(residual);
        }

        let places = Places {
            own,
            bare,
            powers,
            hedge: outputs.add(projection.hedge),
            prices: outputs.add_all(prices),
            uses: outputs.add_all(projection.uses.iter().map(|used| used.weight)),
            answers: 0..0,
        };
        Ok(Draft { projection, outputs, places })
    }

    /// Appends what a query asks for.
    pub fn add_query(&mut self, query: Query) -> Outcome<()> {
        let wanted = query(&mut self.projection)?;
        self.places.answers = self.outputs.add_all(wanted);
        Ok(())
    }
}
