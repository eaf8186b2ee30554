//! A file of policies cut into parts that can be read on different machines.
//!
//! Each part first reads the head of the file as a whole read would, for its encoding, delimiter, header,
//! decimal mark and order of dates. Only then does it jump to its own rows. So no cut changes a result.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE};

use super::files::unreadable;
use super::origin::Checksum;
use super::records::Records;
use super::text::{HEAD_BYTES, Lines, utf16};
use super::{Reading, Row, Sheet, Source};
use crate::diagnostic::Outcome;

const BUFFER_BYTES: usize = 1 << 18;

/// Opens a file at a byte.
pub type Opener = Arc<dyn Fn(u64) -> io::Result<Source> + Send + Sync>;

/// A file that need not be on this machine.
#[derive(Clone)]
pub struct PolicyFile {
    /// As messages name it.
    pub name: String,
    /// Opens it at a byte.
    pub open: Opener,
    /// If it is not to be found out.
    pub delimiter: Option<u8>,
}

/// Whole rows of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct FilePart {
    /// The byte at which its first line begins.
    pub offset: u64,
    /// From 1.
    pub first_line: usize,
    /// The first line of the next part.
    pub end_line: usize,
    /// Of the whole file.
    pub sha256: String,
}

impl std::fmt::Debug for PolicyFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

/// Calls `found` with the byte at which each line after the first begins, and with whether the line before
/// it holds anything. Returns whether the text has a quote.
fn scan(mut source: impl Read, mut found: impl FnMut(u64, bool)) -> io::Result<bool> {
    let mut head = vec![];
    source.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    let encoding = utf16(&head);
    let width = if encoding.is_some() { 2 } else { 1 };
    let mut source = BufReader::with_capacity(BUFFER_BYTES, Cursor::new(head).chain(source));
    let mut buffer = vec![];
    let mut offset = 0;
    let mut line_start = 0;
    let mut has_quote = false;
    // A carriage return that may be the first half of a line's end.
    let mut pending: Option<(u64, bool)> = None;
    while !source.fill_buf()?.is_empty() {
        buffer.clear();
        source.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut buffer)?;
        has_quote |= memchr::memchr(b'"', &buffer).is_some();
        for place in memchr::memchr2_iter(b'\n', b'\r', &buffer) {
            let start = place - place % width;
            let is_low_byte = (place > start) == (encoding == Some(UTF_16BE));
            if width == 2 && !(is_low_byte && buffer.get(place ^ 1) == Some(&0)) {
                continue;
            }
            let start = offset + start as u64;
            let mut is_filled = start > line_start;
            match pending.take() {
                Some((end, was_filled)) if end == start && buffer[place] == b'\n' => is_filled = was_filled,
                Some((end, was_filled)) => found(end, was_filled),
                None => {}
            }
            line_start = start + width as u64;
            if buffer[place] == b'\r' {
                pending = Some((line_start, is_filled));
            } else {
                found(line_start, is_filled);
            }
        }
        offset += buffer.len() as u64;
    }
    if let Some((end, was_filled)) = pending {
        found(end, was_filled);
    }
    if offset > line_start {
        found(offset, true);
    }
    Ok(has_quote)
}

/// The lines of a text that hold anything.
pub fn count_lines(source: Source, path: &Path) -> Outcome<usize> {
    let mut lines = 0;
    scan(source, |_, is_filled| lines += usize::from(is_filled)).map_err(|error| unreadable(path, &error))?;
    Ok(lines)
}

impl PolicyFile {
    fn source(&self, offset: u64) -> Outcome<Source> {
        (self.open)(offset).map_err(|error| self.unreadable(&error))
    }

    fn unreadable(&self, error: &io::Error) -> crate::diagnostic::Problem {
        unreadable(Path::new(&self.name), error)
    }

    /// The whole file, from its head.
    pub(crate) fn sheet(&self, reading: &Reading) -> Outcome<Sheet> {
        Sheet::open(
            self.source(0)?,
            Path::new(&self.name),
            &Reading { delimiter: self.delimiter, ..reading.clone() },
        )
    }

    fn encoding(&self) -> Outcome<Option<&'static Encoding>> {
        let mut head = vec![];
        self.source(0)?.take(HEAD_BYTES).read_to_end(&mut head).map_err(|error| self.unreadable(&error))?;
        Ok(utf16(&head))
    }

    /// Parts of about `bytes` each. A workbook is one part.
    pub(crate) fn parts(&self, bytes: u64, reading: &Reading) -> Outcome<Vec<FilePart>> {
        let sheet = self.sheet(reading)?;
        let whole =
            FilePart { offset: 0, first_line: 1, end_line: usize::MAX, sha256: sheet.origin("").sha256 };
        let Some(dialect) = sheet.dialect() else { return Ok(vec![whole]) };
        let checksum = Checksum::default();
        let mut parts = vec![whole.clone()];
        let mut line = 1;
        let mut end = 0;
        let cut = |offset: u64, _| {
            line += 1;
            end = offset;
            if parts.last().is_some_and(|last| offset - last.offset >= bytes) {
                parts.push(FilePart { offset, first_line: line, ..whole.clone() });
            }
        };
        let has_quote =
            scan(checksum.watch(self.source(0)?), cut).map_err(|error| self.unreadable(&error))?;
        parts.retain(|part| part.offset < end || part.offset == 0);
        if has_quote {
            let lines = Lines::new(self.source(0)?).map_err(|error| self.unreadable(&error))?;
            parts = beginning_with_a_row(parts, Records::new(Box::new(lines), dialect))
                .map_err(|error| self.unreadable(&error))?;
        }
        let mut end_line = usize::MAX;
        for part in parts.iter_mut().rev() {
            part.end_line = std::mem::replace(&mut end_line, part.first_line);
            part.sha256 = checksum.text();
        }
        Ok(parts)
    }

    /// Moves a sheet whose `header` has been taken on to the rows of a part.
    pub(crate) fn jump(&self, sheet: &mut Sheet, header: &Row, part: &FilePart) -> Outcome<()> {
        let Some(dialect) = sheet.dialect() else { return Ok(()) };
        let lines = Lines::known(self.source(part.offset)?, self.encoding()?);
        sheet.jump_to(Records::new(Box::new(lines), dialect).on_lines(part.first_line..part.end_line));
        let mut above = Row::default();
        while sheet.peek(0)?.is_some_and(|row| row.line <= header.line) {
            sheet.next(&mut above)?;
        }
        Ok(())
    }
}

/// Without the parts that would begin within the quotes of a row.
fn beginning_with_a_row(parts: Vec<FilePart>, mut records: Records) -> io::Result<Vec<FilePart>> {
    let mut kept = vec![];
    let mut row = Row::default();
    for part in parts {
        while row.line < part.first_line && records.read(&mut row)? {}
        if row.line == part.first_line || part.offset == 0 {
            kept.push(part);
        }
    }
    Ok(kept)
}
