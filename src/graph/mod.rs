//! Formulas in what is not yet known: the form in which plans, market schemes and fitted
//! policies are built, analysed and run.
//!
//! - A **node** is one operation in a [`Graph`]. Equal operations share a node, and operands always
//!   come before their users.
//! - A **leaf** is a node that stands for an input: a market value, a random number, a var, or
//!   a number that differs among the policies of a shared plan.
//! - A [`Val`] is `scale · node + offset`, or just a number. Arithmetic with constants therefore
//!   makes no node, and costs nothing when the graph is run.
//! - A [`Tape`] is the live part of a graph as straight-line code over blocks of paths.

mod adjoint;
mod arithmetic;
mod as_written;
mod cells;
mod compiler;
mod copying;
mod draw_noise;
mod equation;
mod functions;
mod interval;
mod kernels;
mod operations;
mod partials;
mod separation;
mod tape;

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

pub use adjoint::{Adjoints, Given, Reversible};
pub use cells::CellTable;
pub use draw_noise::Draw;
pub use functions::OptionTerms;
pub use operations::{Binary, Unary};
pub use partials::Jumps;
pub use tape::{Address, Operand, Registers, Tape};

use self::equation::Equation;
use crate::diagnostic::{Problem, Span, short};
use crate::numerics::fitted::Fitted;

pub type NodeId = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Val {
    node: u32,
    pub scale: f64,
    pub offset: f64,
}

impl Eq for Val {}

impl Default for Val {
    fn default() -> Val {
        Val::ZERO
    }
}

impl Hash for Val {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        // Adding zero makes −0 hash as 0, which it equals.
        (self.node, (self.scale + 0.0).to_bits(), (self.offset + 0.0).to_bits()).hash(hasher);
    }
}

impl From<f64> for Val {
    fn from(number: f64) -> Val {
        Val { node: u32::MAX, scale: 0.0, offset: number }
    }
}

impl From<bool> for Val {
    fn from(truth: bool) -> Val {
        f64::from(u8::from(truth)).into()
    }
}

impl Val {
    pub const ZERO: Val = Val { node: u32::MAX, scale: 0.0, offset: 0.0 };
    pub const ONE: Val = Val { offset: 1.0, ..Val::ZERO };

    pub fn of(node: NodeId) -> Val {
        Val { node: node as u32, scale: 1.0, offset: 0.0 }
    }

    pub fn node(self) -> Option<NodeId> {
        (self.node != u32::MAX).then_some(self.node as usize)
    }

    pub fn constant(self) -> Option<f64> {
        self.node().is_none().then_some(self.offset)
    }

    /// `scale · self + offset`, for numbers that cannot overflow.
    pub fn affine(self, scale: f64, offset: f64) -> Val {
        let val = Val { node: self.node, scale: self.scale * scale, offset: self.offset * scale + offset };
        if val.scale == 0.0 || val.node == u32::MAX { val.offset.into() } else { val }
    }

    /// The opposite of a condition. Conditions are 1 or 0.
    pub fn not(self) -> Val {
        self.affine(-1.0, 1.0)
    }
}

/// A time that can be a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Moment(u64);

impl Moment {
    const SIGN: u64 = 1 << 63;
    pub const ZERO: Moment = Moment(Moment::SIGN);

    /// The bits are turned so that they sort as the numbers do. Adding zero makes −0 into 0.
    pub fn at(years: f64) -> Moment {
        let bits = (years + 0.0).to_bits();
        Moment(if bits & Moment::SIGN == 0 { bits | Moment::SIGN } else { !bits })
    }

    pub fn years(self) -> f64 {
        f64::from_bits(if self.0 & Moment::SIGN == 0 { !self.0 } else { self.0 ^ Moment::SIGN })
    }
}

/// One of the market's factors at one time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Point {
    pub time: Moment,
    pub factor: usize,
}

/// What a shared plan is told of each policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// The policy's number in a column of its book.
    Column(usize),
    /// A tabulated formula, so many steps after the valuation date.
    Tabulated { series: usize, step: usize },
    /// A small move in one of the inputs that derivatives are wanted in. It is zero.
    Nudge(usize),
    /// No number: a policy whose result depends on it is planned alone, which says what is wrong.
    Void,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Leaf {
    Policy(Input),
    Market(Point),
    /// The level of one of the market's independent Brownian motions.
    Motion {
        motion: usize,
        time: Moment,
    },
    /// Its move between two times.
    Shock {
        motion: usize,
        from: Moment,
        to: Moment,
    },
    /// The state, the time of entering it, or a var, as a stage of the plan begins.
    Slot(usize),
    /// A uniform random number of the path's own.
    Draw(usize),
    /// What a `root` is solving for, until its formula has been taken out of the graph.
    Unknown(usize),
    /// 1 on the second half of a file's paths, and 0 on the first.
    Half,
    /// The leaves of a model's dynamics, which hold at any time.
    Time,
    Factor {
        factor: usize,
        lag: Moment,
    },
    /// The deterministic part of the short rate, and its integral.
    Shift {
        lag: Moment,
    },
    Accrued {
        lag: Moment,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Leaf(Leaf),
    Unary(Unary, Val),
    Binary(Binary, Val, Val),
    Select(Val, Val, Val),
    /// An index into the graph's tables, and the two keys.
    Cell(usize, Val, Val),
    /// An index into the graph's fitted functions.
    Fitted(usize),
    /// The zero of one of the graph's equations.
    Zero(usize),
    /// An error, raised only if a result comes to depend on it: an index into the graph's faults.
    Fault(usize),
}

/// Whether a value differs among the policies of a shared plan, among paths, or both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dependence(u8);

impl Dependence {
    pub const POLICY: Dependence = Dependence(1);
    pub const PATH: Dependence = Dependence(2);
    pub const BOTH: Dependence = Dependence(3);

    pub fn has(self, other: Dependence) -> bool {
        self.0 & other.0 != 0
    }
}

/// The formula and the date that a node was first made for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin {
    pub span: Span,
    pub time: f64,
}

