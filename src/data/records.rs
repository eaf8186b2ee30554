//! Delimited text as rows. A CSV library lets a stray quote swallow the lines below it; here it
//! spoils its own line only.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader};
use std::ops::Range;

use csv::StringRecord;

use super::dialect::{DECLARATION, Dialect};
use super::numbers::is_number;
use super::text::BUFFER_BYTES;
use super::{Row, Source};
use crate::limits;

/// A quote that stays open for longer than this is taken to be a stray one.
const MOST_LINES_IN_A_ROW: usize = 200;

/// Reads the rows of delimited text one by one.
pub struct Records {
    source: BufReader<Source>,
    pub dialect: Dialect,
    /// Lines that were read in search of a closing quote.
    ahead: VecDeque<String>,
    /// The line on which the current row begins.
    text: String,
    /// The number of the last line that has been read, from 1.
    line: usize,
    /// The number of the last row that has been read, as a spreadsheet would show it.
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
    /// Adds the cells of one more line.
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
        if is_quoted {
            self.open = Some(cell);
        } else {
            self.cells.push_field(&cell);
        }
    }
}

impl Records {
    /// Reads from `source`, which is UTF-8 with plain line feeds.
    pub fn new(source: Source, dialect: Dialect) -> Records {
        let source = BufReader::with_capacity(BUFFER_BYTES, source);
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

    /// For a source that begins within a file, keeps to the rows that begin on these lines of it.
    pub fn on_lines(self, lines: Range<usize>) -> Records {
        let above = lines.start.saturating_sub(1);
        Records { line: above, rows: above, end: lines.end, ..self }
    }

    /// Reads the next row into `row`, whose memory serves again, and says whether there was one.
    pub fn read(&mut self, row: &mut Row) -> io::Result<bool> {
        if self.line + 1 >= self.end || !self.next_line()? {
            return Ok(false);
        }

        // A spreadsheet does not show the line that declares the delimiter.
        let is_the_declaration = self.line == 1 && self.text.starts_with(DECLARATION);
        if !is_the_declaration {
            self.rows += 1;
        }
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
        split_unquoted(self.text.trim_end_matches('\n'), self.dialect.delimiter, &mut row.cells);
        Ok(true)
    }

    /// Moves `text` on to the next line, and says whether there was one.
    #[inline]
    fn next_line(&mut self) -> io::Result<bool> {
        self.text.clear();
        if let Some(text) = self.ahead.pop_front() {
            self.text = text;
        } else if self.source.read_line(&mut self.text)? == 0 {
            return Ok(false);
        }
        self.line += 1;
        Ok(true)
    }

    /// The cells of a row with quotes, which may run over several lines; none if a quote is stray.
    fn quoted(&mut self) -> io::Result<Option<StringRecord>> {
        let mut splitter = Splitter::default();
        splitter.take(self.text.trim_end_matches('\n'), self.dialect.delimiter);

        // The lines below that belong to the row, and their length.
        let mut taken = 0;
        let mut bytes = 0;
        while splitter.open.is_some() {
            if taken == self.ahead.len() {
                let mut text = String::new();
                if self.source.read_line(&mut text)? == 0 {
                    return Ok(None);
                }
                self.ahead.push_back(text);
            }
            splitter.take(self.ahead[taken].trim_end_matches('\n'), self.dialect.delimiter);
            bytes += self.ahead[taken].len();
            taken += 1;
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
        let texts = std::iter::once(&self.text).chain(self.ahead.range(..taken));
        let lines: Vec<Vec<&str>> =
            texts.map(|text| text.trim_end_matches('\n').split(delimiter).collect()).collect();

        let hides_a_full_line = lines[1..].iter().any(|cells| cells.len() >= usual.max(2));
        let is_misshapen = width != usual && hides_a_full_line;
        let are_two_rows = |[upper, lower]: &[Vec<&str>; 2]| {
            upper.len() == usual && lower.len() == usual && share_a_column_of_numbers(upper, lower)
        };
        self.line > 1 && (is_misshapen || lines.array_windows().any(are_two_rows))
    }
}

/// Replaces `cells` with those of a line in which quotes mean nothing.
#[inline]
fn split_unquoted(line: &str, delimiter: char, cells: &mut StringRecord) {
    cells.clear();
    let mut start = 0;
    // Cells are short, so a plain loop finds their ends sooner than a search would.
    for (end, sign) in line.char_indices() {
        if sign == delimiter {
            cells.push_field(&line[start..end]);
            start = end + sign.len_utf8();
        }
    }
    cells.push_field(&line[start..]);
}

fn share_a_column_of_numbers(upper: &[&str], lower: &[&str]) -> bool {
    let holds_a_number = |cell: &str| is_number(cell.trim_matches([' ', '"']));
    upper.iter().zip(lower).any(|(upper, lower)| holds_a_number(upper) && holds_a_number(lower))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows_of(text: &'static str) -> Vec<Row> {
        let mut records = Records::new(Box::new(text.as_bytes()), Dialect { delimiter: ',', width: 2 });
        let mut rows = vec![];
        let mut row = Row::default();
        while records.read(&mut row).unwrap() {
            rows.push(row.clone());
        }
        rows
    }

    #[test]
    fn a_quoted_cell_may_run_over_lines() {
        let rows = rows_of("id,note\n1,\"a \"\"b\"\",\nc\"\n2,d\n");
        assert_eq!(rows[1].names(), ["1", "a \"b\",\nc"]);
        assert_eq!(rows[2].line, 4);
        assert_eq!(rows[2].number, 3);
    }

    #[test]
    fn two_stray_quotes_hide_no_rows() {
        let rows = rows_of("id,note\n1,\"a\n2,b\n3,c\"\n");
        let ids: Vec<&str> = rows.iter().map(|row| row.cell(0)).collect();
        assert_eq!(ids, ["id", "1", "2", "3"]);
        assert!(rows[1].has_stray_quote);
    }
}
