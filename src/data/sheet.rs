//! Rows of cells, from delimited text or a workbook. Text is streamed; only its first rows are
//! held, to find the delimiter, the decimal mark and the header.

use std::collections::VecDeque;
use std::io::{Cursor, Read};
use std::path::Path;

use super::dialect::Dialect;
use super::files::{read_whole, unreadable};
use super::notation::Notation;
use super::numbers::{Decimal, Number, is_number};
use super::origin::{Checksum, Origin};
use super::range::CellRange;
use super::records::Records;
use super::row::{Row, is_blank};
use super::text::Lines;
use super::workbook::{Workbook, WorkbookFormat};
use super::{Reading, Source};
use crate::diagnostic::{Outcome, Problem};
use crate::limits;

const SAMPLE_BYTES: u64 = 1 << 15;
const SAMPLE_ROWS: usize = 200;

pub struct Sheet {
    /// The file, as messages name it.
    pub name: String,
    /// The sheet's own name in its workbook.
    pub tab: Option<String>,
    pub workbook: Option<WorkbookFormat>,
    /// `None` for rows that come from no file.
    checksum: Option<Checksum>,
    notation: Notation,
    is_decimal_given: bool,
    range: Option<CellRange>,
    /// The number of the last row that has been taken.
    reached: usize,
    ahead: VecDeque<Row>,
    rest: Option<Records>,
}

/// A file whose first bytes have shown what it is.
pub enum Opened {
    Text(Source),
    Workbook(Box<Workbook>),
}

impl Opened {
    pub fn from(mut source: impl Read + Send + 'static, path: &Path) -> Outcome<Opened> {
        let mut magic = vec![];
        source.by_ref().take(4).read_to_end(&mut magic).map_err(|error| unreadable(path, &error))?;
        let is_workbook = Workbook::begins_with(&magic);
        let source = Cursor::new(magic).chain(source);
        if !is_workbook {
            return Ok(Opened::Text(Box::new(source)));
        }
        let workbook = Workbook::open(read_whole(source, path, limits::WORKBOOK_BYTES)?);
        Ok(Opened::Workbook(Box::new(workbook.map_err(|problem| problem.within(path.display()))?)))
    }
}

pub fn has_no_sheets(name: &str) -> Problem {
    Problem::error(format!("{name} is not a workbook, so it has no sheets"))
        .help("leave out `sheet:` or `--sheet`")
}

impl Sheet {
    pub fn open(source: Source, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        Ok(Sheet::open_some(source, path, reading, Workbook::choose)?.remove(0))
    }

    /// Every sheet of a workbook that holds numbers, unless one is asked for.
    pub fn open_all(source: Source, path: &Path, reading: &Reading) -> Outcome<Vec<Sheet>> {
        Sheet::open_some(source, path, reading, Workbook::candidates)
    }

    fn open_some(
        source: Source,
        path: &Path,
        reading: &Reading,
        choose: fn(&mut Workbook, Option<&str>) -> Outcome<Vec<super::workbook::Tab>>,
    ) -> Outcome<Vec<Sheet>> {
        let name = path.display().to_string();
        let checksum = Checksum::default();
        let range = reading.cells.as_deref().map(CellRange::parse).transpose()?;
        let blank = || Sheet {
            checksum: Some(checksum.clone()),
            range: range.clone(),
            ..Sheet::of_rows(name.clone(), vec![])
        };
        let mut sheets = vec![];
        match Opened::from(checksum.watch(source), path)? {
            Opened::Text(_) if reading.sheet.is_some() => return Err(has_no_sheets(&name)),
            Opened::Text(source) => sheets.push(blank().with_text(source, reading.delimiter)?),
            Opened::Workbook(mut workbook) => {
                for tab in choose(&mut workbook, reading.sheet.as_deref())
                    .map_err(|problem| problem.within(&name))?
                {
                    let sheet = Sheet { tab: Some(tab.name), workbook: Some(workbook.format()), ..blank() };
                    sheets.push(sheet.with_rows(tab.rows));
                }
            }
        }
        for sheet in &mut sheets {
            if let (Some(cells), true) = (&reading.cells, sheet.ahead.is_empty()) {
                return Err(Problem::error(format!("{name} has nothing in the cells {cells}")));
            }
            sheet.notation = Notation(reading.decimal);
            sheet.is_decimal_given = reading.decimal.is_some();
            sheet.infer_decimal(|_| true);
        }
        Ok(sheets)
    }

