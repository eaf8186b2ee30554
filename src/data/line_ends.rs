//! Where the lines of a text file end, found quickly and without decoding it.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE};

use super::bytes::{Source, read_up_to, unreadable};
use super::text::{HEAD_BYTES, utf16};
use crate::diagnostic::Outcome;

/// The bytes that are searched at a time. They are an even number, so that no unit of UTF-16 is cut.
const BUFFER_BYTES: usize = 1 << 18;

/// The end of one line.
#[derive(Clone, Copy)]
pub struct LineEnd {
    /// The byte at which the next line begins.
    pub offset: u64,
    /// Whether the line that ends holds anything.
    pub is_filled: bool,
}

/// Calls `found` for each line, and returns whether the text has a quote.
pub fn scan(mut source: impl Read, found: impl FnMut(LineEnd)) -> io::Result<bool> {
    let head = read_up_to(&mut source, HEAD_BYTES)?;
    let mut scanner = Scanner { utf16: utf16(&head), offset: 0, line_start: 0, pending: None, found };

    let mut source = BufReader::with_capacity(BUFFER_BYTES, Cursor::new(head).chain(source));
    let mut buffer = vec![];
    let mut has_quote = false;
    while !source.fill_buf()?.is_empty() {
        buffer.clear();
        source.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut buffer)?;
        has_quote |= memchr::memchr(b'"', &buffer).is_some();
        scanner.search(&buffer);
    }
    scanner.finish();
    Ok(has_quote)
}

/// Counts the lines of a text that hold anything.
pub fn count_lines(source: Source, path: &Path) -> Outcome<usize> {
    let mut lines = 0;
    let count = |end: LineEnd| lines += usize::from(end.is_filled);
    scan(source, count).map_err(|error| unreadable(path, &error))?;
    Ok(lines)
}

struct Scanner<Found> {
    utf16: Option<&'static Encoding>,
    /// The bytes that have been searched.
    offset: u64,
    /// The byte at which the current line began.
    line_start: u64,
    /// A line that has ended with a carriage return, which a line feed may yet follow.
    pending: Option<LineEnd>,
    found: Found,
}

impl<Found: FnMut(LineEnd)> Scanner<Found> {
    fn search(&mut self, buffer: &[u8]) {
        let width = if self.utf16.is_some() { 2 } else { 1 };
        for place in memchr::memchr2_iter(b'\n', b'\r', buffer) {
            if self.utf16.is_some_and(|encoding| !is_ascii_unit(buffer, place, encoding)) {
                continue;
            }
            let start = self.offset + (place - place % width) as u64;
            let mut end = LineEnd { offset: start + width as u64, is_filled: start > self.line_start };
            if let Some(pending) = self.pending.take() {
                let completes_it = pending.offset == start && buffer[place] == b'\n';
                if completes_it {
                    end.is_filled = pending.is_filled;
                } else {
                    (self.found)(pending);
                }
            }

            self.line_start = end.offset;
            if buffer[place] == b'\r' {
                self.pending = Some(end);
            } else {
                (self.found)(end);
            }
        }
        self.offset += buffer.len() as u64;
    }

    /// Reports the lines that the end of the file leaves open.
    fn finish(mut self) {
        if let Some(pending) = self.pending {
            (self.found)(pending);
        }
        if self.offset > self.line_start {
            (self.found)(LineEnd { offset: self.offset, is_filled: true });
        }
    }
}

/// Whether a byte of UTF-16 stands for itself: it is the low byte of a unit whose high byte is zero.
fn is_ascii_unit(buffer: &[u8], place: usize, encoding: &'static Encoding) -> bool {
    let is_second = place % 2 == 1;
    let is_low_byte = is_second == (encoding == UTF_16BE);
    let other_half = place ^ 1;
    is_low_byte && buffer.get(other_half) == Some(&0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offsets(bytes: &[u8]) -> Vec<u64> {
        let mut offsets = vec![];
        scan(bytes, |end| offsets.push(end.offset)).unwrap();
        offsets
    }

    #[test]
    fn lines_end_at_the_same_characters_in_utf16() {
        assert_eq!(offsets(b"ab\r\n\nc\rd"), [4, 5, 7, 8]);
        // One byte of U+010A is that of a line feed.
        let units = || "\u{feff}\u{10a}\r\n\nc\rd".encode_utf16();
        assert_eq!(offsets(&Vec::from_iter(units().flat_map(u16::to_le_bytes))), [8, 10, 14, 16]);
        assert_eq!(offsets(&Vec::from_iter(units().flat_map(u16::to_be_bytes))), [8, 10, 14, 16]);
    }
}
