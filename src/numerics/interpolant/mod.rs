//! A function given at the nodes of a grid, with local cubics between them and lines beyond.
//!
//! The cubics are in the levels, however the nodes are spaced, so an amount that is linear in a
//! price is reproduced exactly. And they are linear in the data, so whatever two functions on the
//! same grid have in common cancels when they are compared.
//!
//! An interval's **stencil** gives the weights of the nodes around it. A **tensor** applies the stencils of
//! several axes in turn.

mod stencil;
mod tensor;

use std::sync::Arc;

use self::stencil::{Cubic, Stencil};
use self::tensor::Tensor;
use super::grid_axis::GridAxis;
use super::lanes::{LANES, LaneSet, Lanes, View};

/// The most axes of a grid.
pub const MOST_AXES: usize = 3;
/// The rough cost of one point, in additions, for each number of axes from none on.
const COSTS: [usize; MOST_AXES + 1] = [1, 10, 40, 90];

/// One axis of a grid, and the argument that runs along it.
#[derive(Clone, Debug)]
pub struct Dimension {
    /// An index into the function's arguments.
    pub argument: usize,
    pub axis: Arc<GridAxis>,
}

/// A number on one axis, with the interval that it lies in.
#[derive(Clone, Copy)]
struct Position {
    level: f64,
    interval: usize,
}

/// The values, in the form that is quickest for their number of axes.
#[derive(Clone, Debug)]
enum Shape {
    Line { origin: f64, cubics: Vec<Cubic> },
    Plane(Tensor<2>),
    Space(Tensor<3>),
}

/// A function of one to [`MOST_AXES`] arguments that goes through given values at the nodes of a grid.
#[derive(Clone, Debug)]
pub struct Interpolant {
    dimensions: Vec<Dimension>,
    shape: Shape,
    /// Where all the data have one sign, the function keeps it: one of these is then zero.
    floor: f64,
    cap: f64,
}

impl Interpolant {
    /// Takes a value for each node. The `values` run through the last dimension fastest.
    pub fn new(dimensions: Vec<Dimension>, values: Vec<f64>) -> Interpolant {
        let floor = if values.iter().all(|value| *value >= 0.0) { 0.0 } else { f64::NEG_INFINITY };
        let cap = if values.iter().all(|value| *value <= 0.0) { 0.0 } else { f64::INFINITY };
        let shape = match &dimensions[..] {
            [only] => {
                let origin = only.axis.nodes[0];
                let stencils = Stencil::all(&only.axis);
                let cubics = stencils.iter().map(|stencil| Cubic::new(stencil, &values, origin)).collect();
                Shape::Line { origin, cubics }
            }
            [_, _] => Shape::Plane(Tensor::new(&dimensions, values)),
            _ => Shape::Space(Tensor::new(&dimensions, values)),
        };
        Interpolant { dimensions, shape, floor, cap }
    }

    /// The indices of the arguments that it reads, one for each axis.
    pub fn arguments(&self) -> impl Iterator<Item = usize> {
        self.dimensions.iter().map(|dimension| dimension.argument)
    }

    /// A rough cost of one point on a grid of so many axes, in additions.
    pub fn cost(axes: usize) -> usize {
        COSTS[axes.min(MOST_AXES)]
    }

    /// The value in one lane.
    #[inline(always)]
    pub fn at(&self, arguments: &[View], lane: usize) -> f64 {
        let first = self.position(0, arguments, lane);
        let value = match &self.shape {
            Shape::Line { origin, cubics } => cubics[first.interval].at(first.level - origin),
            Shape::Plane(tensor) => tensor.at([first, self.position(1, arguments, lane)]),
            Shape::Space(tensor) => {
                let second = self.position(1, arguments, lane);
                let third = self.position(2, arguments, lane);
                tensor.at([first, second, third])
            }
        };
        self.bounded(value)
    }

    /// Works out the `wanted` lanes of a block. The others get arbitrary numbers.
    #[inline(always)]
    pub fn fill(&self, arguments: &[View], wanted: LaneSet, out: &mut Lanes) {
        match &self.shape {
            Shape::Line { origin, cubics } => {
                let x = arguments[self.dimensions[0].argument];
                let located = self.dimensions[0].axis.ruler.locate(x);
                let cubics = &cubics[..];
                // The distances are worked out in place; those that are not wanted are left.
                for lane in 0..LANES {
                    out[lane] = x.at(lane) - origin;
                }
                for run in wanted.runs() {
                    for lane in run {
                        out[lane] = cubics[located.interval(lane)].at(out[lane]);
                    }
                }
            }
            Shape::Plane(tensor) => tensor.fill(&self.dimensions, arguments, wanted, out),
            Shape::Space(tensor) => tensor.fill(&self.dimensions, arguments, wanted, out),
        }
        for value in out.iter_mut() {
            *value = self.bounded(*value);
        }
    }

    #[inline(always)]
    fn position(&self, axis: usize, arguments: &[View], lane: usize) -> Position {
        let dimension = &self.dimensions[axis];
        let level = arguments[dimension.argument].at(lane);
        Position { level, interval: dimension.axis.ruler.interval(level) }
    }

    #[inline(always)]
    fn bounded(&self, value: f64) -> f64 {
        let above = if value < self.floor { self.floor } else { value };
        if above > self.cap { self.cap } else { above }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::grid_axis::{Extent, Support};

    fn price_axis(argument: usize, count: usize) -> Dimension {
        let sample: Vec<f64> = (-20..=20).map(|step| (0.05 * f64::from(step)).exp()).collect();
        let extent = Extent::of(&sample, &sample, Support::Positive).unwrap();
        Dimension { argument, axis: Arc::new(GridAxis::new(&extent, count)) }
    }

    #[test]
    fn a_cubic_in_three_arguments_is_exact_inside_the_grid() {
        let truth = |x: [f64; 3]| 1.0 + x[0].powi(3) - 2.0 * x[1] * x[2] * x[2] + x[0] * x[1];
        let dimensions = vec![price_axis(0, 20), price_axis(1, 22), price_axis(2, 24)];
        let mut values = vec![];
        for a in &dimensions[0].axis.nodes {
            for b in &dimensions[1].axis.nodes {
                values.extend(dimensions[2].axis.nodes.iter().map(|c| truth([*a, *b, *c])));
            }
        }
        let point = [0.93, 1.41, 0.66];
        let found = Interpolant::new(dimensions, values).at(&point.map(View::constant), 0);
        assert!((found - truth(point)).abs() < 1e-10, "{found}");
    }

    #[test]
    fn a_line_is_exact_far_beyond_the_grid() {
        let dimension = price_axis(0, 12);
        let values = dimension.axis.nodes.iter().map(|x| 3.0 * x - 2.0).collect();
        let interpolant = Interpolant::new(vec![dimension], values);
        for x in [1e-9, 1.0, 1e6] {
            assert!((interpolant.at(&[View::constant(x)], 0) / (3.0 * x - 2.0) - 1.0).abs() < 1e-10);
        }
    }
}
