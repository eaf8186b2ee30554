//! Formulas in what is not yet known: the form in which plans, market schemes and fitted
//! strategies are built, analysed and run.
//!
//! - A **node** is one operation in a [`Graph`]. Equal operations share a node, and operands always
//!   come before their users.
//! - A **leaf** is a node that stands for an input: a market value, a random number, a var, or
//!   a number that differs among the policies of a shared plan.
//! - A [`Val`] is `scale · node + offset`, or just a number. Arithmetic with constants therefore
//!   makes no node, and costs nothing when the graph is run.
//! - A **condition** is a value that is 1 where it holds and 0 elsewhere.
//! - A value is **open** if it differs among the policies of a shared plan, but not among paths.
//! - A **fault** is a node that stands for an error. It is NaN when it is run, and so is whatever
//!   depends on it.
//! - A [`Tape`] is the live part of a graph as straight-line code. It runs on a block of **lanes**,
//!   which are paths or policies.
//! - A tape reads **inputs**, which have a number for each lane, and **coefficients**, which are the
//!   open values of one policy and the same in all lanes. It writes **registers**.
//!
//! | Job | Modules |
//! |---|---|
//! | What a graph is made of | `value`, `leaf`, `operations`, `cells` |
//! | Building one | `folding`, `arithmetic`, `as_written`, `functions`, `equation` |
//! | Reading one | `traversal`, `evaluation`, `interval` |
//! | Rewriting one | `copying`, `separation`, `draw_noise` |
//! | Running one as a tape | `compiler`, `tape`, `memory`, `kernels`, `blame` |
//! | Running a tape backwards | `reversible`, `adjoint`, `partials` |

mod adjoint;
mod arithmetic;
mod as_written;
mod blame;
mod cells;
mod compiler;
mod copying;
mod draw_noise;
mod equation;
mod evaluation;
mod folding;
mod functions;
mod interval;
mod kernels;
mod leaf;
mod memory;
mod operations;
mod partials;
mod reversible;
mod separation;
mod tape;
#[cfg(test)]
mod testing;
mod traversal;
mod value;

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

pub use adjoint::Adjoints;
pub use cells::DenseLookup;
pub use draw_noise::Draw;
pub use evaluation::Numbers;
pub use functions::OptionTerms;
pub use leaf::{Input, Leaf, Moment, Point};
pub use operations::{Binary, Unary};
pub use partials::Jumps;
pub use reversible::{Given, Reversible};
pub use tape::{Address, Operand, Registers, Tape};
pub use value::{NodeId, Val};

use self::tape::Equation;
use crate::diagnostic::{Problem, Span, short};
use crate::numerics::fitted::Fitted;

/// How many of the latest calls of fitted functions are searched for one that a new call repeats.
/// Repeating an older one only costs a node.
const RECENT_CALLS: usize = 64;

/// What a node computes, and from which operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Leaf(Leaf),
    Unary(Unary, Val),
    Binary(Binary, Val, Val),
    /// A condition, the value where it holds, and the value elsewhere.
    Select(Val, Val, Val),
    /// An index into the graph's tables, and the two keys.
    Cell(usize, Val, Val),
    /// An index into the graph's calls of fitted functions.
    Fitted(usize),
    /// The zero of an equation: an index into the graph's equations.
    Zero(usize),
    /// An error, raised only if a result comes to depend on it: an index into the graph's faults.
    Fault(usize),
}

/// Whether a value differs among the policies of a shared plan, among paths, or both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dependence(u8);

impl Dependence {
    /// The value is the same for all policies and on all paths. This is the default.
    const NONE: Dependence = Dependence(0);
    /// The value differs among policies only.
    pub const POLICY: Dependence = Dependence(1);
    /// The value differs among paths only.
    pub const PATH: Dependence = Dependence(2);
    /// The value differs among policies and among paths.
    pub const BOTH: Dependence = Dependence(3);

    /// Whether the value differs in any of the ways that `other` names.
    pub fn has(self, other: Dependence) -> bool {
        self.0 & other.0 != 0
    }
}

/// The formula and the date that a node was first made for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin {
    pub span: Span,
    /// In years. It is NaN in a model's dynamics, which hold at any time.
    pub time: f64,
}

impl Origin {
    /// An error that gives `cause` and the date, and points at the formula.
    pub fn blame(self, cause: &str) -> Problem {
        Problem::error(format!("{cause} at t = {}", short(self.time))).at(self.span)
    }
}

#[derive(Clone, Debug)]
struct Node {
    op: Op,
    origin: Origin,
}

/// A node's entry in the table that finds it by its operation.
#[derive(Clone, Debug)]
struct Entry {
    node: u32,
    /// Half of the operation's hash. Keeping it spares hashing the node again as the table grows.
    hash: u32,
}

/// A function with more operands than an [`Op`] or an instruction has room for.
#[derive(Clone, Debug)]
struct Call<Function, Argument> {
    function: Function,
    operands: Vec<Argument>,
}

/// A set of formulas that share their common parts. Nodes are only ever added.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    /// One for each node.
    dependences: Vec<Dependence>,
    known: HashTable<Entry>,
    fitted: Vec<Call<Arc<Fitted>, Val>>,
    equations: Vec<Call<Arc<Equation>, Val>>,
    tables: Vec<Arc<DenseLookup>>,
    /// The cause that each fault gives.
    faults: Vec<String>,
    /// The origin that new nodes get.
    pub origin: Origin,
}

impl Graph {
    /// An empty graph with room for so many nodes.
    pub fn with_capacity(nodes: usize) -> Graph {
        Graph { nodes: Vec::with_capacity(nodes), known: HashTable::with_capacity(nodes), ..Graph::default() }
    }

