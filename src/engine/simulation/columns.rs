//! The table through which the market's paths reach the contract's tapes.

use rustc_hash::FxHashMap;

use crate::graph::{Address, Graph, Leaf, Moment, NodeId, Op, Point, Tape, Unary, Val};

/// What one column holds for each path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Observation {
    Factor(Point),
    /// exp(factor), a price, or exp(−factor), a discount: worked out once for all policies.
    Exponential {
        point: Point,
        is_inverse: bool,
    },
    Shock {
        motion: usize,
        from: Moment,
        to: Moment,
    },
    /// A number of the path's own, from which its draws are made.
    Key,
    Half,
}

impl Observation {
    /// When it becomes known, unless it is known from the start.
    pub fn time(self) -> Option<f64> {
        match self {
            Observation::Factor(point) | Observation::Exponential { point, .. } => Some(point.time.years()),
            Observation::Shock { to, .. } => Some(to.years()),
            Observation::Key | Observation::Half => None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Columns {
    pub list: Vec<Observation>,
    places: FxHashMap<Observation, usize>,
}

impl Columns {
    pub fn place(&mut self, observation: Observation) -> usize {
        *self.places.entry(observation).or_insert_with(|| {
            self.list.push(observation);
            self.list.len() - 1
        })
    }

    pub fn find(&self, observation: Observation) -> Option<usize> {
        self.places.get(&observation).copied()
    }
}

/// Where a tape finds the market: in columns that grow to fit it, or in ones already laid out.
pub trait MarketColumns {
    fn column(&mut self, graph: &Graph, node: NodeId) -> Option<usize>;

    /// A tape that reads the market from the columns, and its `slots` from the first registers.
    fn compile(&mut self, graph: &Graph, outputs: &[Val], slots: usize) -> Tape {
        Tape::compile(graph, outputs, &[], slots, |node| match graph.op(node) {
            Op::Leaf(Leaf::Slot(slot)) => Some(Address::Register(slot as u32)),
            _ => self.column(graph, node).map(|column| Address::Input(column as u32)),
        })
    }
}

impl MarketColumns for Columns {
    fn column(&mut self, graph: &Graph, node: NodeId) -> Option<usize> {
        observation(graph, node).map(|observation| self.place(observation))
    }
}

impl MarketColumns for &Columns {
    fn column(&mut self, graph: &Graph, node: NodeId) -> Option<usize> {
        self.find(observation(graph, node)?)
    }
}

pub(super) fn observation(graph: &Graph, node: NodeId) -> Option<Observation> {
    match graph.op(node) {
        Op::Leaf(Leaf::Market(point)) => Some(Observation::Factor(point)),
        Op::Leaf(Leaf::Shock { motion, from, to }) => Some(Observation::Shock { motion, from, to }),
        Op::Leaf(Leaf::Draw(_)) => Some(Observation::Key),
        Op::Leaf(Leaf::Half) => Some(Observation::Half),
        Op::Unary(Unary::Exp, power) if power.offset == 0.0 && power.scale.abs() == 1.0 => {
            match graph.op_of(power)? {
                Op::Leaf(Leaf::Market(point)) => {
                    Some(Observation::Exponential { point, is_inverse: power.scale < 0.0 })
                }
                _ => None,
            }
        }
        _ => None,
    }
}
