//! One stage as a tape, for the methods that try every alternative instead of following one.

use super::placement::{Placed, open_slots, present_value};
use super::simulation::{MarketColumns, Workspace};
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, Tape, Val};
use crate::numerics::lanes::Lanes;
use crate::plan::{Payment, Plan};

/// What a stage yields, as values of a graph or as lanes.
#[derive(Clone)]
pub struct Yield<T> {
    /// By account, discounted to the stage's start.
    pub payments: Vec<T>,
    /// The weight that reaches the decision, discounted likewise.
    pub carry: T,
    pub offers: Vec<Offer<T>>,
    /// Whatever else the caller asked for.
    pub extras: Vec<T>,
}

#[derive(Clone)]
pub struct Offer<T> {
    pub available: T,
    pub threshold: T,
    pub payments: Vec<T>,
    pub next: Option<Vec<T>>,
}

impl<T> Yield<T> {
    pub fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Yield<U> {
        let (payments, carry) = (self.payments.iter().map(&mut convert).collect(), convert(&self.carry));
        let offer = |offer: &Offer<T>| Offer {
            available: convert(&offer.available),
            threshold: convert(&offer.threshold),
            payments: offer.payments.iter().map(&mut convert).collect(),
            next: offer.next.as_ref().map(|slots| slots.iter().map(&mut convert).collect()),
        };
        let offers = self.offers.iter().map(offer).collect();
        Yield { payments, carry, offers, extras: self.extras.iter().map(convert).collect() }
    }
}

/// A stage in a graph of its own, with its slots as leaves.
#[derive(Clone)]
pub struct OpenStage {
    pub graph: Graph,
    pub placed: Placed,
    pub values: Yield<Val>,
    pub slots: usize,
    /// The draws that are read from the registers after the slots.
    draws: usize,
}

impl OpenStage {
    /// `share(account, payment)` says how much of a payment each of `accounts` takes.
    pub fn new(
        plan: &Plan,
        index: usize,
        accounts: usize,
        share: impl Fn(usize, &Payment) -> f64,
    ) -> Outcome<OpenStage> {
        OpenStage::with_draws(plan, index, accounts, share, &[])
    }

    /// The same, with the stage's random draws as further slots, for the caller to set.
    pub fn with_draws_as_slots(
        plan: &Plan,
        index: usize,
        accounts: usize,
        share: impl Fn(usize, &Payment) -> f64,
    ) -> Outcome<OpenStage> {
        let stage = &plan.stages[index];
        let mut draws = stage.graph.leaves(stage.roots());
        draws.retain(|leaf| matches!(leaf, Leaf::Draw(_)));
        OpenStage::with_draws(plan, index, accounts, share, &draws)
    }

    fn with_draws(
        plan: &Plan,
        index: usize,
        accounts: usize,
        share: impl Fn(usize, &Payment) -> f64,
        draws: &[Leaf],
    ) -> Outcome<OpenStage> {
        let (stage, mut graph) = (&plan.stages[index], Graph::default());
        let slots = open_slots(&mut graph, stage);
        let placed = Placed::with_draws_as_slots(&mut graph, stage, &slots, draws);
        let mut by_account = |payments: &[Payment], start: f64| -> Outcome<Vec<Val>> {
            (0..accounts)
                .map(|account| {
                    present_value(&mut graph, &plan.market, start, payments, |payment| {
                        share(account, payment)
                    })
                })
                .collect()
        };
        let payments = by_account(&placed.ledger.payments, stage.start)?;
        let mut offers = vec![];
        for alternative in &placed.alternatives {
            let (available, threshold, next) =
                (alternative.available, alternative.threshold, alternative.next.clone());
            offers.push(Offer {
                available,
                threshold,
                payments: by_account(&alternative.payments, stage.end)?,
                next,
            });
        }
        graph.origin.time = stage.end;
        let discount = if offers.is_empty() {
            Val::ZERO
        } else {
            plan.market.discount(&mut graph, stage.start, stage.end)?
        };
        let carry = graph.weigh(placed.weight, discount);
        Ok(OpenStage {
            graph,
            placed,
            values: Yield { payments, carry, offers, extras: vec![] },
            slots: slots.len(),
            draws: draws.len(),
        })
    }

