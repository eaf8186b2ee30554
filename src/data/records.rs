//! Delimited text as rows. A CSV library lets a stray quote swallow the lines below it; here it
//! spoils its own line only.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader};

use csv::StringRecord;

use super::dialect::Dialect;
use super::numbers::is_number;
use super::{Row, Source};
use crate::limits;

/// A quote that stays open for longer than this is taken to be a stray one.
const MOST_LINES_IN_A_ROW: usize = 200;

pub struct Records {
    source: BufReader<Source>,
    pub dialect: Dialect,
    /// Lines that were read in search of a closing quote.
    ahead: VecDeque<String>,
    text: String,
    /// The last line that has been read.
    line: usize,
    rows: usize,
    /// No row begins on this line or later.
    end: usize,
}

/// A row's cells so far, and the text of a cell whose quote is still open.
#[derive(Default)]
struct Splitter {
    cells: StringRecord,
    open: Option<String>,
    /// Whether more text followed a closing quote in the same cell.
    is_ragged: bool,
}

impl Splitter {
    fn take(&mut self, line: &str, delimiter: char) {
        let mut is_quoted = self.open.is_some();
        let mut cell = self.open.take().map_or(String::new(), |above| above + "\n");
        let mut signs = line.chars().peekable();
        while let Some(sign) = signs.next() {
            match sign {
                '"' if is_quoted && signs.next_if_eq(&'"').is_some() => cell.push('"'),
                '"' if is_quoted => {
                    is_quoted = false;
                    self.is_ragged |= signs.peek().is_some_and(|next| ![delimiter, ' '].contains(next));
                }
                '"' if cell.is_empty() => is_quoted = true,
                _ if sign == delimiter && !is_quoted => {
                    self.cells.push_field(&cell);
                    cell.clear();
                }
                _ => cell.push(sign),
            }
        }
        match is_quoted {
            true => self.open = Some(cell),
            false => self.cells.push_field(&cell),
        }
    }
}

impl Records {
    /// `source` is UTF-8 with plain line feeds.
    pub fn new(source: Source, dialect: Dialect) -> Records {
        let source = BufReader::with_capacity(1 << 16, source);
        Records {
            source,
            dialect,
            ahead: VecDeque::new(),
            text: String::new(),
            line: 0,
            rows: 0,
            end: usize::MAX,
        }
    }

    /// For a source that begins within a file: only the rows that begin on these lines of it.
    pub fn on_lines(self, lines: std::ops::Range<usize>) -> Records {
        let above = lines.start.saturating_sub(1);
        Records { line: above, rows: above, end: lines.end, ..self }
    }

    pub fn read(&mut self, row: &mut Row) -> io::Result<bool> {
        if self.line + 1 >= self.end {
            return Ok(false);
        }
        self.text.clear();
        match self.ahead.pop_front() {
            Some(text) => self.text = text,
            None if self.source.read_line(&mut self.text)? == 0 => return Ok(false),
            None => {}
        }
        self.line += 1;
        // A spreadsheet does not show the line that declares the delimiter.
        self.rows += usize::from(self.line > 1 || !self.text.starts_with("sep="));
        row.line = self.line;
        row.number = self.rows;
        row.has_stray_quote = false;
        if self.text.contains('"') {
            if let Some(cells) = self.quoted()? {
                row.cells = cells;
                return Ok(true);
            }
            row.has_stray_quote = true;
        }
        row.cells.clear();
        let line = self.text.trim_end_matches('\n');
        let mut start = 0;
        // Cells are short, so a plain loop finds their ends sooner than a search would.
        for (end, sign) in line.char_indices() {
            if sign == self.dialect.delimiter {
                row.cells.push_field(&line[start..end]);
                start = end + sign.len_utf8();
            }
        }
        row.cells.push_field(&line[start..]);
        Ok(true)
    }

    /// The cells of a row with quotes, which may run over several lines; none if a quote is stray.
    fn quoted(&mut self) -> io::Result<Option<StringRecord>> {
        let (mut splitter, mut taken, mut bytes) = (Splitter::default(), 0, 0);
        splitter.take(self.text.trim_end_matches('\n'), self.dialect.delimiter);
        while splitter.open.is_some() {
            if taken == self.ahead.len() {
                let mut text = String::new();
                if self.source.read_line(&mut text)? == 0 {
                    return Ok(None);
                }
                self.ahead.push_back(text);
            }
            splitter.take(self.ahead[taken].trim_end_matches('\n'), self.dialect.delimiter);
            (bytes, taken) = (bytes + self.ahead[taken].len(), taken + 1);
            if taken > MOST_LINES_IN_A_ROW || bytes > limits::ROW_BYTES || splitter.is_ragged {
                return Ok(None);
            }
        }
        if taken > 0 && self.hides_rows(taken, splitter.cells.len()) {
            return Ok(None);
        }
        self.ahead.drain(..taken);
        self.line += taken;
        Ok(Some(splitter.cells))
    }

    /// Whether the quotes that join `taken` more lines into a row of `width` cells are two stray ones,
    /// which would hide the rows between them.
    fn hides_rows(&self, taken: usize, width: usize) -> bool {
        let Dialect { delimiter, width: usual } = self.dialect;
        let lines = std::iter::once(&self.text).chain(self.ahead.range(..taken));
        let split: Vec<Vec<&str>> =
            lines.map(|line| line.trim_end_matches('\n').split(delimiter).collect()).collect();
        let are_alike = |pair: &[Vec<&str>]| {
            let is_number = |cell: &str| is_number(cell.trim_matches([' ', '"']));
            let share_a_number =
                pair[0].iter().zip(&pair[1]).any(|(upper, lower)| is_number(upper) && is_number(lower));
            pair.iter().all(|cells| cells.len() == usual) && share_a_number
        };
        let is_misshapen = width != usual && split[1..].iter().any(|cells| cells.len() >= usual.max(2));
        self.line > 1 && (is_misshapen || split.windows(2).any(are_alike))
    }
}
