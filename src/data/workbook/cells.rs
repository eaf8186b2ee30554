//! A workbook's cells as rows of text.

use calamine::{Data, ExcelDateTime};

use super::errors::{damaged, long_cell};
use crate::data::Row;
use crate::data::dialect::SAMPLE_ROWS;
use crate::diagnostic::Outcome;
use crate::limits;

/// The text that counts as one cell towards the limit.
const BYTES_A_CELL: usize = 16;

/// The serial number of the day after 31 December 9999.
const END_OF_DATES: f64 = 2_958_466.0;

fn date_text(date: &ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
    match (hour, minute, second) {
        (0, 0, 0) => format!("{year}-{month:02}-{day:02}"),
        _ => format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"),
    }
}

/// A cell as a text file would have it. A time of day alone is marked, so that it is not read as a number.
pub fn text(cell: &Data) -> String {
    match cell {
        Data::DateTime(date) if date.is_datetime() && (1.0..END_OF_DATES).contains(&date.as_f64()) => {
            date_text(date)
        }
        Data::DateTime(time) => format!("time {time}"),
        Data::DateTimeIso(date) => date.trim_end_matches("T00:00:00").replace('T', " "),
        other => other.to_string(),
    }
}

/// A fraction as a percentage, by moving the point so that no digit changes.
pub fn percentage(fraction: f64) -> String {
    let shifted: f64 = format!("{fraction}e2").parse().unwrap_or(100.0 * fraction);
    format!("{shifted}%")
}

/// Gathers cells that come row by row and from left to right.
#[derive(Default)]
pub struct Gatherer {
    rows: Vec<Row>,
    /// The cells so far, with the empty ones to their left.
    cells: usize,
    /// The length of all their text.
    bytes: usize,
}

impl Gatherer {
    /// Adds a cell, whose `row` and `column` count from 0. `is_number` says that the workbook holds it
    /// as one.
    pub fn add(&mut self, row: usize, column: usize, text: &str, is_number: bool) -> Outcome<()> {
        if text.len() > limits::ROW_BYTES {
            return Err(long_cell());
        }
        if text.trim().is_empty() {
            return Ok(());
        }

        let line = row + 1;
        if self.rows.last().is_none_or(|row| row.line != line) {
            self.rows.push(Row { line, number: line, ..Row::default() });
        }
        let Some(row) = self.rows.last_mut().filter(|row| row.cells.len() <= column) else {
            return Err(damaged("its cells are out of order"));
        };

        self.cells += column + 1 - row.cells.len();
        self.bytes += text.len();
        let size = self.cells.max(self.bytes / BYTES_A_CELL);
        limits::at_most(size as f64, limits::SHEET_CELLS, "cells")?;

        pad(row, column);
        row.cells.push_field(text);
        if is_number && text.contains('.') {
            row.fractions.push(column);
        }
        Ok(())
    }

    /// The rows that hold something.
    pub fn finish(mut self) -> Vec<Row> {
        // A cell to the right of the header is a remark, not a sign of a misplaced delimiter.
        let widest = self.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        for row in self.rows.iter_mut().take(SAMPLE_ROWS) {
            pad(row, widest);
        }
        self.rows
    }
}

fn pad(row: &mut Row, width: usize) {
    while row.cells.len() < width {
        row.cells.push_field("");
    }
}
