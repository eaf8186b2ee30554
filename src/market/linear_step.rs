//! One step of a market whose factors move linearly in themselves and in normal noise.

use nalgebra::{DMatrix, DVector};

use super::scheme::Step;
use super::{Factor, Law, Market};
use crate::graph::{Binary, Graph, Leaf, Moment, Op, Val};

pub struct LinearStep {
    pub motions: Vec<usize>,
    /// A row for each factor at the step's end. The columns are the factors at its start, a standard
    /// normal for each motion, and 1.
    pub matrix: DMatrix<f64>,
}

impl Market {
    /// `None` unless a step of any `length` is exact, linear, and the same whenever it begins.
    pub fn linear_step(&self, length: f64) -> Option<LinearStep> {
        let reads_time = |leaf: &Leaf| !matches!(leaf, Leaf::Factor { lag: Moment::ZERO, .. });
        let dynamics = |factor: &Factor| {
            factor.loadings.iter().map(|loading| loading.1).chain([factor.drift]).collect::<Vec<_>>()
        };
        let is_plain = |factor: &Factor| {
            factor.jumps.is_none()
                && matches!(factor.law, Law::Ito | Law::GaussianRate { .. })
                && !self.templates.leaves(dynamics(factor)).iter().any(reads_time)
        };
        if self.longest_step.is_some() || !self.factors.iter().all(is_plain) {
            return None;
        }
        let mut graph = Graph::default();
        let before: Vec<Val> = (0..self.factors.len()).map(|factor| graph.leaf(Leaf::Slot(factor))).collect();
        let (from, to) = (self.start, self.start + length);
        let mut step = Step {
            market: self,
            graph: &mut graph,
            from,
            to,
            is_real_world: false,
            before: &before,
            after: before.clone(),
        };
        step.advance().ok()?;
        let after = step.after;
        let motions = self.motions();
        let width = before.len() + motions.len() + 1;
        let unit = |column: usize, size: f64| {
            DVector::from_fn(width, |row, _| if row == column { size } else { 0.0 })
        };
        let mut forms = vec![DVector::zeros(width); graph.len()];
        let form = |forms: &[DVector<f64>], val: Val| {
            val.node().map_or(DVector::zeros(width), |node| &forms[node] * val.scale)
                + unit(width - 1, val.offset)
        };
        for node in graph.reachable(after.iter().copied()) {
            forms[node] = match graph.op(node) {
                Op::Leaf(Leaf::Slot(factor)) => unit(factor, 1.0),
                Op::Leaf(Leaf::Motion { time, .. }) if time == Moment::at(from) => DVector::zeros(width),
                Op::Leaf(Leaf::Motion { motion, .. }) => {
                    unit(before.len() + motions.binary_search(&motion).ok()?, length.sqrt())
                }
                Op::Binary(Binary::Add, a, b) => form(&forms, a) + form(&forms, b),
                _ => return None,
            };
        }
        let rows: Vec<_> = after.iter().map(|value| form(&forms, *value)).collect();
        Some(LinearStep {
            motions,
            matrix: DMatrix::from_fn(rows.len(), width, |row, column| rows[row][column]),
        })
    }

    /// The motions of such a market, in order.
    fn motions(&self) -> Vec<usize> {
        let mut motions = vec![];
        for factor in &self.factors {
            motions.extend(factor.loadings.iter().map(|loading| loading.0));
            if let Law::GaussianRate { residual, .. } = factor.law {
                motions.push(residual);
            }
        }
        motions.sort_unstable();
        motions.dedup();
        motions
    }
}
