//! One step of the market, and what every scheme needs of it.

use super::{Market, Role};
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, Moment, Val};

/// Coefficients are read so many years inside a step, since they may jump at its ends.
const INSIDE: f64 = 1e-9;

/// One step of every factor, as formulas that are added to a graph.
pub(super) struct Step<'a> {
    pub market: &'a Market,
    pub graph: &'a mut Graph,
    pub from: f64,
    pub to: f64,
    /// Whether the real world's drifts apply. By default they do not.
    pub is_real_world: bool,
    /// Every factor at the step's start.
    pub before: &'a [Val],
    /// Every factor at its end. This starts as a copy of `before`, and the schemes fill it in.
    pub after: Vec<Val>,
}

impl<'a> Step<'a> {
    /// A step under the pricing measure that has not been taken yet.
    pub fn new(market: &'a Market, graph: &'a mut Graph, from: f64, to: f64, before: &'a [Val]) -> Step<'a> {
        Step { market, graph, from, to, is_real_world: false, before, after: before.to_vec() }
    }

    /// Its length in years, which the schemes call h.
    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    /// The time half-way through it.
    pub fn middle(&self) -> f64 {
        self.from + self.length() / 2.0
    }

    /// A motion's move from some time up to the step's end.
    pub fn increment_since(&mut self, motion: usize, since: f64) -> Val {
        let early = self.graph.leaf(Leaf::Motion { motion, time: Moment::at(since) });
        let late = self.graph.leaf(Leaf::Motion { motion, time: Moment::at(self.to) });
        self.graph.sub(late, early)
    }

    /// A motion's move over the step.
    pub fn increment(&mut self, motion: usize) -> Val {
        self.increment_since(motion, self.from)
    }

    /// That move as a standard normal.
    pub fn normal(&mut self, motion: usize) -> Val {
        self.increment(motion).affine(self.length().sqrt().recip(), 0.0)
    }

    /// Templates at a time in the step, with the factors at `state`.
    pub fn all_at(&mut self, templates: &[Val], time: f64, state: &[Val]) -> Outcome<Vec<Val>> {
        if templates.iter().all(|template| template.node().is_none()) {
            return Ok(templates.to_vec());
        }
        let inside = INSIDE.min(self.length() / 2.0);
        let time = time.max(self.from + inside).min(self.to - inside);
        self.market.instantiate(self.graph, templates, time, |_, factor, _| state[factor])
    }

    /// One template at a time in the step, with the factors at `state`.
    pub fn at(&mut self, template: Val, time: f64, state: &[Val]) -> Outcome<Val> {
        Ok(self.all_at(&[template], time, state)?[0])
    }

    /// A factor's real-world drift, if it has one and that applies in this step.
    pub fn real_drift(&self, factor: usize) -> Option<Val> {
        if self.is_real_world { self.market.factors[factor].real_drift } else { None }
    }

    /// The template of a factor's drift in this step.
    pub fn drift(&self, index: usize) -> Val {
        let factor = &self.market.factors[index];
        match self.real_drift(index) {
            // A price's real-world return is added whole, as its growth.
            Some(_) if factor.role == Role::Price => Val::ZERO,
            Some(real_drift) => real_drift,
            None => factor.drift,
        }
    }
}
