//! `root`: a node whose value is the zero of a formula.
//!
//! The formula is a small graph of its own, whose leaves are the **unknown** and the formula's other
//! **inputs**. It runs again and again until every lane has its zero. The node's operands are the two
//! ends of the search, and then the inputs.

use std::sync::Arc;

use super::operations::NO_ZERO;
use super::tape::Equation;
use super::{Call, Graph, Leaf, NodeId, Numbers, Op, Registers, Tape, Val};
use crate::numerics::bracket::{self, Bracket, Trial};
use crate::numerics::lanes::{LANES, Lanes, View};

/// The unknown's slot in the formula's graph, and that of the first input.
const UNKNOWN_SLOT: usize = 0;
const FIRST_INPUT_SLOT: usize = 1;
/// The places among the node's operands of the two ends, and of the first input.
const FROM: usize = 0;
const TO: usize = 1;
const FIRST_INPUT: usize = 2;

impl Equation {
    /// The zero for one set of operands, or NaN if there is none.
    pub fn at(&self, operands: &[f64]) -> f64 {
        let inputs = &operands[FIRST_INPUT..];
        let nodes = self.graph.reachable([self.value]);
        let mut numbers = Numbers::default();
        bracket::zero(operands[FROM], operands[TO], |unknown| {
            self.graph.evaluate(&nodes, &mut numbers, |leaf| {
                let Leaf::Slot(slot) = leaf else { return f64::NAN };
                if slot == UNKNOWN_SLOT { unknown } else { inputs[slot - FIRST_INPUT_SLOT] }
            });
            numbers.of(self.value)
        })
    }

    /// Finds the zero in every lane. A lane that has its zero is left alone, so that its digits depend
    /// on no other.
    #[inline(never)]
    pub fn fill(&self, operands: &[View], out: &mut Lanes) {
        let mut slots = Vec::with_capacity(operands.len());
        slots.resize(FIRST_INPUT_SLOT, Lanes::ZERO);
        slots.extend(operands[FIRST_INPUT..].iter().map(|input| input.to_lanes()));
        let mut registers = Registers::default();
        let mut values_at = |unknown: &Lanes| {
            slots[UNKNOWN_SLOT] = *unknown;
            self.tape.run(&slots, &mut registers);
            self.tape.outputs[0].view(&slots, &registers.lanes).to_lanes()
        };

        let from = operands[FROM].to_lanes();
        let to = operands[TO].to_lanes();
        let at_from = values_at(&from);
        let at_to = values_at(&to);
        let first_bracket = |lane: usize| {
            let first = Trial { at: from[lane], value: at_from[lane] };
            let second = Trial { at: to[lane], value: at_to[lane] };
            Bracket::new(first, second)
        };
        let mut brackets: Vec<Bracket> = (0..LANES).map(first_bracket).collect();

        loop {
            *out = Lanes::from_fn(|lane| brackets[lane].next);
            if brackets.iter().all(|bracket| bracket.is_over) {
                return;
            }
            let values = values_at(out);
            for (bracket, value) in brackets.iter_mut().zip(values.iter()) {
                if !bracket.is_over {
                    bracket.narrow(*value);
                }
            }
        }
    }
}

/// The nodes that depend on an unknown, as they are copied into a graph of their own.
struct Extraction {
    graph: Graph,
    /// The unknown's node in the source. Whatever depends on it was made after it.
    unknown: NodeId,
    /// For each node of the source from the unknown on, its copy if it has one.
    copies: Vec<Option<Val>>,
    /// The nodes of the source that the formula reads and that do not depend on the unknown.
    inputs: Vec<NodeId>,
}

impl Extraction {
    fn new(unknown: NodeId) -> Extraction {
        let mut graph = Graph::default();
        let copies = vec![Some(graph.leaf(Leaf::Slot(UNKNOWN_SLOT)))];
        Extraction { graph, unknown, copies, inputs: vec![] }
    }

    fn copy_of(&self, node: NodeId) -> Option<Val> {
        self.copies[node.checked_sub(self.unknown)?]
    }

