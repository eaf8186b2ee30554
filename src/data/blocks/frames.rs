//! Where blocks begin, and which columns each has.

use std::ops::Range;

use super::overlap;
use crate::data::Row;
use crate::data::numbers::{is_number, whole_number};
use crate::life::Axis;
use crate::limits;

/// The rows below an anchor within which its first key must stand.
const REACH: usize = 8;

/// How a kind of file labels its rows.
#[derive(Clone, Copy)]
pub struct Keys {
    /// What a heading says that the keys below it are.
    pub axis: fn(&str) -> Option<Axis>,
    pub is_key: fn(&str) -> bool,
}

impl Keys {
    pub fn are_named_by(self, cell: &str) -> Option<Axis> {
        cell.starts_with(|first: char| !first.is_ascii_digit()).then(|| (self.axis)(cell)).flatten()
    }
}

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
    pub fn is_below(&self, other: &Frame) -> bool {
        self.anchor >= other.first && overlap(&self.columns, &other.columns)
    }
}

struct Anchor {
    column: usize,
    axis: Axis,
    first: usize,
}

/// The `(1)`, `(2)` with which official tables number their columns.
pub fn is_column_number(cell: &str) -> bool {
    cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).and_then(whole_number).is_some()
}

/// Whether a row between an anchor and its first key is more of the header, rather than a row with a slip.
fn continues_the_header(row: &Row, key: usize) -> bool {
    let right = row.filled().filter(|column| *column > key).map(|column| row.cell(column));
    let numbers: Vec<_> = right.filter(|cell| is_number(cell) && !is_column_number(cell)).collect();
    let Some(labels) = numbers.iter().map(|cell| whole_number(cell)).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let is_a_year = |label: &f64| (1_500.0..=2_500.0).contains(label);
    let are_labels = labels.len() > 1 && labels[0] <= 1.0 || labels.iter().all(is_a_year);
    labels.is_empty() || row.cell(key).is_empty() && are_labels
}

/// The first row of numbers below a heading, if keys follow it and no nearer anchor does.
fn first_below(rows: &[Row], anchor: usize, column: usize, keys: Keys) -> Option<usize> {
    let below = anchor + 1..rows.len().min(anchor + 1 + REACH);
    let is_key = |row: usize| (keys.is_key)(rows[row].cell(column));
    let found =
        below.clone().find(|row| is_key(*row) || keys.are_named_by(rows[*row].cell(column)).is_some())?;
    is_key(found)
        .then(|| (below.start..found).find(|row| !continues_the_header(&rows[*row], column)).unwrap_or(found))
}

/// The anchors of a row, gathered by block. A block can have two, such as an age and a duration.
fn anchors_by_block(rows: &[Row], place: usize, keys: Keys) -> Vec<Vec<Anchor>> {
    let row = &rows[place];
    let mut blocks: Vec<Vec<Anchor>> = vec![];
    for column in row.filled() {
        let Some(axis) = keys.are_named_by(row.cell(column)) else { continue };
        let Some(first) = first_below(rows, place, column, keys) else { continue };
        let is_headed = |column: &usize| rows[place..first].iter().any(|row| !row.cell(*column).is_empty());
        let holds_values = |column: usize| {
            let cell = rows[first].cell(column);
            is_headed(&column) && (cell.is_empty() || is_number(cell))
        };
        let begins_a_block = blocks.last().is_none_or(|known| {
            let mut between = known[known.len() - 1].column + 1..column;
            let is_apart = known.iter().any(|anchor| anchor.axis == axis)
                || !between.clone().all(|column| is_headed(&column));
            // Ages with nothing to their right belong to the columns on their left.
            is_apart && between.any(holds_values) && (column + 1..column + 3).any(|right| is_headed(&right))
        });
        match blocks.last_mut().filter(|_| !begins_a_block) {
            Some(known) => known.push(Anchor { column, axis, first }),
            None => blocks.push(vec![Anchor { column, axis, first }]),
        }
    }
    blocks
}

/// The columns within `room` from the first that has a heading, or a word in the first row, to the last
/// that has a heading.
fn extent(rows: &[Row], header: Range<usize>, key: usize, room: Range<usize>) -> Range<usize> {
    let headed = || rows[header.clone()].iter().flat_map(Row::filled).filter(|column| room.contains(column));
    let mut left = headed().min().unwrap_or(key).min(key);
    let is_a_word = |cell: &str| !cell.is_empty() && !is_number(cell);
    while left > room.start && is_a_word(rows[header.end].cell(left - 1)) {
        left -= 1;
    }
    left..headed().max().unwrap_or(key).max(key) + 1
}

/// In the order of the rows, and from left to right.
pub fn anchored(rows: &[Row], keys: Keys) -> Vec<Frame> {
    let mut frames: Vec<Frame> = vec![];
    for (place, row) in rows.iter().enumerate() {
        let blocks = anchors_by_block(rows, place, keys);
        // A block begins after the last empty heading before its first anchor.
        let start_of = |block: usize| match block.checked_sub(1) {
            None => 0,
            Some(before) => {
                let mut between =
                    blocks[before][blocks[before].len() - 1].column + 1..blocks[block][0].column;
                let is_unheaded = |column: &usize| {
                    rows[place..blocks[block][0].first].iter().all(|row| row.cell(*column).is_empty())
                };
                between.rfind(is_unheaded).map_or(blocks[block][0].column, |gap| gap + 1)
            }
        };
        for (block, anchors) in blocks.iter().enumerate() {
            let leader = anchors.iter().find(|anchor| anchor.axis == Axis::Age).unwrap_or(&anchors[0]);
            let mut room =
                start_of(block)..if block + 1 < blocks.len() { start_of(block + 1) } else { usize::MAX };
            // A block that began higher up may still be running beside this one.
            let earlier = frames.iter().rev().take(limits::TABLES);
            for running in earlier.filter(|frame| frame.first <= place && (keys.is_key)(row.cell(frame.key)))
            {
                if running.key > leader.column {
                    room.end = room.end.min(running.columns.start.max(leader.column + 1));
                } else if running.columns.end <= leader.column {
                    room.start = room.start.max(running.columns.end);
                }
            }
            let columns = extent(rows, place..leader.first, leader.column, room);
            if columns.len() > 1 {
                let has_neighbour = blocks.len() > 1;
                frames.push(Frame {
                    anchor: place,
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

pub fn unanchored(rows: &[Row], keys: Keys) -> Option<Frame> {
    let key_of = |row: &Row| {
        let mut filled = row.filled();
        let first = filled.next().filter(|first| (keys.is_key)(row.cell(*first)))?;
        filled.any(|column| is_number(row.cell(column))).then_some(first)
    };
    let key = rows.iter().filter_map(key_of).min()?;
    let first = rows.iter().position(|row| key_of(row) == Some(key))?;
    let anchor = first.checked_sub(1)?;
    let columns = extent(rows, anchor..first, key, key..usize::MAX);
    (columns.len() > 1).then_some(Frame { anchor, first, key, columns, has_neighbour: false })
}
