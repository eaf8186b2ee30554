//! Cubic interpolation on a grid of two or three axes, one axis after another.

use super::stencil::{ORDER, Stencil, dot4};
use super::{Dimension, Position};
use crate::numerics::lanes::{LANES, LaneSet, Lanes, View};

/// The values on a grid of `N` axes.
#[derive(Clone, Debug)]
pub(super) struct Tensor<const N: usize> {
    /// For each axis, the stencils of its intervals.
    stencils: [Vec<Stencil>; N],
    /// How far apart in `values` the nodes of each axis are.
    strides: [usize; N],
    values: Vec<f64>,
}

impl<const N: usize> Tensor<N> {
    /// Takes `values` that run through the last dimension fastest.
    pub fn new(dimensions: &[Dimension], values: Vec<f64>) -> Tensor<N> {
        let stride =
            |axis: usize| dimensions[axis + 1..].iter().map(|later| later.axis.nodes.len()).product();
        let stencils = std::array::from_fn(|axis| Stencil::all(&dimensions[axis].axis));
        Tensor { stencils, strides: std::array::from_fn(stride), values }
    }

    /// Works out the `wanted` lanes, and sets the others to zero.
    #[inline(always)]
    pub fn fill(&self, dimensions: &[Dimension], arguments: &[View], wanted: LaneSet, out: &mut Lanes) {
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
                let mut point = [Position { level: 0.0, interval: 0 }; N];
                for (axis, position) in point.iter_mut().enumerate() {
                    *position =
                        Position { level: levels[axis][lane], interval: usize::from(intervals[axis][lane]) };
                }
                out[lane] = self.at(point);
            }
        }
    }

    /// The value at a point, which has a position on each axis.
    #[inline(always)]
    pub fn at(&self, point: [Position; N]) -> f64 {
        let mut first = 0;
        let mut weights = [[0.0; ORDER]; N];
        for (axis, position) in point.into_iter().enumerate() {
            let stencil = &self.stencils[axis][position.interval];
            first += stencil.first * self.strides[axis];
            weights[axis] = stencil.weights(position.level);
        }

        // The last axis is left to the end, since its four values lie side by side and fill a vector.
        if N == 2 {
            let row = blend(&self.values, first, self.strides[0], weights[0]);
            return dot4(row, weights[1]);
        }
        let mut sum = [0.0; ORDER];
        for (plane, weight) in weights[0].into_iter().enumerate() {
            let row = blend(&self.values, first + plane * self.strides[0], self.strides[1], weights[1]);
            for column in 0..ORDER {
                sum[column] = row[column].mul_add(weight, sum[column]);
            }
        }
        dot4(sum, weights[N - 1])
    }
}

/// The weighted sum of four rows of four values, which begin at `first` and lie `stride` apart.
#[inline(always)]
fn blend(values: &[f64], first: usize, stride: usize, weights: [f64; ORDER]) -> [f64; ORDER] {
    let mut sum = [0.0; ORDER];
    for (row, weight) in weights.into_iter().enumerate() {
        let row = &values[first + row * stride..][..ORDER];
        for column in 0..ORDER {
            sum[column] = row[column].mul_add(weight, sum[column]);
        }
    }
    sum
}
