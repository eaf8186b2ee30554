//! Where nothing is random, the best use of the rights is found exactly, by trying them all. It is
//! dynamic programming: each state that decisions can reach is valued once.

use rustc_hash::FxHashMap;

use crate::diagnostic::Outcome;
use crate::engine::stage_code::{HOLDER, Offer, OpenStage, Yield, best, by_party};
use crate::graph::{Leaf, NodeId, Numbers};
use crate::plan::Plan;

/// The search gives up after this many states, over all stages.
const MOST_STATES: usize = 200_000;
/// Slots that differ only in this many of their last bits are the same but for rounding.
const ROUNDING_BITS: u32 = 8;

/// The alternative to take at each decision, until one ends the policy. It is `None` if anything is
/// random, or the states are too many.
pub fn best_choices(plan: &Plan) -> Outcome<Option<Vec<usize>>> {
    let mut stages = vec![];
    for index in 0..plan.stages.len() {
        let Some(stage) = DeterministicStage::new(plan, index)? else { return Ok(None) };
        stages.push(stage);
    }

    let mut search = Search { stages, solved: FxHashMap::default() };
    let mut choices = vec![];
    let mut slots: Vec<f64> = plan.stages[0].slots.iter().map(|slot| slot.offset).collect();
    for stage in 0..plan.stages.len() - 1 {
        let Some(solution) = search.solve(stage, &slots) else { return Ok(None) };
        choices.push(solution.choice);
        let Some(next) = solution.next else { break };
        slots = next;
    }
    Ok(Some(choices))
}

/// A stage whose results depend on its slots alone.
struct DeterministicStage {
    open: OpenStage,
    /// The nodes behind the results, operands first.
    nodes: Vec<NodeId>,
}

impl DeterministicStage {
    /// The stage with the policyholder's payments as its one account; `None` if anything in it is random.
    fn new(plan: &Plan, index: usize) -> Outcome<Option<DeterministicStage>> {
        let open = OpenStage::new(plan, index, 1, by_party)?;
        let leaves = open.graph.leaves(open.roots());
        if !leaves.iter().all(|leaf| matches!(leaf, Leaf::Slot(_))) {
            return Ok(None);
        }
        let nodes = open.graph.reachable(open.roots());
        Ok(Some(DeterministicStage { open, nodes }))
    }

    fn evaluate(&self, slots: &[f64]) -> Yield<f64> {
        let mut numbers = Numbers::default();
        let value_of = |leaf: Leaf| if let Leaf::Slot(slot) = leaf { slots[slot] } else { f64::NAN };
        self.open.graph.evaluate(&self.nodes, &mut numbers, value_of);
        self.open.values.map(|value| numbers.of(*value))
    }
}

/// A policy as it begins a stage.
#[derive(PartialEq, Eq, Hash)]
struct State {
    stage: usize,
    /// The bits of each slot, rounded to the nearest multiple of 2^[`ROUNDING_BITS`].
    slots: Vec<u64>,
}

impl State {
    fn new(stage: usize, slots: &[f64]) -> State {
        let half = 1 << (ROUNDING_BITS - 1);
        let rounded = |slot: &f64| slot.to_bits().wrapping_add(half) >> ROUNDING_BITS;
        State { stage, slots: slots.iter().map(rounded).collect() }
    }
}

/// The best that can be done from one state.
#[derive(Clone)]
struct Solution {
    /// The policyholder's value as the stage begins.
    value: f64,
    /// The alternative to take at its end.
    choice: usize,
    /// The slots that follow, unless the policy ends.
    next: Option<Vec<f64>>,
}

struct Search {
    stages: Vec<DeterministicStage>,
    solved: FxHashMap<State, Solution>,
}

impl Search {
    /// It is `None` if the states are too many, and where a formula has no value, which simulation
    /// will then explain.
    fn solve(&mut self, stage: usize, slots: &[f64]) -> Option<Solution> {
        let state = State::new(stage, slots);
        if let Some(known) = self.solved.get(&state) {
            return Some(known.clone());
        }
        if self.solved.len() > MOST_STATES {
            return None;
        }

        let Yield { payments, carry, mut offers, .. } = self.stages[stage].evaluate(slots);
        if carry == 0.0 {
            // No policy is left to decide anything.
            offers.clear();
        }
        let mut worths = vec![None; offers.len()];
        for (worth, offer) in worths.iter_mut().zip(&offers) {
            if offer.available != 0.0 {
                *worth = Some(self.worth(stage, offer)?);
            }
        }

        let with_thresholds =
            worths.iter().zip(&offers).map(|(worth, offer)| Some(((*worth)?, offer.threshold)));
        let choice = best(with_thresholds);
        let chosen_worth = worths.get(choice).copied().flatten();
        let value = payments[HOLDER] + chosen_worth.map_or(0.0, |worth| carry * worth);
        let is_finite = value.is_finite() && worths.iter().flatten().all(|worth| worth.is_finite());
        if !is_finite {
            return None;
        }

        let next = offers.get_mut(choice).and_then(|offer| offer.next.take());
        let solution = Solution { value, choice, next };
        self.solved.insert(state, solution.clone());
        Some(solution)
    }

    /// What an offer at the end of a stage pays, plus the best that can follow it.
    fn worth(&mut self, stage: usize, offer: &Offer<f64>) -> Option<f64> {
        let later = match &offer.next {
            Some(next) => self.solve(stage + 1, next)?.value,
            None => 0.0,
        };
        // The last term leaves the worth without a value if the offer's condition has none.
        Some(offer.payments[HOLDER] + later + 0.0 * offer.available)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_that_differ_only_by_rounding_are_one_state() {
        let ten_tenths: f64 = [0.1; 10].iter().sum();
        assert_ne!(ten_tenths, 1.0);
        assert!(State::new(1, &[ten_tenths]) == State::new(1, &[1.0]));
        assert!(State::new(1, &[1.0 + 1e-12]) != State::new(1, &[1.0]));
    }
}
