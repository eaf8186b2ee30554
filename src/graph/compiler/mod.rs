//! Compiling a graph's live nodes to a tape. Sums and their products are fused, so that fewer results
//! pass through memory, and registers are reused as early as possible.
//!
//! - A node is **given** if the caller says where its numbers are. Nothing below it is compiled.
//! - A **store** is a value that the caller wants in a register of its own choice.
//! - A node is **fused** if it is computed within its only reader, and so has no register.
//! - A **guard** lets a policy skip instructions whose results it would only multiply by zero.
//!
//! `analysis` orders the nodes and decides on guards and fusion. `emission` then writes the instructions.

mod analysis;
mod emission;
mod need;

use self::need::Need;
use super::{Address, Graph, Leaf, NodeId, Op, Operand, Tape, Val};

/// What the compiler knows of a node.
#[derive(Clone, Copy)]
struct Usage {
    /// Where its numbers are. It is [`Address::Nowhere`] until that is known.
    address: Address,
    /// Reads still to come. Given nodes and outputs hold one for ever.
    readers: u32,
    is_given: bool,
    is_fused: bool,
    /// The terms that it has as a sum; 0 if it is not computed as one.
    terms: u32,
    need: Need,
    /// The date of the latest input that it needs, in years.
    due: f64,
}

impl Usage {
    const UNUSED: Usage = Usage {
        address: Address::Nowhere,
        readers: 0,
        is_given: false,
        is_fused: false,
        terms: 0,
        need: Need::Never,
        due: 0.0,
    };

    /// Whether a live node is computed by an instruction of its own.
    fn is_computed(&self) -> bool {
        !self.is_given && !self.is_fused
    }
}

/// A tape in the making.
struct Compiler<'a> {
    graph: &'a Graph,
    /// One for each node of the graph.
    usage: Vec<Usage>,
    /// The registers whose last reader has run.
    free: Vec<usize>,
    /// The values that the instruction in hand reads.
    read: Vec<Val>,
    tape: Tape,
}

impl Tape {
    /// Compiles `outputs`, and `stores` into the registers that they are paired with. `place` says where a
    /// node is given, as every leaf must be. The registers from `first_free` on are the tape's own.
    pub fn compile(
        graph: &Graph,
        outputs: &[Val],
        stores: &[(Val, usize)],
        first_free: usize,
        place: impl FnMut(NodeId) -> Option<Address>,
    ) -> Tape {
        let mut compiler = Compiler::new(graph, first_free);
        let stored = stores.iter().map(|(val, _)| *val);
        let roots: Vec<Val> = outputs.iter().copied().chain(stored).collect();
        let nodes = compiler.analyse(&roots, place);
        compiler.emit_all(&nodes, stores);
        let outputs = outputs.iter().map(|val| compiler.operand(*val)).collect();
        Tape { outputs, ..compiler.tape }
    }

    /// Compiles one value whose leaves are all slots. Each slot is the input with its index.
    pub(super) fn compile_on_slots(graph: &Graph, output: Val) -> Tape {
        Tape::compile(graph, &[output], &[], 0, |node| {
            let Op::Leaf(Leaf::Slot(slot)) = graph.op(node) else { return None };
            Some(Address::Input(slot as u32))
        })
    }
}

impl Compiler<'_> {
    fn new(graph: &Graph, first_free: usize) -> Compiler<'_> {
        Compiler {
            graph,
            usage: vec![Usage::UNUSED; graph.len()],
            free: vec![],
            read: vec![],
            tape: Tape { registers: first_free, tables: graph.tables.clone(), ..Tape::default() },
        }
    }

    /// Where a value is at this point of the tape.
    #[inline]
    fn operand(&self, val: Val) -> Operand {
        let address = val.node().map_or(Address::Nowhere, |node| self.usage[node].address);
        Operand { address, scale: val.scale, offset: val.offset }
    }

    #[inline]
    fn is_coefficient(&self, val: Val) -> bool {
        matches!(self.operand(val).address, Address::Coefficient(_))
    }
}

#[cfg(test)]
mod tests {
    use super::super::Registers;
    use super::super::testing::{run, slot, splat};
    use super::*;

    #[test]
    fn a_weighted_sum_is_one_instruction() {
        let mut graph = Graph::default();
        let terms: Vec<Val> =
            (0..4).map(|index| slot(&mut graph, index).affine(index as f64 + 1.0, 0.5)).collect();
        let sum = graph.sum(terms);

        assert_eq!(Tape::compile_on_slots(&graph, sum).instructions.len(), 1);
        assert_eq!(run(&graph, sum, &[1.0, 10.0, 100.0, 1_000.0].map(splat))[0], 4_321.0 + 2.0);
    }

    #[test]
    fn a_long_chain_needs_two_registers() {
        let mut graph = Graph::default();
        let x = slot(&mut graph, 0);
        let mut power = x;
        for _ in 1..40 {
            power = graph.mul(power, x);
        }

        assert_eq!(Tape::compile_on_slots(&graph, power).registers, 2);
        assert_eq!(run(&graph, power, &[splat(2.0)])[0], (1_u64 << 40) as f64);
    }

    #[test]
    fn work_under_a_coefficient_of_zero_is_skipped() {
        let mut graph = Graph::default();
        let weight = slot(&mut graph, 0);
        let x = slot(&mut graph, 1);
        let log = graph.ln(x);
        let result = graph.weigh(weight, log);
        let given = [Address::Coefficient(0), Address::Input(0)];
        let tape = Tape::compile(&graph, &[result], &[], 0, |node| given.get(node).copied());

        let mut policies = [Registers::default(), Registers::default()];
        tape.run_for_each(&[&[0.0], &[2.0]], &[splat(-1.0)], &mut policies);
        let has_taken_the_log = |registers: &Registers| registers.lanes.iter().any(|lanes| lanes[0].is_nan());
        assert!(!has_taken_the_log(&policies[0]));
        assert!(has_taken_the_log(&policies[1]));
    }
}
