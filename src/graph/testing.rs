//! Helpers for the tests of graphs. A formula's arguments are slots.

use super::{Graph, Leaf, Numbers, Registers, Tape, Val};
use crate::numerics::lanes::{LANES, Lanes};

/// The argument with this index.
pub fn slot(graph: &mut Graph, index: usize) -> Val {
    graph.leaf(Leaf::Slot(index))
}

/// A value with the number that `leaf` gives for each leaf, worked out on the graph itself.
pub fn evaluate_with(graph: &Graph, value: Val, leaf: impl FnMut(Leaf) -> f64) -> f64 {
    let mut numbers = Numbers::default();
    graph.evaluate(&graph.reachable([value]), &mut numbers, leaf);
    numbers.of(value)
}

/// A value at some `arguments`, worked out on the graph itself.
pub fn evaluate(graph: &Graph, value: Val, arguments: &[f64]) -> f64 {
    evaluate_with(graph, value, |leaf| if let Leaf::Slot(index) = leaf { arguments[index] } else { f64::NAN })
}

/// A value on a block of `arguments`, worked out by a tape.
pub fn run(graph: &Graph, value: Val, arguments: &[Lanes]) -> Lanes {
    let tape = Tape::compile_on_slots(graph, value);
    let mut registers = Registers::default();
    tape.run(arguments, &mut registers);
    tape.outputs[0].view(arguments, &registers.lanes).to_lanes()
}

/// One number in every lane.
pub fn splat(number: f64) -> Lanes {
    Lanes([number; LANES])
}
