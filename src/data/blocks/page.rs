//! A sheet that is held whole, and the search for its blocks.

use std::ops::Range;

use super::block::Block;
use super::frames::{self, Frame, Keys, overlap};
use super::{body, headings};
use crate::data::dialect::{DECLARATION, Dialect, SAMPLE_ROWS};
use crate::data::numbers::is_number;
use crate::data::range::CellRange;
use crate::data::row::is_error;
use crate::data::{Row, Sheet};
use crate::diagnostic::Outcome;

/// A sheet with all its rows that are not empty. They are referred to by their place among these.
pub struct Page {
    pub sheet: Sheet,
    pub rows: Vec<Row>,
}

impl Page {
    /// Reads all rows of a sheet.
    pub fn of(mut sheet: Sheet) -> Outcome<Page> {
        let rows = sheet.rows()?;
        Ok(Page { sheet, rows })
    }

    /// The rows that are searched for a header, or for a sign of what kind of file this is.
    pub fn first_rows(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().take(SAMPLE_ROWS)
    }

    /// The blocks that have a heading over their keys, from top to bottom and from left to right.
    pub fn blocks(&self, keys: Keys) -> Vec<Block> {
        self.blocks_in(&frames::anchored(&self.rows, keys), keys)
    }

    /// The block whose keys stand in the first column under no known heading.
    pub fn unanchored_block(&self, keys: Keys) -> Option<Block> {
        let frame = frames::unanchored(&self.rows, keys)?;
        self.blocks_in(&[frame], keys).pop()
    }

    fn blocks_in(&self, frames: &[Frame], keys: Keys) -> Vec<Block> {
        // Between spaces, each word of a title is a cell, and would look like a row of the header.
        let is_spaced = self.sheet.dialect().is_some_and(Dialect::is_spaced);
        let top_of =
            |frame: &Frame| if is_spaced { frame.anchor } else { headings::top(&self.rows, frame, keys) };
        let tops: Vec<usize> = frames.iter().map(top_of).collect();

        let mut blocks: Vec<Block> = vec![];
        for (place, frame) in frames.iter().enumerate() {
            let below = (place + 1..frames.len()).find(|later| frames[*later].is_below(frame));
            let end = below.map_or(self.rows.len(), |below| tops[below]);
            let above = blocks.iter_mut().rfind(|block| overlap(&block.columns, &frame.columns));
            let first_free_row =
                above.as_ref().and_then(|above| above.body.last()).map_or(0, |last| last + 1);

            let top = tops[place];
            let mut block = self.headed_block(frame, first_free_row.min(top)..top, keys);
            body::gather(&self.rows, frame.first..end, keys, &mut block);
            if let Some(above) = above {
                if block.is_headed_like(above) {
                    above.continue_with(block);
                    continue;
                }
                block.share_the_title_of(above);
            }
            blocks.push(block);
        }
        blocks
    }

    /// A block without its body. Its header begins where the rows of its title end.
    fn headed_block(&self, frame: &Frame, title_rows: Range<usize>, keys: Keys) -> Block {
        let header = title_rows.end..frame.first;
        let headings = headings::of(&self.rows, header.clone(), frame, keys);
        let free_text = self.rows[title_rows].iter().filter(|row| !row.cell(0).starts_with(DECLARATION));
        let title: Vec<String> = free_text.map(Row::text).chain(headings.asides).collect();
        Block {
            label: title.last().cloned().unwrap_or_default(),
            title,
            notes: vec![],
            header,
            columns: frame.columns.clone(),
            key: headings.key,
            headings: headings.others,
            body: vec![],
            sections: vec![],
        }
    }

    /// The lowest row of a block's header.
    pub fn header_of(&self, block: &Block) -> &Row {
        &self.rows[block.header.end - 1]
    }

    /// The cells of one column in these rows.
    pub fn column<'p>(&'p self, rows: &[usize], column: usize) -> impl Iterator<Item = &'p str> {
        rows.iter().map(move |row| self.rows[*row].cell(column))
    }

    /// Whether any of a column's cells in these rows is a number, or a formula that should have given one.
    pub fn has_numbers(&self, rows: &[usize], column: usize) -> bool {
        self.column(rows, column).any(|cell| is_number(cell) || is_error(cell))
    }

    /// The cells of a table. They run from the top of its block's header, or the first of `rows` if others
    /// precede them, to the last, and from the keys to the farthest of `columns`.
    pub fn cells(&self, block: &Block, rows: &[usize], columns: &[usize]) -> CellRange {
        let later_start = rows.first().filter(|first| block.body.first() != Some(first));
        let top = self.rows[later_start.copied().unwrap_or(block.header.start)].number;
        let bottom = rows.last().map_or(top, |last| self.rows[*last].number);
        CellRange::spanning(columns.iter().copied().chain([block.key.column]), top..=bottom)
    }
}
