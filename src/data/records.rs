//! Delimited text as rows. A CSV library lets a stray quote swallow the lines below it; here it
//! spoils its own line only.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};

use csv::StringRecord;

use super::Row;
use crate::limits;

/// A quote that stays open for longer than this is taken to be a stray one.
const MOST_LINES_IN_A_ROW: usize = 200;

pub struct Records {
    source: BufReader<Box<dyn Read + Send>>,
    pub delimiter: char,
    /// Lines that were read in search of a closing quote.
    ahead: VecDeque<String>,
    text: String,
    line: usize,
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
    pub fn new(source: Box<dyn Read + Send>, delimiter: char) -> Records {
        let source = BufReader::with_capacity(1 << 16, source);
        Records { source, delimiter, ahead: VecDeque::new(), text: String::new(), line: 0 }
    }

    pub fn read(&mut self, row: &mut Row) -> io::Result<bool> {
        self.text.clear();
        match self.ahead.pop_front() {
            Some(text) => self.text = text,
            None if self.source.read_line(&mut self.text)? == 0 => return Ok(false),
            None => {}
        }
        self.line += 1;
        (row.line, row.has_stray_quote) = (self.line, false);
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
            if sign == self.delimiter {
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
        splitter.take(self.text.trim_end_matches('\n'), self.delimiter);
        while splitter.open.is_some() {
            if taken == self.ahead.len() {
                let mut text = String::new();
                if self.source.read_line(&mut text)? == 0 {
                    return Ok(None);
                }
                self.ahead.push_back(text);
            }
            splitter.take(self.ahead[taken].trim_end_matches('\n'), self.delimiter);
            (bytes, taken) = (bytes + self.ahead[taken].len(), taken + 1);
            if taken > MOST_LINES_IN_A_ROW || bytes > limits::ROW_BYTES || splitter.is_ragged {
                return Ok(None);
            }
        }
        // Two stray quotes would otherwise pair up, and hide the rows between them.
        let is_row = |line: &str| line.split(self.delimiter).count() >= splitter.cells.len().max(2);
        if self.line > 1 && splitter.cells.iter().any(|cell| cell.lines().skip(1).any(is_row)) {
            return Ok(None);
        }
        self.ahead.drain(..taken);
        self.line += taken;
        Ok(Some(splitter.cells))
    }
}
