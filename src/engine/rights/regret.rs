//! An estimate of what a strategy loses, for where a dual bound is too much work.
//!
//! A strategy falls short by the sum, along its own paths, of what each of its decisions gives away
//! (Kakade and Langford, 2002). An independent fit stands in for the true values that judge this.
//! Its own errors count too, so the estimate tends to be high; but it cannot see a fault that both
//! fits share.

use super::decision::Decision;
use super::strategy::Strategy;
use crate::diagnostic::Outcome;
use crate::engine::placement::{Placed, open_slots};
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{Estimate, Run, streams};
use crate::graph::{Graph, Val};
use crate::plan::Plan;

/// The paths on which the regret is measured.
const PATHS: usize = 2_048;

/// The present value of what the `strategy`'s decisions give away, in the eyes of the `judge`.
pub fn regret(plan: &Plan, strategy: &Strategy, judge: &Strategy, run: &Run) -> Outcome<Estimate> {
    let market = &*plan.market;
    let mut graph = Graph::default();
    let mut slots = open_slots(&mut graph, &plan.stages[0]);
    let mut in_force = Val::ONE;
    let mut regret = Val::ZERO;
    let stages_with_a_decision = &plan.stages[..plan.stages.len() - 1];
    for (index, stage) in stages_with_a_decision.iter().enumerate() {
        let placed = Placed::new(&mut graph, stage, &slots);
        graph.origin.time = stage.end;
        in_force = graph.weigh(in_force, placed.weight);
        let decision = strategy.decide(&mut graph, index, &placed.alternatives, in_force);
        let judgement = judge.decide(&mut graph, index, &placed.alternatives, in_force);

        let loss = given_away(&mut graph, &decision, &judgement);
        let discount = market.discount(&mut graph, market.start, stage.end)?;
        let discounted = graph.mul(discount, loss);
        regret = graph.add_weighed(regret, in_force, discounted);

        let next = decision.next_state(&mut graph, &placed.alternatives);
        in_force = graph.weigh(in_force, next.goes_on);
        slots = next.slots;
    }

    let simulation = Simulation::new(market, &graph, &[regret], market.start, run)?;
    let sample = Sample::new(run, PATHS).fresh(streams::CHECK);
    let mut means = simulation.means(&sample, run)?;
    Ok(means.remove(0))
}

/// By how much the judge thinks that its own choice beats the one in `decision`, if at all.
fn given_away(graph: &mut Graph, decision: &Decision, judgement: &Decision) -> Val {
    let mut difference = judgement.worth;
    for (taken, worth) in decision.taken.iter().zip(&judgement.worths) {
        difference = graph.add_weighed(difference, *taken, worth.affine(-1.0, 0.0));
    }
    graph.max(difference, Val::ZERO)
}
