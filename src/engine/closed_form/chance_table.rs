//! A distribution as a formula in its level, for a shared plan whose policies each have their own.
//!
//! The levels are squeezed by an inverse hyperbolic sine, and cut into equal cells. Each cell holds a polynomial,
//! whose coefficients the graph reads from a table.

use std::sync::{Arc, LazyLock};

use nalgebra::{SMatrix, SVector};

use crate::graph::{CellTable, Graph, Val};
use crate::numerics::fourier::Distribution;

const TERMS: usize = 12;
/// Of a chance.
const TOLERANCE: f64 = 1e-9;
/// In the squeezed score: the first width of a cell, and the farthest that a tail may reach.
const FIRST_WIDTH: f64 = 0.5;
const FARTHEST: f64 = 9.0;
const MOST_CELLS: usize = 256;

/// Chebyshev's, between −½ and ½.
fn node(place: usize) -> f64 {
    0.5 * (std::f64::consts::PI * (place as f64 + 0.5) / TERMS as f64).cos()
}

/// From the values on the nodes to the coefficients of the powers.
static TO_POWERS: LazyLock<SMatrix<f64, TERMS, TERMS>> = LazyLock::new(|| {
    let powers = SMatrix::<f64, TERMS, TERMS>::from_fn(|place, power| node(place).powi(power as i32));
    powers.try_inverse().expect("the nodes differ")
});

pub struct ChanceTable {
    middle: f64,
    spread: f64,
    /// The squeezed score at which the first cell begins.
    first: f64,
    width: f64,
    cells: usize,
    coefficients: Arc<CellTable>,
}

impl ChanceTable {
    /// `None` if the distribution is too rough, or its tails too long.
    pub fn of(distribution: &Distribution) -> Option<ChanceTable> {
        let Distribution { middle, spread, .. } = *distribution;
        let above = |squeezed: f64| {
            Some(distribution.above(middle + spread * squeezed.sinh()))
                .filter(|chance| chance.error <= TOLERANCE)
                .map(|chance| chance.value)
        };
        let end = |side: f64, limit: f64| {
            let steps =
                (1..).map(|step| f64::from(step) * FIRST_WIDTH).take_while(|reach| *reach <= FARTHEST);
            steps
                .map(|reach| side * reach)
                .find(|end| above(*end).is_some_and(|chance| (chance - limit).abs() < 0.1 * TOLERANCE))
        };
        let (first, last) = (end(-1.0, 1.0)?, end(1.0, 0.0)?);
        let mut cells = ((last - first) / FIRST_WIDTH).round() as usize;
        while cells <= MOST_CELLS {
            let width = (last - first) / cells as f64;
            let polynomial = |cell: usize| {
                let at = |within: f64| above(first + (cell as f64 + 0.5 + within) * width);
                let values: Vec<f64> = (0..TERMS).map(|place| at(node(place))).collect::<Option<_>>()?;
                let powers = *TO_POWERS * SVector::<f64, TERMS>::from_vec(values);
                // The error of such a polynomial is largest at the ends.
                let fits = |end: f64| {
                    at(end).is_some_and(|value| {
                        (powers.iter().rev().fold(0.0, |sum, term| sum * end + term) - value).abs()
                            <= TOLERANCE
                    })
                };
                (fits(-0.5) && fits(0.5))
                    .then(|| (0..TERMS).map(move |power| ([cell as f64, power as f64], powers[power])))
            };
            if let Some(entries) = (0..cells).map(polynomial).collect::<Option<Vec<_>>>() {
                let coefficients = Arc::new(CellTable::new(&Vec::from_iter(entries.into_iter().flatten()))?);
                return Some(ChanceTable { middle, spread, first, width, cells, coefficients });
            }
            cells *= 2;
        }
        None
    }

    pub fn above(&self, graph: &mut Graph, level: Val) -> Val {
        /// Keeps a level inside the outermost cells, and off their edges.
        const INSIDE: f64 = 1e-3;
        let [low, high] =
            [INSIDE, self.cells as f64 - INSIDE].map(|cells| (self.first + cells * self.width).sinh());
        let score = graph.clamp(
            level.affine(self.spread.recip(), -self.middle / self.spread),
            low.into(),
            high.into(),
        );
        let square = graph.mul(score, score);
        let root = graph.root(square.affine(1.0, 1.0));
        let sum = graph.add(score, root);
        let position = graph.ln(sum).affine(self.width.recip(), -self.first / self.width);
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
