//! A header of one row or several, as the words above each column.

use std::collections::BTreeSet;
use std::ops::Range;

use super::frames::{Frame, Keys, is_column_number};
use crate::data::Row;

/// The most rows that a header may have above its anchor.
const MOST_ROWS: usize = 5;

/// All that a header says over one column.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Heading {
    /// Counted from 0.
    pub column: usize,
    /// Its cells from top to bottom, with the labels that span several columns.
    pub parts: Vec<String>,
    /// Those of them that stand over another column, and may not be meant for this one.
    pub inherited: Vec<String>,
}

impl Heading {
    /// All its parts as one line.
    pub fn text(&self) -> String {
        self.parts.join(" ")
    }

    /// The part that stands nearest to the numbers.
    pub fn lowest(&self) -> &str {
        self.parts.last().map_or("", String::as_str)
    }

    /// The labels that it shares with its neighbours.
    pub fn upper(&self) -> &[String] {
        &self.parts[..self.parts.len().saturating_sub(1)]
    }
}

/// The headings of one block.
pub struct Headings {
    /// That of the column of keys.
    pub key: Heading,
    pub others: Vec<Heading>,
    /// Lone remarks between the header and the numbers.
    pub asides: Vec<String>,
}

/// The first row of the header. Above it is the title.
pub fn top(rows: &[Row], frame: &Frame, keys: Keys) -> usize {
    let lowest: Vec<&str> = frame.columns.clone().map(|column| rows[frame.anchor].cell(column)).collect();
    let is_repetitive = BTreeSet::from_iter(&lowest).len() < lowest.len();
    let is_header = |row: &Row| {
        let corner = row.cell(frame.key);
        let has_labels = row.filled().any(|column| column != frame.key && frame.columns.contains(&column));
        if (keys.is_key)(corner) && has_labels {
            false
        } else if corner.is_empty() {
            has_labels && (frame.has_neighbour || row.filled().all(|column| column > frame.key))
        } else if keys.are_named_by(corner).is_some() {
            true
        } else {
            // A title with commas in it has several cells too, but the columns do not need it.
            row.filled().count() > 1 && (frame.has_neighbour || is_repetitive)
        }
    };

    let mut top = frame.anchor;
    for above in (0..frame.anchor).rev().take(MOST_ROWS) {
        let adjoins = rows[above].number + 1 == rows[top].number;
        if !adjoins || !is_header(&rows[above]) {
            break;
        }
        top = above;
    }
    top
}

/// Runs of columns that belong together: one ends at an empty column, or where its headings start again.
fn segments(columns: &[usize], lowest: &Row) -> Vec<Vec<usize>> {
    let mut segments: Vec<Vec<usize>> = vec![];
    let mut seen = BTreeSet::new();
    for &column in columns {
        let heading = lowest.cell(column);
        let is_new = seen.insert(heading) || heading.is_empty();
        if is_new
            && let Some(segment) = segments.last_mut()
            && segment.last().is_some_and(|last| last + 1 == column)
        {
            segment.push(column);
        } else {
            seen = BTreeSet::from([heading]);
            segments.push(vec![column]);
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
        let cells = segment.iter().map(|column| row.cell(*column));
        let own: Vec<&str> = cells.filter(|cell| !cell.is_empty()).collect();
        let is_apart = last_column.is_some_and(|last| last + 1 != segment[0]);
        if let [only] = own[..]
            && segments.len() > 1
        {
            current = only;
        } else if is_apart {
            current = "";
        }
        for &column in segment {
            let place = labels.len();
            let changes_above = place > 0 && above[place].parts != above[place - 1].parts;
            if !row.cell(column).is_empty() {
                current = row.cell(column);
            } else if changes_above && own.len() != 1 {
                current = "";
            }
            labels.push(current);
        }
        last_column = segment.last().copied();
    }
    labels
}

/// A cell on one line, with single spaces.
fn tidy(cell: &str) -> String {
    cell.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Reads the rows of a frame's `header`.
pub fn of(rows: &[Row], header: Range<usize>, frame: &Frame, keys: Keys) -> Headings {
    let mut asides = vec![];
    // The places of the rows that hold headings, from top to bottom.
    let mut levels = vec![];
    for place in header {
        let row = &rows[place];
        let filled: Vec<usize> = row.filled().filter(|column| frame.columns.contains(column)).collect();
        if place > frame.anchor && filled == [frame.key] {
            asides.push(row.cell(frame.key).to_owned());
        } else if !filled.iter().all(|column| is_column_number(row.cell(*column))) {
            levels.push(place);
        }
    }

    let corners = levels.iter().map(|level| tidy(rows[*level].cell(frame.key)));
    let parts = corners.filter(|cell| !cell.is_empty()).collect();
    let key = Heading { column: frame.key, parts, inherited: vec![] };
    Headings { key, others: beside_the_keys(rows, &levels, frame, keys), asides }
}

/// The headings of all columns but that of the keys, from the rows at these `levels`.
fn beside_the_keys(rows: &[Row], levels: &[usize], frame: &Frame, keys: Keys) -> Vec<Heading> {
    let is_headed = |column: usize| {
        levels.iter().any(|level| *level >= frame.anchor && !rows[*level].cell(column).is_empty())
    };
    // To the left of the keys, a column of words such as the sex needs no heading.
    let is_wanted = |column: &usize| *column < frame.key || (*column > frame.key && is_headed(*column));
    let columns: Vec<usize> = frame.columns.clone().filter(is_wanted).collect();
    let lowest = levels.last().copied().unwrap_or(frame.anchor);
    let segments = segments(&columns, &rows[lowest]);

    let mut headings: Vec<Heading> =
        columns.iter().map(|&column| Heading { column, ..Heading::default() }).collect();
    for &level in levels {
        let row = &rows[level];
        let labels = if level == lowest {
            columns.iter().map(|column| row.cell(*column)).collect()
        } else {
            // Over the keys, `Males` labels the block, and `Age` does not.
            let corner = row.cell(frame.key);
            let is_a_label = level < frame.anchor && keys.are_named_by(corner).is_none();
            spans(row, if is_a_label { corner } else { "" }, &segments, &headings)
        };
        for (heading, label) in headings.iter_mut().zip(labels).filter(|(_, label)| !label.is_empty()) {
            heading.parts.push(tidy(label));
            if row.cell(heading.column).is_empty() {
                heading.inherited.push(tidy(label));
            }
        }
    }
    headings
}
