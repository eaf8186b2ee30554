//! A weighted sum of some arguments, with weights that are linear within each box of a grid.
//!
//! It is rougher than an interpolant for each weight, and much quicker, which suits a hedge.

use super::interpolant::{Dimension, MOST_AXES};
use super::lanes::{LANES, LaneSet, Lanes, View};

/// One number for each of two terms. Terms are worked out in pairs, which fill a small vector.
type Pair = [f64; 2];

/// A weight within one box: its value where every coordinate is zero, then its slope on each axis.
type Plane = [f64; 1 + MOST_AXES];

/// A sum of arguments, whose weights depend on the arguments that run along a grid.
#[derive(Clone, Debug)]
pub struct BoxedSum {
    dimensions: Vec<Dimension>,
    /// The indices of the arguments that are summed.
    terms: Vec<usize>,
    /// For each two terms, their planes box by box, cut to the grid's number of axes. A box has the number of
    /// its lowest node.
    planes: Vec<Vec<Pair>>,
}

/// The plane of a `weight` in the box whose lowest node is `node`, out of so many `nodes` in all. It goes
/// through that node and through the next on each axis.
fn plane(dimensions: &[Dimension], nodes: usize, node: usize, weight: impl Fn(usize) -> f64) -> Plane {
    let mut plane = [0.0; 1 + MOST_AXES];
    plane[0] = weight(node);
    let mut stride = nodes;
    for (place, dimension) in dimensions.iter().enumerate() {
        let levels = &dimension.axis.nodes;
        stride /= levels.len();
        let at = node / stride % levels.len();

        let is_on_a_pile = at == 0 && dimension.axis.has_pile;
        let is_flat = is_on_a_pile || at + 1 == levels.len();
        let slope = if is_flat {
            0.0
        } else {
            (weight(node + stride) - weight(node)) / (levels[at + 1] - levels[at])
        };
        plane[1 + place] = slope;
        plane[0] -= slope * levels[at];
    }
    plane
}

impl BoxedSum {
    /// `at_nodes` has the weights of the `terms` node by node, running through the last dimension fastest.
    pub fn new(dimensions: Vec<Dimension>, terms: Vec<usize>, at_nodes: &[f64]) -> BoxedSum {
        let nodes = at_nodes.len() / terms.len();
        let width = 1 + dimensions.len();
        let plane_of = |term: usize, node: usize| {
            // A lone last term has a partner whose weight is zero.
            if term == terms.len() {
                return [0.0; 1 + MOST_AXES];
            }
            plane(&dimensions, nodes, node, |node| at_nodes[node * terms.len() + term])
        };

        let mut planes = vec![];
        for term in (0..terms.len()).step_by(2) {
            let mut pairs = Vec::with_capacity(nodes * width);
            for node in 0..nodes {
                let first = plane_of(term, node);
                let second = plane_of(term + 1, node);
                pairs.extend((0..width).map(|place| [first[place], second[place]]));
            }
            planes.push(pairs);
        }
        BoxedSum { dimensions, terms, planes }
    }

    /// The indices of the arguments that it reads: those along the grid, then those that are summed.
    pub fn arguments(&self) -> impl Iterator<Item = usize> {
        self.dimensions.iter().map(|dimension| dimension.argument).chain(self.terms.iter().copied())
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        /// The cost of finding the box along one axis, and that of one term before its slopes.
        const AXIS_COST: usize = 4;
        const TERM_COST: usize = 3;
        let axes = self.dimensions.len();
        AXIS_COST * axes + (TERM_COST + axes) * self.terms.len()
    }

    /// The value in one lane.
    #[inline(always)]
    pub fn at(&self, arguments: &[View], lane: usize) -> f64 {
        let mut levels = [0.0; MOST_AXES];
        let mut node = 0;
        for (level, dimension) in levels.iter_mut().zip(&self.dimensions) {
            *level = arguments[dimension.argument].at(lane);
            node = node * dimension.axis.nodes.len() + dimension.axis.ruler.interval(*level);
        }

        let width = 1 + self.dimensions.len();
        let mut sum = 0.0;
        for (planes, terms) in self.planes.iter().zip(self.terms.chunks(2)) {
            let weights = weights(&planes[node * width..][..width], &levels);
            for (weight, term) in weights.into_iter().zip(terms) {
                sum = weight.mul_add(arguments[*term].at(lane), sum);
            }
        }
        sum
    }

