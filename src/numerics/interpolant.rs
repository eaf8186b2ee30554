//! A function given at the nodes of a grid, with local cubics between them and lines beyond.
//!
//! The cubics are in the levels, however the nodes are spaced, so an amount that is linear in a
//! price is reproduced exactly. And they are linear in the data, so whatever two functions on the
//! same grid have in common cancels when they are compared.

use std::sync::Arc;

use super::grid_axis::GridAxis;
use super::lanes::{LANES, LaneSet, Lanes, View};

/// The most axes of a grid.
pub const MOST_AXES: usize = 3;
/// Beside an interval that is this many times as wide or narrow, a cubic would swing too far.
const UNEVEN: f64 = 3.0;

/// How the values at four nodes in a row give the function within one interval.
#[derive(Clone, Copy, Debug)]
struct Stencil {
    first: usize,
    origin: f64,
    /// For each power of `x − origin`, its coefficient in each node's weight.
    powers: [[f64; 4]; 4],
}

impl Stencil {
    fn new(nodes: &[f64], interval: usize) -> Stencil {
        let width = |interval: usize| nodes[interval + 1] - nodes[interval];
        let is_alike = |other: usize| (1.0 / UNEVEN..UNEVEN).contains(&(width(other) / width(interval)));
        // The outer intervals are straight, since they also serve beyond the grid.
        let is_inner = interval > 0 && interval + 2 < nodes.len();
        let from = interval - usize::from(is_inner && is_alike(interval - 1));
        let to = interval + 1 + usize::from(is_inner && is_alike(interval + 1));
        let first = from.min(nodes.len() - 4);
        let origin = nodes[interval];
        let mut powers = [[0.0; 4]; 4];
        for node in from..=to {
            // Lagrange's polynomial, multiplied out factor by factor.
            let mut polynomial = [1.0, 0.0, 0.0, 0.0];
            for other in (from..=to).filter(|other| *other != node) {
                let root = nodes[other] - origin;
                let scale = (nodes[node] - nodes[other]).recip();
                for power in (0..4).rev() {
                    let lower = if power > 0 { polynomial[power - 1] } else { 0.0 };
                    polynomial[power] = (lower - root * polynomial[power]) * scale;
                }
            }
            for power in 0..4 {
                powers[power][node - first] = polynomial[power];
            }
        }
        Stencil { first, origin, powers }
    }

    fn all(axis: &GridAxis) -> Vec<Stencil> {
        let mut stencils: Vec<_> =
            (0..axis.nodes.len() - 1).map(|interval| Stencil::new(&axis.nodes, interval)).collect();
        if axis.has_pile {
            stencils[0].powers = [[1.0, 0.0, 0.0, 0.0], [0.0; 4], [0.0; 4], [0.0; 4]];
        }
        stencils
    }

    #[inline(always)]
    fn weights(&self, x: f64) -> [f64; 4] {
        let distance = x - self.origin;
        let mut weights = self.powers[3];
        for power in (0..3).rev() {
            for (weight, coefficient) in weights.iter_mut().zip(self.powers[power]) {
                *weight = weight.mul_add(distance, coefficient);
            }
        }
        weights
    }
}

/// The function on one interval of a single axis, by the powers of the distance from the axis's
/// first node. Sharing that origin saves a load, and costs few digits.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
struct Cubic([f64; 4]);

impl Cubic {
    fn new(stencil: &Stencil, values: &[f64], origin: f64) -> Cubic {
        let data = std::array::from_fn(|node| values[stencil.first + node]);
        let mut coefficients = stencil.powers.map(|weights| dot4(weights, data));
        // Taylor's shift, by Horner's rule.
        for lowest in 0..3 {
            for power in (lowest..3).rev() {
                coefficients[power] += (origin - stencil.origin) * coefficients[power + 1];
            }
        }
        Cubic(coefficients)
    }

    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        let [a, b, c, d] = self.0;
        d.mul_add(distance, c).mul_add(distance, b).mul_add(distance, a)
    }
}

/// One axis of a grid, and the argument that runs along it.
#[derive(Clone, Debug)]
pub struct Dimension {
    pub argument: usize,
    pub axis: Arc<GridAxis>,
}

#[derive(Clone, Debug)]
enum Shape {
    Line { origin: f64, cubics: Vec<Cubic> },
    Plane(Tensor<2>),
    Space(Tensor<3>),
}

/// The values on a grid of `N` axes.
#[derive(Clone, Debug)]
struct Tensor<const N: usize> {
    /// For each axis, those of its intervals.
    stencils: [Vec<Stencil>; N],
    /// How far apart in `values` the nodes of each axis are.
    strides: [usize; N],
    values: Vec<f64>,
}

impl<const N: usize> Tensor<N> {
    fn new(dimensions: &[Dimension], values: Vec<f64>) -> Tensor<N> {
        let stride =
            |place: usize| dimensions[place + 1..].iter().map(|later| later.axis.nodes.len()).product();
        let stencils = std::array::from_fn(|place| Stencil::all(&dimensions[place].axis));
        Tensor { stencils, strides: std::array::from_fn(stride), values }
    }

