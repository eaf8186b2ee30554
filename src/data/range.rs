//! A rectangle of cells, written as in a spreadsheet.

use std::fmt;
use std::ops::RangeInclusive;

use super::row::Row;
use crate::diagnostic::{Outcome, Problem};

/// The letters that name columns.
const ALPHABET: usize = 26;
/// The last column of a spreadsheet is `XFD`.
const MOST_LETTERS: usize = 3;

/// A rectangle of cells, with its edges included.
#[derive(Clone, Debug, PartialEq)]
pub struct CellRange {
    /// Counted from 0.
    pub columns: RangeInclusive<usize>,
    /// Counted from 1, as a spreadsheet shows them.
    pub rows: RangeInclusive<usize>,
}

/// A column's letters, from its place counted from 0.
fn letters(column: usize) -> String {
    let last = char::from(b'A' + (column % ALPHABET) as u8);
    match column / ALPHABET {
        0 => last.to_string(),
        before => format!("{}{last}", letters(before - 1)),
    }
}

/// One end of a range, such as `H6`, `$H$6` or `H`.
struct Corner {
    column: usize,
    /// `None` if it is left open.
    row: Option<usize>,
}

impl Corner {
    fn read(text: &str) -> Option<Corner> {
        let text = text.trim().replace('$', "").to_ascii_uppercase();
        let digits = text.trim_start_matches(|c: char| c.is_ascii_uppercase());
        let letters = &text[..text.len() - digits.len()];
        if !(1..=MOST_LETTERS).contains(&letters.len()) {
            return None;
        }

        let mut column_from_one = 0;
        for letter in letters.bytes() {
            column_from_one = ALPHABET * column_from_one + usize::from(letter - b'A') + 1;
        }
        let column = column_from_one - 1;
        if digits.is_empty() {
            return Some(Corner { column, row: None });
        }
        let row: usize = digits.parse().ok()?;
        (row > 0).then_some(Corner { column, row: Some(row) })
    }
}

impl CellRange {
    /// The cells of these `rows`, from the leftmost of the `columns` to the rightmost.
    pub fn spanning(columns: impl Iterator<Item = usize> + Clone, rows: RangeInclusive<usize>) -> CellRange {
        let left = columns.clone().min().unwrap_or(0);
        let right = columns.max().unwrap_or(0);
        CellRange { columns: left..=right, rows }
    }

    /// Reads `H6:M107`, or `H6:M` and `H:M` for all the rows that follow.
    pub fn parse(text: &str) -> Outcome<CellRange> {
        CellRange::read(text).ok_or_else(|| {
            Problem::error(format!("`{text}` is not a range of cells"))
                .help("write it from top left to bottom right, like \"H6:M107\"")
        })
    }

    fn read(text: &str) -> Option<CellRange> {
        let (first, last) = text.split_once(':')?;
        let first = Corner::read(first)?;
        let last = Corner::read(last)?;
        let columns = first.column..=last.column;
        let rows = first.row.unwrap_or(1)..=last.row.unwrap_or(usize::MAX);
        (!columns.is_empty() && !rows.is_empty()).then_some(CellRange { columns, rows })
    }

    /// Empties the cells outside the range. Those inside keep their columns, so that messages can name them.
    pub fn crop(&self, row: &mut Row) {
        let is_inside = |column: usize| self.rows.contains(&row.number) && self.columns.contains(&column);
        let cell = |column: usize| row.cells.get(column).filter(|_| is_inside(column)).unwrap_or("");
        let width = row.cells.len().min(self.columns.end() + 1);
        row.cells = (0..width).map(cell).collect();
    }
}

impl fmt::Display for CellRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let left = letters(*self.columns.start());
        let right = letters(*self.columns.end());
        write!(f, "{left}{}:{right}{}", self.rows.start(), self.rows.end())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letters_count_as_in_a_spreadsheet() {
        let range = CellRange::parse("$z$6:AAB107").unwrap();
        assert_eq!(range, CellRange { columns: 25..=703, rows: 6..=107 });
        assert_eq!(range.to_string(), "Z6:AAB107");
        for text in ["A1", "B1:A2", "A2:B1", "A0:B1", "1:2", "Rates!A1:B2"] {
            assert!(CellRange::parse(text).is_err(), "{text}");
        }
    }
}
