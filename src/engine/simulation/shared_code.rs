//! A shared plan's outputs as three pieces of work: for each policy, for each path, and for both.

use rustc_hash::FxHashMap;

use super::columns::observation;
use super::{Columns, Observation};
use crate::graph::{Address, Dependence, Graph, NodeId, Tape, Val};

pub struct SharedCode {
    pub columns: Columns,
    /// What depends on the path alone. It runs once for a block, and stores its results after the columns.
    pub common: Tape,
    /// The columns and those results together.
    pub inputs: usize,
    /// What is left for each policy on each path.
    pub tape: Tape,
    /// The tape's coefficients, which depend on the policy alone, as values of `graph`.
    pub coefficients: Vec<Val>,
    pub outputs: Vec<Val>,
    pub graph: Graph,
}

impl SharedCode {
    pub fn compile(graph: &Graph, outputs: &[Val]) -> SharedCode {
        let (graph, outputs) = graph.separated(outputs);
        let is_column = |node: NodeId| observation(&graph, node).is_some();
        let mut coefficients = vec![];
        let mut on_paths = vec![];
        let is_for_both = |node: NodeId| graph.dependence(Val::of(node)) == Dependence::BOTH;
        for node in graph.reachable_above(outputs.iter().copied(), |node| !is_for_both(node)) {
            match graph.dependence(Val::of(node)) {
                Dependence::BOTH => {}
                Dependence::PATH => on_paths.push(node),
                _ => coefficients.push(node),
            }
        }
        let read = graph.reachable_above(on_paths.iter().copied().map(Val::of), is_column);
        let columns = in_order(read.into_iter().filter_map(|node| observation(&graph, node)).collect());
        let column = |node: NodeId| columns.find(observation(&graph, node)?).map(|column| column as u32);

        on_paths.retain(|node| !is_column(*node));
        let stores: Vec<_> = on_paths.iter().map(|node| Val::of(*node)).zip(columns.list.len()..).collect();
        let first_free = columns.list.len() + stores.len();
        let common =
            Tape::compile(&graph, &[], &stores, first_free, |node| column(node).map(Address::Register));

        let mut places = FxHashMap::default();
        places.extend(on_paths.iter().copied().zip((columns.list.len() as u32..).map(Address::Input)));
        places.extend(coefficients.iter().copied().zip((0..).map(Address::Coefficient)));
        let place = |node: NodeId| places.get(&node).copied().or_else(|| column(node).map(Address::Input));
        let tape = Tape::compile(&graph, &outputs, &[], 0, place);
        SharedCode {
            common: common.without_origins(),
            inputs: first_free,
            tape: tape.without_origins(),
            coefficients: coefficients.into_iter().map(Val::of).collect(),
            columns,
            outputs,
            graph,
        }
    }
}

/// Plans that read the same columns then have the same table, and can share their paths.
fn in_order(mut observations: Vec<Observation>) -> Columns {
    observations.sort_unstable();
    let mut columns = Columns::default();
    for observation in observations {
        columns.place(observation);
    }
    columns
}
