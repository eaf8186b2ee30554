//! A distribution as a formula in its level, for a shared plan whose policies each have their own.
//!
//! A level's **score** is its distance from the distribution's middle, in spreads. The scores are
//! **squeezed** by an inverse hyperbolic sine, and cut into equal cells. Each cell holds a polynomial,
//! whose coefficients the graph reads from a table.

use std::f64::consts::PI;
use std::sync::{Arc, LazyLock};

use nalgebra::{SMatrix, SVector};

use crate::graph::{DenseLookup, Graph, Val};
use crate::numerics::fourier::Distribution;

/// The coefficients of each cell's polynomial.
const TERMS: usize = 12;
/// The error allowed in a chance.
const TOLERANCE: f64 = 1e-9;
/// The cells end where a tail has less than this chance.
const NEGLIGIBLE_TAIL: f64 = 0.1 * TOLERANCE;
/// The width of a cell before any is halved, in the squeezed score.
const FIRST_WIDTH: f64 = 0.5;
/// The farthest that a tail may reach, in the squeezed score.
const FARTHEST: f64 = 9.0;
const MOST_CELLS: usize = 256;
/// A level is kept this share of a cell inside the outermost cells, and so off their edges.
const INSIDE: f64 = 1e-3;

/// The coefficients of the powers of a place within a cell, which runs from −½ to ½.
type Polynomial = SVector<f64, TERMS>;

/// One of Chebyshev's nodes between −½ and ½.
fn node(place: usize) -> f64 {
    0.5 * (PI * (place as f64 + 0.5) / TERMS as f64).cos()
}

/// Turns the values on the nodes into the coefficients of the powers.
static TO_POWERS: LazyLock<SMatrix<f64, TERMS, TERMS>> = LazyLock::new(|| {
    let powers = SMatrix::<f64, TERMS, TERMS>::from_fn(|place, power| node(place).powi(power as i32));
    powers.try_inverse().expect("the nodes differ")
});

/// The chance of being above a level, as piecewise polynomials.
pub struct ChanceTable {
    middle: f64,
    spread: f64,
    /// The squeezed score at which the first cell begins.
    first: f64,
    /// The width of a cell, in the squeezed score.
    width: f64,
    cells: usize,
    /// A row for each cell, and a column for each power.
    coefficients: Arc<DenseLookup>,
}

/// The chance of being above a squeezed score, if it can be found closely enough.
fn chance_above(distribution: &Distribution, squeezed: f64) -> Option<f64> {
    let chance = distribution.above(distribution.middle + distribution.spread * squeezed.sinh());
    (chance.error <= TOLERANCE).then_some(chance.value)
}

/// The nearest squeezed score on one `side` of zero, −1 or 1, at which the chance has reached its `limit`.
fn end_of_tail(distribution: &Distribution, side: f64, limit: f64) -> Option<f64> {
    let reaches = (1..).map(|step| f64::from(step) * FIRST_WIDTH).take_while(|reach| *reach <= FARTHEST);
    let is_at_limit = |end: &f64| {
        chance_above(distribution, *end).is_some_and(|chance| (chance - limit).abs() < NEGLIGIBLE_TAIL)
    };
    reaches.map(|reach| side * reach).find(is_at_limit)
}

/// The polynomial through a `function` on the nodes, if it follows that function closely enough.
fn interpolate(function: impl Fn(f64) -> Option<f64>) -> Option<Polynomial> {
    let values: Vec<f64> = (0..TERMS).map(|place| function(node(place))).collect::<Option<_>>()?;
    let polynomial = *TO_POWERS * SVector::<f64, TERMS>::from_vec(values);
    // The error of such a polynomial is largest at the ends.
    let fits = |end: f64| {
        let found = polynomial.iter().rev().fold(0.0, |sum, coefficient| sum * end + coefficient);
        function(end).is_some_and(|value| (found - value).abs() <= TOLERANCE)
    };
    (fits(-0.5) && fits(0.5)).then_some(polynomial)
}

fn coefficient_table(polynomials: &[Polynomial]) -> Option<DenseLookup> {
    let mut entries = vec![];
    for (cell, polynomial) in polynomials.iter().enumerate() {
        for (power, coefficient) in polynomial.iter().enumerate() {
            entries.push(([cell as f64, power as f64], *coefficient));
        }
    }
    DenseLookup::new(&entries)
}

impl ChanceTable {
    /// Halves the cells until every polynomial fits. `None` if the distribution is too rough, or its tails too long.
    pub fn of(distribution: &Distribution) -> Option<ChanceTable> {
        let Distribution { middle, spread, .. } = *distribution;
        let first = end_of_tail(distribution, -1.0, 1.0)?;
        let last = end_of_tail(distribution, 1.0, 0.0)?;

        let mut cells = ((last - first) / FIRST_WIDTH).round() as usize;
        while cells <= MOST_CELLS {
            let width = (last - first) / cells as f64;
            let polynomial_of = |cell: usize| {
                interpolate(|within| chance_above(distribution, first + (cell as f64 + 0.5 + within) * width))
            };
            if let Some(polynomials) = (0..cells).map(polynomial_of).collect::<Option<Vec<_>>>() {
                let coefficients = Arc::new(coefficient_table(&polynomials)?);
                return Some(ChanceTable { middle, spread, first, width, cells, coefficients });
            }
            cells *= 2;
        }
        None
    }

    /// Writes the chance of being above a `level` into the graph.
    pub fn above(&self, graph: &mut Graph, level: Val) -> Val {
        let score_after = |cells: f64| (self.first + cells * self.width).sinh();
        let lowest = score_after(INSIDE);
        let highest = score_after(self.cells as f64 - INSIDE);
        let score = level.affine(self.spread.recip(), -self.middle / self.spread);
        let score = graph.clamp(score, lowest.into(), highest.into());

        // The inverse hyperbolic sine of x is ln(x + √(x² + 1)).
        let square = graph.mul(score, score);
        let root = graph.root(square.affine(1.0, 1.0));
        let sum = graph.add(score, root);
        let squeezed = graph.ln(sum);

        let position = squeezed.affine(self.width.recip(), -self.first / self.width);
        let cell = graph.floor(position);
        let within = graph.sub(position, cell).affine(1.0, -0.5);
        let mut chance = Val::ZERO;
        for power in (0..TERMS).rev() {
            let coefficient = graph.cell(&self.coefficients, cell, (power as f64).into());
            chance = graph.add_product(coefficient, chance, within);
        }
        chance
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_holds_the_series_of_a_smooth_function_and_refuses_a_kink() {
        let polynomial = interpolate(|x| Some(x.exp())).unwrap();
        for (coefficient, taylor) in polynomial.iter().zip([1.0, 1.0, 1.0 / 2.0, 1.0 / 6.0]) {
            assert!((coefficient - taylor).abs() < 1e-9);
        }
        assert!(interpolate(|x| Some(x.abs())).is_none());
    }
}
