//! What engines and analyses ask about a finished market.

use std::collections::BTreeMap;

use super::templates::{is_discontinuous, reads_shift};
use super::{Factor, Law, MINOR, Market, Quantity, Role};
use crate::graph::{Graph, Leaf, Moment, NodeId, Val};

/// Above this variance of a log price, the price's mean may rest on paths too rare for a simulation.
const HEAVY_TAILED_VARIANCE: f64 = 1.0;

impl Market {
    /// Whether any factor has noise or jumps.
    pub fn is_random(&self) -> bool {
        self.factors.iter().any(|factor| !factor.loadings.is_empty() || factor.jumps.is_some())
    }

    /// Whether any model has asked for a motion that only refines a step.
    pub fn has_minor_motions(&self) -> bool {
        self.minor_motions > 0
    }

    /// Whether any factor has a real-world drift of its own.
    pub fn has_real_world(&self) -> bool {
        self.factors.iter().any(|factor| factor.real_drift.is_some())
    }

    /// Whether adding to a factor adds the same to its whole future, and changes nothing else.
    pub fn ignores_level_of(&self, factor: usize) -> bool {
        matches!(self.factors[factor].law, Law::Ito) && !self.factors_in(self.dynamics()).contains(&factor)
    }

    /// Whether a drift or a loading jumps as a factor crosses some level.
    pub fn has_rough_dynamics(&self) -> bool {
        let nodes = self.templates.reachable(self.dynamics());
        let is_a_jump = |node: &NodeId| is_discontinuous(self.templates.op(*node));
        let jumps = nodes.into_iter().filter(is_a_jump).map(Val::of);
        !self.factors_in(jumps).is_empty()
    }

    /// Every template that says how some factor moves.
    fn dynamics(&self) -> impl Iterator<Item = Val> {
        self.factors.iter().flat_map(Factor::dynamics)
    }

    /// Whether a price's mean at `time` may rest on paths too rare for a simulation.
    pub fn has_heavy_tail(&self, quantity: &Quantity, time: f64) -> bool {
        let (Some(index), Some(_)) = (quantity.factor, &quantity.asset) else { return false };
        let factor = &self.factors[index];
        if factor.jumps.is_some() {
            return true;
        }
        let variances = factor.loading_templates().map(|loading| loading.constant().map(|size| size * size));
        let constant_variance: Option<f64> = variances.sum();
        constant_variance.is_none_or(|variance| variance * (time - self.start) > HEAVY_TAILED_VARIANCE)
    }

    /// An asset's discounted growth between two times over its mean, where that mean is known. Under an
    /// arbitrary volatility it is not: the price may be a local martingale only.
    pub fn martingale(&self, graph: &mut Graph, quantity: &Quantity, from: f64, to: f64) -> Option<Val> {
        let index = quantity.factor?;
        let dividend = quantity.asset.as_ref()?.dividend.constant()?;
        let keeps_the_mean =
            |loading: Val| self.factors_in([loading]).is_empty() || self.root_in(loading).is_some();
        if !self.factors[index].loading_templates().all(keeps_the_mean) {
            return None;
        }

        graph.origin.time = to;
        let early = self.discounted_price(graph, index, from);
        let late = self.discounted_price(graph, index, to);
        let growth = graph.div(late, early);
        Some(growth.affine((dividend * (to - from)).exp(), 0.0))
    }

    /// The price that a factor stands for, over its spot and discounted to the opening.
    fn discounted_price(&self, graph: &mut Graph, factor: usize, time: f64) -> Val {
        if time <= self.start {
            return self.factors[factor].opening().exp().into();
        }
        let log_price = self.read(graph, factor, time);
        let interest = match self.rate.accrual {
            Some(accrual) => self.read(graph, accrual, time),
            None => Val::ZERO,
        };
        let log_discounted = graph.sub(log_price, interest);
        graph.exp(log_discounted)
    }

    /// The columns of a file of this market, each as a name and a template: every quantity, and any factor
    /// that none of them shows.
    pub fn outputs(&self) -> Vec<(String, Val)> {
        let mut columns = vec![];
        for quantity in &self.quantities {
            columns.push((quantity.name.clone(), quantity.level));
        }
        for (index, factor) in self.factors.iter().enumerate() {
            let is_shown = self.quantities.iter().any(|quantity| quantity.factor == Some(index));
            if factor.role == Role::State
                && !is_shown
                && let Some(level) = self.templates.find(Leaf::Factor { factor: index, lag: Moment::ZERO })
            {
                columns.push((factor.name.clone(), level));
            }
        }
        columns
    }

    /// Text that is the same for two markets whose factors take the same paths.
    pub fn fingerprint(&self) -> String {
        let nodes = self.templates.reachable(self.dynamics());
        let operations: Vec<_> = nodes.into_iter().map(|node| self.templates.op(node)).collect();

        // The yield curve moves the paths only if the dynamics read it.
        let curve: Vec<_> = if operations.iter().any(|op| reads_shift(*op)) {
            self.dates.iter().map(|date| self.accrued(*date).ok()).collect()
        } else {
            vec![]
        };
        format!("{:?}", (self.start, self.dates.get(1), self.longest_step, &self.factors, operations, curve))
    }

    /// For each major motion, the name of the first factor that it drives.
    pub fn owners_of_motions(&self) -> BTreeMap<usize, String> {
        let mut owners = BTreeMap::new();
        for factor in &self.factors {
            for motion in factor.motions().filter(|motion| *motion < MINOR) {
                owners.entry(motion).or_insert_with(|| factor.name.clone());
            }
        }
        owners
    }

    /// The factor that is the Gaussian short rate, if there is one.
    pub(super) fn gaussian_rate(&self) -> Option<usize> {
        self.factors.iter().position(|factor| matches!(factor.law, Law::GaussianRate { .. }))
    }
}
