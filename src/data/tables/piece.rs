//! The cells that a table has in one block, and how they are read.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::keys::{self, End, Key};
use super::raw::{Entry, Raw};
use super::series::Series;
use crate::data::blocks::{Block, Heading, Page};
use crate::data::range::CellRange;
use crate::data::row::{fault, is_blank, is_missing};
use crate::data::{Notation, Row};
use crate::diagnostic::Outcome;
use crate::life::Axis;

/// A column of durations or years beside that of the ages.
#[derive(Clone, Copy)]
pub struct KeyColumn<'b> {
    pub heading: &'b Heading,
    pub axis: Axis,
}

/// One series in one group of rows. A table that is too wide or too long for a printed page has several.
pub struct Piece<'b> {
    pub block: &'b Block,
    /// What the block's keys are.
    pub axis: Axis,
    /// The rows of the group, which all its series share.
    pub rows: Rc<[usize]>,
    /// The column of durations or years, if the table has one.
    pub second: Option<KeyColumn<'b>>,
    pub series: Series<'b>,
}

impl Piece<'_> {
    /// The axis besides that of the rows, whether it runs down a column or across the header.
    pub fn second_axis(&self) -> Option<Axis> {
        let across = self.series.across.as_ref().map(|across| across.axis);
        self.second.map(|second| second.axis).or(across)
    }

    /// Whether two pieces have the same axes and no cell in common, so that they can be one table.
    pub fn fits_with(&self, other: &Piece, page: &Page) -> bool {
        if self.axis != other.axis || self.second_axis() != other.second_axis() {
            return false;
        }
        if let Some(own) = &self.series.across
            && let Some(others) = &other.series.across
            && !own.keys.iter().any(|key| others.keys.contains(key))
        {
            return true;
        }
        self.row_keys(page).is_disjoint(&other.row_keys(page))
    }

    /// Where it stands on its sheet, with its keys.
    pub fn cells(&self, page: &Page) -> CellRange {
        let mut columns = self.columns();
        columns.extend(self.second_column());
        page.cells(self.block, &self.rows, &columns)
    }

    /// Adds its cells to a table.
    pub fn read(&self, page: &Page, raw: &mut Raw) -> Outcome<()> {
        let columns = self.columns();
        let rows = || self.rows.iter().map(|row| &page.rows[*row]);
        let cells = rows().flat_map(|row| columns.iter().map(move |column| (row, *column)));
        let reader = RowReader {
            page,
            piece: self,
            columns: &columns,
            notation: page.sheet.notation_of(cells),
            ultimate_ages: self.ultimate_ages(),
        };
        for row in rows() {
            reader.read(row, raw)?;
        }
        Ok(())
    }

    fn columns(&self) -> Vec<usize> {
        self.series.headings.iter().map(|heading| heading.column).collect()
    }

    fn second_column(&self) -> Option<usize> {
        self.second.map(|second| second.heading.column)
    }

    /// For each row, the text of its key and of any second key.
    fn row_keys<'p>(&self, page: &'p Page) -> FxHashSet<[Option<&'p str>; 2]> {
        let columns = [Some(self.block.key.column), self.second_column()];
        let keys = |row: &usize| columns.map(|column| Some(page.rows[*row].cell(column?)));
        self.rows.iter().map(keys).collect()
    }

    /// The column that gives the ages of a select table's ultimate rates, if it has one.
    fn ultimate_ages(&self) -> Option<usize> {
        let across = self.series.across.as_ref().filter(|across| across.axis == Axis::Duration)?;
        let last = self.series.last_heading();
        let is_ultimate = keys::is_ultimate(last.lowest()) || across.keys.last()?.end == End::AndAbove;
        if !is_ultimate {
            return None;
        }
        let mut on_the_right = self.block.headings.iter().filter(|heading| heading.column > last.column);
        let ages = on_the_right.find(|heading| keys::axis_of(heading.lowest()) == Some(Axis::Age))?;
        Some(ages.column)
    }
}

/// What is needed to read each row of a piece.
struct RowReader<'r> {
    page: &'r Page,
    piece: &'r Piece<'r>,
    /// The columns of numbers.
    columns: &'r [usize],
    notation: Notation,
    /// The column with the ages that belong to the last of the columns of numbers.
    ultimate_ages: Option<usize>,
}

impl RowReader<'_> {
    fn read(&self, row: &Row, raw: &mut Raw) -> Outcome<()> {
        let sheet = &self.page.sheet;
        let block = self.piece.block;
        // Such a row belongs to a neighbouring table alone.
        let has_no_key = Key::read(row.cell(block.key.column)).is_none();
        if has_no_key && self.columns.iter().all(|column| is_blank(row.cell(*column))) {
            return Ok(());
        }
        let last_column = self.columns[self.columns.len() - 1];
        self.page.check_alignment(block, row, last_column)?;

        let key_in =
            |column: usize| Key::parse(row.cell(column)).map_err(|problem| sheet.in_row(row, problem));
        let row_key = key_in(block.key.column)?;
        let second_key = self.piece.second_column().map(key_in).transpose()?;
        let line = Some(row.line);
        for (place, &column) in self.columns.iter().enumerate() {
            let number = if is_missing(row.cell(column)) {
                None
            } else {
                Some(
                    self.notation
                        .parse(row, column)
                        .map_err(|problem| sheet.in_cell(row, column, problem))?,
                )
            };
            if raw.fault.is_none() {
                raw.fault = fault(row, column);
            }

            if column == last_column
                && let Some(ages) = self.ultimate_ages
            {
                if number.is_some() {
                    raw.select.ultimate.push(Entry {
                        row: key_in(ages)?,
                        column: Key::default(),
                        number,
                        line,
                    });
                }
            } else {
                let key_above = self.piece.series.across.as_ref().map(|across| across.keys[place]);
                let column_key = second_key.or(key_above).unwrap_or_default();
                raw.entries.push(Entry { row: row_key, column: column_key, number, line });
            }
        }
        Ok(())
    }
}
