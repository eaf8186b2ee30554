//! A dense table of numbers under two whole keys, which a graph reads in one operation.

use crate::numerics::special::ROUNDER;

/// A key this near a whole number is that number.
const NEARNESS: f64 = 1e-9;
/// A table is laid out only if it has at most this many cells, plus [`CELLS_AN_ENTRY`] for each entry.
const FEW_CELLS: f64 = 65_536.0;
/// The cells that each entry may add to a table, which bounds the memory of one with scattered keys.
const CELLS_AN_ENTRY: f64 = 64.0;
/// A table with a key of a larger size is not laid out.
const LARGEST_KEY: f64 = 1e8;

/// The whole numbers that one key runs through.
#[derive(Clone, Copy, Debug)]
struct KeyRange {
    lowest: f64,
    /// How many there are.
    length: f64,
}

/// Where a key lies in its range.
struct Position {
    /// A valid index even for a key that is not in the range.
    index: f64,
    is_in_range: bool,
}

impl KeyRange {
    /// The range of some `keys`, or `None` if there are none, or if one is too large or not whole.
    fn of(keys: impl Iterator<Item = f64> + Clone) -> Option<KeyRange> {
        if keys.clone().any(|key| key.fract() != 0.0 || key.abs() > LARGEST_KEY) {
            return None;
        }
        let lowest = keys.clone().reduce(f64::min)?;
        let highest = keys.reduce(f64::max)?;
        Some(KeyRange { lowest, length: highest - lowest + 1.0 })
    }

    #[inline(always)]
    fn position(self, key: f64) -> Position {
        let distance = key - self.lowest;
        let rounded = if distance > 0.0 { distance.round_ties_even() } else { 0.0 };
        let index = if rounded < self.length { rounded } else { 0.0 };
        Position { index, is_in_range: (distance - index).abs() <= NEARNESS }
    }
}

/// Numbers under a row key and a column key, laid out so that finding one takes no search.
#[derive(Debug)]
pub struct DenseLookup {
    rows: KeyRange,
    columns: KeyRange,
    /// Row by row, with NaN where there is no number. One more NaN at the end stands for all
    /// keys outside the table.
    cells: Vec<f64>,
}

impl DenseLookup {
    /// Lays out entries of the form `([row, column], number)`. Returns `None` if there are none, or if
    /// their keys are not whole or lie too far apart.
    pub fn new(entries: &[([f64; 2], f64)]) -> Option<DenseLookup> {
        let rows = KeyRange::of(entries.iter().map(|([row, _], _)| *row))?;
        let columns = KeyRange::of(entries.iter().map(|([_, column], _)| *column))?;
        let size = rows.length * columns.length;
        if size > FEW_CELLS + CELLS_AN_ENTRY * entries.len() as f64 {
            return None;
        }

        let mut table = DenseLookup { rows, columns, cells: vec![f64::NAN; size as usize + 1] };
        for ([row, column], value) in entries {
            let place = table.place(*row, *column);
            table.cells[place] = *value;
        }
        Some(table)
    }

    /// The place of two keys, for [`DenseLookup::cell`]. It has no branch, so that a loop over it vectorises.
    #[inline(always)]
    pub fn place(&self, row: f64, column: f64) -> usize {
        let row = self.rows.position(row);
        let column = self.columns.position(column);
        let outside = self.rows.length * self.columns.length;
        let is_inside = row.is_in_range & column.is_in_range;
        let place = if is_inside { row.index * self.columns.length + column.index } else { outside };
        // Unlike a cast of the float, reading the low bits needs no check of its range.
        (place + ROUNDER).to_bits() as u32 as usize
    }

    /// The number at a [`DenseLookup::place`], or NaN if there is none.
    #[inline(always)]
    pub fn cell(&self, place: usize) -> f64 {
        self.cells[place]
    }

    /// The number under two keys, or NaN if there is none.
    pub fn at(&self, row: f64, column: f64) -> f64 {
        self.cell(self.place(row, column))
    }
}

#[cfg(test)]
mod tests {
    use super::DenseLookup;

    #[test]
    fn only_listed_keys_have_a_number() {
        let table = DenseLookup::new(&[([40.0, 0.0], 0.1), ([42.0, -1.0], 0.2)]).unwrap();
        assert_eq!(table.at(40.0 + 1e-12, 0.0), 0.1);
        assert_eq!(table.at(42.0, -1.0), 0.2);
        for (row, column) in [(41.0, 0.0), (40.5, 0.0), (39.0, 0.0), (40.0, 1.0), (f64::NAN, 0.0)] {
            assert!(table.at(row, column).is_nan(), "{row}, {column}");
        }
    }

    #[test]
    fn fractional_keys_are_not_laid_out() {
        assert!(DenseLookup::new(&[([0.5, 0.0], 1.0)]).is_none());
    }
}
