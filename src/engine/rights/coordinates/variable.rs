//! The things that a stage's value may depend on.

use crate::engine::rights::symmetry::Symmetries;
use crate::graph::{Leaf, Point, Val};
use crate::market::{Market, Role};

/// Something that is known as a stage begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variable {
    /// One of the market's factors, then or earlier.
    Market(Point),
    /// One of the policy's slots.
    Slot(usize),
}

impl Variable {
    /// The leaf that stands for it in a graph.
    pub(super) fn leaf(self) -> Leaf {
        match self {
            Variable::Market(point) => Leaf::Market(point),
            Variable::Slot(slot) => Leaf::Slot(slot),
        }
    }

    /// Its factor, if it is a value of the market.
    pub(super) fn factor(self) -> Option<usize> {
        match self {
            Variable::Market(point) => Some(point.factor),
            Variable::Slot(_) => None,
        }
    }

    /// Whether it is the logarithm of a price.
    pub(super) fn is_log_price(self, market: &Market) -> bool {
        self.factor().is_some_and(|factor| market.factors[factor].role == Role::Price)
    }

    /// The level to which it is moved if it is a pivot.
    pub(super) fn standard_level(self) -> Val {
        match self {
            Variable::Market(_) => Val::ZERO,
            Variable::Slot(_) => Val::ONE,
        }
    }

    /// The place of its power in a symmetry.
    pub(super) fn place_in(self, symmetries: &Symmetries) -> usize {
        match self {
            Variable::Market(point) => point.factor,
            Variable::Slot(slot) => symmetries.place_of_slot(slot),
        }
    }
}
