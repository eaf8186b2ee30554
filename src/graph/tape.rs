//! A graph's live nodes as straight-line code, with registers reused as early as possible.

use std::sync::Arc;

use super::{Binary, Graph, Leaf, NodeId, Op, Origin, Unary, Val};
use crate::diagnostic::Problem;
use crate::numerics::fitted::Fitted;
use crate::numerics::lanes::Lanes;
use crate::numerics::surface::Atom;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Address {
    /// Lanes of zeros: the operand is its offset.
    Nowhere,
    /// In memory that the tape only reads.
    Input(u32),
    Register(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub address: Address,
    pub scale: f64,
    pub offset: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Copy,
    Unary(Unary),
    Binary(Binary),
    /// a + b·c, where the product has no other user.
    AddProduct(Binary),
    Select,
    Fitted(usize),
    Fault(usize),
    /// A hash of the path's key, which is the operand.
    Uniform,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub kind: Kind,
    pub target: usize,
    pub operands: [Operand; 3],
}

#[derive(Clone, Debug, Default)]
pub struct Tape {
    pub(super) instructions: Vec<Instruction>,
    pub(super) fitted: Vec<(Arc<Fitted>, Vec<Operand>)>,
    origins: Vec<Origin>,
    faults: Vec<String>,
    pub(super) registers: usize,
    /// Where the results are once the tape has run.
    pub outputs: Vec<Operand>,
}

/// A thread's working memory.
#[derive(Default)]
pub struct Registers {
    pub lanes: Vec<Lanes>,
    pub(super) room: Vec<Atom>,
}

impl Registers {
    pub fn reserve(&mut self, count: usize) {
        if self.lanes.len() < count {
            self.lanes.resize(count, Lanes::ZERO);
        }
    }
}

const UNUSED: Operand = Operand { address: Address::Nowhere, scale: 0.0, offset: 0.0 };

/// What the compiler knows of a node.
#[derive(Clone, Copy)]
struct Usage {
    address: Address,
    /// Reads still to come. Given nodes and outputs hold one for ever.
    readers: u32,
    is_given: bool,
    /// Computed within its only reader.
    is_fused: bool,
    /// The date of the latest input that it needs.
    due: f64,
}

impl Tape {
    /// Compiles `outputs`, and `stores` into their registers. `place` says where a node is given,
    /// as every leaf must be; registers from `first_free` on are the tape's own.
    pub fn compile(
        graph: &Graph,
        outputs: &[Val],
        stores: &[(Val, usize)],
        first_free: usize,
        mut place: impl FnMut(NodeId) -> Option<Address>,
    ) -> Tape {
        let fresh =
            Usage { address: Address::Nowhere, readers: 0, is_given: false, is_fused: false, due: 0.0 };
        let mut usage = vec![fresh; graph.len()];
        let roots = || outputs.iter().copied().chain(stores.iter().map(|store| store.0));
        let mut nodes = graph.reachable_above(roots(), |node| {
            let address = place(node);
            (usage[node].address, usage[node].is_given) =
                (address.unwrap_or(Address::Nowhere), address.is_some());
            address.is_some()
        });
        roots().filter_map(Val::node).for_each(|node| usage[node].readers += 1);
        for &node in &nodes {
            if usage[node].is_given {
                // A draw is given only the key from which to compute it.
                usage[node].readers += u32::from(!matches!(graph.op(node), Op::Leaf(Leaf::Draw(_))));
                usage[node].due = graph.origin_of(node).time;
                continue;
            }
            graph.for_operands(node, |operand| {
                if let Some(operand) = operand.node() {
                    usage[operand].readers += 1;
                    usage[node].due = usage[node].due.max(usage[operand].due);
                }
            });
        }
        // Date by date, so that a sum that was built afterwards does not keep all its terms waiting.
        nodes.sort_by(|a, b| usage[*a].due.total_cmp(&usage[*b].due));

        let mut compiler = Compiler {
            graph,
            usage,
            free: vec![],
            read: vec![],
            tape: Tape {
                registers: first_free,
                instructions: Vec::with_capacity(nodes.len()),
                origins: Vec::with_capacity(nodes.len()),
                ..Tape::default()
            },
        };
        nodes.iter().for_each(|node| compiler.mark_fused(*node));
        let copies: Vec<_> = stores.iter().filter(|store| !compiler.pin(store.0, store.1)).collect();
        nodes.iter().for_each(|node| compiler.emit(*node));
        for (val, target) in copies {
            let operands = [compiler.operand(*val), UNUSED, UNUSED];
            let origin = val.node().map_or(Origin::default(), |node| graph.origin_of(node));
            compiler.tape.push(Instruction { kind: Kind::Copy, target: *target, operands }, origin);
        }
        Tape { outputs: outputs.iter().map(|val| compiler.operand(*val)).collect(), ..compiler.tape }
    }

    fn push(&mut self, instruction: Instruction, origin: Origin) {
        self.instructions.push(instruction);
        self.origins.push(origin);
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        let cost = |instruction: &Instruction| match instruction.kind {
            Kind::Unary(_) | Kind::Binary(Binary::Power) => 6,
            Kind::Binary(Binary::Divide) | Kind::Uniform => 2,
            Kind::Fitted(index) => self.fitted[index].0.cost(),
            _ => 1,
        };
        self.instructions.iter().map(cost).sum()
    }

    /// The inputs that it reads.
    pub fn inputs(&self) -> Vec<usize> {
        let of_fitted = self.fitted.iter().flat_map(|fitted| &fitted.1);
        let operands = self
            .instructions
            .iter()
            .flat_map(|instruction| &instruction.operands)
            .chain(of_fitted)
            .chain(&self.outputs);
        let mut inputs: Vec<_> =
            operands
                .filter_map(|operand| {
                    if let Address::Input(input) = operand.address { Some(input as usize) } else { None }
                })
                .collect();
        inputs.sort_unstable();
        inputs.dedup();
        inputs
    }

    /// Runs again to find why `operand` is not finite in `lane`. The error is the address of an
    /// input that was already at fault.
    pub fn blame(
        &self,
        inputs: &[Lanes],
        registers: &mut Registers,
        operand: Operand,
        lane: usize,
    ) -> Result<Problem, Address> {
        let mut causes: Vec<Option<Result<Problem, Address>>> = vec![None; self.registers];
        let value = |operand: Operand, registers: &Registers| operand.view(inputs, &registers.lanes).at(lane);
        let inherited = |operand: Operand, registers: &Registers, causes: &[Option<_>]| {
            let raw = value(Operand { scale: 1.0, offset: 0.0, ..operand }, registers);
            (!raw.is_finite()).then(|| match operand.address {
                Address::Register(index) => causes[index as usize].clone().unwrap_or(Err(operand.address)),
                address => Err(address),
            })
        };
        let mut last = Origin::default();
        for (instruction, origin) in self.instructions.iter().zip(&self.origins) {
            self.execute(std::slice::from_ref(instruction), inputs, registers);
            if operand.address == Address::Register(instruction.target as u32) {
                last = *origin;
            }
            if registers.lanes[instruction.target][lane].is_finite() {
                continue;
            }
            let [a, b, c] = instruction.operands;
            let (x, y) = (value(a, registers), value(b, registers));
            let (read, cause): (&[Operand], &str) = match instruction.kind {
                Kind::Unary(op) => (&[a], op.failure(x)),
                Kind::Binary(op) => (&[a, b], op.failure(x, y)),
                Kind::Select => (&[a, if x == 0.0 { c } else { b }], "overflow"),
                Kind::AddProduct(Binary::Weigh) if y == 0.0 => (&[a], "overflow"),
                Kind::Fitted(index) => (&self.fitted[index].1, "overflow"),
                Kind::Fault(index) => (&[], &self.faults[index]),
                _ => (&[a, b, c], "overflow"),
            };
            let earlier = read.iter().find_map(|operand| inherited(*operand, registers, &causes));
            causes[instruction.target] = earlier.or_else(|| Some(Ok(origin.blame(cause))));
        }
        inherited(operand, registers, &causes).unwrap_or_else(|| Ok(last.blame("overflow")))
    }
}

struct Compiler<'a> {
    graph: &'a Graph,
    usage: Vec<Usage>,
    free: Vec<usize>,
    /// Room for the operands of the node in hand.
    read: Vec<Val>,
    tape: Tape,
}

