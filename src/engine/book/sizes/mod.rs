//! Which columns of a book are amounts of money, so that a policy twice as large is worth twice as much.
//!
//! This is dimensional analysis. Every column and var has an unknown **degree**, the power of the
//! policy's size that it grows with. Terms of a sum must have equal degrees, a rate or an age is **plain**,
//! of degree 0, and a payment has degree 1. Any solution of these equations proves that the decisions
//! are the same at every size, and that all values are in proportion to it.

mod elimination;
mod equations;

use crate::ir::Program;
use crate::plan::{Given, Inputs, Target};

/// The first amount of a policy of standard size.
const STANDARD: f64 = 1_000.0;
/// The last bits of a scaled cell are rounded off, so that two ratios that differ only by rounding are mostly
/// one.
const ROUNDED_BITS: u32 = 6;

/// The cells of a policy of standard size.
pub type Shape = Vec<Option<Given>>;

/// How the columns of a book grow with the size of a policy.
pub struct Sizes {
    /// For each column. All are zero where the value is not in proportion to any.
    degrees: Vec<f64>,
}

/// A policy as a multiple of one of standard size.
pub struct Scaled {
    pub shape: Shape,
    /// The multiple, which is positive.
    pub size: f64,
}

impl Sizes {
    /// Finds the degrees of the `columns` in a contract whose other params are set by the `inputs`.
    pub fn of(program: &Program, inputs: &Inputs, columns: &[Target]) -> Sizes {
        let solution = if inputs.stress.keeps_proportions() {
            equations::degrees_of_columns(program, inputs, columns)
        } else {
            None
        };
        Sizes { degrees: solution.unwrap_or_else(|| vec![0.0; columns.len()]) }
    }

    /// Splits a policy's `cells` into its shape and its size.
    pub fn standardised(&self, cells: &[Option<Given>]) -> Scaled {
        let size = self.first_amount(cells).map_or(1.0, |amount| amount / STANDARD);
        let standard = |(cell, degree): (&Option<Given>, &f64)| {
            if let Some(Given::Number(number)) = cell
                && *degree != 0.0
            {
                Some(Given::Number(rounded(number / size.powf(*degree))))
            } else {
                cell.clone()
            }
        };
        Scaled { shape: cells.iter().zip(&self.degrees).map(standard).collect(), size }
    }

    /// The size of the first amount of money that can be divided by.
    fn first_amount(&self, cells: &[Option<Given>]) -> Option<f64> {
        for (cell, degree) in cells.iter().zip(&self.degrees) {
            if let Some(Given::Number(amount)) = cell
                && *degree == 1.0
                && amount.is_normal()
            {
                return Some(amount.abs());
            }
        }
        None
    }
}

/// The nearest number whose last [`ROUNDED_BITS`] are zero.
fn rounded(number: f64) -> f64 {
    let half = 1 << (ROUNDED_BITS - 1);
    f64::from_bits((number.to_bits() + half) >> ROUNDED_BITS << ROUNDED_BITS)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells<const N: usize>(numbers: [f64; N]) -> Shape {
        numbers.map(|number| Some(Given::Number(number))).into()
    }

    #[test]
    fn the_first_amount_that_is_not_zero_sets_the_size() {
        // An age, three amounts, and a rate for each unit of money.
        let sizes = Sizes { degrees: vec![0.0, 1.0, 1.0, 1.0, -1.0] };
        let scaled = sizes.standardised(&cells([40.0, 0.0, -4_000.0, 500.0, 0.5]));
        assert_eq!(scaled.size, 4.0);
        assert_eq!(scaled.shape, cells([40.0, 0.0, -1_000.0, 125.0, 2.0]));
    }

    #[test]
    fn rounding_joins_neighbouring_numbers_only() {
        assert_eq!(rounded(125.0_f64.next_up()), 125.0);
        assert_eq!(rounded(125.0_f64.next_down()), 125.0);
        assert_ne!(rounded(125.0 + 1e-10), 125.0);
    }
}
