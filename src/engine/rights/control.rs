//! What the policyholder's decisions can change, and what is paid whatever they decide.
//!
//! Money that no decision touches cancels from every comparison. Leaving it out of the fit keeps
//! its errors and its dimensions from swamping a small right.

use crate::engine::stage_code::{EXPENSES, HOLDER, OpenStage};
use crate::graph::{Binary, Graph, Leaf, Op, Val};

/// One stage's dependence on earlier decisions.
pub struct Control {
    /// For each slot, whether decisions can change it.
    pub slots: Vec<bool>,
    /// Whether they can change the share of the policy that is still in force.
    moves_weight: bool,
}

impl Control {
    /// The control of every stage. Nothing has been decided before the first.
    pub fn of_stages(stages: &[OpenStage]) -> Vec<Control> {
        let mut controls = vec![Control { slots: vec![false; stages[0].slots], moves_weight: false }];
        for (index, stage) in stages[..stages.len() - 1].iter().enumerate() {
            let next = controls[index].after(stage);
            controls.push(next);
        }
        controls
    }

    /// The control of the next stage, where this is the control of `stage`.
    fn after(&self, stage: &OpenStage) -> Control {
        let controlled = self.controlled_nodes(&stage.graph);
        let is_controlled = |value: Val| value.node().is_some_and(|node| controlled[node]);
        let offers = &stage.values.offers;
        let following: Vec<&Vec<Val>> = offers.iter().filter_map(|offer| offer.next.as_ref()).collect();
        let can_change = |slot: usize| {
            following.iter().any(|next| is_controlled(next[slot]) || next[slot] != following[0][slot])
        };
        let may_stop = following.len() < offers.len();
        Control {
            slots: (0..stage.slots).map(can_change).collect(),
            moves_weight: self.moves_weight || may_stop || is_controlled(stage.values.carry),
        }
    }

    /// For each node, whether it depends on a controlled slot.
    fn controlled_nodes(&self, graph: &Graph) -> Vec<bool> {
        let mut controlled = vec![false; graph.len()];
        for node in 0..graph.len() {
            let mut is_controlled =
                matches!(graph.op(node), Op::Leaf(Leaf::Slot(slot)) if self.slots.get(slot) == Some(&true));
            graph.for_operands(node, |operand| {
                is_controlled |= operand.node().is_some_and(|operand| controlled[operand]);
            });
            controlled[node] = is_controlled;
        }
        controlled
    }

    /// The terms of a sum of payments that decisions can change.
    fn controlled_part(&self, graph: &mut Graph, payments: Val) -> Val {
        if self.moves_weight {
            return payments;
        }
        let controlled = self.controlled_nodes(graph);
        let is_controlled = |value: Val| value.node().is_some_and(|node| controlled[node]);
        // A value's offset is paid whatever is decided, so only its scale is kept.
        let part_of = |value: Val, parts: &[Val]| match value.node() {
            Some(node) => parts[node].affine(value.scale, 0.0),
            None => Val::ZERO,
        };

        let mut parts = vec![Val::ZERO; graph.len()];
        for node in graph.reachable([payments]) {
            if !controlled[node] {
                continue;
            }
            graph.origin = graph.origin_of(node);
            parts[node] = match graph.op(node) {
                Op::Binary(Binary::Add, a, b) => graph.add(part_of(a, &parts), part_of(b, &parts)),
                Op::Binary(op @ (Binary::Multiply | Binary::Weigh), a, b) if !is_controlled(a) => {
                    graph.binary(op, a, part_of(b, &parts))
                }
                Op::Binary(Binary::Multiply, a, b) if !is_controlled(b) => graph.mul(part_of(a, &parts), b),
                // Keeping a node whole is always right, and only saves less.
                _ => Val::of(node),
            };
        }
        part_of(payments, &parts)
    }

    /// Whether a decision, in this stage or before it, changes the stage's expenses.
    pub fn moves_expenses(&self, stage: &mut OpenStage) -> bool {
        let is_on_offer = stage.values.offers.iter().any(|offer| offer.payments[EXPENSES] != Val::ZERO);
        is_on_offer || self.controlled_part(&mut stage.graph, stage.values.payments[EXPENSES]) != Val::ZERO
    }

    /// Takes out of the policyholder's payments what is paid whatever they decide, and returns it.
    pub fn drop_shared(&self, stage: &mut OpenStage) -> Val {
        let whole = stage.values.payments[HOLDER];
        let controlled = self.controlled_part(&mut stage.graph, whole);
        stage.values.payments[HOLDER] = controlled;
        stage.graph.sub(whole, controlled)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fund_that_no_decision_touches_is_left_out_unless_the_policy_may_have_ended() {
        let mut graph = Graph::default();
        let bonus = graph.leaf(Leaf::Slot(0));
        let fund = graph.leaf(Leaf::Slot(1));
        let discount = graph.leaf(Leaf::Slot(2));
        let benefit = graph.add(bonus, fund.affine(1.0, 100.0));
        let payments = graph.mul(discount, benefit);

        let mut control = Control { slots: vec![true, false, false], moves_weight: false };
        assert_eq!(control.controlled_part(&mut graph, payments), graph.mul(discount, bonus));
        control.moves_weight = true;
        assert_eq!(control.controlled_part(&mut graph, payments), payments);
    }
}
