//! Finding the tables on a sheet, before anything is said of their meaning.
//!
//! A *key* labels a row: an age, a duration or a maturity. An *anchor* is a heading that names keys and
//! has one below it. A *block* is an anchor with the header around it and the rows below. A sheet may
//! hold several, side by side or stacked, among titles and notes.

mod body;
mod choice;
mod frames;
mod groups;
mod headings;

use std::ops::Range;

pub use choice::{Label, Noun, arguments, matching, the_one};
pub use frames::Keys;
pub use groups::{Group, Grouping};
pub use headings::Heading;

use self::frames::Frame;
use super::numbers::is_number;
use super::range::CellRange;
use super::row::is_error;
use super::{Row, Sheet};
use crate::diagnostic::Outcome;

/// A sheet with all its rows that are not empty. They are referred to by their place among these.
pub struct Page {
    pub sheet: Sheet,
    pub rows: Vec<Row>,
}

pub struct Block {
    /// The free text above it, with the nearest line last.
    pub title: Vec<String>,
    /// The free text that tells it from other blocks above or below.
    pub label: String,
    /// The free text among and below its rows.
    pub notes: Vec<String>,
    pub header: Range<usize>,
    pub columns: Range<usize>,
    pub key: Heading,
    /// Of all the other columns.
    pub headings: Vec<Heading>,
    /// The rows that hold a key, or should.
    pub body: Vec<usize>,
    /// The rows that follow a line of text or a repeated header, each with that text.
    sections: Vec<(usize, String)>,
}

impl Page {
    pub fn of(mut sheet: Sheet) -> Outcome<Page> {
        let rows = sheet.rows()?;
        Ok(Page { sheet, rows })
    }

    pub fn blocks(&self, keys: Keys) -> Vec<Block> {
        self.blocks_in(&frames::anchored(&self.rows, keys), keys)
    }

    /// The block whose keys stand in the first column under no known heading.
    pub fn unanchored_block(&self, keys: Keys) -> Option<Block> {
        self.blocks_in(&[frames::unanchored(&self.rows, keys)?], keys).pop()
    }

    fn blocks_in(&self, frames: &[Frame], keys: Keys) -> Vec<Block> {
        let mut blocks: Vec<Block> = vec![];
        let is_spaced = self.sheet.dialect().is_some_and(|dialect| dialect.delimiter == ' ');
        let tops: Vec<usize> = frames
            .iter()
            .map(|frame| if is_spaced { frame.anchor } else { headings::top(&self.rows, frame, keys) })
            .collect();
        for (place, frame) in frames.iter().enumerate() {
            let next = (place + 1..frames.len()).find(|later| frames[*later].is_below(frame));
            let end = next.map_or(self.rows.len(), |next| tops[next]);
            let above = blocks.iter().rposition(|block| overlap(&block.columns, &frame.columns));
            let free_from = above.and_then(|above| blocks[above].body.last()).map_or(0, |last| last + 1);
            let mut block = self.block(frame, tops[place], free_from, keys);
            body::gather(&self.rows, frame.first..end, keys, &mut block);
            match above.map(|above| &mut blocks[above]) {
                Some(above) if above.headings == block.headings && above.key == block.key => {
                    above.continue_with(block)
                }
                Some(above) => {
                    block.share_the_title_of(above);
                    blocks.push(block);
                }
                None => blocks.push(block),
            }
        }
        blocks
    }

    /// A block without its rows. Its title begins at the row `free_from`.
    fn block(&self, frame: &Frame, top: usize, free_from: usize, keys: Keys) -> Block {
        let header = top..frame.first;
        let is_text = |row: &&Row| !row.cell(0).starts_with("sep=");
        let above = self.rows[free_from.min(top)..top].iter().filter(is_text);
        let mut title: Vec<String> = above.map(|row| row.names().join(" ")).collect();
        let found = headings::of(&self.rows, header.clone(), frame, keys);
        title.extend(found.asides);
        Block {
            label: title.last().cloned().unwrap_or_default(),
            title,
            notes: vec![],
            header,
            columns: frame.columns.clone(),
            key: found.key,
            headings: found.others,
            body: vec![],
            sections: vec![],
        }
    }

    /// Whether any of a column's cells in these rows is a number, or a formula that should have given one.
    pub fn has_numbers(&self, rows: &[usize], column: usize) -> bool {
        let mut cells = rows.iter().map(|row| self.rows[*row].cell(column));
        cells.any(|cell| is_number(cell) || is_error(cell))
    }

    /// From the top of a block's header, or the first of `rows` if others precede them, to the last,
    /// and from its keys to the farthest of `columns`.
    pub fn cells(&self, block: &Block, rows: &[usize], columns: &[usize]) -> CellRange {
        let all = || columns.iter().copied().chain([block.key.column]);
        let later_start = rows.first().filter(|first| block.body.first() != Some(first));
        let top = self.rows[later_start.copied().unwrap_or(block.header.start)].number;
        let bottom = rows.last().map_or(top, |last| self.rows[*last].number);
        CellRange { columns: all().min().unwrap_or(0)..=all().max().unwrap_or(0), rows: top..=bottom }
    }
}

fn overlap(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start < b.end && b.start < a.end
}

impl Block {
    /// Takes in the rows below a repetition of its header.
    fn continue_with(&mut self, mut next: Block) {
        self.sections.extend(next.body.first().map(|first| (*first, next.label)));
        self.sections.append(&mut next.sections);
        self.body.append(&mut next.body);
        self.notes.append(&mut next.notes);
    }

    /// The title of a whole sheet stands above its first block, whose own label is its last line.
    fn share_the_title_of(&mut self, above: &Block) {
        let shared = above.title.len().saturating_sub(usize::from(!self.title.is_empty()));
        self.title.splice(..0, above.title[..shared].iter().cloned());
    }
}
