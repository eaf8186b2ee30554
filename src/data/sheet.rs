//! Rows of cells, from delimited text or a workbook. Text is streamed; only its first rows are
//! held, to find the delimiter, the decimal mark and the header.

use std::collections::VecDeque;
use std::io::{Cursor, Read};
use std::path::Path;

use csv::{ReaderBuilder, StringRecord};

use super::numbers::{self, Decimal, Number, Unreadable};
use super::records::Records;
use super::text::Lines;
use super::{Reading, has_no_sheets, read_whole, unreadable, workbook};
use crate::diagnostic::{Outcome, Problem};
use crate::limits;

const SAMPLE_BYTES: u64 = 1 << 15;
const SAMPLE_ROWS: usize = 200;

#[derive(Clone, Debug, Default)]
pub struct Row {
    /// From 1, as an editor or a spreadsheet shows it.
    pub line: usize,
    pub cells: StringRecord,
    /// The columns where a workbook holds a fraction as a number, so that its point is beyond doubt.
    pub fractions: Vec<usize>,
    pub has_stray_quote: bool,
}

impl Row {
    #[inline]
    pub fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or("");
        match cell.as_bytes() {
            [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
            _ => cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}'),
        }
    }

    /// The columns that hold something.
    pub fn filled(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.cells.len()).filter(|column| !self.cell(*column).is_empty())
    }

    fn is_fraction(&self, column: usize) -> bool {
        self.fractions.binary_search(&column).is_ok()
    }

    /// The column of a header that is one of `names`, however it is spaced or cased.
    pub fn find(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.filled().find(|column| plain(self.cell(*column)) == plain(name)))
    }

    /// Refuses a row whose numbers may be in the wrong columns.
    pub fn check_width(&self, header: &Row) -> Outcome<()> {
        if self.has_stray_quote {
            return Err(Problem::error("a quote is opened and not closed on this line"));
        }
        let width = header.cells.len();
        match (width..self.cells.len()).rfind(|column| !self.cell(*column).is_empty()) {
            Some(last) => {
                Err(Problem::error(format!("the row has {} cells, but the header has {width}", last + 1))
                    .help("a number with a comma in it needs quotes, or the file needs semicolons"))
            }
            None => Ok(()),
        }
    }

    pub fn names(&self) -> Vec<&str> {
        self.filled().map(|column| self.cell(column)).collect()
    }
}

/// A file's decimal mark, if it is known.
#[derive(Clone, Copy)]
pub struct Notation(Option<Decimal>);

impl Notation {
    /// Reads a cell. The error does not say where the cell is.
    #[inline]
    pub fn parse(self, row: &Row, column: usize) -> Outcome<Number> {
        let cell = row.cell(column);
        match numbers::whole_number(cell) {
            Some(value) => Ok(Number { value, has_unit: false }),
            None => self.parse_text(cell, row, column),
        }
    }

    fn parse_text(self, cell: &str, row: &Row, column: usize) -> Outcome<Number> {
        let decimal = if row.is_fraction(column) { Some(Decimal::Point) } else { self.0 };
        numbers::read(cell, decimal).map_err(|why| match why {
            _ if cell.is_empty() => Problem::error("the cell is empty"),
            Unreadable::NotANumber if numbers::read(cell, None) == Err(Unreadable::NotANumber) => {
                let beginning: String = cell.chars().take(40).collect();
                Problem::error(format!("`{}` is not a number", beginning.escape_debug()))
            }
            Unreadable::NotANumber => Problem::error(format!("`{cell}` has another decimal mark than the rest of the file")),
            Unreadable::Ambiguous => {
                let message =
                    format!("`{cell}` may have a decimal mark or a thousands separator, and the file does not show which");
                let help =
                    "say so with `--decimal point` or `--decimal comma`, or with `decimal:` in `table(…)` and `curve(…)`";
                Problem::error(message).help(help)
            }
        })
    }
}

pub fn is_blank(cell: &str) -> bool {
    matches!(cell, "" | "." | "-" | "–" | "NA" | "N/A" | "n/a" | "#N/A")
}

