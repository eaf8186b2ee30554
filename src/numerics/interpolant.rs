//! A function given at the nodes of a grid, with local cubics between them and lines beyond.
//!
//! The cubics are in the levels, however the nodes are spaced, so an amount that is linear in a
//! price is reproduced exactly. And they are linear in the data, so whatever two functions on the
//! same grid have in common cancels when they are compared.

use std::sync::Arc;

use super::grid_axis::{GridAxis, Ruler};
use super::lanes::{LANES, Lanes, View};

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

    fn all(nodes: &[f64]) -> Vec<Stencil> {
        (0..nodes.len() - 1).map(|interval| Stencil::new(nodes, interval)).collect()
    }

    #[inline(always)]
    fn weights(&self, x: f64) -> [f64; 4] {
        let distance = x - self.origin;
        let mut weights = self.powers[3];
        for power in (0..3).rev() {
            for node in 0..4 {
                weights[node] = weights[node].mul_add(distance, self.powers[power][node]);
            }
        }
        weights
    }
}

/// The function on one interval of a single axis.
#[derive(Clone, Copy, Debug)]
struct Cubic {
    origin: f64,
    coefficients: [f64; 4],
}

impl Cubic {
    #[inline(always)]
    fn at(&self, x: f64) -> f64 {
        let distance = x - self.origin;
        let [a, b, c, d] = self.coefficients;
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
    Line(Vec<Cubic>),
    Tensor { stencils: Vec<Vec<Stencil>>, values: Vec<f64> },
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
        let stencils: Vec<_> = dimensions.iter().map(|dimension| Stencil::all(&dimension.axis.nodes)).collect();
        let cubic = |stencil: &Stencil| {
            let data = std::array::from_fn(|node| values[stencil.first + node]);
            Cubic { origin: stencil.origin, coefficients: stencil.powers.map(|weights| dot4(weights, data)) }
        };
        let shape = match &stencils[..] {
            [only] => Shape::Line(only.iter().map(cubic).collect()),
            _ => Shape::Tensor { stencils, values },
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

    #[inline(always)]
    pub fn at(&self, argument: impl Fn(usize) -> f64) -> f64 {
        let value = match &self.shape {
            Shape::Line(cubics) => {
                let x = argument(self.dimensions[0].argument);
                cubics[self.dimensions[0].axis.ruler.interval(x)].at(x)
            }
            Shape::Tensor { stencils, values } => {
                let mut first = 0;
                let mut weights = [[0.0; 4]; MOST_AXES];
                for (place, dimension) in self.dimensions.iter().enumerate() {
                    let x = argument(dimension.argument);
                    let stencil = &stencils[place][dimension.axis.ruler.interval(x)];
                    first = first * dimension.axis.nodes.len() + stencil.first;
                    weights[place] = stencil.weights(x);
                }
                self.contract(values, first, &weights)
            }
        };
        self.bounded(value)
    }

    #[inline(always)]
    fn contract(&self, values: &[f64], first: usize, weights: &[[f64; 4]; MOST_AXES]) -> f64 {
        let length = |place: usize| self.dimensions[place].axis.nodes.len();
        if self.dimensions.len() == 2 {
            return dot4(blend(values, first, length(1), weights[0]), weights[1]);
        }
        let mut sum = [0.0; 4];
        for (plane, weight) in weights[0].into_iter().enumerate() {
            let row = blend(values, first + plane * length(1) * length(2), length(2), weights[1]);
            for column in 0..4 {
                sum[column] = row[column].mul_add(weight, sum[column]);
            }
        }
        dot4(sum, weights[2])
    }

    #[inline(always)]
    pub fn fill<'a>(&self, argument: impl Fn(usize) -> View<'a>, out: &mut Lanes) {
        let mut places = [[0.0; LANES]; MOST_AXES];
        let mut marks = [[0; LANES]; MOST_AXES];
        for (place, dimension) in self.dimensions.iter().enumerate() {
            let view = argument(dimension.argument);
            for lane in 0..LANES {
                places[place][lane] = view.at(lane);
            }
            marks[place] = marks_of(&dimension.axis.ruler, view);
        }
        match &self.shape {
            Shape::Line(cubics) => {
                let ruler = &self.dimensions[0].axis.ruler;
                for lane in 0..LANES {
                    out[lane] = cubics[ruler.interval_at(marks[0][lane])].at(places[0][lane]);
                }
            }
            Shape::Tensor { stencils, values } => {
                for lane in 0..LANES {
                    let mut first = 0;
                    let mut weights = [[0.0; 4]; MOST_AXES];
                    for (place, dimension) in self.dimensions.iter().enumerate() {
                        let stencil = &stencils[place][dimension.axis.ruler.interval_at(marks[place][lane])];
                        first = first * dimension.axis.nodes.len() + stencil.first;
                        weights[place] = stencil.weights(places[place][lane]);
                    }
                    out[lane] = self.contract(values, first, &weights);
                }
            }
        }
        for value in out.iter_mut() {
            *value = self.bounded(*value);
        }
    }
}

#[inline(always)]
fn marks_of(ruler: &Ruler, view: View) -> [u64; LANES] {
    let mut marks = [0; LANES];
    for (lane, mark) in marks.iter_mut().enumerate() {
        *mark = ruler.mark(view.at(lane));
    }
    marks
}

/// A weighted sum of some arguments, with weights that are constant within each box of a grid.
#[derive(Clone, Debug)]
pub struct BoxedSum {
    dimensions: Vec<Dimension>,
    terms: Vec<usize>,
    /// Box by box, the weight of each term. A box has the number of its lowest node.
    weights: Vec<f64>,
}

impl BoxedSum {
    /// `at_nodes` has the weights of the `terms` node by node. A box takes the mean of its lowest
    /// and its highest corner.
    pub fn new(dimensions: Vec<Dimension>, terms: Vec<usize>, at_nodes: &[f64]) -> BoxedSum {
        let across = dimensions.iter().fold(0, |step, dimension| step * dimension.axis.nodes.len() + 1);
        let highest = &at_nodes[across * terms.len()..];
        let weights = at_nodes.iter().zip(highest).map(|(low, high)| 0.5 * (low + high)).collect();
        BoxedSum { dimensions, terms, weights }
    }

