//! How the market's own numbers move with the inputs that derivatives are wanted in.
//!
//! Models work their numbers out as plain constants. So the market is built again with each input a little
//! higher and a little lower, which takes no paths, and a plan gets each number with its slopes.

use std::sync::Arc;

use super::{Factor, Law, Market};
use crate::diagnostic::Outcome;
use crate::graph::{Binary, Graph, Input, Leaf, Op, Unary, Val};

/// A change in a number that is no more than this share of it is rounding.
const ROUNDING: f64 = 1e-14;

pub struct Nudge {
    /// Its place among the inputs.
    pub input: usize,
    /// Each market with the step that led to it: up and down, or one of them at the edge of what is allowed.
    pub sides: Vec<(f64, Arc<Market>)>,
    /// Whether the factors take other paths.
    pub moves_paths: bool,
}

impl Nudge {
    /// The weight of a side's change in the slope.
    pub fn weight(&self, step: f64) -> f64 {
        (step * self.sides.len() as f64).recip()
    }

    pub fn leaf(&self, graph: &mut Graph) -> Val {
        graph.nudge(self.input)
    }
}

impl Graph {
    pub fn nudge(&mut self, input: usize) -> Val {
        let time = std::mem::replace(&mut self.origin.time, 0.0);
        let leaf = self.leaf(Leaf::Policy(Input::Nudge(input)));
        self.origin.time = time;
        leaf
    }
}

impl Market {
    /// One of the market's numbers, plus each nudge times the number's slope in it.
    pub fn nudged(&self, graph: &mut Graph, number: impl Fn(&Market) -> Outcome<f64>) -> Outcome<Val> {
        let base = number(self)?;
        let mut value = Val::from(base);
        for nudge in &self.nudges {
            let mut slope = 0.0;
            for (step, side) in &nudge.sides {
                let change = number(side)? - base;
                slope +=
                    if change.abs() > ROUNDING * base.abs() { change * nudge.weight(*step) } else { 0.0 };
            }
            if slope != 0.0 {
                let leaf = nudge.leaf(graph);
                value = graph.add(value, leaf.affine(slope, 0.0));
            }
        }
        Ok(value)
    }

    /// Whether a plan for this market serves another too, once its numbers are changed.
    pub fn has_the_shape_of(&self, other: &Market) -> bool {
        let is_alike = |(own, others): (&Factor, &Factor)| {
            let motions =
                |factor: &Factor| factor.loadings.iter().map(|loading| loading.0).collect::<Vec<_>>();
            // The number of jumps on a path is itself a jump in their rate.
            let jump_rate = |factor: &Factor| factor.jumps.map(|jumps| jumps.rate);
            motions(own) == motions(others) && jump_rate(own) == jump_rate(others)
        };
        self.factors.len() == other.factors.len()
            && self.factors.iter().zip(&other.factors).all(is_alike)
            && self.certain == other.certain
            && self.levels() == other.levels()
    }

    /// The quantities' formulas, numbered by their own order.
    fn levels(&self) -> (Vec<Val>, Vec<Op>) {
        let mut graph = Graph::default();
        let levels = self
            .quantities
            .iter()
            .map(|quantity| graph.import_one(&self.templates, quantity.level))
            .collect();
        (levels, (0..graph.len()).map(|node| graph.op(node)).collect())
    }

    /// Whether the other market moves a square-root factor that can reach its floor. The root's slope is unbounded
    /// there, so that the derivative along a path has no finite variance.
    pub fn moves_a_root_at_its_floor(&self, other: &Market) -> bool {
        let is_moved = |index: usize| {
            let Some(own) = self.square_root_numbers(index) else { return false };
            let [_, drift_at_floor, _, variance] = own;
            let fails_feller = 2.0 * drift_at_floor < variance;
            let differs = |(own, others): (&f64, f64)| (own - others).abs() > 1e-9 * own.abs();
            fails_feller
                && other.square_root_numbers(index).is_none_or(|others| own.iter().zip(others).any(differs))
        };
        (0..self.factors.len()).any(is_moved)
    }

    /// A square-root factor's start, its drift at its floor and 1 above it, and its variance 1 above it.
    fn square_root_numbers(&self, index: usize) -> Option<[f64; 4]> {
        let factor = &self.factors[index];
        let Law::SquareRoot { floor } = factor.law else { return None };
        let loadings = factor.loadings.iter().map(|loading| loading.1);
        let templates: Vec<Val> = [factor.drift].into_iter().chain(loadings).collect();
        let at = |level: f64| {
            let state = |other: usize, _| if other == index { level } else { self.factors[other].start };
            self.evaluate(&templates, self.start, state).ok()
        };
        let above = at(floor + 1.0)?;
        let variance = above[1..].iter().map(|loading| loading * loading).sum();
        Some([factor.start, at(floor)?[0], above[0], variance])
    }

    /// Whether a drift or a loading jumps as a factor crosses some level.
    pub fn has_rough_dynamics(&self) -> bool {
        let is_a_jump = |node: &usize| {
            matches!(
                self.templates.op(*node),
                Op::Binary(Binary::Less | Binary::Equal, ..) | Op::Unary(Unary::Floor, _)
            )
        };
        let nodes = self.templates.reachable(self.factors.iter().flat_map(Factor::dynamics));
        !self.factors_in(nodes.into_iter().filter(is_a_jump).map(Val::of)).is_empty()
    }
}
