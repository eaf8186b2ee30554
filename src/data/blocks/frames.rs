//! Where blocks begin, and which columns each has.

use std::ops::{Range, RangeInclusive};

use crate::data::Row;
use crate::data::numbers::{is_number, starts_with_a_digit, whole_number};
use crate::life::Axis;
use crate::limits;

/// The rows below an anchor within which its first key must stand.
const REACH: usize = 8;
/// The columns to the right of an anchor within which a block of its own must have a heading.
const REACH_TO_THE_RIGHT: usize = 2;
/// Whole numbers in a header are taken for calendar years if they all lie in this range.
const CALENDAR_YEARS: RangeInclusive<f64> = 1_500.0..=2_500.0;

/// How a kind of file labels its rows.
#[derive(Clone, Copy)]
pub struct Keys {
    /// What a heading says that the keys below it are.
    pub axis: fn(&str) -> Option<Axis>,
    /// Whether a cell holds a key.
    pub is_key: fn(&str) -> bool,
}

impl Keys {
    /// What keys a cell names, if it is a heading. One that begins with a digit is not.
    pub fn are_named_by(self, cell: &str) -> Option<Axis> {
        if cell.is_empty() || starts_with_a_digit(cell) {
            return None;
        }
        (self.axis)(cell)
    }
}

/// The outline of a block, before the top of its header and the end of its body are known.
pub struct Frame {
    /// The row of the anchor.
    pub anchor: usize,
    /// The first row below the header.
    pub first: usize,
    /// The column of the anchor.
    pub key: usize,
    pub columns: Range<usize>,
    /// Whether another block stands beside it.
    pub has_neighbour: bool,
}

impl Frame {
    /// Whether it begins under the header of another frame, in some of the same columns.
    pub fn is_below(&self, other: &Frame) -> bool {
        self.anchor >= other.first && overlap(&self.columns, &other.columns)
    }
}

/// Whether two runs of columns have any in common.
pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start < b.end && b.start < a.end
}

/// Whether a cell is one of the `(1)`, `(2)` with which official tables number their columns.
pub fn is_column_number(cell: &str) -> bool {
    cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).and_then(whole_number).is_some()
}

/// A heading that names keys and has one below it.
#[derive(Clone, Copy)]
struct Anchor {
    row: usize,
    column: usize,
    axis: Axis,
    /// The first row below its header.
    first: usize,
}

impl Anchor {
    fn at(rows: &[Row], row: usize, column: usize, keys: Keys) -> Option<Anchor> {
        let axis = keys.are_named_by(rows[row].cell(column))?;
        let cell = |row: usize| rows[row].cell(column);

        // If another such heading comes before any key, then that one is the anchor.
        let mut below = row + 1..rows.len().min(row + 1 + REACH);
        let first_key =
            below.find(|row| (keys.is_key)(cell(*row)) || keys.are_named_by(cell(*row)).is_some())?;
        if !(keys.is_key)(cell(first_key)) {
            return None;
        }

        let faulty_row = (row + 1..first_key).find(|row| !continues_the_header(&rows[*row], column));
        Some(Anchor { row, column, axis, first: faulty_row.unwrap_or(first_key) })
    }

    /// Whether a column has anything in the header, from this anchor's row down.
    fn is_headed(&self, rows: &[Row], column: usize) -> bool {
        rows[self.row..self.first].iter().any(|row| !row.cell(column).is_empty())
    }

    /// Whether it begins a block of its own, rather than belong to that of the anchors on its left.
    fn is_apart_from(&self, rows: &[Row], on_the_left: &[Anchor]) -> bool {
        let is_headed = |column: usize| self.is_headed(rows, column);
        let holds_values = |column: usize| {
            let cell = rows[self.first].cell(column);
            is_headed(column) && (cell.is_empty() || is_number(cell))
        };
        let between = || on_the_left[on_the_left.len() - 1].column + 1..self.column;
        let repeats_an_axis = on_the_left.iter().any(|anchor| anchor.axis == self.axis);
        let follows_a_gap = !between().all(is_headed);
        // Ages with nothing to their right belong to the columns on their left.
        let has_own_columns = (self.column + 1..=self.column + REACH_TO_THE_RIGHT).any(is_headed);
        (repeats_an_axis || follows_a_gap) && between().any(holds_values) && has_own_columns
    }
}

/// Whether a row between an anchor and its first key is more of the header, rather than a row with a slip.
fn continues_the_header(row: &Row, key: usize) -> bool {
    let right = row.filled().filter(|column| *column > key).map(|column| row.cell(column));
    let numbers = right.filter(|cell| is_number(cell) && !is_column_number(cell));
    let Some(labels) = numbers.map(whole_number).collect::<Option<Vec<f64>>>() else { return false };
    if labels.is_empty() {
        return true;
    }
    let are_durations = labels.len() > 1 && labels[0] <= 1.0;
    let are_years = labels.iter().all(|label| CALENDAR_YEARS.contains(label));
    row.cell(key).is_empty() && (are_durations || are_years)
}

