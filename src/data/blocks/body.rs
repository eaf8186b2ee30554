//! Which rows below a header belong to its table, and which are notes.

use std::ops::Range;

use super::frames::Keys;
use super::{Block, Page};
use crate::data::Row;
use crate::data::numbers::is_number;
use crate::diagnostic::{Outcome, Problem};

/// A mistyped key, such as `6O`, is no longer than this. A note is.
const LONGEST_SLIP: usize = 4;

/// Fills in a block's rows, sections and notes.
pub fn gather(rows: &[Row], places: Range<usize>, keys: Keys, block: &mut Block) {
    let key = block.key.column;
    let has_values = |row: &Row| block.headings.iter().any(|heading| is_number(row.cell(heading.column)));
    let is_whole = |place: &usize| (keys.is_key)(rows[*place].cell(key)) && has_values(&rows[*place]);
    let Some(mut last) = places.clone().rfind(is_whole).or(places.clone().next()) else { return };
    // Rows that follow without a break may lack their numbers, or have a slip in them.
    while last + 1 < places.end && rows[last].number + 1 == rows[last + 1].number {
        let next = rows[last + 1].cell(key);
        let is_short = next.chars().count() <= LONGEST_SLIP;
        let is_a_slip = is_short && (next.is_empty() || next.contains(|c: char| c.is_ascii_digit()));
        let is_a_footnote = |cell: &&str| cell.split_whitespace().count() > 2;
        let has_a_footnote = rows[last + 1].names().iter().take(2).any(is_a_footnote);
        if !((keys.is_key)(next) && !has_a_footnote || is_a_slip && has_values(&rows[last + 1])) {
            break;
        }
        last += 1;
    }
    let mut body = vec![];
    let mut section = None;
    for place in places {
        let row = &rows[place];
        let own = row.filled().filter(|column| block.columns.contains(column));
        let text = || own.map(|column| row.cell(column)).collect::<Vec<_>>().join(" ");
        if place <= last && ((keys.is_key)(row.cell(key)) || has_values(row)) {
            block.sections.extend(section.take().map(|text| (place, text)));
            body.push(place);
        } else if let Some(text) = Some(text()).filter(|text| !text.is_empty()) {
            block.notes.push(text.clone());
            section = Some(text);
        }
    }
    block.body = body;
}

impl Page {
    /// Refuses a row whose cells up to `column` may have slipped into other columns.
    pub fn check_alignment(&self, block: &Block, row: &Row, column: usize) -> Outcome<()> {
        let located = |problem: Problem| self.sheet.problem(row, problem.summary());
        if row.has_stray_quote && (0..=column).any(|column| row.cell(column).starts_with('"')) {
            return row.check_width(row).map_err(located);
        }
        let header = &self.rows[block.header.end - 1];
        let width = self.rows[block.header.clone()].iter().map(|row| row.cells.len()).max().unwrap_or(0);
        if self.sheet.workbook.is_some() || self.sheet.is_cropped() || row.cells.len() <= width {
            return Ok(());
        }
        // Text beyond the header is a note, unless it was pushed there out of a column of text.
        let is_pushed = || {
            let others =
                block.body.iter().map(|place| &self.rows[*place]).filter(|other| other.cells.len() <= width);
            let mut usual = others.map(|other| other.cell(width - 1)).take(10);
            let is_text_column = match usual.clone().next() {
                Some(_) => !usual.any(is_number),
                None => row.cell(width - 1).bytes().all(|byte| byte.is_ascii_digit()) && width > 2,
            };
            is_text_column && is_number(row.cell(width - 1))
        };
        if is_number(row.cell(width)) || is_pushed() {
            return row.check_width(header).map_err(located);
        }
        Ok(())
    }
}
