//! A graph's live nodes as a tape. Sums and their products are fused, so that fewer results pass
//! through memory, and registers are reused as early as possible.

use smallvec::SmallVec;

use super::tape::{Guard, Instruction, Kind, Term};
use super::{Address, Binary, Graph, Leaf, NodeId, Op, Operand, Origin, Tape, Val};
use crate::numerics::special::PowerNearOne;

/// The terms of a fused sum all wait in registers, which must stay in the first-level cache.
const MOST_TERMS: u32 = 16;

/// When a node's value is read.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    /// By no reader so far.
    Never,
    /// Only by a policy for which one of these coefficients is not zero, as on its own anniversary.
    Under(Guard),
    Always,
}

impl Need {
    fn or(self, other: Need) -> Need {
        match (self, other) {
            (Need::Never, need) | (need, Need::Never) => need,
            (Need::Under(a), Need::Under(b)) => {
                let mut both: SmallVec<[u32; 8]> = a.into_iter().chain(b).collect();
                both.sort_unstable();
                both.dedup();
                let guard = std::array::from_fn(|place| both[place.min(both.len() - 1)]);
                if both.len() <= a.len() { Need::Under(guard) } else { Need::Always }
            }
            (Need::Always, _) | (_, Need::Always) => Need::Always,
        }
    }
}

/// What the compiler knows of a node.
#[derive(Clone, Copy)]
struct Usage {
    address: Address,
    /// Reads still to come. Given nodes and outputs hold one for ever.
    readers: u32,
    is_given: bool,
    /// Computed within its only reader.
    is_fused: bool,
    /// The terms that it has as a sum; 0 if it is not computed as one.
    terms: u32,
    need: Need,
    /// The date of the latest input that it needs.
    due: f64,
}

struct Compiler<'a> {
    graph: &'a Graph,
    usage: Vec<Usage>,
    free: Vec<usize>,
    /// The operands of the node in hand.
    read: Vec<Val>,
    tape: Tape,
}

impl Tape {
    /// Compiles `outputs`, and `stores` into their registers. `place` says where a node is given,
    /// as every leaf must be; registers from `first_free` on are the tape's own.
    pub fn compile(
        graph: &Graph,
        outputs: &[Val],
        stores: &[(Val, usize)],
        first_free: usize,
        place: impl FnMut(NodeId) -> Option<Address>,
    ) -> Tape {
        let unused = Usage {
            address: Address::Nowhere,
            readers: 0,
            is_given: false,
            is_fused: false,
            terms: 0,
            need: Need::Never,
            due: 0.0,
        };
        let tape = Tape { registers: first_free, tables: graph.tables.clone(), ..Tape::default() };
        let mut compiler =
            Compiler { graph, usage: vec![unused; graph.len()], free: vec![], read: vec![], tape };
        let roots: Vec<Val> = outputs.iter().copied().chain(stores.iter().map(|store| store.0)).collect();
        let nodes = compiler.schedule(&roots, place);
        for node in nodes.iter().rev() {
            compiler.pass_on_need(*node);
        }
        for node in &nodes {
            compiler.fuse(*node);
        }
        let is_emitted =
            |node: &&NodeId| !compiler.usage[**node].is_given && !compiler.usage[**node].is_fused;
        let emitted = nodes.iter().filter(is_emitted).count();
        compiler.tape.instructions.reserve_exact(emitted);
        compiler.tape.origins.reserve_exact(emitted);
        let copies: Vec<_> = stores.iter().filter(|store| !compiler.pin(store.0, store.1)).collect();
        for node in nodes {
            compiler.emit(node);
        }
        for (val, target) in copies {
            let operands = [compiler.operand(*val), Operand::UNUSED, Operand::UNUSED];
            let origin = val.node().map_or(Origin::default(), |node| graph.origin_of(node));
            compiler.push(Instruction { kind: Kind::Copy, target: *target, guard: None, operands }, origin);
        }
        Tape { outputs: outputs.iter().map(|val| compiler.operand(*val)).collect(), ..compiler.tape }
    }
}