    /// Works out the `wanted` lanes of a block. The others get arbitrary numbers.
    #[inline(always)]
    pub fn fill(&self, arguments: &[View], wanted: LaneSet, out: &mut Lanes) {
        match self.dimensions.len() {
            0 => self.fill_on::<0, 1>(arguments, wanted, out),
            1 if self.planes.len() == 1 => self.fill_line(arguments, wanted, out),
            1 => self.fill_on::<1, 2>(arguments, wanted, out),
            2 => self.fill_on::<2, 3>(arguments, wanted, out),
            _ => self.fill_on::<3, 4>(arguments, wanted, out),
        }
    }

    /// The commonest case in one pass: one axis and two terms.
    #[inline(always)]
    fn fill_line(&self, arguments: &[View], wanted: LaneSet, out: &mut Lanes) {
        let x = arguments[self.dimensions[0].argument];
        let located = self.dimensions[0].axis.ruler.locate(x);
        let lines = self.planes[0].as_chunks::<2>().0;
        let first = arguments[self.terms[0]];
        let second = arguments[self.terms[self.terms.len() - 1]];
        out.fill(0.0);
        for run in wanted.runs() {
            for lane in run {
                let [of_first, of_second] = weights(&lines[located.interval(lane)], &[x.at(lane)]);
                out[lane] = of_second.mul_add(second.at(lane), of_first * first.at(lane));
            }
        }
    }

    /// The general case, compiled for each number of `AXES`. `WIDTH` is one more, the numbers in a plane.
    #[inline(always)]
    fn fill_on<const AXES: usize, const WIDTH: usize>(
        &self,
        arguments: &[View],
        wanted: LaneSet,
        out: &mut Lanes,
    ) {
        let mut levels = [Lanes::ZERO; AXES];
        let mut nodes = [0_u32; LANES];
        for (levels, dimension) in levels.iter_mut().zip(&self.dimensions) {
            *levels = arguments[dimension.argument].to_lanes();
            let located = dimension.axis.ruler.locate(arguments[dimension.argument]);
            let count = dimension.axis.nodes.len() as u32;
            for run in wanted.runs() {
                for lane in run {
                    nodes[lane] = nodes[lane] * count + located.interval(lane) as u32;
                }
            }
        }

        out.fill(0.0);
        let mut found = [[0.0; 2]; LANES];
        for (planes, terms) in self.planes.iter().zip(self.terms.chunks(2)) {
            let planes = planes.as_chunks::<WIDTH>().0;
            for run in wanted.runs() {
                for lane in run {
                    let mut point = [0.0; AXES];
                    for (level, levels) in point.iter_mut().zip(&levels) {
                        *level = levels[lane];
                    }
                    found[lane] = weights(&planes[nodes[lane] as usize], &point);
                }
            }
            // A lone last term is read twice, the second time with a weight of zero.
            let first = arguments[terms[0]];
            let second = arguments[terms[terms.len() - 1]];
            for lane in 0..LANES {
                let [of_first, of_second] = found[lane];
                let with_first = of_first.mul_add(first.at(lane), out[lane]);
                out[lane] = of_second.mul_add(second.at(lane), with_first);
            }
        }
    }
}

/// The weights of two terms at a `point`, from their planes in its box.
#[inline(always)]
fn weights(planes: &[Pair], point: &[f64]) -> Pair {
    let mut weights = planes[0];
    for (slopes, level) in planes[1..].iter().zip(point) {
        weights[0] = slopes[0].mul_add(*level, weights[0]);
        weights[1] = slopes[1].mul_add(*level, weights[1]);
    }
    weights
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::numerics::grid_axis::{Extent, GridAxis, Support};

    #[test]
    fn linear_weights_are_exact_on_a_lane_and_on_a_block() {
        let sample = [0.5, 0.8, 1.0, 1.3, 2.0];
        let axis = Arc::new(GridAxis::new(&Extent::of(&sample, &sample, Support::Positive).unwrap(), 8));
        let at_nodes: Vec<f64> = axis.nodes.iter().flat_map(|x| [2.0 * x, 1.0 - x, 5.0]).collect();
        let sum = BoxedSum::new(vec![Dimension { argument: 0, axis }], vec![1, 2, 3], &at_nodes);

        let arguments = [1.1, 10.0, 100.0, 1_000.0].map(View::constant);
        let expected = 2.2 * 10.0 - 0.1 * 100.0 + 5.0 * 1_000.0;
        let mut block = Lanes::ZERO;
        sum.fill(&arguments, View::constant(1.0).nonzero_lanes(), &mut block);
        assert!((sum.at(&arguments, 0) - expected).abs() < 1e-10);
        assert!(block.iter().all(|found| (found - expected).abs() < 1e-10));
    }
}
