//! Writing the instructions of the analysed nodes, and giving each a register.

use super::Compiler;
use super::need::Need;
use crate::graph::tape::{Instruction, Kind, Term};
use crate::graph::{Address, Binary, Call, Leaf, NodeId, Op, Operand, Origin, Val};
use crate::numerics::special::PowerNearOne;

/// An instruction that has no register or guard yet.
struct Draft {
    kind: Kind,
    operands: [Operand; 3],
    origin: Origin,
}

impl Draft {
    fn with_one_operand(kind: Kind, operand: Operand, origin: Origin) -> Draft {
        Draft { kind, operands: [operand, Operand::UNUSED, Operand::UNUSED], origin }
    }
}

impl Compiler<'_> {
    /// Writes the instructions for `nodes`, and sees that each of the `stores` ends up in its register.
    pub(super) fn emit_all(&mut self, nodes: &[NodeId], stores: &[(Val, usize)]) {
        let computed = nodes.iter().filter(|node| self.usage[**node].is_computed()).count();
        self.tape.instructions.reserve_exact(computed);
        self.tape.origins.reserve_exact(computed);

        let mut copies = vec![];
        for &(val, target) in stores {
            if !self.pin(val, target) {
                copies.push((val, target));
            }
        }
        for &node in nodes {
            self.emit(node);
        }
        for (val, target) in copies {
            let origin = val.node().map_or(Origin::default(), |node| self.graph.origin_of(node));
            let draft = Draft::with_one_operand(Kind::Copy, self.operand(val), origin);
            self.push(draft, target, None);
        }
    }

    /// Has a stored value computed straight into its register, and says whether that was possible. It is
    /// not for a value with a scale or an offset, or whose node has an address already.
    fn pin(&mut self, val: Val, target: usize) -> bool {
        let Some(node) = val.bare_node() else { return false };
        if self.usage[node].address != Address::Nowhere {
            return false;
        }
        self.usage[node].address = Address::Register(target as u32);
        true
    }

    fn emit(&mut self, node: NodeId) {
        self.read.clear();
        let Some(draft) = self.draft(node) else { return };
        let target = self.assign_register(node);
        let guard = self.guard_of(node);
        self.push(draft, target, guard);
        // Freed only now, so that no instruction writes a register that it reads.
        self.release_operands();
    }

    fn push(&mut self, draft: Draft, target: usize, guard: Option<u32>) {
        let Draft { kind, operands, origin } = draft;
        self.tape.instructions.push(Instruction { kind, target, guard, operands });
        self.tape.origins.push(origin);
    }

    /// The register that a node was pinned to, or else a free one, or else a new one.
    fn assign_register(&mut self, node: NodeId) -> usize {
        if let Address::Register(pinned) = self.usage[node].address {
            return pinned as usize;
        }
        let register = match self.free.pop() {
            Some(free) => free,
            None => {
                self.tape.registers += 1;
                self.tape.registers - 1
            }
        };
        self.usage[node].address = Address::Register(register as u32);
        register
    }

    /// Frees the registers of which the instruction in hand was the last reader.
    fn release_operands(&mut self) {
        for operand in self.read.iter().filter_map(|operand| operand.node()) {
            let usage = &mut self.usage[operand];
            usage.readers -= 1;
            if usage.readers == 0
                && let Address::Register(register) = usage.address
            {
                self.free.push(register as usize);
            }
        }
    }

    /// The index of a node's guard. Neighbours with the same guard share an index.
    fn guard_of(&mut self, node: NodeId) -> Option<u32> {
        let Need::Under(guard) = self.usage[node].need else { return None };
        if self.tape.guards.last() != Some(&guard) {
            self.tape.guards.push(guard);
        }
        Some(self.tape.guards.len() as u32 - 1)
    }

    /// A node's instruction, if it has one. The values that it reads are left in `read`.
    fn draft(&mut self, node: NodeId) -> Option<Draft> {
        let graph = self.graph;
        let usage = self.usage[node];
        let origin = graph.origin_of(node);

        if let Op::Leaf(Leaf::Draw(index)) = graph.op(node)
            && usage.address != Address::Nowhere
        {
            // The address was that of the path's key. The draw itself needs a register.
            self.usage[node].address = Address::Nowhere;
            let key = Operand { address: usage.address, scale: 1.0, offset: index as f64 };
            return Some(Draft::with_one_operand(Kind::Uniform, key, origin));
        }
        if !usage.is_computed() {
            return None;
        }
        if usage.terms > 0 {
            let first = self.tape.terms.len() as u32;
            let offset = self.add_terms(node, 1.0);
            let kind = Kind::Sum { first, end: self.tape.terms.len() as u32 };
            return Some(Draft::with_one_operand(kind, Operand { offset, ..Operand::UNUSED }, origin));
        }
        if let Some(draft) = self.sum_with_a_product(node) {
            return Some(draft);
        }

        graph.for_operands(node, |operand| self.read.push(operand));
        let kind = self.kind_of(node);
        Some(self.draft_on_read_values(kind, origin))
    }

    /// An instruction whose operands are the first values in `read`.
    fn draft_on_read_values(&self, kind: Kind, origin: Origin) -> Draft {
        let mut operands = [Operand::UNUSED; 3];
        for (operand, val) in operands.iter_mut().zip(&self.read) {
            *operand = self.operand(*val);
        }
        Draft { kind, operands, origin }
    }

    /// The node under a value, if it is computed within its reader.
    fn fused_node(&self, val: Val) -> Option<NodeId> {
        val.node().filter(|node| self.usage[*node].is_fused)
    }

    /// The instruction of an addition into which a product was fused. It has the product's origin.
    fn sum_with_a_product(&mut self, node: NodeId) -> Option<Draft> {
        let Op::Binary(Binary::Add, a, b) = self.graph.op(node) else { return None };
        for (product, rest) in [(a, b), (b, a)] {
            if let Some(fused) = self.fused_node(product)
                && let Op::Binary(op, x, y) = self.graph.op(fused)
            {
                self.read.extend([rest, x, y.affine(product.scale, 0.0)]);
                return Some(self.draft_on_read_values(Kind::AddProduct(op), self.graph.origin_of(fused)));
            }
        }
        None
    }

    /// Adds the terms of `scale · node` to the tape, and returns the number that is left over.
    fn add_terms(&mut self, node: NodeId, scale: f64) -> f64 {
        let Op::Binary(op, a, b) = self.graph.op(node) else { unreachable!("a sum has two operands") };
        if op == Binary::Weigh {
            self.add_weighed_terms(a, b, scale);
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

    /// Adds `scale · coefficient · amount` to the tape: a term for the amount's node, and one for its offset.
    fn add_weighed_terms(&mut self, coefficient: Val, amount: Val, scale: f64) {
        let weight = self.operand(coefficient.affine(scale * amount.scale, 0.0));
        if let Some(product) = self.fused_node(amount)
            && let Op::Binary(_, x, y) = self.graph.op(product)
        {
            let lanes = self.operand(x).address;
            let factor = self.operand(y).address;
            self.tape.terms.push(Term { weight, lanes, factor });
            self.read.extend([x, y]);
        } else {
            self.tape.terms.push(Term::new(weight, self.operand(amount).address));
            self.read.push(amount);
        }

        if amount.offset != 0.0 {
            let weight = self.operand(coefficient.affine(scale * amount.offset, 0.0));
            self.tape.terms.push(Term::new(weight, Address::Nowhere));
        }
    }

    /// The kind of instruction for a node with nothing fused into it. What it refers to is added to the tape.
    fn kind_of(&mut self, node: NodeId) -> Kind {
        let graph = self.graph;
        match graph.op(node) {
            Op::Leaf(leaf) => unreachable!("{leaf:?} was given no place"),
            Op::Unary(op, _) => Kind::Unary(op),
            Op::Binary(Binary::Power, _, exponent) => self.kind_of_power(exponent),
            Op::Binary(op, ..) => Kind::Binary(op),
            Op::Select(..) => Kind::Select,
            Op::Cell(table, ..) => Kind::Cell(table),
            Op::Fault(index) => {
                self.tape.faults.push(graph.faults[index].clone());
                Kind::Fault(self.tape.faults.len() - 1)
            }
            Op::Zero(index) => {
                self.tape.equations.push(self.call(&graph.equations[index]));
                Kind::Zero(self.tape.equations.len() - 1)
            }
            Op::Fitted(index) => {
                self.tape.fitted.push(self.call(&graph.fitted[index]));
                Kind::Fitted(self.tape.fitted.len() - 1)
            }
        }
    }

    /// A constant exponent from 0 to below 1 gets a series, which it shares with the last if that is equal.
    fn kind_of_power(&mut self, exponent: Val) -> Kind {
        let Some(power) = exponent.constant().filter(|power| (0.0..1.0).contains(power)) else {
            return Kind::Binary(Binary::Power);
        };
        let powers = &mut self.tape.powers;
        if powers.last().is_none_or(|last| last.power != power) {
            powers.push(PowerNearOne::new(power));
        }
        Kind::FractionalPower(powers.len() - 1)
    }

    /// A call of the graph as a call of the tape.
    fn call<Function: Clone>(&self, call: &Call<Function, Val>) -> Call<Function, Operand> {
        let operands = call.operands.iter().map(|val| self.operand(*val)).collect();
        Call { function: call.function.clone(), operands }
    }
}
