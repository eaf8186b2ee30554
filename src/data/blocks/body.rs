//! Which rows below a header belong to its table, and which are notes.

use std::ops::Range;

use super::block::{Block, Section};
use super::frames::Keys;
use crate::data::Row;
use crate::data::numbers::is_number;

/// A mistyped key, such as `6O`, has no more characters than this. A note has.
const LONGEST_SLIP: usize = 4;
/// A cell of more words than this, beside a number, makes that number the mark of a footnote.
const MOST_WORDS_IN_A_CELL: usize = 2;

/// Fills in a block's body, sections and notes from the rows at these `places`.
pub fn gather(rows: &[Row], places: Range<usize>, keys: Keys, block: &mut Block) {
    let Some(last) = last_row(rows, places.clone(), keys, block) else { return };
    let mut text_above = None;
    for place in places {
        let row = &rows[place];
        if place <= last && (has_key(row, keys, block) || has_values(row, block)) {
            if let Some(label) = text_above.take() {
                block.sections.push(Section { first_row: place, label });
            }
            block.body.push(place);
            continue;
        }

        let own_columns = row.filled().filter(|column| block.columns.contains(column));
        let cells: Vec<&str> = own_columns.map(|column| row.cell(column)).collect();
        if !cells.is_empty() {
            let text = cells.join(" ");
            block.notes.push(text.clone());
            text_above = Some(text);
        }
    }
}

fn has_key(row: &Row, keys: Keys, block: &Block) -> bool {
    (keys.is_key)(row.cell(block.key.column))
}

fn has_values(row: &Row, block: &Block) -> bool {
    block.headings.iter().any(|heading| is_number(row.cell(heading.column)))
}

/// The last row of the body: the last with a key and a number, or one that follows that without a break.
fn last_row(rows: &[Row], places: Range<usize>, keys: Keys, block: &Block) -> Option<usize> {
    if places.is_empty() {
        return None;
    }
    let is_whole = |place: &usize| has_key(&rows[*place], keys, block) && has_values(&rows[*place], block);
    let mut last = places.clone().rfind(is_whole).unwrap_or(places.start);
    for place in last + 1..places.end {
        let follows_at_once = rows[last].number + 1 == rows[place].number;
        if !follows_at_once || !is_a_faulty_row(&rows[place], keys, block) {
            break;
        }
        last = place;
    }
    Some(last)
}

/// Whether a row belongs to the table although it lacks its numbers, or has a slip in its key.
fn is_a_faulty_row(row: &Row, keys: Keys, block: &Block) -> bool {
    let is_prose = |cell: &&str| cell.split_whitespace().count() > MOST_WORDS_IN_A_CELL;
    let is_a_footnote = row.names().iter().take(2).any(is_prose);
    if has_key(row, keys, block) && !is_a_footnote {
        return true;
    }

    let key = row.cell(block.key.column);
    let is_short = key.chars().count() <= LONGEST_SLIP;
    let is_a_slip = is_short && (key.is_empty() || key.contains(|c: char| c.is_ascii_digit()));
    is_a_slip && has_values(row, block)
}
