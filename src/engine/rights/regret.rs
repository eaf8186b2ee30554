//! An estimate of what a policy loses, for where a dual bound is too much work.
//!
//! A policy falls short by the sum, along its own paths, of what each of its decisions gives away
//! (Kakade and Langford, 2002). An independent fit stands in for the true values that judge this.
//! Its own errors count too, so the estimate tends to be high; but it cannot see a fault that both
//! fits share.

use super::strategy::Strategy;
use crate::diagnostic::Outcome;
use crate::engine::placement::{Placed, open_slots};
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{Estimate, Run};
use crate::graph::{Graph, Val};
use crate::plan::Plan;

const PATHS: usize = 2_048;

pub fn regret(plan: &Plan, policy: &Strategy, judge: &Strategy, run: &Run) -> Outcome<Estimate> {
    let market = &*plan.market;
    let mut graph = Graph::default();
    let mut slots = open_slots(&mut graph, &plan.stages[0]);
    let mut in_force = Val::ONE;
    let mut regret = Val::ZERO;
    for (index, stage) in plan.stages[..plan.stages.len() - 1].iter().enumerate() {
        let placed = Placed::new(&mut graph, stage, &slots);
        graph.origin.time = stage.end;
        in_force = graph.weigh(in_force, placed.weight);
        let decision = policy.decide(&mut graph, index, &placed.alternatives, in_force);
        let judgement = judge.decide(&mut graph, index, &placed.alternatives, in_force);
        let mut given_away = judgement.worth;
        for (taken, worth) in decision.taken.iter().zip(&judgement.worths) {
            given_away = graph.add_weighed(given_away, *taken, worth.affine(-1.0, 0.0));
        }
        let given_away = graph.max(given_away, Val::ZERO);
        let discount = market.discount(&mut graph, market.start, stage.end)?;
        let discounted = graph.mul(discount, given_away);
        regret = graph.add_weighed(regret, in_force, discounted);
        let (next, goes_on) = decision.outcome(&mut graph, &placed.alternatives);
        in_force = graph.weigh(in_force, goes_on);
        slots = next;
    }
    let simulation = Simulation::new(market, &graph, &[regret], market.start, run)?;
    Ok(simulation.means(&Sample::new(run, PATHS).fresh(3), run)?.remove(0))
}