    #[inline(always)]
    fn fill(&self, dimensions: &[Dimension], arguments: &[View], wanted: LaneSet, out: &mut Lanes) {
        let mut levels = [Lanes::ZERO; N];
        let mut intervals = [[0; LANES]; N];
        for (axis, dimension) in dimensions.iter().enumerate().take(N) {
            levels[axis] = arguments[dimension.argument].to_lanes();
            let located = dimension.axis.ruler.locate(arguments[dimension.argument]);
            for (lane, interval) in intervals[axis].iter_mut().enumerate() {
                *interval = located.interval(lane) as u16;
            }
        }
        out.fill(0.0);
        for run in wanted.runs() {
            for lane in run {
                let mut point = [(0.0, 0); N];
                for (axis, place) in point.iter_mut().enumerate() {
                    *place = (levels[axis][lane], usize::from(intervals[axis][lane]));
                }
                out[lane] = self.at(point);
            }
        }
    }

    /// For a number on each axis, with its interval.
    #[inline(always)]
    fn at(&self, point: [(f64, usize); N]) -> f64 {
        let mut first = 0;
        let mut weights = [[0.0; 4]; N];
        for (place, (x, interval)) in point.into_iter().enumerate() {
            let stencil = &self.stencils[place][interval];
            first += stencil.first * self.strides[place];
            weights[place] = stencil.weights(x);
        }
        if N == 2 {
            return dot4(blend(&self.values, first, self.strides[0], weights[0]), weights[1]);
        }
        let mut sum = [0.0; 4];
        for (plane, weight) in weights[0].into_iter().enumerate() {
            let row = blend(&self.values, first + plane * self.strides[0], self.strides[1], weights[1]);
            for column in 0..4 {
                sum[column] = row[column].mul_add(weight, sum[column]);
            }
        }
        dot4(sum, weights[N - 1])
    }
}

#[derive(Clone, Debug)]
pub struct Interpolant {
    dimensions: Vec<Dimension>,
    shape: Shape,
    /// Where all the data have one sign, the function keeps it.
    floor: f64,
    cap: f64,
}

#[inline(always)]
fn dot4(a: [f64; 4], b: [f64; 4]) -> f64 {
    a[0].mul_add(b[0], a[2] * b[2]) + a[1].mul_add(b[1], a[3] * b[3])
}

/// Σ weight · row over four rows of four values, which lie `stride` apart.
#[inline(always)]
fn blend(values: &[f64], first: usize, stride: usize, weights: [f64; 4]) -> [f64; 4] {
    let mut sum = [0.0; 4];
    for (row, weight) in weights.into_iter().enumerate() {
        let row = &values[first + row * stride..][..4];
        for column in 0..4 {
            sum[column] = row[column].mul_add(weight, sum[column]);
        }
    }
    sum
}

impl Interpolant {
    /// `values` run through the last of one to [`MOST_AXES`] dimensions fastest.
    pub fn new(dimensions: Vec<Dimension>, values: Vec<f64>) -> Interpolant {
        let floor = if values.iter().all(|value| *value >= 0.0) { 0.0 } else { f64::NEG_INFINITY };
        let cap = if values.iter().all(|value| *value <= 0.0) { 0.0 } else { f64::INFINITY };
        let shape = match &dimensions[..] {
            [only] => {
                let origin = only.axis.nodes[0];
                let stencils = Stencil::all(&only.axis);
                Shape::Line {
                    origin,
                    cubics: stencils.iter().map(|stencil| Cubic::new(stencil, &values, origin)).collect(),
                }
            }
            [_, _] => Shape::Plane(Tensor::new(&dimensions, values)),
            _ => Shape::Space(Tensor::new(&dimensions, values)),
        };
        Interpolant { dimensions, shape, floor, cap }
    }

    pub fn arguments(&self) -> impl Iterator<Item = usize> {
        self.dimensions.iter().map(|dimension| dimension.argument)
    }

    /// A rough cost of one point on a grid of so many axes, in additions.
    pub fn cost(axes: usize) -> usize {
        [1, 10, 40, 90][axes.min(MOST_AXES)]
    }

    #[inline(always)]
    fn bounded(&self, value: f64) -> f64 {
        let above = if value < self.floor { self.floor } else { value };
        if above > self.cap { self.cap } else { above }
    }

    /// A lane's number on one axis, and its interval.
    #[inline(always)]
    fn place(&self, axis: usize, arguments: &[View], lane: usize) -> (f64, usize) {
        let x = arguments[self.dimensions[axis].argument].at(lane);
        (x, self.dimensions[axis].axis.ruler.interval(x))
    }

    /// On one lane.
    #[inline(always)]
    pub fn at(&self, arguments: &[View], lane: usize) -> f64 {
        let first = self.place(0, arguments, lane);
        let value = match &self.shape {
            Shape::Line { origin, cubics } => cubics[first.1].at(first.0 - origin),
            Shape::Plane(tensor) => tensor.at([first, self.place(1, arguments, lane)]),
            Shape::Space(tensor) => {
                tensor.at([first, self.place(1, arguments, lane), self.place(2, arguments, lane)])
            }
        };
        self.bounded(value)
    }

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
