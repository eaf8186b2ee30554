//! A dense table of numbers under two whole keys, which a graph reads in one operation.

use crate::numerics::special::ROUNDER;

/// A key this near a whole number is that number.
const NEARNESS: f64 = 1e-9;
/// A table is laid out only if it has at most so many cells, and so many more for each entry.
const FEW_CELLS: f64 = 65_536.0;
const CELLS_AN_ENTRY: f64 = 64.0;

#[derive(Debug)]
pub struct CellTable {
    lowest: [f64; 2],
    lengths: [f64; 2],
    /// Row by row, with NaN where there is no number. One more NaN at the end stands for all
    /// keys outside the table.
    cells: Vec<f64>,
}

impl CellTable {
    /// `None` if there are no entries, or if their keys are not whole or lie too far apart.
    pub fn new(entries: &[([f64; 2], f64)]) -> Option<CellTable> {
        let keys = |axis: usize| entries.iter().map(move |entry| entry.0[axis]);
        let lowest = [keys(0).reduce(f64::min)?, keys(1).reduce(f64::min)?];
        let highest = [keys(0).reduce(f64::max)?, keys(1).reduce(f64::max)?];
        let lengths = [0, 1].map(|axis| highest[axis] - lowest[axis] + 1.0);
        let size = lengths[0] * lengths[1];
        let is_sparse = size > FEW_CELLS + CELLS_AN_ENTRY * entries.len() as f64;
        if is_sparse || keys(0).chain(keys(1)).any(|key| key.fract() != 0.0 || key.abs() > 1e8) {
            return None;
        }
        let mut table = CellTable { lowest, lengths, cells: vec![f64::NAN; size as usize + 1] };
        for ([row, column], value) in entries {
            let place = table.place(*row, *column);
            table.cells[place] = *value;
        }
        Some(table)
    }

    /// Has no branch, so that a loop over it vectorises.
    #[inline(always)]
    pub fn place(&self, row: f64, column: f64) -> usize {
        let along = |axis: usize, key: f64| {
            let position = key - self.lowest[axis];
            let within = if position > 0.0 { position.round_ties_even() } else { 0.0 };
            let within = if within < self.lengths[axis] { within } else { 0.0 };
            (within, (position - within).abs() <= NEARNESS)
        };
        let (row, has_row) = along(0, row);
        let (column, has_column) = along(1, column);
        let outside = self.lengths[0] * self.lengths[1];
        let place = if has_row & has_column { row * self.lengths[1] + column } else { outside };
        (place + ROUNDER).to_bits() as u32 as usize
    }

    #[inline(always)]
    pub fn cell(&self, place: usize) -> f64 {
        self.cells[place]
    }

    /// NaN where the table has no number.
    pub fn at(&self, row: f64, column: f64) -> f64 {
        self.cell(self.place(row, column))
    }
}

#[cfg(test)]
mod tests {
    use super::CellTable;

    #[test]
    fn only_listed_keys_have_a_number() {
        let table = CellTable::new(&[([40.0, 0.0], 0.1), ([42.0, -1.0], 0.2)]).unwrap();
        assert_eq!(table.at(40.0 + 1e-12, 0.0), 0.1);
        assert_eq!(table.at(42.0, -1.0), 0.2);
        for (row, column) in [(41.0, 0.0), (40.5, 0.0), (39.0, 0.0), (40.0, 1.0), (f64::NAN, 0.0)] {
            assert!(table.at(row, column).is_nan(), "{row}, {column}");
        }
    }

    #[test]
    fn fractional_keys_are_not_laid_out() {
        assert!(CellTable::new(&[([0.5, 0.0], 1.0)]).is_none());
    }
}
