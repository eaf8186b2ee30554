//! Changes to the basis that no param need stand for.

use crate::ir::Direction;
use crate::market::{Curve, RateShift};

/// The changes that a run makes to the basis. The default changes nothing.
#[derive(Clone, Default)]
pub struct Stress {
    /// What is added to the rates of interest.
    pub rates: RateShift,
    /// Takes the place of today's yield curve.
    pub curve: Option<Curve>,
    /// A market quantity, and the factor that its price is multiplied by just after the opening.
    pub prices: Vec<(usize, f64)>,
    /// A market quantity, and what is added to its volatility.
    pub volatilities: Vec<(usize, f64)>,
    /// A decrement, and the change in its rate.
    pub decrements: Vec<(usize, Shock)>,
    pub at_once: Vec<MassDecrement>,
    pub flows: Vec<FlowStress>,
    /// A param, and a change in it. Several changes of one param are made in order.
    pub params: Vec<(usize, ParamStress)>,
    /// Takes all randomness out of the market, but keeps today's yield curve.
    pub is_deterministic: bool,
}

/// A decrement that strikes many policies today, as a mass lapse does.
#[derive(Clone)]
pub struct MassDecrement {
    /// One of these decrements strikes.
    pub decrements: Vec<usize>,
    /// The share of the policies that it strikes.
    pub share: f64,
}

/// A change in a decrement wherever it acts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shock {
    /// The factor on the law's own rate: a table's or a `yearly` probability, a `chance`, or a force.
    pub factor: f64,
    /// The most by which the factor may lower the yearly probability.
    pub largest_fall: f64,
    /// What is added to the yearly probability afterwards.
    pub added: f64,
    /// How many years it lasts from the valuation date.
    pub years: f64,
}

/// A change in the amounts that are paid.
#[derive(Clone, Copy, Debug)]
pub struct FlowStress {
    /// The flow that is changed; `None` for every `expense`.
    pub flow: Option<usize>,
    /// What the amounts are multiplied by.
    pub factor: f64,
    /// A further yearly growth from the valuation date, such as 0.01.
    pub growth: f64,
}

impl FlowStress {
    /// Whether it changes a payment in this direction under this flow.
    pub(in crate::plan) fn applies_to(&self, flow: usize, direction: Direction) -> bool {
        match self.flow {
            Some(stressed) => stressed == flow,
            None => direction == Direction::Expense,
        }
    }
}

/// A change in the value of a param.
#[derive(Clone, Copy, Debug)]
pub enum ParamStress {
    Times(f64),
    Plus(f64),
    /// Adds so many times its [`size_of_a_move`](super::size_of_a_move).
    Moved(f64),
}

impl Shock {
    /// The shock that changes nothing.
    pub const NONE: Shock =
        Shock { factor: 1.0, largest_fall: f64::INFINITY, added: 0.0, years: f64::INFINITY };

    /// A lasting factor on the rate.
    pub fn times(factor: f64) -> Shock {
        Shock { factor, ..Shock::NONE }
    }

    /// Whether it is only a lasting factor, which a law can take in itself.
    pub fn is_plain(self) -> bool {
        self == Shock::times(self.factor)
    }
}

impl Stress {
    /// The first of the `changes` that is for this `index`.
    pub fn of<T: Copy>(changes: &[(usize, T)], index: usize) -> Option<T> {
        changes.iter().find(|(own, _)| *own == index).map(|(_, change)| *change)
    }

    /// The shock to a decrement.
    pub fn on(&self, decrement: usize) -> Shock {
        Stress::of(&self.decrements, decrement).unwrap_or(Shock::NONE)
    }

    /// The factor on a law's rate. That of a shock which is not plain applies only where it `is_shocked`.
    pub fn factor_on(&self, decrement: usize, is_shocked: bool) -> f64 {
        let shock = self.on(decrement);
        if is_shocked || shock.is_plain() { shock.factor } else { 1.0 }
    }

    /// Whether any of it acts on the steps of a plan, rather than on laws, params or the market.
    pub fn needs_steps(&self) -> bool {
        !self.at_once.is_empty()
            || !self.flows.is_empty()
            || self.decrements.iter().any(|(_, shock)| !shock.is_plain())
    }

    /// Whether a policy that is twice as large is still worth twice as much.
    pub fn keeps_proportions(&self) -> bool {
        self.params.iter().all(|(_, change)| matches!(change, ParamStress::Times(_)))
    }
}