impl Compiler<'_> {
    /// Counts the readers of the live nodes, and puts these in order: date by date, so that a sum
    /// that was built afterwards does not keep all its terms waiting.
    fn schedule(&mut self, roots: &[Val], mut place: impl FnMut(NodeId) -> Option<Address>) -> Vec<NodeId> {
        let graph = self.graph;
        let usage = &mut self.usage;
        let mut nodes = graph.reachable_above(roots.iter().copied(), |node| {
            let address = place(node);
            usage[node].address = address.unwrap_or(Address::Nowhere);
            usage[node].is_given = address.is_some();
            address.is_some()
        });
        for root in roots.iter().filter_map(|root| root.node()) {
            usage[root].readers += 1;
            usage[root].need = Need::Always;
        }
        for &node in &nodes {
            // A formula in a policy's own numbers needs no input of its date, but belongs to it.
            if usage[node].is_given || graph.is_open(Val::of(node)) {
                usage[node].due = graph.origin_of(node).time;
            }
            if usage[node].is_given {
                // A draw is given only the key from which to compute it.
                usage[node].readers += u32::from(!matches!(graph.op(node), Op::Leaf(Leaf::Draw(_))));
                continue;
            }
            graph.for_operands(node, |operand| {
                if let Some(operand) = operand.node() {
                    usage[operand].readers += 1;
                    usage[node].due = usage[node].due.max(usage[operand].due);
                }
            });
        }
        nodes.sort_by(|a, b| usage[*a].due.total_cmp(&usage[*b].due));
        nodes
    }

    fn push(&mut self, instruction: Instruction, origin: Origin) {
        self.tape.instructions.push(instruction);
        self.tape.origins.push(origin);
    }

    fn operand(&self, val: Val) -> Operand {
        let address = val.node().map_or(Address::Nowhere, |node| self.usage[node].address);
        Operand { address, scale: val.scale, offset: val.offset }
    }

    fn is_coefficient(&self, val: Val) -> bool {
        matches!(self.operand(val).address, Address::Coefficient(_))
    }

    /// The node under a value, if nothing else reads it.
    fn lone(&self, val: Val) -> Option<NodeId> {
        val.node().filter(|node| self.usage[*node].readers == 1 && !self.usage[*node].is_given)
    }

    /// Tells a node's operands when it reads them. Its own readers have all told it.
    fn pass_on_need(&mut self, node: NodeId) {
        let graph = self.graph;
        let Usage { need: own, is_given: false, .. } = self.usage[node] else { return };
        let guard = match graph.op(node) {
            Op::Binary(Binary::Weigh, guard, _) | Op::Select(guard, ..) if guard.offset == 0.0 => {
                self.operand(guard).address
            }
            _ => Address::Nowhere,
        };
        let mut place = 0;
        graph.for_operands(node, |operand| {
            let need = match (guard, place) {
                // The guard of a whole block is more often zero than one within it.
                (Address::Coefficient(coefficient), 1) if own == Need::Always => {
                    Need::Under([coefficient; 4])
                }
                _ => own,
            };
            place += 1;
            if let Some(operand) = operand.node() {
                self.usage[operand].need = self.usage[operand].need.or(need);
            }
        });
    }

    /// Decides which of a node's operands are computed within it.
    fn fuse(&mut self, node: NodeId) {
        match self.graph.op(node) {
            _ if self.usage[node].is_given => {}
            Op::Binary(Binary::Weigh, weight, amount) if self.is_coefficient(weight) => {
                self.usage[node].terms = 1;
                if let Some(product) = self.lone(amount).filter(|product| self.is_plain_product(*product)) {
                    self.usage[product].is_fused = true;
                }
            }
            Op::Binary(Binary::Add, a, b) => self.fuse_sum(node, [a, b]),
            _ => {}
        }
    }

    fn is_plain_product(&self, node: NodeId) -> bool {
        let is_plain =
            |val: Val| val.node().is_some_and(|node| val == Val::of(node)) && !self.is_coefficient(val);
        matches!(self.graph.op(node), Op::Binary(Binary::Multiply, a, b) if is_plain(a) && is_plain(b))
    }

    fn fuse_sum(&mut self, node: NodeId, sides: [Val; 2]) {
        let is_product = |side: &NodeId| {
            self.usage[*side].terms == 0
                && matches!(self.graph.op(*side), Op::Binary(Binary::Multiply | Binary::Weigh, ..))
        };
        let bare = sides.into_iter().rev().filter(|side| side.offset == 0.0);
        if let Some(product) = bare.filter_map(|side| self.lone(side)).find(is_product) {
            self.usage[product].is_fused = true;
            return;
        }
        let mut terms = 2;
        for side in sides {
            let Some(side) = self.lone(side) else { continue };
            let Usage { terms: own, due, .. } = self.usage[side];
            if own > 0 && due == self.usage[node].due && terms + own - 1 <= MOST_TERMS {
                self.usage[side].is_fused = true;
                terms += own - 1;
            }
        }
        self.usage[node].terms = terms;
    }

    /// Has a stored value computed straight into its register, where it needs no scaling.
    fn pin(&mut self, val: Val, target: usize) -> bool {
        let Some(node) = val.node().filter(|node| val == Val::of(*node)) else { return false };
        let is_free = self.usage[node].address == Address::Nowhere;
        if is_free {
            self.usage[node].address = Address::Register(target as u32);
        }
        is_free
    }

    fn emit(&mut self, node: NodeId) {
        let Usage { address, is_given, is_fused, terms, .. } = self.usage[node];
        let mut operands = [Operand::UNUSED; 3];
        let mut origin = self.graph.origin_of(node);
        self.read.clear();
        let kind = if let Op::Leaf(Leaf::Draw(index)) = self.graph.op(node)
            && address != Address::Nowhere
        {
            operands[0] = Operand { address, scale: 1.0, offset: index as f64 };
            self.usage[node].address = Address::Nowhere;
            Kind::Uniform
        } else if is_given || is_fused {
            return;
        } else if terms > 0 {
            let first = self.tape.terms.len() as u32;
            operands[0].offset = self.add_terms(node, 1.0);
            Kind::Sum(first, self.tape.terms.len() as u32)
        } else {
            let kind = self.operation(node, &mut origin);
            for (operand, val) in operands.iter_mut().zip(&self.read) {
                *operand = self.operand(*val);
            }
            kind
        };
        let target = match self.usage[node].address {
            Address::Register(pinned) => pinned as usize,
            _ => self.free.pop().unwrap_or_else(|| {
                self.tape.registers += 1;
                self.tape.registers - 1
            }),
        };
        self.usage[node].address = Address::Register(target as u32);
        let guard = self.guard_of(node);
        self.push(Instruction { kind, target, guard, operands }, origin);
        // Freed only now, so that no instruction writes a register that it reads.
        for operand in self.read.iter().filter_map(|operand| operand.node()) {
            self.usage[operand].readers -= 1;
            if let Usage { readers: 0, address: Address::Register(register), .. } = self.usage[operand] {
                self.free.push(register as usize);
            }
        }
    }

    fn guard_of(&mut self, node: NodeId) -> Option<u32> {
        let Need::Under(guard) = self.usage[node].need else { return None };
        if self.tape.guards.last() != Some(&guard) {
            self.tape.guards.push(guard);
        }
        Some(self.tape.guards.len() as u32 - 1)
    }

    /// Adds the terms of `scale · node` to the tape, and returns the number that is left over.
    fn add_terms(&mut self, node: NodeId, scale: f64) -> f64 {
        let Op::Binary(op, a, b) = self.graph.op(node) else { unreachable!("a sum has two operands") };
        if op == Binary::Weigh {
            let weight = |factor: f64| self.operand(a.affine(scale * factor, 0.0));
            let shift = Term::new(weight(b.offset), Address::Nowhere);
            let mut term = Term::new(weight(b.scale), self.operand(b).address);
            match self.graph.op_of(b).filter(|_| b.node().is_some_and(|amount| self.usage[amount].is_fused)) {
                Some(Op::Binary(_, lanes, factor)) => {
                    term.lanes = self.operand(lanes).address;
                    term.factor = self.operand(factor).address;
                    self.read.extend([lanes, factor]);
                }
                _ => self.read.push(b),
            }
            self.tape.terms.push(term);
            self.tape.terms.extend((b.offset != 0.0).then_some(shift));
            return 0.0;
        }
        let mut number = 0.0;
        for side in [a, b] {
            number += scale * side.offset;
            let Some(inner) = side.node() else { continue };
            let weight = scale * side.scale;
            let address = self.usage[inner].address;
            if self.usage[inner].is_fused {
                number += self.add_terms(inner, weight);
            } else if self.is_coefficient(side) {
                let weight = Operand { address, scale: weight, offset: 0.0 };
                self.tape.terms.push(Term::new(weight, Address::Nowhere));
            } else {
                self.tape.terms.push(Term::new(self.operand(weight.into()), address));
                self.read.push(side);
            }
        }
        number
    }

    /// The kind of a node's instruction. Its operands are left in `read`.
    fn operation(&mut self, node: NodeId, origin: &mut Origin) -> Kind {
        let graph = self.graph;
        if let Op::Binary(Binary::Add, a, b) = graph.op(node) {
            for (product, sum) in [(a, b), (b, a)] {
                if let Some(fused) = product.node().filter(|fused| self.usage[*fused].is_fused)
                    && let Op::Binary(op, x, y) = graph.op(fused)
                {
                    self.read.extend([sum, x, y.affine(product.scale, 0.0)]);
                    *origin = graph.origin_of(fused);
                    return Kind::AddProduct(op);
                }
            }
        }
        graph.for_operands(node, |operand| self.read.push(operand));
        match graph.op(node) {
            Op::Leaf(leaf) => unreachable!("{leaf:?} was given no place"),
            Op::Unary(op, _) => Kind::Unary(op),
            Op::Binary(Binary::Power, _, power)
                if power.constant().is_some_and(|power| (0.0..1.0).contains(&power)) =>
            {
                let powers = &mut self.tape.powers;
                if powers.last().is_none_or(|last| last.power != power.offset) {
                    powers.push(PowerNearOne::new(power.offset));
                }
                Kind::FractionalPower(powers.len() - 1)
            }
            Op::Binary(op, ..) => Kind::Binary(op),
            Op::Select(..) => Kind::Select,
            Op::Cell(table, ..) => Kind::Cell(table),
            Op::Fault(index) => {
                self.tape.faults.push(graph.faults[index].clone());
                Kind::Fault(self.tape.faults.len() - 1)
            }
            Op::Zero(index) => {
                let (equation, operands) = &graph.equations[index];
                let operands = operands.iter().map(|val| self.operand(*val)).collect();
                self.tape.equations.push((equation.clone(), operands));
                Kind::Zero(self.tape.equations.len() - 1)
            }
            Op::Fitted(index) => {
                let (fitted, inputs) = &graph.fitted[index];
                let inputs = inputs.iter().map(|val| self.operand(*val)).collect();
                self.tape.fitted.push((fitted.clone(), inputs));
                Kind::Fitted(self.tape.fitted.len() - 1)
            }
        }
    }
}
