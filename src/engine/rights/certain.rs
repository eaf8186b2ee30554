//! Where nothing is random, the best use of the rights is found exactly, by trying them all.

use rustc_hash::FxHashMap;

use crate::diagnostic::Outcome;
use crate::engine::stage_code::{OpenStage, best, by_party};
use crate::graph::{Leaf, NodeId, Numbers};
use crate::plan::Plan;

/// Distinct policies at the start of a stage, over all stages.
const MOST_STATES: usize = 200_000;

struct Search {
    stages: Vec<(OpenStage, Vec<NodeId>)>,
    known: FxHashMap<(usize, Vec<u64>), Best>,
}

#[derive(Clone)]
struct Best {
    value: f64,
    choice: usize,
    next: Option<Vec<f64>>,
}

/// The alternative to take at each decision; `None` if anything is random, or the ways too many.
pub fn best_choices(plan: &Plan) -> Outcome<Option<Vec<usize>>> {
    let mut stages = vec![];
    for index in 0..plan.stages.len() {
        let stage = OpenStage::new(plan, index, 1, by_party)?;
        if !stage.graph.leaves(stage.roots()).iter().all(|leaf| matches!(leaf, Leaf::Slot(_))) {
            return Ok(None);
        }
        let nodes = stage.graph.reachable(stage.roots());
        stages.push((stage, nodes));
    }
    let mut search = Search { stages, known: FxHashMap::default() };
    let (mut choices, mut slots) =
        (vec![], Some(plan.stages[0].slots.iter().map(|slot| slot.offset).collect::<Vec<_>>()));
    while let Some(present) = slots.filter(|_| choices.len() + 1 < plan.stages.len()) {
        let Some(best) = search.best(choices.len(), &present) else { return Ok(None) };
        choices.push(best.choice);
        slots = best.next;
    }
    Ok(Some(choices))
}

impl Search {
    /// Also `None` where a formula has no value, which simulation will then explain.
    fn best(&mut self, index: usize, slots: &[f64]) -> Option<Best> {
        // Slots that differ only by rounding are one state.
        let key = (index, slots.iter().map(|slot| slot.to_bits().wrapping_add(1 << 7) >> 8).collect());
        if let Some(known) = self.known.get(&key) {
            return Some(known.clone());
        }
        if self.known.len() > MOST_STATES {
            return None;
        }
        let ((stage, nodes), mut numbers) = (&self.stages[index], Numbers::default());
        stage.graph.evaluate(nodes, &mut numbers, |leaf| {
            if let Leaf::Slot(slot) = leaf { slots[slot] } else { f64::NAN }
        });
        let mut results = stage.values.map(|value| numbers.of(*value));
        let mut worths = vec![];
        for offer in results.offers.iter().filter(|_| results.carry != 0.0) {
            let later = match &offer.next {
                Some(next) if offer.available != 0.0 => self.best(index + 1, next)?.value,
                _ => 0.0,
            };
            worths.push(
                (offer.available != 0.0)
                    .then_some((offer.payments[0] + later + 0.0 * offer.available, offer.threshold)),
            );
        }
        let choice = best(worths.iter().copied());
        let value = results.payments[0]
            + worths.get(choice).copied().flatten().map_or(0.0, |worth| results.carry * worth.0);
        let next =
            results.offers.get_mut(choice).and_then(|offer| offer.next.take()).filter(|_| !worths.is_empty());
        let is_finite = value.is_finite() && worths.iter().flatten().all(|worth| worth.0.is_finite());
        is_finite.then(|| self.known.entry(key).or_insert(Best { value, choice, next }).clone())
    }
}
