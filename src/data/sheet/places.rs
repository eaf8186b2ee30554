//! Saying where on a sheet something stands: in an error, or in the record of what was read.

use std::fmt::Display;

use super::Sheet;
use crate::data::range::CellRange;
use crate::data::{Checksum, Origin, Row};
use crate::diagnostic::{Outcome, Problem};

impl Sheet {
    /// An error that names the file and the line of `row`.
    pub fn problem(&self, row: &Row, message: impl Display) -> Problem {
        Problem::error(format!("{}, line {}: {message}", self.name, row.line))
    }

    /// A problem that has no place yet, put on the line of `row`. Its help becomes part of the message.
    pub fn in_row(&self, row: &Row, problem: Problem) -> Problem {
        self.problem(row, problem.summary())
    }

    /// A problem that has no place yet, put in one cell.
    pub fn in_cell(&self, row: &Row, column: usize, problem: Problem) -> Problem {
        problem.within(format!("{}, line {}, column {}", self.name, row.line, column + 1))
    }

    /// The error for a header that has a wanted heading more than once.
    pub fn repeated_heading(&self, header: &Row, heading: &str) -> Problem {
        self.problem(header, format!("several columns are headed `{heading}`"))
    }

    /// The error for a header that lacks a wanted heading.
    pub fn missing_heading(&self, header: &Row, heading: &str) -> Problem {
        self.problem(header, format!("there is no column `{heading}`")).suggest(heading, header.names())
    }

    /// Refuses a sheet without any rows.
    pub fn check_not_empty(&self) -> Outcome<()> {
        if self.ahead.is_empty() {
            return Err(Problem::error(format!("{} is empty", self.name)));
        }
        Ok(())
    }

    /// Refuses a sheet that ends with the header that has just been taken.
    pub fn check_rows_below(&self, header: &Row) -> Outcome<()> {
        if self.ahead.is_empty() {
            return Err(self.problem(header, "there are no rows below the header"));
        }
        Ok(())
    }

    /// Refuses a row whose numbers may be in the wrong columns, and names its line.
    #[inline]
    pub fn check_width(&self, row: &Row, header: &Row) -> Outcome<()> {
        row.check_width(header).map_err(|problem| self.in_row(row, problem))
    }

    /// The record of the file and its sheet. Its checksum is right once all rows have been read.
    pub fn origin(&self, role: &str) -> Origin {
        Origin {
            file: self.name.clone(),
            role: role.to_owned(),
            sha256: self.checksum.as_ref().map_or(String::new(), Checksum::text),
            sheet: self.tab.clone().unwrap_or_default(),
            ..Origin::default()
        }
    }

    /// The same record, with the cells from `header` down and the headings of the `columns` that were used.
    pub fn origin_below(&self, role: &str, header: &Row, columns: &[usize]) -> Origin {
        let bottom = self.reached.max(header.number);
        let cells = CellRange::spanning(columns.iter().copied(), header.number..=bottom);
        let headings: Vec<&str> = columns.iter().map(|column| header.cell(*column)).collect();
        Origin { cells: cells.to_string(), column: headings.join(", "), ..self.origin(role) }
    }
}