    fn with_text(mut self, source: Source, delimiter: Option<u8>) -> Outcome<Sheet> {
        let failed = |error| unreadable(Path::new(&self.name), &error);
        let mut lines = Lines::new(source).map_err(failed)?;
        let mut sample = vec![];
        lines.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample).map_err(failed)?;
        let dialect = Dialect::of(&sample, delimiter);
        self.rest = Some(Records::new(Box::new(Cursor::new(sample).chain(lines)), dialect));
        self.peek(SAMPLE_ROWS - 1)?;
        Ok(self)
    }

    fn with_rows(mut self, mut rows: Vec<Row>) -> Sheet {
        if let Some(range) = &self.range {
            for row in &mut rows {
                range.crop(row);
            }
            rows.retain(|row| row.filled().next().is_some());
        }
        self.ahead = rows.into();
        self
    }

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

    /// The same with another decimal mark, or with none.
    pub fn written_in(self, notation: Notation) -> Sheet {
        Sheet { notation, ..self }
    }

    /// `None` unless the rows come from text.
    pub fn dialect(&self) -> Option<Dialect> {
        self.rest.as_ref().map(|records| records.dialect)
    }

    pub fn is_cropped(&self) -> bool {
        self.range.is_some()
    }

    /// Whether a cell that is shown as 2% would be read as a plain 0.02.
    pub fn hides_percentages(&self) -> bool {
        self.workbook.is_some_and(|format| format != WorkbookFormat::Xlsx)
    }

    /// Goes on with other records of the same file.
    pub(super) fn jump_to(&mut self, records: Records) {
        self.ahead.clear();
        self.rest = Some(records);
    }

    /// Judges the decimal mark by the first rows of the columns that are to be read as numbers.
    pub fn infer_decimal(&mut self, is_numeric: impl Fn(usize) -> bool) {
        if self.is_decimal_given {
            return;
        }
        let is_point_usual = self.dialect().is_some_and(|dialect| matches!(dialect.delimiter, ',' | ' '));
        let cells = self.ahead.iter().flat_map(|row| row.filled().map(move |column| (row, column)));
        let cells = cells.filter(|(_, column)| is_numeric(*column));
        self.notation = Notation::shown_by(cells, Notation(is_point_usual.then_some(Decimal::Point)));
    }

    /// How this sheet's cells are read as numbers.
    pub fn notation(&self) -> Notation {
        self.notation
    }

    /// The same for some of its cells, whose own evidence comes before that of the others.
    pub fn notation_of<'r>(&self, cells: impl Iterator<Item = (&'r Row, usize)>) -> Notation {
        if self.is_decimal_given { self.notation } else { Notation::shown_by(cells, self.notation) }
    }

    fn read(&mut self, row: &mut Row) -> Outcome<bool> {
        let Some(records) = &mut self.rest else { return Ok(false) };
        while records.read(row).map_err(|error| unreadable(Path::new(&self.name), &error))? {
            if records.dialect.delimiter == ' ' {
                row.cells = row.cells.iter().flat_map(str::split_whitespace).collect();
            }
            if let Some(range) = &self.range {
                range.crop(row);
            }
            if row.filled().next().is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves to the next row that is not empty.
    pub fn next(&mut self, row: &mut Row) -> Outcome<bool> {
        if let Some(next) = self.ahead.pop_front() {
            *row = next;
        } else if !self.read(row)? {
            return Ok(false);
        }
        self.reached = row.number;
        Ok(true)
    }

    /// A row that has not been taken yet, by its place among those; it is read ahead if need be.
    pub(super) fn peek(&mut self, place: usize) -> Outcome<Option<&Row>> {
        let mut row = Row::default();
        while self.ahead.len() <= place && self.read(&mut row)? {
            self.ahead.push_back(row.clone());
        }
        Ok(self.ahead.get(place))
    }

    /// All remaining rows, for a file that is small by nature.
    pub fn rows(&mut self) -> Outcome<Vec<Row>> {
        let mut rows = vec![];
        let mut row = Row::default();
        let mut cells = 0;
        while self.next(&mut row)? {
            cells += row.cells.len();
            rows.push(row.clone());
            let checked = limits::at_most(cells as f64, limits::SHEET_CELLS, "cells")
                .and_then(|()| limits::at_most(rows.len() as f64, limits::SHEET_ROWS, "rows"));
            checked.map_err(|problem| problem.within(&self.name))?;
        }
        Ok(rows)
    }

    /// The first rows that have not been taken yet.
    pub fn sample(&self) -> impl Iterator<Item = &Row> {
        self.ahead.iter().take(SAMPLE_ROWS)
    }

    /// Takes the rows up to the first that `is_header` accepts, and returns that one.
    pub fn header(&mut self, is_header: impl Fn(&Row) -> bool) -> Option<Row> {
        let position = self.sample().position(is_header)?;
        self.ahead.drain(..=position).next_back()
    }

    /// The row most like a header, for saying what a file has instead of what was wanted.
    pub fn likely_header(&self) -> Vec<&str> {
        let widest = self.sample().map(|row| row.filled().count()).max().unwrap_or(0);
        self.sample().find(|row| row.filled().count() == widest).map_or(vec![], Row::names)
    }

    /// The columns other than `fixed` that hold numbers. Two of one name are refused.
    pub fn numeric_columns(&self, header: &Row, fixed: &[usize]) -> Outcome<Vec<usize>> {
        let has_numbers =
            |column: &usize| !fixed.contains(column) && self.sample().any(|row| is_number(row.cell(*column)));
        let names = header.names();
        limits::at_most(names.len() as f64, 10 * limits::QUANTITIES, "columns")
            .map_err(|problem| problem.within(&self.name))?;
        match (1..names.len()).find(|later| names[..*later].contains(&names[*later])) {
            Some(twice) => {
                Err(self.problem(header, format!("several columns are headed `{}`", names[twice])))
            }
            None => Ok(header.filled().filter(has_numbers).collect()),
        }
    }

    pub fn problem(&self, row: &Row, message: impl std::fmt::Display) -> Problem {
        Problem::error(format!("{}, line {}: {message}", self.name, row.line))
    }

    /// A cell that may be blank.
    pub fn optional(&self, row: &Row, column: usize) -> Outcome<Option<Number>> {
        if is_blank(row.cell(column)) { Ok(None) } else { self.cell(row, column).map(Some) }
    }

    pub fn number(&self, row: &Row, column: usize) -> Outcome<f64> {
        self.cell(row, column).map(|number| number.value)
    }

    pub fn cell(&self, row: &Row, column: usize) -> Outcome<Number> {
        self.notation.parse(row, column).map_err(|problem| problem.within(self.place(row, column)))
    }

    pub fn place(&self, row: &Row, column: usize) -> String {
        format!("{}, line {}, column {}", self.name, row.line, column + 1)
    }

    /// The file and its sheet, once all of it has been read.
    pub fn origin(&self, role: &str) -> Origin {
        Origin {
            file: self.name.clone(),
            role: role.to_owned(),
            sha256: self.checksum.as_ref().map_or(String::new(), Checksum::text),
            sheet: self.tab.clone().unwrap_or_default(),
            ..Origin::default()
        }
    }

    /// The same, with the cells from `header` down and the headings of the `columns` that were used.
    pub fn origin_below(&self, role: &str, header: &Row, columns: &[usize]) -> Origin {
        let left = columns.iter().copied().min().unwrap_or(0);
        let right = columns.iter().copied().max().unwrap_or(0);
        let cells =
            CellRange { columns: left..=right, rows: header.number..=self.reached.max(header.number) };
        let headings: Vec<_> = columns.iter().map(|column| header.cell(*column)).collect();
        Origin { cells: cells.to_string(), column: headings.join(", "), ..self.origin(role) }
    }
}
