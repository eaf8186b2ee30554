//! The payments that all strategies share. A fit leaves them out, so they are valued apart.

use crate::diagnostic::Outcome;
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::stage_code::OpenStage;
use crate::engine::{Estimate, Run};
use crate::graph::{Graph, Leaf, Val};
use crate::market::Market;

/// The paths on which they are valued. Only a strategy's `in_sample` figure rests on these.
const PATHS: usize = 1 << 12;

/// The present value of what the policyholder is paid whatever they decide.
pub struct SharedPayments {
    graph: Graph,
    value: Val,
}

impl SharedPayments {
    /// Joins up the stages, each of which has its `shared` payments in its own graph. Decisions make
    /// no difference to these, so the policy always carries on.
    pub fn new(stages: &[OpenStage], shared: &[Val]) -> SharedPayments {
        let mut graph = Graph::default();
        let mut slots: Vec<Val> = vec![];
        let mut weight = Val::ONE;
        let mut value = Val::ZERO;
        let mut draws = 0;
        let last_to_pay = shared.iter().rposition(|payments| *payments != Val::ZERO);
        let stages_needed = last_to_pay.map_or(0, |last| last + 1);
        for (stage, &payments) in stages.iter().zip(&shared[..stages_needed]) {
            let carrying_on = stage.values.offers.first();
            let next_slots = carrying_on.and_then(|offer| offer.next.as_deref()).unwrap_or_default();
            let roots = [&[payments, stage.values.carry], next_slots].concat();
            let copies = graph.import(&stage.graph, &roots, |graph, leaf| {
                let Leaf::Slot(slot) = leaf else { return graph.leaf(leaf) };
                if slot < stage.slots {
                    return slots[slot];
                }
                // The slots after the policy's own stand for draws.
                draws += 1;
                graph.leaf(Leaf::Draw(draws))
            });
            value = graph.add_weighed(value, weight, copies.of(payments));
            weight = graph.weigh(weight, copies.of(stage.values.carry));
            slots = copies.all(next_slots);
        }
        SharedPayments { graph, value }
    }

    /// Their value: exact if it is a known number, and simulated otherwise.
    pub fn estimate(&self, market: &Market, run: &Run) -> Outcome<Estimate> {
        if let Some(known) = self.value.constant() {
            return Ok(known.into());
        }
        let simulation = Simulation::new(market, &self.graph, &[self.value], market.start, run)?;
        let mut means = simulation.means(&Sample::new(run, PATHS), run)?;
        Ok(means.remove(0))
    }
}
