//! Cubic interpolation along one axis.

use std::ops::RangeInclusive;

use crate::numerics::grid_axis::GridAxis;

/// The nodes that a cubic goes through, which is also the number of its coefficients.
pub(super) const ORDER: usize = 4;
/// Beside an interval that is this many times as wide or narrow, a cubic would swing too far.
const UNEVEN: f64 = 3.0;

/// How the values at four nodes in a row give the function within one interval.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stencil {
    /// The index of the first of the four nodes.
    pub first: usize,
    /// The lower end of the interval.
    origin: f64,
    /// For each power of `x − origin`, its coefficient in each node's weight.
    powers: [[f64; ORDER]; ORDER],
}

impl Stencil {
    /// The stencil of each interval of an axis.
    pub fn all(axis: &GridAxis) -> Vec<Stencil> {
        let intervals = 0..axis.nodes.len() - 1;
        let mut stencils: Vec<_> = intervals.map(|interval| Stencil::new(&axis.nodes, interval)).collect();
        if axis.has_pile {
            // On a pile the function is just its value at the first node.
            stencils[0].powers = [[0.0; ORDER]; ORDER];
            stencils[0].powers[0][0] = 1.0;
        }
        stencils
    }

    fn new(nodes: &[f64], interval: usize) -> Stencil {
        let used = nodes_to_use(nodes, interval);
        let first = (*used.start()).min(nodes.len() - ORDER);
        let origin = nodes[interval];
        let mut powers = [[0.0; ORDER]; ORDER];
        for node in used.clone() {
            let polynomial = lagrange_polynomial(nodes, used.clone(), node, origin);
            for power in 0..ORDER {
                powers[power][node - first] = polynomial[power];
            }
        }
        Stencil { first, origin, powers }
    }

    /// The weight of each of the four nodes in the function at `x`.
    #[inline(always)]
    pub fn weights(&self, x: f64) -> [f64; ORDER] {
        let distance = x - self.origin;
        let mut weights = self.powers[ORDER - 1];
        for power in (0..ORDER - 1).rev() {
            for (weight, coefficient) in weights.iter_mut().zip(self.powers[power]) {
                *weight = weight.mul_add(distance, coefficient);
            }
        }
        weights
    }
}

/// An interval's own two nodes, and the next on each side where the interval there has a like width.
fn nodes_to_use(nodes: &[f64], interval: usize) -> RangeInclusive<usize> {
    let width = |interval: usize| nodes[interval + 1] - nodes[interval];
    let is_alike = |other: usize| (1.0 / UNEVEN..UNEVEN).contains(&(width(other) / width(interval)));
    // The outer intervals are straight, since they also serve beyond the grid.
    let is_inner = interval > 0 && interval + 2 < nodes.len();
    let from = interval - usize::from(is_inner && is_alike(interval - 1));
    let to = interval + 1 + usize::from(is_inner && is_alike(interval + 1));
    from..=to
}

/// The polynomial in `x − origin` that is 1 at `node` and 0 at the others that are `used`. It is multiplied
/// out factor by factor.
fn lagrange_polynomial(nodes: &[f64], used: RangeInclusive<usize>, node: usize, origin: f64) -> [f64; ORDER] {
    let mut polynomial = [1.0, 0.0, 0.0, 0.0];
    for other in used.filter(|other| *other != node) {
        let root = nodes[other] - origin;
        let scale = (nodes[node] - nodes[other]).recip();
        for power in (0..ORDER).rev() {
            let lower = if power > 0 { polynomial[power - 1] } else { 0.0 };
            polynomial[power] = (lower - root * polynomial[power]) * scale;
        }
    }
    polynomial
}

/// The function on one interval of a single axis, by the powers of the distance from the axis's
/// first node. Sharing that origin saves a load, and costs few digits.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(super) struct Cubic([f64; ORDER]);

impl Cubic {
    /// The cubic that a stencil makes of the `values` at all the nodes, in powers of `x − origin`.
    pub fn new(stencil: &Stencil, values: &[f64], origin: f64) -> Cubic {
        let data = std::array::from_fn(|node| values[stencil.first + node]);
        let mut coefficients = stencil.powers.map(|weights| dot4(weights, data));
        // Taylor's shift, by Horner's rule.
        for lowest in 0..ORDER - 1 {
            for power in (lowest..ORDER - 1).rev() {
                coefficients[power] += (origin - stencil.origin) * coefficients[power + 1];
            }
        }
        Cubic(coefficients)
    }

    /// The value at a `distance` from the origin.
    #[inline(always)]
    pub fn at(&self, distance: f64) -> f64 {
        let [a, b, c, d] = self.0;
        d.mul_add(distance, c).mul_add(distance, b).mul_add(distance, a)
    }
}

/// The inner product, in two halves that need not wait for each other.
#[inline(always)]
pub(super) fn dot4(a: [f64; ORDER], b: [f64; ORDER]) -> f64 {
    a[0].mul_add(b[0], a[2] * b[2]) + a[1].mul_add(b[1], a[3] * b[3])
}
