//! The columns through which the market's paths reach the contract's tapes.

use rustc_hash::FxHashMap;

use crate::graph::{Address, Graph, Leaf, Moment, NodeId, Op, Point, Tape, Unary, Val};

/// What one column holds for each path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Observation {
    /// One of the market's factors at one time.
    Factor(Point),
    /// exp(factor), a price, or exp(−factor), a discount: worked out once for all policies.
    Exponential { point: Point, is_inverse: bool },
    /// The move of a Brownian motion between two times.
    Shock { motion: usize, from: Moment, to: Moment },
    /// A number of the path's own, from which its uniform draws are made.
    Key,
    /// 1 on the second half of a file's paths, and 0 on the first.
    Half,
}

impl Observation {
    /// The time in years at which it becomes known, unless it is known from the start.
    pub fn time(self) -> Option<f64> {
        match self {
            Observation::Factor(point) | Observation::Exponential { point, .. } => Some(point.time.years()),
            Observation::Shock { to, .. } => Some(to.years()),
            Observation::Key | Observation::Half => None,
        }
    }

    /// The observation that a node stands for, if a column can hold it.
    pub(super) fn of_node(graph: &Graph, node: NodeId) -> Option<Observation> {
        match graph.op(node) {
            Op::Leaf(Leaf::Market(point)) => Some(Observation::Factor(point)),
            Op::Leaf(Leaf::Shock { motion, from, to }) => Some(Observation::Shock { motion, from, to }),
            Op::Leaf(Leaf::Draw(_)) => Some(Observation::Key),
            Op::Leaf(Leaf::Half) => Some(Observation::Half),
            Op::Unary(Unary::Exp, power) if power.offset == 0.0 && power.scale.abs() == 1.0 => {
                let Op::Leaf(Leaf::Market(point)) = graph.op_of(power)? else { return None };
                Some(Observation::Exponential { point, is_inverse: power.scale < 0.0 })
            }
            // Anything else is worked out by the tape that needs it.
            _ => None,
        }
    }
}

/// The observations that some tapes read, each with a column of its own.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    /// What each column holds.
    pub list: Vec<Observation>,
    places: FxHashMap<Observation, usize>,
}

impl Columns {
    /// The column of an observation, which is added at the end if it is new.
    pub fn place(&mut self, observation: Observation) -> usize {
        *self.places.entry(observation).or_insert_with(|| {
            self.list.push(observation);
            self.list.len() - 1
        })
    }

    /// The column of an observation, if it has one.
    pub fn find(&self, observation: Observation) -> Option<usize> {
        self.places.get(&observation).copied()
    }
}

/// Where a tape finds the market: in [`Columns`] that grow to fit it, or in `&Columns` that are
/// already laid out.
pub trait MarketColumns {
    /// The column from which a node is read, or `None` if the tape must work it out.
    fn column(&mut self, graph: &Graph, node: NodeId) -> Option<usize>;

    /// A tape that reads the market from the columns, and its `slots` from the first registers.
    fn compile(&mut self, graph: &Graph, outputs: &[Val], slots: usize) -> Tape {
        let address = |node: NodeId| {
            if let Op::Leaf(Leaf::Slot(slot)) = graph.op(node) {
                return Some(Address::Register(slot as u32));
            }
            let column = self.column(graph, node)?;
            Some(Address::Input(column as u32))
        };
        Tape::compile(graph, outputs, &[], slots, address)
    }
}

impl MarketColumns for Columns {
    fn column(&mut self, graph: &Graph, node: NodeId) -> Option<usize> {
        let observation = Observation::of_node(graph, node)?;
        Some(self.place(observation))
    }
}

impl MarketColumns for &Columns {
    fn column(&mut self, graph: &Graph, node: NodeId) -> Option<usize> {
        let observation = Observation::of_node(graph, node)?;
        self.find(observation)
    }
}