impl Compiler<'_> {
    fn operand(&self, val: Val) -> Operand {
        let address = val.node().map_or(Address::Nowhere, |node| self.usage[node].address);
        Operand { address, scale: val.scale, offset: val.offset }
    }

    fn mark_fused(&mut self, node: NodeId) {
        if let Op::Binary(Binary::Add, a, b) = self.graph.op(node) {
            let is_lone_product = |term: &NodeId| {
                self.usage[*term].readers == 1
                    && !self.usage[*term].is_given
                    && matches!(self.graph.op(*term), Op::Binary(Binary::Multiply | Binary::Weigh, ..))
            };
            if let Some(product) = [b, a]
                .into_iter()
                .filter(|term| term.offset == 0.0)
                .filter_map(Val::node)
                .find(is_lone_product)
            {
                self.usage[product].is_fused = true;
            }
        }
    }

    /// Has a stored value computed straight into its register, where it needs no scaling.
    fn pin(&mut self, val: Val, target: usize) -> bool {
        let node =
            val.node().filter(|node| val == Val::of(*node) && self.usage[*node].address == Address::Nowhere);
        node.inspect(|node| self.usage[*node].address = Address::Register(target as u32)).is_some()
    }

    fn emit(&mut self, node: NodeId) {
        let Usage { address, is_given, is_fused, .. } = self.usage[node];
        let op = self.graph.op(node);
        let mut read = std::mem::take(&mut self.read);
        read.clear();
        let mut operands = [UNUSED; 3];
        let mut origin = self.graph.origin_of(node);
        let kind = match op {
            Op::Leaf(Leaf::Draw(index)) => {
                operands[0] = Operand { address, scale: 1.0, offset: index as f64 };
                self.usage[node].address = Address::Nowhere;
                Kind::Uniform
            }
            _ if is_given || is_fused => return self.read = read,
            Op::Leaf(leaf) => unreachable!("{leaf:?} was given no place"),
            Op::Unary(op, _) => Kind::Unary(op),
            Op::Select(..) => Kind::Select,
            Op::Binary(op, a, b) => {
                let fused = |val: &(Val, Val)| val.0.node().is_some_and(|node| self.usage[node].is_fused);
                match [(a, b), (b, a)]
                    .into_iter()
                    .find(fused)
                    .map(|(product, sum)| (self.graph.op_of(product), product, sum))
                {
                    Some((Some(Op::Binary(inner, x, y)), product, sum)) => {
                        read.extend([sum, x, y.affine(product.scale, 0.0)]);
                        origin = product.node().map_or(origin, |node| self.graph.origin_of(node));
                        Kind::AddProduct(inner)
                    }
                    _ => Kind::Binary(op),
                }
            }
            Op::Fault(index) => {
                self.tape.faults.push(self.graph.faults[index].clone());
                Kind::Fault(self.tape.faults.len() - 1)
            }
            Op::Fitted(index) => {
                let (fitted, inputs) = &self.graph.fitted[index];
                let inputs = inputs.iter().map(|val| self.operand(*val)).collect();
                self.tape.fitted.push((fitted.clone(), inputs));
                Kind::Fitted(self.tape.fitted.len() - 1)
            }
        };
        if read.is_empty() {
            self.graph.for_operands(node, |operand| read.push(operand));
        }
        operands.iter_mut().zip(&read).for_each(|(operand, val)| *operand = self.operand(*val));
        let target = match self.usage[node].address {
            Address::Register(pinned) => pinned as usize,
            _ => self.free.pop().unwrap_or_else(|| {
                self.tape.registers += 1;
                self.tape.registers - 1
            }),
        };
        self.usage[node].address = Address::Register(target as u32);
        self.tape.push(Instruction { kind, target, operands }, origin);
        // Freed only now, so that no instruction writes a register that it reads.
        for operand in read.iter().filter_map(|operand| operand.node()) {
            self.usage[operand].readers -= 1;
            if let Usage { readers: 0, address: Address::Register(register), .. } = self.usage[operand] {
                self.free.push(register as usize);
            }
        }
        self.read = read;
    }
}
