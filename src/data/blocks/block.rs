//! One table's place on a page, with the words around it.

use std::ops::Range;

use super::headings::Heading;

/// An anchor with the header around it and the rows below. Rows are given by their places on the page.
pub struct Block {
    /// The free text above it, with the nearest line last.
    pub title: Vec<String>,
    /// The free text that tells it from other blocks above or below.
    pub label: String,
    /// The free text among and below its rows.
    pub notes: Vec<String>,
    /// The rows of its header.
    pub header: Range<usize>,
    pub columns: Range<usize>,
    /// The heading of the column of keys.
    pub key: Heading,
    /// The headings of all the other columns.
    pub headings: Vec<Heading>,
    /// The rows that hold a key, or should.
    pub body: Vec<usize>,
    pub(super) sections: Vec<Section>,
}

/// A row of a body that follows a line of text or a repeated header, and so may begin another table.
pub struct Section {
    pub first_row: usize,
    /// The text above it.
    pub label: String,
}

impl Block {
    /// Whether its header repeats that of another block.
    pub(super) fn is_headed_like(&self, other: &Block) -> bool {
        self.headings == other.headings && self.key == other.key
    }

    /// Takes in the rows below a repetition of its header.
    pub(super) fn continue_with(&mut self, next: Block) {
        if let Some(&first_row) = next.body.first() {
            self.sections.push(Section { first_row, label: next.label });
        }
        self.sections.extend(next.sections);
        self.body.extend(next.body);
        self.notes.extend(next.notes);
    }

    /// The title of a whole sheet stands above its first block, whose own label is its last line.
    pub(super) fn share_the_title_of(&mut self, above: &Block) {
        let mut shared = above.title.clone();
        if !self.title.is_empty() {
            shared.pop();
        }
        self.title.splice(..0, shared);
    }
}
