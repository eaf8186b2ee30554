//! One stage as a tape, for the methods that try every alternative instead of following one.
//!
//! A stage's payments are added up in **accounts**, and the caller says which share of a payment
//! goes to which. An **offer** is one alternative at the stage's end, with what it pays and leaves.

use super::placement::{Placed, only_if, open_slots, present_value};
use super::simulation::{MarketColumns, Workspace};
use crate::diagnostic::Outcome;
use crate::graph::{Binary, Graph, Leaf, Operand, Tape, Val};
use crate::ir::Direction;
use crate::numerics::lanes::Lanes;
use crate::plan::{Payment, Plan};

/// The account of [`by_party`] for the policyholder, who ignores expenses.
pub const HOLDER: usize = 0;
/// The account of [`by_party`] for the expenses.
pub const EXPENSES: usize = 1;

/// The share of a payment that goes to the account [`HOLDER`] or [`EXPENSES`].
pub fn by_party(account: usize, payment: &Payment) -> f64 {
    let is_expense = payment.direction == Direction::Expense;
    only_if(is_expense == (account == EXPENSES))
}

/// What a stage yields. `T` is a value of a graph, a place among a tape's outputs, or a result.
#[derive(Clone)]
pub struct Yield<T> {
    /// The payments by account, discounted to the stage's start.
    pub payments: Vec<T>,
    /// The weight that reaches the decision, discounted likewise.
    pub carry: T,
    /// Carrying on comes first. The last stage has none.
    pub offers: Vec<Offer<T>>,
    /// Whatever else the caller asked for.
    pub extras: Vec<T>,
}

/// One alternative at the end of a stage, for one policy that reaches the decision.
#[derive(Clone)]
pub struct Offer<T> {
    /// The condition that it may be taken: 1 or 0.
    pub available: T,
    /// It is taken only if it is worth more than this multiple of carrying on.
    pub threshold: T,
    /// What it pays by account, valued at the stage's end.
    pub payments: Vec<T>,
    /// The slots that follow, unless it ends the policy.
    pub next: Option<Vec<T>>,
}

impl<T> Yield<T> {
    /// Converts every part, always in the same order.
    pub fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Yield<U> {
        Yield {
            payments: self.payments.iter().map(&mut convert).collect(),
            carry: convert(&self.carry),
            offers: self.offers.iter().map(|offer| offer.map(&mut convert)).collect(),
            extras: self.extras.iter().map(convert).collect(),
        }
    }
}

impl<T> Offer<T> {
    fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Offer<U> {
        Offer {
            available: convert(&self.available),
            threshold: convert(&self.threshold),
            payments: self.payments.iter().map(&mut convert).collect(),
            next: self.next.as_ref().map(|slots| slots.iter().map(convert).collect()),
        }
    }
}

/// A stage in a graph of its own, with its slots as leaves.
#[derive(Clone)]
pub struct OpenStage {
    pub graph: Graph,
    pub placed: Placed,
    pub values: Yield<Val>,
    /// The number of the stage's own slots.
    pub slots: usize,
    /// The number of draws that are read from the registers after the slots.
    draws: usize,
}

impl OpenStage {
    /// Opens the plan's stage at `index`. `share(account, payment)` says how much of a payment each
    /// of so many `accounts` takes.
    pub fn new(
        plan: &Plan,
        index: usize,
        accounts: usize,
        share: impl Fn(usize, &Payment) -> f64,
    ) -> Outcome<OpenStage> {
        OpenStage::with_draws(plan, index, accounts, share, &[])
    }

    /// Opens a stage as [`OpenStage::new`] does, with its random draws as further slots for the caller to set.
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
        let stage = &plan.stages[index];
        let mut graph = Graph::default();
        let slots = open_slots(&mut graph, stage);
        let placed = Placed::with_draws_as_slots(&mut graph, stage, &slots, draws);

        let mut by_account = |payments: &[Payment], start: f64| -> Outcome<Vec<Val>> {
            let mut values = vec![];
            for account in 0..accounts {
                let share = |payment: &Payment| share(account, payment);
                values.push(present_value(&mut graph, &plan.market, start, payments, share)?);
            }
            Ok(values)
        };
        let payments = by_account(&placed.ledger.payments, stage.start)?;
        let mut offers = vec![];
        for alternative in &placed.alternatives {
            offers.push(Offer {
                available: alternative.available,
                threshold: alternative.threshold,
                payments: by_account(&alternative.payments, stage.end)?,
                next: alternative.next.clone(),
            });
        }

