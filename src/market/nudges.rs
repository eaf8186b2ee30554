//! How the market's own numbers move with the inputs that derivatives are wanted in.
//!
//! Models work their numbers out as plain constants. So the market is built again with each input a little
//! higher and a little lower, which takes no paths, and a plan gets each number with its slopes.

use std::sync::Arc;

use super::factor::variance_of;
use super::{Factor, Law, Market};
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Input, Leaf, Op, Val};

/// A change in a number that is no more than this share of it is rounding.
const ROUNDING: f64 = 1e-14;
/// A square-root factor counts as moved if one of its numbers changes by more than this share.
const LEAST_MOVE: f64 = 1e-9;

/// One input that derivatives are wanted in, with the markets that a small change in it gives.
pub struct Nudge {
    /// Its place among the inputs.
    pub input: usize,
    /// Each signed step in the input, with its market: up and down, or one of them at the edge of what is allowed.
    pub sides: Vec<(f64, Arc<Market>)>,
    /// Whether the factors take other paths.
    pub moves_paths: bool,
}

impl Nudge {
    /// The weight that the change on the side with this `step` has in the slope.
    pub fn weight(&self, step: f64) -> f64 {
        (step * self.sides.len() as f64).recip()
    }

    /// The leaf whose adjoint is the derivative in this input.
    pub fn leaf(&self, graph: &mut Graph) -> Val {
        graph.nudge(self.input)
    }

    /// The slope in this input of a `number`, whose value in the market itself is `base`.
    fn slope_of(&self, number: impl Fn(&Market) -> Outcome<f64>, base: f64) -> Outcome<f64> {
        let mut slope = 0.0;
        for (step, side) in &self.sides {
            let change = number(side)? - base;
            if change.abs() > ROUNDING * base.abs() {
                slope += change * self.weight(*step);
            }
        }
        Ok(slope)
    }
}

impl Graph {
    /// The leaf for a small move in an input. It belongs to no date, so it is stamped with time 0.
    pub fn nudge(&mut self, input: usize) -> Val {
        let time = std::mem::replace(&mut self.origin.time, 0.0);
        let leaf = self.leaf(Leaf::Policy(Input::Nudge(input)));
        self.origin.time = time;
        leaf
    }
}

/// The quantities' formulas, with the nodes numbered by their own order, so that two markets' can be compared.
#[derive(PartialEq)]
struct Levels {
    values: Vec<Val>,
    operations: Vec<Op>,
}

/// The numbers that decide a square-root factor's paths, at the opening.
struct SquareRootNumbers {
    start: f64,
    drift_at_floor: f64,
    /// The drift 1 above the floor.
    drift_above: f64,
    /// The yearly variance 1 above the floor.
    variance: f64,
}

impl SquareRootNumbers {
    /// Whether the factor can reach its floor.
    fn fails_feller(&self) -> bool {
        2.0 * self.drift_at_floor < self.variance
    }

    fn differ_from(&self, other: &SquareRootNumbers) -> bool {
        let differs = |own: f64, others: f64| (own - others).abs() > LEAST_MOVE * own.abs();
        differs(self.start, other.start)
            || differs(self.drift_at_floor, other.drift_at_floor)
            || differs(self.drift_above, other.drift_above)
            || differs(self.variance, other.variance)
    }
}

impl Market {
    /// One of the market's numbers, plus each nudge times the number's slope in it.
    pub fn nudged(&self, graph: &mut Graph, number: impl Fn(&Market) -> Outcome<f64>) -> Outcome<Val> {
        let base = number(self)?;
        let mut value = Val::from(base);
        for nudge in &self.nudges {
            let slope = nudge.slope_of(&number, base)?;
            if slope != 0.0 {
                let leaf = nudge.leaf(graph);
                value = graph.add(value, leaf.affine(slope, 0.0));
            }
        }
        Ok(value)
    }

    /// Whether a plan for this market serves another too, once its numbers are changed.
    pub fn has_the_shape_of(&self, other: &Market) -> bool {
        // The number of jumps on a path is itself a jump in their rate.
        let jump_rate = |factor: &Factor| factor.jumps.map(|jumps| jumps.rate);
        let is_alike = |(own, others): (&Factor, &Factor)| {
            own.motions().eq(others.motions()) && jump_rate(own) == jump_rate(others)
        };
        self.factors.len() == other.factors.len()
            && self.factors.iter().zip(&other.factors).all(is_alike)
            && self.settled_path == other.settled_path
            && self.levels() == other.levels()
    }

    fn levels(&self) -> Levels {
        let mut graph = Graph::default();
        let mut values = vec![];
        for quantity in &self.quantities {
            values.push(graph.import_one(&self.templates, quantity.level));
        }
        let operations = (0..graph.len()).map(|node| graph.op(node)).collect();
        Levels { values, operations }
    }

    /// Whether the other market moves a square-root factor that can reach its floor. The root's slope is unbounded
    /// there, so that the derivative along a path has no finite variance.
    pub fn moves_a_root_at_its_floor(&self, other: &Market) -> bool {
        let is_moved = |index: usize| {
            let Some(own) = self.square_root_numbers(index) else { return false };
            own.fails_feller()
                && other.square_root_numbers(index).is_none_or(|others| own.differ_from(&others))
        };
        (0..self.factors.len()).any(is_moved)
    }

    fn square_root_numbers(&self, index: usize) -> Option<SquareRootNumbers> {
        let factor = &self.factors[index];
        let Law::SquareRoot { floor } = factor.law else { return None };
        let templates = factor.loadings_after(factor.drift);
        let at = |level: f64| {
            let state = |other: usize, _| if other == index { level } else { self.factors[other].start };
            self.evaluate(&templates, self.start, state).ok()
        };
        let above = at(floor + 1.0)?;
        let at_floor = at(floor)?;
        Some(SquareRootNumbers {
            start: factor.start,
            drift_at_floor: at_floor[0],
            drift_above: above[0],
            variance: variance_of(&above[1..]),
        })
    }
}
