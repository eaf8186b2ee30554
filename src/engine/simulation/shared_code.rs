//! A shared plan's outputs as three pieces of work: for each policy, for each path, and for both.

use rustc_hash::FxHashMap;

use super::columns::{Columns, Observation};
use crate::graph::{Address, Dependence, Graph, NodeId, Tape, Val};

/// The tapes of a shared plan, which do as little as they can for each policy on each path.
pub struct SharedCode {
    /// The market's values that the tapes read.
    pub columns: Columns,
    /// What depends on the path alone. It runs once for a block, and stores its results after the columns.
    pub common: Tape,
    /// How many columns and such results there are together.
    pub inputs: usize,
    /// What is left for each policy on each path.
    pub tape: Tape,
    /// The tape's coefficients, which depend on the policy alone, as values of `graph`.
    pub coefficients: Vec<Val>,
    /// The tape's outputs, as values of `graph`.
    pub outputs: Vec<Val>,
    /// The plan's graph, with its products sorted into factors of the policy, of the path and of both.
    pub graph: Graph,
}

impl SharedCode {
    /// Divides the work behind the `outputs`, and compiles the two pieces that run on paths.
    pub fn compile(graph: &Graph, outputs: &[Val]) -> SharedCode {
        let (graph, outputs) = graph.separated(outputs);
        let Operands { of_policy, mut of_path } = Operands::of(&graph, &outputs);
        let columns = columns_under(&graph, &of_path);
        let column_of = |node: NodeId| {
            let column = columns.find(Observation::of_node(&graph, node)?)?;
            Some(column as u32)
        };

        let mut addresses = FxHashMap::default();
        let mut stores = vec![];
        of_path.retain(|node| Observation::of_node(&graph, *node).is_none());
        for (input, &node) in (columns.list.len()..).zip(&of_path) {
            stores.push((Val::of(node), input));
            addresses.insert(node, Address::Input(input as u32));
        }
        for (coefficient, &node) in (0..).zip(&of_policy) {
            addresses.insert(node, Address::Coefficient(coefficient));
        }
        let inputs = columns.list.len() + stores.len();

        let common =
            Tape::compile(&graph, &[], &stores, inputs, |node| column_of(node).map(Address::Register));
        let address =
            |node: NodeId| addresses.get(&node).copied().or_else(|| column_of(node).map(Address::Input));
        let tape = Tape::compile(&graph, &outputs, &[], 0, address);
        SharedCode {
            common: common.without_origins(),
            inputs,
            tape: tape.without_origins(),
            coefficients: of_policy.into_iter().map(Val::of).collect(),
            columns,
            outputs,
            graph,
        }
    }
}

/// The nodes that are handed to the work for each policy on each path.
struct Operands {
    /// Those that are the same on all paths.
    of_policy: Vec<NodeId>,
    /// Those that differ among paths, and are the same for all policies.
    of_path: Vec<NodeId>,
}

impl Operands {
    fn of(graph: &Graph, outputs: &[Val]) -> Operands {
        let dependence = |node: NodeId| graph.dependence(Val::of(node));
        let is_operand = |node: NodeId| dependence(node) != Dependence::BOTH;
        let mut operands = Operands { of_policy: vec![], of_path: vec![] };
        for node in graph.reachable_above(outputs.iter().copied(), is_operand) {
            if dependence(node) == Dependence::PATH {
                operands.of_path.push(node);
            } else if is_operand(node) {
                operands.of_policy.push(node);
            }
        }
        operands
    }
}

/// The columns that the `nodes` read. They are sorted, so that plans which read the same ones have
/// them in the same places, and can share their paths.
fn columns_under(graph: &Graph, nodes: &[NodeId]) -> Columns {
    let observation = |node: NodeId| Observation::of_node(graph, node);
    let read = graph.reachable_above(nodes.iter().copied().map(Val::of), |node| observation(node).is_some());
    let mut observations: Vec<Observation> = read.into_iter().filter_map(observation).collect();
    observations.sort_unstable();

    let mut columns = Columns::default();
    for observation in observations {
        columns.place(observation);
    }
    columns
}
