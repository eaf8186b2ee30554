//! Rows of cells, from delimited text or a workbook.
//!
//! Text is streamed. Only its first rows, the *sample*, are held, to find the delimiter, the decimal mark
//! and the header. A row is *taken* once it has been handed out or passed over. Empty rows are left out.

mod date_order;
mod opening;
mod places;

use std::collections::VecDeque;
use std::path::Path;

pub use self::opening::has_no_sheets;
use super::bytes::{file_error, unreadable};
use super::dialect::{Dialect, SAMPLE_ROWS};
use super::notation::Notation;
use super::numbers::{Decimal, Number, is_number};
use super::origin::Checksum;
use super::range::CellRange;
use super::records::Records;
use super::row::{Row, is_blank};
use super::workbook::WorkbookFormat;
use crate::diagnostic::Outcome;
use crate::limits;

/// The most headings that are compared pair by pair for a repetition.
const MOST_HEADINGS: usize = 10 * limits::QUANTITIES;

/// The rows of one file, or of one tab of a workbook, to be taken from top to bottom.
pub struct Sheet {
    /// The file, as messages name it.
    pub name: String,
    /// The sheet's own name in its workbook.
    pub tab: Option<String>,
    /// The format of its workbook, if it is from one.
    pub workbook: Option<WorkbookFormat>,
    /// `None` for rows that come from no file.
    checksum: Option<Checksum>,
    notation: Notation,
    /// Whether the decimal mark is settled, so that the cells are not asked for it.
    is_decimal_given: bool,
    /// The only cells that are read.
    range: Option<CellRange>,
    /// The number of the last row that has been taken.
    reached: usize,
    /// The rows that have been read and not yet taken.
    ahead: VecDeque<Row>,
    /// The text that follows those rows.
    rest: Option<Records>,
}

impl Sheet {
    /// Rows whose numbers were written by a program, with a decimal point.
    pub fn of_rows(name: String, rows: Vec<Row>) -> Sheet {
        Sheet {
            name,
            tab: None,
            workbook: None,
            checksum: None,
            notation: Notation(Some(Decimal::Point)),
            is_decimal_given: true,
            range: None,
            reached: 0,
            ahead: rows.into(),
            rest: None,
        }
    }

    /// How the lines split into cells, if the rows come from text.
    pub fn dialect(&self) -> Option<Dialect> {
        self.rest.as_ref().map(|records| records.dialect)
    }

    /// The format of the file, as a listing names it.
    pub fn format_name(&self) -> &'static str {
        self.workbook.map_or("CSV", WorkbookFormat::name)
    }

    /// Whether the user has narrowed it down with `cells:`.
    pub fn is_cropped(&self) -> bool {
        self.range.is_some()
    }

    /// Whether a cell that is shown as 2% would be read as a plain 0.02.
    pub fn hides_percentages(&self) -> bool {
        self.workbook.is_some_and(|format| format != WorkbookFormat::Xlsx)
    }
}

// Taking rows.
impl Sheet {
    /// Takes the next row into `row`, and says whether there was one.
    pub fn next(&mut self, row: &mut Row) -> Outcome<bool> {
        if let Some(next) = self.ahead.pop_front() {
            *row = next;
        } else if !self.read(row)? {
            return Ok(false);
        }
        self.reached = row.number;
        Ok(true)
    }

    /// Takes all remaining rows, for a file that is small by nature.
    pub fn rows(&mut self) -> Outcome<Vec<Row>> {
        let mut rows = vec![];
        let mut row = Row::default();
        let mut cells = 0;
        while self.next(&mut row)? {
            cells += row.cells.len();
            rows.push(row.clone());
            self.at_most(cells, limits::SHEET_CELLS, "cells")?;
            self.at_most(rows.len(), limits::SHEET_ROWS, "rows")?;
        }
        Ok(rows)
    }

    /// The first rows that have not been taken yet.
    pub fn sample(&self) -> impl Iterator<Item = &Row> {
        self.ahead.iter().take(SAMPLE_ROWS)
    }

    /// A row that has not been taken yet, by its place among those; it is read ahead if need be.
    pub(super) fn peek(&mut self, place: usize) -> Outcome<Option<&Row>> {
        let mut row = Row::default();
        while self.ahead.len() <= place && self.read(&mut row)? {
            self.ahead.push_back(row.clone());
        }
        Ok(self.ahead.get(place))
    }

    /// Goes on with other records of the same file.
    pub(super) fn jump_to(&mut self, records: Records) {
        self.ahead.clear();
        self.rest = Some(records);
    }