    /// Copies a node if it depends on the unknown. All earlier nodes must have been dealt with.
    fn copy(&mut self, source: &Graph, node: NodeId) -> Option<Val> {
        let operands = source.operands(node);
        let mut operand_nodes = operands.iter().filter_map(|operand| operand.node());
        if operand_nodes.all(|operand| self.copy_of(operand).is_none()) {
            return None;
        }
        let translated: Vec<Val> = operands.iter().map(|operand| self.translate(*operand)).collect();
        Some(self.graph.copy_with_operands(source, node, &operands, &translated))
    }

    /// A value of the source in the new graph. A node that has no copy becomes an input.
    fn translate(&mut self, val: Val) -> Val {
        val.replaced(|node| self.copy_of(node).unwrap_or_else(|| self.input(node)))
    }

    fn input(&mut self, node: NodeId) -> Val {
        let known = self.inputs.iter().position(|input| *input == node);
        let index = known.unwrap_or(self.inputs.len());
        if known.is_none() {
            self.inputs.push(node);
        }
        self.graph.leaf(Leaf::Slot(FIRST_INPUT_SLOT + index))
    }
}

impl Graph {
    /// A new unknown, for a formula that is then given to [`Graph::zero_of`].
    pub fn unknown(&mut self) -> Val {
        self.leaf(Leaf::Unknown(self.len()))
    }

    /// The `unknown` between two `ends` at which `value` is zero.
    pub fn zero_of(&mut self, value: Val, unknown: Val, ends: [Val; 2]) -> Val {
        let first = unknown.node().unwrap_or(self.len());
        let is_read = self.read_from(first, value);
        let mut extraction = Extraction::new(first);
        for node in first + 1..self.len() {
            let copy = if is_read[node - first] { extraction.copy(self, node) } else { None };
            extraction.copies.push(copy);
        }
        let value = extraction.translate(value);

        let Extraction { graph, inputs, .. } = extraction;
        let tape = Tape::compile_on_slots(&graph, value).without_origins();
        let equation = Arc::new(Equation { graph, value, tape });
        let operands = ends.into_iter().chain(inputs.into_iter().map(Val::of)).collect();
        self.solved(&equation, operands)
    }

    /// For each node from the `first` on, whether `value` depends on it. The formula of an inner
    /// `root` is among those nodes, but nothing depends on it any more.
    fn read_from(&self, first: NodeId, value: Val) -> Vec<bool> {
        let mut is_read = vec![false; self.len() - first];
        let mut unseen = vec![value];
        while let Some(value) = unseen.pop() {
            let Some(node) = value.node() else { continue };
            if node >= first && !is_read[node - first] {
                is_read[node - first] = true;
                self.for_operands(node, |operand| unseen.push(operand));
            }
        }
        is_read
    }

    /// The zero of an equation. It is found at once if all the operands are constants.
    pub(super) fn solved(&mut self, equation: &Arc<Equation>, operands: Vec<Val>) -> Val {
        if let Some(numbers) = Val::constants(&operands) {
            let zero = equation.at(&numbers);
            return if zero.is_finite() { zero.into() } else { self.fault(NO_ZERO) };
        }
        self.equations.push(Call { function: equation.clone(), operands });
        self.intern(Op::Zero(self.equations.len() - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{evaluate, run, slot};
    use super::*;

    #[test]
    fn each_lane_finds_its_own_square_root_or_none() {
        let mut graph = Graph::default();
        let target = slot(&mut graph, 0);
        let unknown = graph.unknown();
        let square = graph.mul(unknown, unknown);
        let excess = graph.sub(square, target);
        let root = graph.zero_of(excess, unknown, [Val::ZERO, 10.0.into()]);
        assert!((evaluate(&graph, root, &[2.0]) - 2_f64.sqrt()).abs() < 1e-13);

        let targets = Lanes::from_fn(|lane| lane as f64);
        for (target, found) in targets.iter().zip(run(&graph, root, &[targets]).iter()) {
            if *target <= 100.0 {
                assert!((found - target.sqrt()).abs() < 1e-12, "{target}: {found}");
            } else {
                assert!(found.is_nan(), "{target}: {found}");
            }
        }
    }
}