    /// The number of nodes, which is also the id that the next one gets.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// What a node computes.
    pub fn op(&self, node: NodeId) -> Op {
        self.nodes[node].op
    }

    /// The formula and the date that a node was first made for.
    pub fn origin_of(&self, node: NodeId) -> Origin {
        self.nodes[node].origin
    }

    /// The operation under a value's scale and offset, or `None` for a constant.
    pub fn op_of(&self, val: Val) -> Option<Op> {
        val.node().map(|node| self.op(node))
    }

    /// Whether a value differs among policies, among paths, both or neither.
    pub fn dependence(&self, val: Val) -> Dependence {
        val.node().map_or(Dependence::NONE, |node| self.dependences[node])
    }

    /// Whether a value differs among policies, and is the same on all paths.
    pub fn is_open(&self, val: Val) -> bool {
        self.dependence(val) == Dependence::POLICY
    }

    /// The value of a leaf, which is added if the graph does not have it yet.
    pub fn leaf(&mut self, leaf: Leaf) -> Val {
        self.intern(Op::Leaf(leaf))
    }

    /// The value of a leaf, if the graph has it.
    pub fn find(&self, leaf: Leaf) -> Option<Val> {
        let op = Op::Leaf(leaf);
        self.look_up(&op, half_hash(&op))
    }

    /// A new fault, which gives `cause` if a result comes to depend on it.
    pub fn fault(&mut self, cause: impl Into<String>) -> Val {
        self.faults.push(cause.into());
        self.intern(Op::Fault(self.faults.len() - 1))
    }

    /// The value of a policy that cannot be valued by a shared plan.
    pub fn void(&mut self) -> Val {
        self.leaf(Leaf::Policy(Input::Void))
    }

    /// The number that `table` has under two keys. Constant keys without a number give [`Graph::void`].
    pub fn cell(&mut self, table: &Arc<DenseLookup>, row: Val, column: Val) -> Val {
        if let Some(row) = row.constant()
            && let Some(column) = column.constant()
        {
            let number = table.at(row, column);
            return if number.is_nan() { self.void() } else { number.into() };
        }

        let known = self.tables.iter().position(|known| Arc::ptr_eq(known, table));
        let index = known.unwrap_or(self.tables.len());
        if known.is_none() {
            self.tables.push(table.clone());
        }
        self.intern(Op::Cell(index, row, column))
    }

    /// The value of a fitted function at `inputs`, which are in the order that [`Fitted`] describes.
    pub fn fitted(&mut self, fitted: &Arc<Fitted>, inputs: &[Val]) -> Val {
        // An input that nothing reads need not be computed.
        let mut operands = inputs.to_vec();
        for (place, operand) in operands.iter_mut().enumerate() {
            if !fitted.reads(place) {
                *operand = Val::ZERO;
            }
        }
        if let Some(numbers) = Val::constants(&operands) {
            return fitted.at(&numbers).into();
        }

        let is_repeated = |index: &usize| {
            let call = &self.fitted[*index];
            Arc::ptr_eq(&call.function, fitted) && call.operands == operands
        };
        let known = (0..self.fitted.len()).rev().take(RECENT_CALLS).find(is_repeated);
        let index = known.unwrap_or(self.fitted.len());
        if known.is_none() {
            self.fitted.push(Call { function: fitted.clone(), operands });
        }
        self.intern(Op::Fitted(index))
    }

    /// The node that computes `op`, which is added if there is none yet. Nothing is folded.
    fn intern(&mut self, op: Op) -> Val {
        let hash = half_hash(&op);
        if let Some(known) = self.look_up(&op, hash) {
            return known;
        }

        let node = self.nodes.len();
        let entry = Entry { node: node as u32, hash };
        self.known.insert_unique(widened(hash), entry, |entry| widened(entry.hash));
        self.nodes.push(Node { op, origin: self.origin });

        let mut dependence = if let Op::Leaf(leaf) = op {
            if matches!(leaf, Leaf::Policy(_)) { Dependence::POLICY } else { Dependence::PATH }
        } else {
            Dependence::NONE
        };
        self.for_operands(node, |operand| dependence.0 |= self.dependence(operand).0);
        self.dependences.push(dependence);
        Val::of(node)
    }

    #[inline(always)]
    fn look_up(&self, op: &Op, hash: u32) -> Option<Val> {
        let is_match = |entry: &Entry| entry.hash == hash && self.nodes[entry.node as usize].op == *op;
        let entry = self.known.find(widened(hash), is_match)?;
        Some(Val::of(entry.node as usize))
    }
}

#[inline(always)]
fn half_hash(op: &Op) -> u32 {
    FxBuildHasher.hash_one(op) as u32
}

/// Repeats half a hash, since the table reads both the lowest and the highest bits of a whole one.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_depends_on_whatever_its_operands_do() {
        let mut graph = Graph::default();
        let premium = graph.leaf(Leaf::Policy(Input::Column(0)));
        let fund = graph.leaf(Leaf::Market(Point { time: Moment::at(1.0), factor: 0 }));
        let fee = graph.exp(premium);
        let growth = graph.exp(fund);
        let benefit = graph.max(fee, growth);

        assert_eq!(graph.dependence(Val::ONE), Dependence::NONE);
        assert_eq!(graph.dependence(fee), Dependence::POLICY);
        assert_eq!(graph.dependence(growth), Dependence::PATH);
        assert_eq!(graph.dependence(benefit), Dependence::BOTH);
    }
}