    /// Reads the text on to the next row that is not empty.
    fn read(&mut self, row: &mut Row) -> Outcome<bool> {
        let Some(records) = &mut self.rest else { return Ok(false) };
        while records.read(row).map_err(|error| unreadable(Path::new(&self.name), &error))? {
            // A run of spaces is one delimiter.
            if records.dialect.is_spaced() {
                row.cells = row.cells.iter().flat_map(str::split_whitespace).collect();
            }
            if let Some(range) = &self.range {
                range.crop(row);
            }
            if !row.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Refuses a `count` of `things` above `limit`, in a message that names the file.
    pub fn at_most(&self, count: usize, limit: usize, things: &str) -> Outcome<()> {
        limits::at_most(count as f64, limit, things).map_err(|problem| file_error(problem.within(&self.name)))
    }
}

// The header.
impl Sheet {
    /// Takes the rows up to the first that `is_header` accepts, and returns that one.
    pub fn header(&mut self, is_header: impl Fn(&Row) -> bool) -> Option<Row> {
        let position = self.sample().position(is_header)?;
        self.ahead.drain(..=position).next_back()
    }

    /// The row most like a header, for saying what a file has instead of what was wanted.
    pub fn likely_header(&self) -> Vec<&str> {
        let widest = self.sample().map(|row| row.filled().count()).max().unwrap_or(0);
        let header = self.sample().find(|row| row.filled().count() == widest);
        header.map_or(vec![], Row::names)
    }

    /// The columns other than `fixed` that hold numbers. Two of one name are refused.
    pub fn numeric_columns(&self, header: &Row, fixed: &[usize]) -> Outcome<Vec<usize>> {
        let names = header.names();
        self.at_most(names.len(), MOST_HEADINGS, "columns")?;
        for (place, name) in names.iter().enumerate() {
            if names[..place].contains(name) {
                return Err(self.repeated_heading(header, name));
            }
        }

        let has_numbers = |column: usize| self.sample().any(|row| is_number(row.cell(column)));
        Ok(header.filled().filter(|column| !fixed.contains(column) && has_numbers(*column)).collect())
    }
}

// Cells as numbers.
impl Sheet {
    /// The same sheet with another decimal mark, or with none.
    pub fn written_in(self, notation: Notation) -> Sheet {
        Sheet { notation, ..self }
    }

    /// Judges the decimal mark by the first rows of the columns that are to be read as numbers.
    pub fn infer_decimal(&mut self, is_numeric: impl Fn(usize) -> bool) {
        if self.is_decimal_given {
            return;
        }
        let is_point_usual = self.dialect().is_some_and(|dialect| matches!(dialect.delimiter, ',' | ' '));
        let usual = Notation(is_point_usual.then_some(Decimal::Point));

        let cells = self.ahead.iter().flat_map(|row| row.filled().map(move |column| (row, column)));
        let numeric_cells = cells.filter(|(_, column)| is_numeric(*column));
        self.notation = Notation::shown_by(numeric_cells, usual);
    }

    /// How this sheet's cells are read as numbers.
    pub fn notation(&self) -> Notation {
        self.notation
    }

    /// The notation of some cells, whose own evidence comes before that of the others.
    pub fn notation_of<'r>(&self, cells: impl Iterator<Item = (&'r Row, usize)>) -> Notation {
        if self.is_decimal_given { self.notation } else { Notation::shown_by(cells, self.notation) }
    }

    /// Reads a cell as a number. The error says where the cell is.
    pub fn cell(&self, row: &Row, column: usize) -> Outcome<Number> {
        self.notation.parse(row, column).map_err(|problem| self.in_cell(row, column, problem))
    }

    /// Reads a cell that may be blank.
    pub fn optional(&self, row: &Row, column: usize) -> Outcome<Option<Number>> {
        if is_blank(row.cell(column)) { Ok(None) } else { self.cell(row, column).map(Some) }
    }

    /// Reads a cell for its value alone, whether or not it has a sign such as `%`.
    pub fn number(&self, row: &Row, column: usize) -> Outcome<f64> {
        self.cell(row, column).map(|number| number.value)
    }
}

#[cfg(test)]
impl Sheet {
    /// The sheet of a file `test.csv` that holds this text.
    pub(super) fn of_text(text: &str) -> Sheet {
        Sheet::of_bytes(text.into(), Path::new("test.csv"), &super::Reading::default()).unwrap()
    }
}