        graph.origin.time = stage.end;
        let discount = if offers.is_empty() {
            Val::ZERO
        } else {
            plan.market.discount(&mut graph, stage.start, stage.end)?
        };
        let carry = graph.weigh(placed.weight, discount);
        let values = Yield { payments, carry, offers, extras: vec![] };
        Ok(OpenStage { graph, placed, values, slots: slots.len(), draws: draws.len() })
    }

    /// Sets to zero the following slots that are not `is_live`, so that they need not be computed.
    pub fn keep_only(&mut self, is_live: impl Fn(usize) -> bool) {
        let in_offers = self.values.offers.iter_mut().map(|offer| &mut offer.next);
        let in_alternatives = self.placed.alternatives.iter_mut().map(|alternative| &mut alternative.next);
        for slots in in_offers.chain(in_alternatives).flatten() {
            for (slot, value) in slots.iter_mut().enumerate() {
                if !is_live(slot) {
                    *value = Val::ZERO;
                }
            }
        }
    }

    /// Makes `account` the only one.
    pub fn keep_account(&mut self, account: usize) {
        self.values.payments = vec![self.values.payments[account]];
        for offer in &mut self.values.offers {
            offer.payments = vec![offer.payments[account]];
        }
    }

    /// All that the stage yields, in the order of [`Yield::map`].
    pub fn roots(&self) -> Vec<Val> {
        let mut roots = vec![];
        self.values.map(|value| roots.push(*value));
        roots
    }

    /// Compiles all that the stage yields. The market values that it reads are added to `columns`.
    pub fn compile(&self, columns: &mut impl MarketColumns) -> StageCode {
        let mut outputs = vec![];
        let places = self.values.map(|value| {
            outputs.push(*value);
            outputs.len() - 1
        });
        StageCode { tape: self.tape(&outputs, columns), places }
    }

    /// Compiles any values of the stage's graph to a tape that reads the same slots.
    pub fn tape(&self, outputs: &[Val], columns: &mut impl MarketColumns) -> Tape {
        columns.compile(&self.graph, outputs, self.slots + self.draws)
    }
}

/// A compiled stage.
pub struct StageCode {
    pub tape: Tape,
    /// Where each result is among the tape's outputs.
    pub places: Yield<usize>,
}

impl StageCode {
    /// Runs the stage from the given slots, on the market values that the workspace holds.
    pub fn run(&self, slots: &[Lanes], workspace: &mut Workspace) -> Yield<Lanes> {
        workspace.set_slots(slots);
        workspace.run(&self.tape);
        self.places.map(|place| workspace.copy(self.tape.outputs[*place]))
    }

    /// The first output that matters in `lane` and is not finite.
    pub fn fault(&self, results: &Yield<Lanes>, lane: usize) -> Option<Operand> {
        let is_faulty = |lanes: &Lanes| !lanes[lane].is_finite();
        let output = |place: usize| Some(self.tape.outputs[place]);
        if let Some(account) = results.payments.iter().position(is_faulty) {
            return output(self.places.payments[account]);
        }
        if is_faulty(&results.carry) {
            return output(self.places.carry);
        }

        // An offer matters only where some policy can take it.
        for (offer, places) in results.offers.iter().zip(&self.places.offers) {
            if results.carry[lane] == 0.0 || offer.available[lane] == 0.0 {
                continue;
            }
            if let Some(account) = offer.payments.iter().position(is_faulty) {
                return output(places.payments[account]);
            }
            if is_faulty(&offer.available) {
                return output(places.available);
            }
        }
        None
    }
}

/// The alternative that is taken when each one's true worth is known. Each of the `offers` is its
/// worth and its threshold, or `None` if it is not available. Carrying on comes first, and a tie
/// goes to the earlier one.
pub fn best(offers: impl Iterator<Item = Option<(f64, f64)>>) -> usize {
    let mut carrying_on = 0.0;
    let mut leader = 0;
    let mut leading_worth = None;
    for (index, offer) in offers.enumerate() {
        let Some((worth, threshold)) = offer else { continue };
        if index == 0 {
            carrying_on = worth;
            continue;
        }
        // This is the contract language's `<`, for which a difference of mere rounding is a tie.
        let beats = |bar: f64| Binary::Less.exact(bar, worth) == 1.0;
        let hurdle = carrying_on + (threshold - 1.0) * carrying_on.abs();
        if beats(hurdle) && leading_worth.is_none_or(beats) {
            leader = index;
            leading_worth = Some(worth);
        }
    }
    leader
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_available_offer_is_taken_and_a_tie_goes_to_the_earlier() {
        let rational = |worths: [Option<f64>; 4]| best(worths.into_iter().map(|worth| Some((worth?, 1.0))));
        assert_eq!(rational([Some(10.0), Some(11.0), None, Some(12.0)]), 3);
        assert_eq!(rational([Some(10.0), Some(12.0), Some(12.0), Some(11.0)]), 1);
        assert_eq!(rational([Some(0.3), Some(0.1 + 0.2), None, None]), 0);
    }

    #[test]
    fn a_threshold_raises_the_hurdle_whatever_the_sign_of_carrying_on() {
        let choice =
            |carrying_on: f64, worth: f64| best([Some((carrying_on, 1.0)), Some((worth, 1.1))].into_iter());
        assert_eq!(choice(100.0, 109.0), 0);
        assert_eq!(choice(100.0, 111.0), 1);
        assert_eq!(choice(-100.0, -91.0), 0);
        assert_eq!(choice(-100.0, -89.0), 1);
    }
}
