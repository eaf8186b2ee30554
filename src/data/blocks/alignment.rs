//! Catching a row whose cells have slipped into other columns, as an unquoted `0,5` makes them do.

use super::block::Block;
use super::page::Page;
use crate::data::Row;
use crate::data::numbers::{has_only_digits, is_number};
use crate::diagnostic::Outcome;

/// The rows of the usual width by which a column is judged to be one of text.
const WITNESSES: usize = 10;

impl Page {
    /// Refuses a row whose cells up to `column` may have slipped into other columns.
    pub fn check_alignment(&self, block: &Block, row: &Row, column: usize) -> Outcome<()> {
        if row.has_stray_quote && (0..=column).any(|column| row.cell(column).starts_with('"')) {
            // As its own header, the row can fail only for its quote.
            return self.sheet.check_width(row, row);
        }

        let width = self.rows[block.header.clone()].iter().map(|row| row.cells.len()).max().unwrap_or(0);
        if self.sheet.workbook.is_some() || self.sheet.is_cropped() || row.cells.len() <= width {
            return Ok(());
        }
        // Text beyond the header is a note, unless it was pushed there out of a column of text.
        if is_number(row.cell(width)) || self.has_a_number_for_text(block, row, width) {
            return self.sheet.check_width(row, self.header_of(block));
        }
        Ok(())
    }

    /// Whether a row has a number in the last of `width` columns, where the other rows have text.
    fn has_a_number_for_text(&self, block: &Block, row: &Row, width: usize) -> bool {
        let last = width - 1;
        let body = block.body.iter().map(|place| &self.rows[*place]);
        let of_usual_width = body.filter(|other| other.cells.len() <= width);
        let usual: Vec<&str> = of_usual_width.map(|other| other.cell(last)).take(WITNESSES).collect();
        let is_text_column = if usual.is_empty() {
            // Every row is too long. Bare digits after a key and a value may be that value's decimals.
            has_only_digits(row.cell(last)) && width > 2
        } else {
            !usual.into_iter().any(is_number)
        };
        is_text_column && is_number(row.cell(last))
    }
}