/// The anchors of a row, gathered by block. A block can have two, such as an age and a duration.
fn anchors_by_block(rows: &[Row], row: usize, keys: Keys) -> Vec<Vec<Anchor>> {
    let mut blocks: Vec<Vec<Anchor>> = vec![];
    for anchor in rows[row].filled().filter_map(|column| Anchor::at(rows, row, column, keys)) {
        match blocks.last_mut() {
            Some(block) if !anchor.is_apart_from(rows, block) => block.push(anchor),
            Some(_) | None => blocks.push(vec![anchor]),
        }
    }
    blocks
}

/// The columns that each of a row's blocks may take up. One begins after the last empty heading before its
/// first anchor, and ends where the next begins.
fn rooms(rows: &[Row], blocks: &[Vec<Anchor>]) -> Vec<Range<usize>> {
    let mut rooms = vec![];
    let mut start = 0;
    for [left, right] in blocks.array_windows() {
        let anchor = right[0];
        let mut between = left[left.len() - 1].column + 1..anchor.column;
        let gap = between.rfind(|column| !anchor.is_headed(rows, *column));
        let end = gap.map_or(anchor.column, |gap| gap + 1);
        rooms.push(start..end);
        start = end;
    }
    rooms.push(start..usize::MAX);
    rooms
}

/// Narrows the `room` of an anchor by the blocks that began higher up and are still running beside it.
fn beside_earlier(
    mut room: Range<usize>,
    anchor: &Anchor,
    rows: &[Row],
    earlier: &[Frame],
    keys: Keys,
) -> Range<usize> {
    let row = &rows[anchor.row];
    let is_running = |frame: &&Frame| frame.first <= anchor.row && (keys.is_key)(row.cell(frame.key));
    for frame in earlier.iter().rev().take(limits::TABLES).filter(is_running) {
        if frame.key > anchor.column {
            room.end = room.end.min(frame.columns.start.max(anchor.column + 1));
        } else if frame.columns.end <= anchor.column {
            room.start = room.start.max(frame.columns.end);
        }
    }
    room
}

/// The columns within `room` from the first that has a heading, or a word in the first row, to the last
/// that has a heading.
fn extent(rows: &[Row], header: Range<usize>, key: usize, room: Range<usize>) -> Range<usize> {
    let headed = || rows[header.clone()].iter().flat_map(Row::filled).filter(|column| room.contains(column));
    let mut left = headed().fold(key, usize::min);
    let right = headed().fold(key, usize::max);

    let first_row = &rows[header.end];
    let is_a_word = |cell: &str| !cell.is_empty() && !is_number(cell);
    while left > room.start && is_a_word(first_row.cell(left - 1)) {
        left -= 1;
    }
    left..right + 1
}

/// The frames around all anchors, in the order of the rows and from left to right.
pub fn anchored(rows: &[Row], keys: Keys) -> Vec<Frame> {
    let mut frames: Vec<Frame> = vec![];
    for row in 0..rows.len() {
        let blocks = anchors_by_block(rows, row, keys);
        let has_neighbour = blocks.len() > 1;
        for (anchors, room) in blocks.iter().zip(rooms(rows, &blocks)) {
            let leader = anchors.iter().find(|anchor| anchor.axis == Axis::Age).unwrap_or(&anchors[0]);
            let room = beside_earlier(room, leader, rows, &frames, keys);
            let columns = extent(rows, row..leader.first, leader.column, room);
            if columns.len() > 1 {
                frames.push(Frame {
                    anchor: row,
                    first: leader.first,
                    key: leader.column,
                    columns,
                    has_neighbour,
                });
            }
        }
    }
    frames
}

/// The frame around the leftmost keys that have numbers beside them. The row above them is its header.
pub fn unanchored(rows: &[Row], keys: Keys) -> Option<Frame> {
    let key_column = |row: &Row| {
        let mut filled = row.filled();
        let first = filled.next().filter(|first| (keys.is_key)(row.cell(*first)))?;
        filled.any(|column| is_number(row.cell(column))).then_some(first)
    };
    let key = rows.iter().filter_map(key_column).min()?;
    let first = rows.iter().position(|row| key_column(row) == Some(key))?;
    let anchor = first.checked_sub(1)?;
    let columns = extent(rows, anchor..first, key, key..usize::MAX);
    (columns.len() > 1).then_some(Frame { anchor, first, key, columns, has_neighbour: false })
}