impl Origin {
    pub fn blame(self, cause: &str) -> Problem {
        Problem::error(format!("{cause} at t = {}", short(self.time))).at(self.span)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<(Op, Origin)>,
    dependences: Vec<Dependence>,
    /// Each node under half of its hash, which spares hashing it again as the table grows.
    known: HashTable<(u32, u32)>,
    fitted: Vec<(Arc<Fitted>, Vec<Val>)>,
    equations: Vec<(Arc<Equation>, Vec<Val>)>,
    tables: Vec<Arc<CellTable>>,
    faults: Vec<String>,
    /// Stamped on new nodes.
    pub origin: Origin,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn op(&self, node: NodeId) -> Op {
        self.nodes[node].0
    }

    pub fn origin_of(&self, node: NodeId) -> Origin {
        self.nodes[node].1
    }

    /// The operation under a value's scale and offset.
    pub fn op_of(&self, val: Val) -> Option<Op> {
        val.node().map(|node| self.op(node))
    }

    pub fn dependence(&self, val: Val) -> Dependence {
        val.node().map_or(Dependence::default(), |node| self.dependences[node])
    }

    /// Whether a value differs among policies, and is the same on all paths.
    pub fn is_open(&self, val: Val) -> bool {
        self.dependence(val) == Dependence::POLICY
    }

    /// A graph with room for so many nodes.
    pub fn with_capacity(nodes: usize) -> Graph {
        Graph { nodes: Vec::with_capacity(nodes), known: HashTable::with_capacity(nodes), ..Graph::default() }
    }

    #[inline(always)]
    fn look_up(&self, op: &Op) -> Result<Val, u32> {
        let hash = FxBuildHasher.hash_one(op) as u32;
        let found =
            self.known.find(widened(hash), |known| known.1 == hash && self.nodes[known.0 as usize].0 == *op);
        found.map(|known| Val::of(known.0 as usize)).ok_or(hash)
    }

    fn intern(&mut self, op: Op) -> Val {
        self.look_up(&op).unwrap_or_else(|hash| {
            self.known
                .insert_unique(widened(hash), (self.nodes.len() as u32, hash), |known| widened(known.1));
            let node = self.nodes.len();
            self.nodes.push((op, self.origin));
            let mut dependence = match op {
                Op::Leaf(Leaf::Policy(_)) => Dependence::POLICY,
                Op::Leaf(_) => Dependence::PATH,
                _ => Dependence::default(),
            };
            self.for_operands(node, |operand| dependence.0 |= self.dependence(operand).0);
            self.dependences.push(dependence);
            Val::of(node)
        })
    }

    pub fn leaf(&mut self, leaf: Leaf) -> Val {
        self.intern(Op::Leaf(leaf))
    }

    pub fn find(&self, leaf: Leaf) -> Option<Val> {
        self.look_up(&Op::Leaf(leaf)).ok()
    }

    pub fn fault(&mut self, cause: impl Into<String>) -> Val {
        self.faults.push(cause.into());
        self.intern(Op::Fault(self.faults.len() - 1))
    }

    /// The value of a policy that cannot be valued by a shared plan.
    pub fn void(&mut self) -> Val {
        self.leaf(Leaf::Policy(Input::Void))
    }

    pub fn cell(&mut self, table: &Arc<CellTable>, row: Val, column: Val) -> Val {
        let known = row.constant().zip(column.constant()).map(|(row, column)| table.at(row, column));
        if let Some(number) = known {
            return if number.is_nan() { self.void() } else { number.into() };
        }
        let index = self.tables.iter().position(|known| Arc::ptr_eq(known, table)).unwrap_or_else(|| {
            self.tables.push(table.clone());
            self.tables.len() - 1
        });
        self.intern(Op::Cell(index, row, column))
    }

    pub fn fitted(&mut self, fitted: &Arc<Fitted>, inputs: &[Val]) -> Val {
        // An input that nothing reads need not be computed.
        let mut used = inputs.to_vec();
        for (place, input) in used.iter_mut().enumerate() {
            if !fitted.reads(place) {
                *input = Val::ZERO;
            }
        }
        if let Some(numbers) = used.iter().map(|x| x.constant()).collect::<Option<Vec<_>>>() {
            return fitted.at(&numbers).into();
        }
        let mut recent = self.fitted.iter().enumerate().rev().take(64);
        let known =
            recent.find(|(_, known)| Arc::ptr_eq(&known.0, fitted) && known.1 == used).map(|found| found.0);
        let index = known.unwrap_or_else(|| {
            self.fitted.push((fitted.clone(), used));
            self.fitted.len() - 1
        });
        self.intern(Op::Fitted(index))
    }

    #[inline]
    pub fn for_operands(&self, node: NodeId, visit: impl FnMut(Val)) {
        match self.nodes[node].0 {
            Op::Unary(_, a) => [a].into_iter().for_each(visit),
            Op::Binary(_, a, b) | Op::Cell(_, a, b) => [a, b].into_iter().for_each(visit),
            Op::Select(a, b, c) => [a, b, c].into_iter().for_each(visit),
            Op::Fitted(index) => self.fitted[index].1.iter().copied().for_each(visit),
            Op::Zero(index) => self.equations[index].1.iter().copied().for_each(visit),
            Op::Leaf(_) | Op::Fault(_) => {}
        }
    }

    pub fn operands(&self, node: NodeId) -> Vec<Val> {
        let mut operands = vec![];
        self.for_operands(node, |operand| operands.push(operand));
        operands
    }

    /// The nodes that `roots` depend on, operands first.
    pub fn reachable(&self, roots: impl IntoIterator<Item = Val>) -> Vec<NodeId> {
        self.reachable_above(roots, |_| false)
    }

    /// The same, without looking below the nodes for which `is_given` holds.
    pub fn reachable_above(
        &self,
        roots: impl IntoIterator<Item = Val>,
        mut is_given: impl FnMut(NodeId) -> bool,
    ) -> Vec<NodeId> {
        let mut is_live = vec![false; self.len()];
        roots.into_iter().filter_map(Val::node).for_each(|root| is_live[root] = true);
        // Operands come before their users, so one sweep backwards finds them all.
        let mut found = Vec::with_capacity(self.len().min(64));
        for node in (0..self.len()).rev() {
            if is_live[node] {
                found.push(node);
                if !is_given(node) {
                    self.for_operands(node, |operand| {
                        operand.node().into_iter().for_each(|operand| is_live[operand] = true)
                    });
                }
            }
        }
        found.reverse();
        found
    }

    pub fn leaves(&self, roots: impl IntoIterator<Item = Val>) -> Vec<Leaf> {
        let nodes = self.reachable(roots).into_iter();
        nodes.filter_map(|node| if let Op::Leaf(leaf) = self.op(node) { Some(leaf) } else { None }).collect()
    }

    /// Why a node has no value on any path, if that is so.
    pub fn failure(&self, node: NodeId) -> Option<Problem> {
        let cause = match self.op(node) {
            Op::Fault(index) => &self.faults[index],
            Op::Unary(op, a) => op.failure(a.constant()?),
            Op::Binary(Binary::Divide, _, Val::ZERO) => Binary::Divide.failure(1.0, 0.0),
            Op::Binary(op, a, b) => op.failure(a.constant()?, b.constant()?),
            _ => return None,
        };
        Some(self.origin_of(node).blame(cause))
    }

    /// The first such failure under `roots`.
    pub fn failure_in(&self, roots: &[Val]) -> Option<Problem> {
        self.reachable(roots.iter().copied()).into_iter().find_map(|node| self.failure(node))
    }

    /// Evaluates `nodes`, as [`Graph::reachable`] lists them, for one set of leaves.
    pub fn evaluate(&self, nodes: &[NodeId], values: &mut Numbers, mut leaf: impl FnMut(Leaf) -> f64) {
        values.0.resize(nodes.last().map_or(0, |last| last + 1), 0.0);
        for &node in nodes {
            values.0[node] = match self.op(node) {
                Op::Leaf(which) => leaf(which),
                Op::Unary(op, a) => op.exact(values.of(a)),
                Op::Binary(op, a, b) => op.exact(values.of(a), values.of(b)),
                Op::Select(a, b, c) => operations::select(values.of(a), values.of(b), values.of(c)),
                Op::Cell(table, a, b) => self.tables[table].at(values.of(a), values.of(b)),
                Op::Fault(_) => f64::NAN,
                Op::Zero(index) => {
                    let (equation, operands) = &self.equations[index];
                    equation.at(&operands.iter().map(|x| values.of(*x)).collect::<Vec<_>>())
                }
                Op::Fitted(index) => {
                    let (fitted, inputs) = &self.fitted[index];
                    fitted.at(&inputs.iter().map(|x| values.of(*x)).collect::<Vec<_>>())
                }
            };
        }
    }
}

fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// What [`Graph::evaluate`] found for each node.
#[derive(Default)]
pub struct Numbers(Vec<f64>);

impl Numbers {
    pub fn of(&self, val: Val) -> f64 {
        val.node().map_or(val.offset, |node| self.0[node] * val.scale + val.offset)
    }
}
