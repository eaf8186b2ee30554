//! A weighted sum of some arguments, with weights that are linear within each box of a grid.
//!
//! It is rougher than an interpolant for each weight, and much quicker, which suits a hedge.

use super::interpolant::{Dimension, MOST_AXES};
use super::lanes::{LANES, LaneSet, Lanes, View};

#[derive(Clone, Debug)]
pub struct BoxedSum {
    dimensions: Vec<Dimension>,
    terms: Vec<usize>,
    /// For each two terms, box by box: their weights where every coordinate is zero, then their
    /// slopes on each axis. A box has the number of its lowest node.
    planes: Vec<Vec<[f64; 2]>>,
}

impl BoxedSum {
    /// `at_nodes` has the weights of the `terms` node by node.
    pub fn new(dimensions: Vec<Dimension>, terms: Vec<usize>, at_nodes: &[f64]) -> BoxedSum {
        let nodes = at_nodes.len() / terms.len();
        let plane = |term: usize, node: usize| {
            let weight = |node: usize| at_nodes[node * terms.len() + term];
            let mut plane = [weight(node); 1 + MOST_AXES];
            let mut stride = nodes;
            for (place, dimension) in dimensions.iter().enumerate() {
                let levels = &dimension.axis.nodes;
                stride /= levels.len();
                let at = node / stride % levels.len();
                let rise = levels
                    .get(at + 1)
                    .map(|next| (weight(node + stride) - weight(node)) / (next - levels[at]));
                plane[1 + place] = rise.filter(|_| at > 0 || !dimension.axis.has_pile).unwrap_or(0.0);
                plane[0] -= plane[1 + place] * levels[at];
            }
            plane
        };
        let mut planes = vec![];
        for first in (0..terms.len()).step_by(2) {
            let mut pairs = Vec::with_capacity(nodes * (1 + dimensions.len()));
            for node in 0..nodes {
                let second =
                    if first + 1 < terms.len() { plane(first + 1, node) } else { [0.0; 1 + MOST_AXES] };
                pairs.extend(
                    plane(first, node)
                        .into_iter()
                        .zip(second)
                        .map(<[f64; 2]>::from)
                        .take(1 + dimensions.len()),
                );
            }
            planes.push(pairs);
        }
        BoxedSum { dimensions, terms, planes }
    }

    pub fn arguments(&self) -> impl Iterator<Item = usize> {
        self.dimensions.iter().map(|dimension| dimension.argument).chain(self.terms.iter().copied())
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        4 * self.dimensions.len() + (3 + self.dimensions.len()) * self.terms.len()
    }

    /// On one lane.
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

    /// A plane on `AXES` axes has `WIDTH` numbers.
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
            // A lone last term has a partner whose weight is zero.
            let [first, second] = [arguments[terms[0]], arguments[terms[terms.len() - 1]]];
            for lane in 0..LANES {
                out[lane] = found[lane][1]
                    .mul_add(second.at(lane), found[lane][0].mul_add(first.at(lane), out[lane]));
            }
        }
    }
}

#[inline(always)]
fn weights(plane: &[[f64; 2]], point: &[f64]) -> [f64; 2] {
    let mut weights = plane[0];
    for (slopes, level) in plane[1..].iter().zip(point) {
        weights = [slopes[0].mul_add(*level, weights[0]), slopes[1].mul_add(*level, weights[1])];
    }
    weights
}