/// A header without case, spaces or punctuation.
pub fn plain(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub struct Sheet {
    /// The file, as messages name it.
    pub name: String,
    pub is_workbook: bool,
    /// The rows above the header, such as a title.
    pub preamble: Vec<Row>,
    decimal: Option<Decimal>,
    is_decimal_given: bool,
    ahead: VecDeque<Row>,
    rest: Option<Records>,
}

/// The delimiter that splits the most rows into the same number of cells. Spaces are the last resort.
fn delimiter(sample: &[u8]) -> u8 {
    if let Some([declared, b'\n', ..]) = sample.strip_prefix(b"sep=") {
        return *declared;
    }
    let support = |delimiter: &u8| {
        let widths: Vec<_> = ReaderBuilder::new()
            .delimiter(*delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(sample)
            .byte_records()
            .take(SAMPLE_ROWS)
            .flatten()
            .map(|row| row.len())
            .collect();
        widths
            .iter()
            .filter(|width| **width > 1)
            .map(|width| widths.iter().filter(|other| *other == width).count())
            .max()
            .unwrap_or(0)
    };
    let best = [b',', b'|', b';', b'\t'].into_iter().max_by_key(support).unwrap_or(b',');
    let text = String::from_utf8_lossy(sample);
    let is_spaced = |line: &&str| {
        !line.contains([';', '\t', '|'])
            && line.split_whitespace().filter(|word| word.parse::<f64>().is_ok()).count() > 1
    };
    // One column of numbers like `1 200` is not several.
    let has_spaced_header = text
        .lines()
        .take(10)
        .any(|line| line.split_whitespace().any(|word| matches!(&*plain(word), "age" | "maturity")));
    if has_spaced_header && text.lines().take(SAMPLE_ROWS).filter(is_spaced).count() > support(&best) {
        b' '
    } else {
        best
    }
}

impl Sheet {
    pub fn open(mut source: Box<dyn Read + Send>, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        let (name, failed) = (path.display().to_string(), |error| unreadable(path, &error));
        let mut magic = vec![];
        source.by_ref().take(4).read_to_end(&mut magic).map_err(failed)?;
        let source = Cursor::new(magic.clone()).chain(source);
        match &magic[..] {
            b"PK\x03\x04" => {
                let rows = workbook::rows(
                    read_whole(source, path, 4 * limits::TABLE_BYTES)?,
                    reading.sheet.as_deref(),
                );
                let mut sheet = Sheet::of_rows(name.clone(), rows.map_err(|problem| problem.within(&name))?);
                sheet.is_workbook = true;
                return Ok(sheet.with_decimal(reading.decimal));
            }
            b"\xd0\xcf\x11\xe0" => {
                return Err(Problem::error(format!("{name} is an old or encrypted Excel file"))
                    .help("save it as .xlsx or as CSV"));
            }
            _ if reading.sheet.is_some() => return Err(has_no_sheets(&name)),
            _ => {}
        }
        let (mut lines, mut sample) = (Lines::new(source).map_err(failed)?, vec![]);
        lines.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample).map_err(failed)?;
        let delimiter = delimiter(&sample);
        let whole: Box<dyn Read + Send> = Box::new(Cursor::new(sample).chain(lines));
        let mut sheet =
            Sheet { rest: Some(Records::new(whole, delimiter.into())), ..Sheet::of_rows(name, vec![]) };
        let mut row = Row::default();
        while sheet.ahead.len() < SAMPLE_ROWS && sheet.read(&mut row)? {
            sheet.ahead.push_back(row.clone());
        }
        Ok(sheet.with_decimal(reading.decimal))
    }

    fn with_decimal(mut self, given: Option<Decimal>) -> Sheet {
        (self.decimal, self.is_decimal_given) = (given, given.is_some());
        self.infer_decimal(|_| true);
        self
    }

    /// Rows whose numbers were written by a program, with a decimal point.
    pub fn of_rows(name: String, rows: Vec<Row>) -> Sheet {
        Sheet {
            name,
            is_workbook: false,
            preamble: vec![],
            decimal: Some(Decimal::Point),
            is_decimal_given: true,
            ahead: rows.into(),
            rest: None,
        }
    }

    /// Judges the decimal mark by the first rows of the columns that are to be read as numbers.
    pub fn infer_decimal(&mut self, is_numeric: impl Fn(usize) -> bool) {
        if self.is_decimal_given {
            return;
        }
        let cells = self.ahead.iter().flat_map(|row| {
            row.filled()
                .filter(|column| is_numeric(*column) && !row.is_fraction(*column))
                .map(|column| row.cell(column))
        });
        let shown: Vec<_> =
            cells.filter(|cell| cell.contains(['.', ','])).take(500).filter_map(numbers::evidence).collect();
        self.decimal = match (shown.contains(&Decimal::Point), shown.contains(&Decimal::Comma)) {
            (true, false) => Some(Decimal::Point),
            (false, true) => Some(Decimal::Comma),
            (false, false) if matches!(self.rest, Some(Records { delimiter: ',' | ' ', .. })) => {
                Some(Decimal::Point)
            }
            _ => None,
        };
    }

    fn read(&mut self, row: &mut Row) -> Outcome<bool> {
        let Some(records) = &mut self.rest else { return Ok(false) };
        while records.read(row).map_err(|error| unreadable(Path::new(&self.name), &error))? {
            if records.delimiter == ' ' {
                row.cells = row.cells.iter().flat_map(str::split_whitespace).collect();
            }
            if row.filled().next().is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves to the next row that is not empty.
    pub fn next(&mut self, row: &mut Row) -> Outcome<bool> {
        match self.ahead.pop_front() {
            Some(next) => *row = next,
            None => return self.read(row),
        }
        Ok(true)
    }

    /// All remaining rows, for a file that is small by nature.
    pub fn rows(&mut self) -> Outcome<Vec<Row>> {
        let (mut rows, mut row, mut cells) = (vec![], Row::default(), 0);
        while self.next(&mut row)? {
            // A row costs about as much memory as ten cells.
            cells += row.cells.len() + 10;
            limits::at_most(cells as f64, limits::SHEET_CELLS / 4, "cells")
                .map_err(|problem| problem.within(&self.name))?;
            rows.push(row.clone());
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
        self.preamble.extend(self.ahead.drain(..=position));
        self.preamble.last().cloned()
    }

    /// The row most like a header, for saying what a file has instead of what was wanted.
    pub fn likely_header(&self) -> Vec<&str> {
        let widest = self.sample().map(|row| row.filled().count()).max().unwrap_or(0);
        self.sample().find(|row| row.filled().count() == widest).map_or(vec![], Row::names)
    }

    /// Moves to the first row of numbers, and returns the header above it if there is one.
    /// A header with one of `names` wins, so that a first row with a slip in it stays a row.
    pub fn header_above_numbers(&mut self, names: &[&str]) -> Outcome<Option<Row>> {
        let is_data = |row: &Row| {
            let is_number = |column: &usize| {
                self.is_number(row.cell(*column).trim_end_matches(['+', 'Y', 'y', 'M', 'm']))
            };
            row.filled().filter(is_number).count() >= 2
                && (row.filled().next().as_ref().is_some_and(is_number) || !self.is_header_like(row))
        };
        let first = self
            .sample()
            .position(is_data)
            .ok_or_else(|| Problem::error(format!("{} has no rows of numbers", self.name)))?;
        let is_named = |row: &Row| row.filled().count() > 1 && row.find(names).is_some();
        if let Some(line) = self.ahead.range(..first).rfind(|row| is_named(row)).map(|row| row.line) {
            return Ok(self.header(|row| row.line == line));
        }
        // A note of units may stand between the header and the numbers.
        let width = self.ahead[first].filled().count();
        let header = (0..first)
            .rev()
            .find(|index| self.ahead[*index].filled().count() >= width.min(2))
            .map(|index| self.ahead[index].clone());
        self.preamble.extend(self.ahead.drain(..first));
        Ok(header)
    }

    /// Whether a row that starts with a word and goes on with numbers labels the columns, as
    /// `Age, 0, 1, 2` does, rather than a group of rows, as `M, 40, 0.001` does.
    fn is_header_like(&self, row: &Row) -> bool {
        let first = row.filled().next().unwrap_or(0);
        self.sample()
            .skip_while(|other| other.line <= row.line)
            .any(|other| self.is_number(other.cell(first)))
    }

    /// The columns other than `fixed` that hold numbers. Two of one name are refused.
    pub fn numeric_columns(&self, header: &Row, fixed: &[usize]) -> Outcome<Vec<usize>> {
        let has_numbers = |column: &usize| {
            !fixed.contains(column) && self.sample().any(|row| self.is_number(row.cell(*column)))
        };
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

    pub fn is_number(&self, cell: &str) -> bool {
        numbers::read(cell, None) != Err(Unreadable::NotANumber)
    }

    pub fn problem(&self, row: &Row, message: impl std::fmt::Display) -> Problem {
        Problem::error(format!("{}, line {}: {message}", self.name, row.line))
    }

    /// How this sheet's cells are read as numbers.
    pub fn notation(&self) -> Notation {
        Notation(self.decimal)
    }

    /// Reads a cell. The error does not say where the cell is.
    pub fn parse(&self, row: &Row, column: usize) -> Outcome<Number> {
        self.notation().parse(row, column)
    }

    /// Reads `cell`, which is the whole or a part of a cell's text.
    pub fn parse_text(&self, cell: &str, row: &Row, column: usize) -> Outcome<Number> {
        self.notation().parse_text(cell, row, column)
    }

    /// A cell that may be blank.
    pub fn optional(&self, row: &Row, column: usize) -> Outcome<Option<Number>> {
        if is_blank(row.cell(column)) { Ok(None) } else { self.cell(row, column).map(Some) }
    }

    pub fn number(&self, row: &Row, column: usize) -> Outcome<f64> {
        self.cell(row, column).map(|number| number.value)
    }

    pub fn cell(&self, row: &Row, column: usize) -> Outcome<Number> {
        self.parse(row, column).map_err(|problem| problem.within(self.place(row, column)))
    }

    pub fn place(&self, row: &Row, column: usize) -> String {
        format!("{}, line {}, column {}", self.name, row.line, column + 1)
    }

    /// A row that has not been taken yet, by its place among those; it is read ahead if need be.
    pub(super) fn peek(&mut self, place: usize) -> Outcome<Option<&Row>> {
        let mut row = Row::default();
        while self.ahead.len() <= place && self.read(&mut row)? {
            self.ahead.push_back(row.clone());
        }
        Ok(self.ahead.get(place))
    }

    /// Whether a row is a lone remark, such as a source below a table.
    pub fn is_remark(&self, row: &Row) -> bool {
        row.filled().all(|column| !self.is_number(row.cell(column)))
            && !row.names()[0].starts_with(|c: char| c.is_ascii_digit())
    }
}
