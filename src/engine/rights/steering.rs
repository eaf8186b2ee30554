//! What the policyholder's decisions can change, and what is paid whatever they decide.
//!
//! Money that no decision touches cancels from every comparison. Leaving it out of the fit keeps
//! its errors and its dimensions from swamping a small right.

use crate::engine::stage_code::{EXPENSES, HOLDER, OpenStage};
use crate::graph::{Binary, Graph, Leaf, Op, Val};

/// One stage's dependence on earlier decisions.
pub struct Steering {
    /// For each slot, whether decisions can change it.
    pub slots: Vec<bool>,
    /// Whether they can change the share of the policy that is still in force.
    pub weight: bool,
}

impl Steering {
    /// For every stage.
    pub fn all(stages: &[OpenStage]) -> Vec<Steering> {
        let mut all = vec![Steering { slots: vec![false; stages[0].slots], weight: false }];
        for stage in &stages[..stages.len() - 1] {
            let now = &all[all.len() - 1];
            let nodes = now.nodes(&stage.graph);
            let is_steered = |value: Val| value.node().is_some_and(|node| nodes[node]);
            let following: Vec<&Vec<Val>> =
                stage.values.offers.iter().filter_map(|offer| offer.next.as_ref()).collect();
            let differs = |slot: usize| {
                following.iter().any(|next| is_steered(next[slot]) || next[slot] != following[0][slot])
            };
            let may_stop = following.len() < stage.values.offers.len();
            let weight = now.weight || may_stop || is_steered(stage.values.carry);
            all.push(Steering { slots: (0..stage.slots).map(differs).collect(), weight });
        }
        all
    }

    /// For each node, whether it depends on a steered slot.
    fn nodes(&self, graph: &Graph) -> Vec<bool> {
        let mut nodes = vec![false; graph.len()];
        for node in 0..graph.len() {
            let mut is_steered =
                matches!(graph.op(node), Op::Leaf(Leaf::Slot(slot)) if self.slots.get(slot) == Some(&true));
            graph.for_operands(node, |operand| is_steered |= operand.node().is_some_and(|node| nodes[node]));
            nodes[node] = is_steered;
        }
        nodes
    }

    /// The terms of a sum of payments that decisions can change.
    pub fn steered_part(&self, graph: &mut Graph, payments: Val) -> Val {
        if self.weight {
            return payments;
        }
        let steered = self.nodes(graph);
        let is_steered = |value: Val| value.node().is_some_and(|node| steered[node]);
        let mut parts = vec![Val::ZERO; graph.len()];
        let part_of = |value: Val, parts: &[Val]| {
            value.node().map_or(Val::ZERO, |node| parts[node].affine(value.scale, 0.0))
        };
        for node in graph.reachable([payments]).into_iter().filter(|node| steered[*node]) {
            graph.origin = graph.origin_of(node);
            parts[node] = match graph.op(node) {
                Op::Binary(Binary::Add, a, b) => graph.add(part_of(a, &parts), part_of(b, &parts)),
                Op::Binary(op @ (Binary::Multiply | Binary::Weigh), a, b) if !is_steered(a) => {
                    graph.binary(op, a, part_of(b, &parts))
                }
                Op::Binary(Binary::Multiply, a, b) if !is_steered(b) => graph.mul(part_of(a, &parts), b),
                _ => Val::of(node),
            };
        }
        part_of(payments, &parts)
    }

    /// Whether a decision, in this stage or before it, changes the stage's expenses.
    pub fn moves_expenses(&self, stage: &mut OpenStage) -> bool {
        let is_on_offer = stage.values.offers.iter().any(|offer| offer.payments[EXPENSES] != Val::ZERO);
        is_on_offer || self.steered_part(&mut stage.graph, stage.values.payments[EXPENSES]) != Val::ZERO
    }

    /// Takes out of the policyholder's payments what is paid whatever they decide, and returns it.
    pub fn drop_shared(&self, stage: &mut OpenStage) -> Val {
        let whole = stage.values.payments[HOLDER];
        let steered = self.steered_part(&mut stage.graph, whole);
        stage.values.payments[HOLDER] = steered;
        stage.graph.sub(whole, steered)
    }
}

/// The present value of each stage's `shared` payments, in a graph of its own.
pub fn shared_value(stages: &[OpenStage], shared: &[Val]) -> (Graph, Val) {
    let mut graph = Graph::default();
    let mut slots: Vec<Val> = vec![];
    let mut weight = Val::ONE;
    let mut value = Val::ZERO;
    let mut draws = 0;
    let needed = shared.iter().rposition(|payments| *payments != Val::ZERO).map_or(0, |last| last + 1);
    for (stage, payments) in stages.iter().zip(&shared[..needed]) {
        let next = stage.values.offers.first().and_then(|offer| offer.next.clone()).unwrap_or_default();
        let roots = [&[*payments, stage.values.carry], &next[..]].concat();
        let copies = graph.import(&stage.graph, &roots, |graph, leaf| match leaf {
            Leaf::Slot(slot) if slot < stage.slots => slots[slot],
            Leaf::Slot(_) => {
                draws += 1;
                graph.leaf(Leaf::Draw(draws))
            }
            other => graph.leaf(other),
        });
        value = graph.add_weighed(value, weight, copies.of(*payments));
        weight = graph.weigh(weight, copies.of(stage.values.carry));
        slots = copies.all(&next);
    }
    (graph, value)
}
