//! The inner products of all candidate terms with each other.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Simd, f64x8};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::Design;
use crate::numerics::lanes::vectorised;

/// Points whose terms are multiplied out at a time, so that they stay in the cache.
const SLICE: usize = 256;
/// The points in a vector.
const WIDTH: usize = 8;
/// A task has about this many entries of the matrix times slices, since less is not worth waking a thread
/// for.
const ENTRIES_A_TASK: usize = 40_000;
/// A task has at least this many slices, however large the matrix is.
const FEWEST_SLICES_A_TASK: usize = 4;

/// One term's values on a slice of the points.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Column([f64; SLICE]);

impl Design {
    /// The Gram matrix of the weighted terms on some of the `points`.
    pub(super) fn gram(&self, points: Range<usize>) -> DMatrix<f64> {
        let size = self.splines.terms.len();
        // The tasks are the same on any number of threads, and so are the digits.
        let points_a_task = SLICE * (ENTRIES_A_TASK / (size * size)).max(FEWEST_SLICES_A_TASK);
        let starts: Vec<usize> = points.clone().step_by(points_a_task).collect();
        let task = |start: &usize| self.upper_gram(*start..points.end.min(start + points_a_task));
        let parts: Vec<DMatrix<f64>> = starts.par_iter().map(task).collect();

        let mut gram = DMatrix::zeros(size, size);
        for part in parts {
            gram += part;
        }
        gram.fill_lower_triangle_with_upper_triangle();
        gram
    }

    /// A matrix whose upper triangle is that of the Gram matrix on some of the `points`.
    fn upper_gram(&self, points: Range<usize>) -> DMatrix<f64> {
        let size = self.splines.terms.len();
        let mut gram = DMatrix::zeros(size, size);
        // The columns are taken in pairs, so an odd number of them gets one more, of zeros.
        let mut columns = vec![Column([0.0; SLICE]); size.next_multiple_of(2)];
        vectorised!(simd => for start in points.clone().step_by(SLICE) {
            let end = points.end.min(start + SLICE);
            for (term, column) in columns[..size].iter_mut().enumerate() {
                column.0[end - start..].fill(0.0);
                self.multiply_out(term, start..end, &mut column.0);
            }
            add_products(simd, &columns, &mut gram);
        });
        gram
    }
}

/// Adds the columns' inner products to the upper triangle, two by two to halve the loads.
#[inline(always)]
fn add_products<S: Simd>(simd: S, columns: &[Column], gram: &mut DMatrix<f64>) {
    let (pairs, _) = columns.as_chunks::<2>();
    for (j, right) in pairs.iter().enumerate() {
        for (i, left) in pairs[..=j].iter().enumerate() {
            // The four entries of a square of two by two, column by column.
            let mut sums = [f64x8::splat(simd, 0.0); 4];
            for start in (0..SLICE).step_by(WIDTH) {
                for (entry, sum) in sums.iter_mut().enumerate() {
                    let a = f64x8::from_slice(simd, &left[entry % 2].0[start..start + WIDTH]);
                    let b = f64x8::from_slice(simd, &right[entry / 2].0[start..start + WIDTH]);
                    *sum = a.mul_add_precise(b, *sum);
                }
            }
            for (entry, sum) in sums.iter().enumerate() {
                let row = 2 * i + entry % 2;
                let column = 2 * j + entry / 2;
                if let Some(total) = gram.get_mut((row, column)) {
                    *total += sum.reduce_sum();
                }
            }
        }
    }
}