    pub fn arguments(&self) -> impl Iterator<Item = usize> {
        self.dimensions.iter().map(|dimension| dimension.argument).chain(self.terms.iter().copied())
    }

    pub fn cost(&self) -> usize {
        4 * self.dimensions.len() + 3 * self.terms.len()
    }

    #[inline(always)]
    pub fn at(&self, argument: impl Fn(usize) -> f64) -> f64 {
        let mut place = 0;
        for dimension in &self.dimensions {
            let interval = dimension.axis.ruler.interval(argument(dimension.argument));
            place = place * dimension.axis.nodes.len() + interval;
        }
        let mut sum = 0.0;
        for (weight, term) in self.weights[place * self.terms.len()..].iter().zip(&self.terms) {
            sum = weight.mul_add(argument(*term), sum);
        }
        sum
    }

    #[inline(always)]
    pub fn fill<'a>(&self, argument: impl Fn(usize) -> View<'a>, out: &mut Lanes) {
        let mut places = [0; LANES];
        for dimension in &self.dimensions {
            let GridAxis { nodes, ruler } = &*dimension.axis;
            let marks = marks_of(ruler, argument(dimension.argument));
            for lane in 0..LANES {
                places[lane] = places[lane] * nodes.len() + ruler.interval_at(marks[lane]);
            }
        }
        out.fill(0.0);
        let mut weights = [0.0; LANES];
        for (index, term) in self.terms.iter().enumerate() {
            for lane in 0..LANES {
                weights[lane] = self.weights[places[lane] * self.terms.len() + index];
            }
            let view = argument(*term);
            for lane in 0..LANES {
                out[lane] = weights[lane].mul_add(view.at(lane), out[lane]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::grid_axis::{Extent, Support};

    fn price_axis(argument: usize, count: usize) -> Dimension {
        let sample: Vec<f64> = (-20..=20).map(|step| (0.05 * f64::from(step)).exp()).collect();
        let extent = Extent::of(&sample, Support::Positive).unwrap();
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
        let found = Interpolant::new(dimensions, values).at(|argument| point[argument]);
        assert!((found - truth(point)).abs() < 1e-10, "{found}");
    }

    #[test]
    fn a_line_is_exact_far_beyond_the_grid() {
        let dimension = price_axis(0, 12);
        let values = dimension.axis.nodes.iter().map(|x| 3.0 * x - 2.0).collect();
        let interpolant = Interpolant::new(vec![dimension], values);
        for x in [1e-9, 1.0, 1e6] {
            assert!((interpolant.at(|_| x) / (3.0 * x - 2.0) - 1.0).abs() < 1e-10);
        }
    }
}
