//! A header of one row or several, as the words above each column.

use std::collections::BTreeSet;
use std::ops::Range;

use super::frames::{Frame, Keys, is_column_number};
use crate::data::Row;

/// Above its anchor.
const MOST_ROWS: usize = 5;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Heading {
    pub column: usize,
    /// From top to bottom, with the labels that span several columns.
    pub parts: Vec<String>,
    /// Those of them that stand over another column, and may not be meant for this one.
    pub inherited: Vec<String>,
}

impl Heading {
    pub fn text(&self) -> String {
        self.parts.join(" ")
    }

    pub fn lowest(&self) -> &str {
        self.parts.last().map_or("", String::as_str)
    }

    /// The labels that it shares with its neighbours.
    pub fn upper(&self) -> &[String] {
        &self.parts[..self.parts.len().saturating_sub(1)]
    }
}

pub struct Headings {
    pub key: Heading,
    pub others: Vec<Heading>,
    /// Lone remarks between the header and the numbers.
    pub asides: Vec<String>,
}

/// The first row of the header. Above it is the title.
pub fn top(rows: &[Row], frame: &Frame, keys: Keys) -> usize {
    let lowest: Vec<_> = frame.columns.clone().map(|column| rows[frame.anchor].cell(column)).collect();
    let is_repetitive = BTreeSet::from_iter(&lowest).len() < lowest.len();
    let is_header = |row: &Row| {
        let corner = row.cell(frame.key);
        let has_labels = row.filled().any(|column| column != frame.key && frame.columns.contains(&column));
        match corner {
            _ if (keys.is_key)(corner) && has_labels => false,
            "" => has_labels && row.filled().all(|column| column > frame.key || frame.has_neighbour),
            _ if keys.are_named_by(corner).is_some() => true,
            // A title with commas in it has several cells too, but the columns do not need it.
            _ => row.filled().count() > 1 && (frame.has_neighbour || is_repetitive),
        }
    };
    let mut top = frame.anchor;
    while top > 0
        && frame.anchor - top < MOST_ROWS
        && rows[top - 1].number + 1 == rows[top].number
        && is_header(&rows[top - 1])
    {
        top -= 1;
    }
    top
}

/// Runs of columns that belong together: one ends at an empty column, or where its headings start again.
fn segments(columns: &[usize], lowest: &Row) -> Vec<Vec<usize>> {
    let mut segments: Vec<Vec<usize>> = vec![];
    let mut seen = BTreeSet::new();
    for &column in columns {
        let is_new = seen.insert(lowest.cell(column)) || lowest.cell(column).is_empty();
        match segments
            .last_mut()
            .filter(|segment| is_new && segment.last().is_some_and(|last| last + 1 == column))
        {
            Some(segment) => segment.push(column),
            None => {
                seen = BTreeSet::from([lowest.cell(column)]);
                segments.push(vec![column]);
            }
        }
    }
    segments
}

/// For each column of the segments, the label of an upper row that stands over it. A label spans the
/// columns to its right, or its whole segment if it is the only one there, but ends with those above it.
fn spans<'r>(row: &'r Row, corner: &'r str, segments: &[Vec<usize>], above: &[Heading]) -> Vec<&'r str> {
    let mut labels: Vec<&str> = vec![];
    let mut current = corner;
    let mut last_column = None;
    for segment in segments {
        let own: Vec<_> =
            segment.iter().map(|column| row.cell(*column)).filter(|cell| !cell.is_empty()).collect();
        let is_apart = last_column.is_some_and(|last| last + 1 != segment[0]);
        match own[..] {
            [only] if segments.len() > 1 => current = only,
            _ if is_apart => current = "",
            _ => {}
        }
        for &column in segment {
            let place = labels.len();
            if !row.cell(column).is_empty() {
                current = row.cell(column);
            } else if place > 0 && above[place].parts != above[place - 1].parts && own.len() != 1 {
                current = "";
            }
            labels.push(current);
        }
        last_column = segment.last().copied();
    }
    labels
}

fn tidy(cell: &str) -> String {
    cell.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub fn of(rows: &[Row], header: Range<usize>, frame: &Frame, keys: Keys) -> Headings {
    let within =
        |row: &'_ Row| row.filled().filter(|column| frame.columns.contains(column)).collect::<Vec<_>>();
    let mut asides = vec![];
    let mut levels = vec![];
    for place in header {
        let row = &rows[place];
        if place > frame.anchor && within(row) == [frame.key] {
            asides.push(row.cell(frame.key).to_owned());
        } else if !within(row).iter().all(|column| is_column_number(row.cell(*column))) {
            levels.push((place, row));
        }
    }
    let own_levels = || levels.iter().filter(|(place, _)| *place >= frame.anchor).map(|(_, row)| *row);
    let is_headed =
        |column: &usize| *column < frame.key || own_levels().any(|row| !row.cell(*column).is_empty());
    let columns: Vec<usize> =
        frame.columns.clone().filter(|column| *column != frame.key).filter(is_headed).collect();
    let mut others: Vec<_> =
        columns.iter().map(|column| Heading { column: *column, ..Heading::default() }).collect();
    let lowest = levels.last().map_or(&rows[frame.anchor], |(_, row)| row);
    let segments = segments(&columns, lowest);
    for (level, (place, row)) in levels.iter().enumerate() {
        let labels = if level + 1 == levels.len() {
            columns.iter().map(|column| row.cell(*column)).collect()
        } else {
            // Over the keys, `Males` labels the block, and `Age` does not.
            let corner = row.cell(frame.key);
            let is_a_label = *place < frame.anchor && keys.are_named_by(corner).is_none();
            spans(row, if is_a_label { corner } else { "" }, &segments, &others)
        };
        for (heading, label) in others.iter_mut().zip(labels).filter(|(_, label)| !label.is_empty()) {
            heading.parts.push(tidy(label));
            if row.cell(heading.column).is_empty() {
                heading.inherited.push(tidy(label));
            }
        }
    }
    let corners = levels.iter().map(|(_, row)| tidy(row.cell(frame.key))).filter(|cell| !cell.is_empty());
    Headings {
        key: Heading { column: frame.key, parts: corners.collect(), inherited: vec![] },
        others,
        asides,
    }
}