    /// Sets to zero the following slots that are not `is_live`, so that they need not be computed.
    pub fn keep_only(&mut self, is_live: impl Fn(usize) -> bool) {
        let in_offers = self.values.offers.iter_mut().map(|offer| &mut offer.next);
        let following = in_offers
            .chain(self.placed.alternatives.iter_mut().map(|alternative| &mut alternative.next))
            .flatten();
        following
            .flat_map(|slots| slots.iter_mut().enumerate())
            .filter(|(slot, _)| !is_live(*slot))
            .for_each(|(_, value)| *value = Val::ZERO);
    }

    /// Makes `account` the only one.
    pub fn keep_account(&mut self, account: usize) {
        self.values.payments = vec![self.values.payments[account]];
        for offer in &mut self.values.offers {
            offer.payments = vec![offer.payments[account]];
        }
    }

    pub fn roots(&self) -> Vec<Val> {
        let mut roots = vec![];
        self.values.map(|value| roots.push(*value));
        roots
    }

    pub fn compile(&self, columns: &mut impl MarketColumns) -> StageCode {
        let mut places = 0..;
        StageCode {
            tape: self.tape(&self.roots(), columns),
            places: self.values.map(|_| places.next().unwrap_or(0)),
        }
    }

    pub fn tape(&self, outputs: &[Val], columns: &mut impl MarketColumns) -> Tape {
        columns.compile(&self.graph, outputs, self.slots + self.draws)
    }
}

pub struct StageCode {
    pub tape: Tape,
    /// Where each result is among the tape's outputs.
    pub places: Yield<usize>,
}

impl StageCode {
    pub fn run(&self, slots: &[Lanes], workspace: &mut Workspace) -> Yield<Lanes> {
        workspace.set_slots(slots);
        workspace.run(&self.tape);
        self.places.map(|place| workspace.copy(self.tape.outputs[*place]))
    }

    /// The first output that matters in `lane` and is not finite.
    pub fn fault(&self, results: &Yield<Lanes>, lane: usize) -> Option<crate::graph::Operand> {
        let own =
            results.payments.iter().zip(&self.places.payments).chain([(&results.carry, &self.places.carry)]);
        let offered = results
            .offers
            .iter()
            .zip(&self.places.offers)
            .filter(|(offer, _)| results.carry[lane] != 0.0 && offer.available[lane] != 0.0);
        let offered = offered.flat_map(|(offer, places)| {
            offer.payments.iter().zip(&places.payments).chain([(&offer.available, &places.available)])
        });
        own.chain(offered)
            .find(|(lanes, _)| !lanes[lane].is_finite())
            .map(|(_, place)| self.tape.outputs[*place])
    }
}

/// The accounts of [`by_party`]: that of the policyholder, who ignores expenses, and theirs.
pub const HOLDER: usize = 0;
pub const EXPENSES: usize = 1;

pub fn by_party(account: usize, payment: &Payment) -> f64 {
    super::only_if((payment.direction == crate::ir::Direction::Expense) == (account == EXPENSES))
}

/// The alternative that is taken when each one's true `worth` is known; `None` is not on offer.
pub fn best(offers: impl Iterator<Item = Option<(f64, f64)>>) -> usize {
    let (mut carrying_on, mut leader) = (0.0, None::<(usize, f64)>);
    for (index, (worth, threshold)) in offers.enumerate().filter_map(|(index, offer)| Some((index, offer?))) {
        let beats = |bar: f64| crate::graph::Binary::Less.exact(bar, worth) == 1.0;
        if index == 0 {
            carrying_on = worth;
        } else if beats(carrying_on + (threshold - 1.0) * carrying_on.abs())
            && leader.is_none_or(|leader| beats(leader.1))
        {
            leader = Some((index, worth));
        }
    }
    leader.map_or(0, |leader| leader.0)
}
