//! A rectangle of cells, written as in a spreadsheet.

use std::fmt;
use std::ops::RangeInclusive;

use super::row::Row;
use crate::diagnostic::{Outcome, Problem};

#[derive(Clone, Debug, PartialEq)]
pub struct CellRange {
    /// From 0.
    pub columns: RangeInclusive<usize>,
    /// From 1.
    pub rows: RangeInclusive<usize>,
}

/// A column's letters, from its place counted from 0.
pub fn letters(column: usize) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    match column / 26 {
        0 => last.to_string(),
        before => format!("{}{last}", letters(before - 1)),
    }
}

/// A corner's column, and its row unless that is left open.
fn corner(text: &str) -> Option<(usize, Option<usize>)> {
    let text = text.trim().replace('$', "").to_ascii_uppercase();
    let digits = text.trim_start_matches(|c: char| c.is_ascii_uppercase());
    let letters = &text[..text.len() - digits.len()];
    if !(1..=3).contains(&letters.len()) {
        return None;
    }
    let column = letters.bytes().fold(0, |column, letter| 26 * column + usize::from(letter - b'A') + 1) - 1;
    match digits {
        "" => Some((column, None)),
        _ => Some((column, Some(digits.parse().ok().filter(|row| *row > 0)?))),
    }
}

impl CellRange {
    /// Reads `H6:M107`, or `H6:M` and `H:M` for all the rows that follow.
    pub fn parse(text: &str) -> Outcome<CellRange> {
        let range = || {
            let (first, last) = text.split_once(':')?;
            let (left, top) = corner(first)?;
            let (right, bottom) = corner(last)?;
            let range =
                CellRange { columns: left..=right, rows: top.unwrap_or(1)..=bottom.unwrap_or(usize::MAX) };
            (!range.columns.is_empty() && !range.rows.is_empty()).then_some(range)
        };
        range().ok_or_else(|| {
            Problem::error(format!("`{text}` is not a range of cells"))
                .help("write it from top left to bottom right, like \"H6:M107\"")
        })
    }

    /// Empties the cells outside the range. Those inside keep their columns, so that messages can name them.
    pub fn crop(&self, row: &mut Row) {
        let is_inside = |column: usize| self.rows.contains(&row.number) && self.columns.contains(&column);
        let cell = |column: usize| row.cells.get(column).filter(|_| is_inside(column)).unwrap_or("");
        row.cells = (0..row.cells.len().min(self.columns.end() + 1)).map(cell).collect();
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
