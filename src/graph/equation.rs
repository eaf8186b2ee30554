//! `root`: a node whose value is the zero of a formula.
//!
//! The formula is a small graph of its own, whose leaves are the **unknown** and the node's other
//! operands. It runs again and again until every lane has its zero.

use std::sync::Arc;

use super::{Address, Graph, Leaf, NodeId, Numbers, Op, Registers, Tape, Val};
use crate::numerics::bracket::{self, Bracket, Trial};
use crate::numerics::lanes::{Lanes, View};

/// The runs of a typical search, and what each costs beyond the formula, in additions.
const TRIALS: usize = 10;
const TRIAL_COST: usize = 40;

pub(super) const NO_ZERO: &str = "`root` has the same sign at both ends, or no value between them,";

/// Its node's operands are the two ends, and then the inputs.
#[derive(Debug)]
pub struct Equation {
    /// Slot 0 is the unknown, and the inputs follow.
    graph: Graph,
    value: Val,
    tape: Tape,
}

impl Equation {
    pub fn cost(&self) -> usize {
        TRIALS * (self.tape.cost() + TRIAL_COST)
    }

    /// NaN if there is no zero.
    pub fn at(&self, operands: &[f64]) -> f64 {
        let nodes = self.graph.reachable([self.value]);
        let mut numbers = Numbers::default();
        bracket::zero(operands[0], operands[1], |unknown| {
            self.graph.evaluate(&nodes, &mut numbers, |leaf| match leaf {
                Leaf::Slot(0) => unknown,
                Leaf::Slot(input) => operands[input + 1],
                _ => f64::NAN,
            });
            numbers.of(self.value)
        })
    }

    /// A lane that has its zero is left alone, so that its digits depend on no other.
    #[inline(never)]
    pub(super) fn fill(&self, operands: &[View], out: &mut Lanes) {
        let mut inputs: Vec<Lanes> = operands[1..].iter().map(|operand| operand.to_lanes()).collect();
        let mut registers = Registers::default();
        let mut values_at = |unknown: Lanes| {
            inputs[0] = unknown;
            self.tape.run(&inputs, &mut registers);
            self.tape.outputs[0].view(&inputs, &registers.lanes).to_lanes()
        };
        let values = [0, 1].map(|end| values_at(operands[end].to_lanes()));
        let trial = |end: usize, lane: usize| Trial { at: operands[end].at(lane), value: values[end][lane] };
        let mut brackets: Vec<_> =
            (0..out.len()).map(|lane| Bracket::new(trial(0, lane), trial(1, lane))).collect();
        loop {
            *out = Lanes::from_fn(|lane| brackets[lane].next);
            if brackets.iter().all(|bracket| bracket.is_over) {
                return;
            }
            let values = values_at(*out);
            for (bracket, value) in brackets.iter_mut().zip(values.iter()).filter(|(own, _)| !own.is_over) {
                bracket.narrow(*value);
            }
        }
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
        let mut graph = Graph::default();
        let mut inputs: Vec<NodeId> = vec![];
        // Whatever depends on the unknown was made after it.
        let mut copies: Vec<Option<Val>> = vec![Some(graph.leaf(Leaf::Slot(0)))];
        let mut copied = |graph: &mut Graph, copies: &[Option<Val>], val: Val| {
            val.replaced(|node| {
                node.checked_sub(first).and_then(|place| copies[place]).unwrap_or_else(|| {
                    inputs.extend((!inputs.contains(&node)).then_some(node));
                    graph.leaf(Leaf::Slot(1 + inputs.iter().take_while(|input| **input != node).count()))
                })
            })
        };
        let is_read = self.read_from(first, value);
        for node in first + 1..self.len() {
            let operands = self.operands(node);
            let place = |operand: &Val| operand.node()?.checked_sub(first);
            if !is_read[node - first]
                || operands.iter().filter_map(place).all(|place| copies[place].is_none())
            {
                copies.push(None);
                continue;
            }
            let own: Vec<Val> =
                operands.iter().map(|operand| copied(&mut graph, &copies, *operand)).collect();
            let own =
                |val: Val| operands.iter().position(|operand| *operand == val).map_or(val, |at| own[at]);
            copies.push(Some(graph.copy(self, node, own, Graph::leaf)));
        }
        let value = copied(&mut graph, &copies, value);
        let tape = Tape::compile(&graph, &[value], &[], 0, |node| match graph.op(node) {
            Op::Leaf(Leaf::Slot(slot)) => Some(Address::Input(slot as u32)),
            _ => None,
        });
        let operands = ends.into_iter().chain(inputs.into_iter().map(Val::of)).collect();
        self.solved(&Arc::new(Equation { graph, value, tape: tape.without_origins() }), operands)
    }

    /// For each node from the `first` on, whether `value` depends on it. The formula of an inner
    /// `root` is among them, and nothing does any more.
    fn read_from(&self, first: NodeId, value: Val) -> Vec<bool> {
        let mut is_read = vec![false; self.len() - first];
        let mut unseen = vec![value];
        while let Some(value) = unseen.pop() {
            if let Some(node) = value.node().filter(|node| *node >= first)
                && !std::mem::replace(&mut is_read[node - first], true)
            {
                unseen.extend(self.operands(node));
            }
        }
        is_read
    }

    pub(super) fn solved(&mut self, equation: &Arc<Equation>, operands: Vec<Val>) -> Val {
        if let Some(numbers) = operands.iter().map(|operand| operand.constant()).collect::<Option<Vec<_>>>() {
            let zero = equation.at(&numbers);
            return if zero.is_finite() { zero.into() } else { self.fault(NO_ZERO) };
        }
        self.equations.push((equation.clone(), operands));
        self.intern(Op::Zero(self.equations.len() - 1))
    }
}
