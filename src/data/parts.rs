//! A file of policies cut into parts that can be read on different machines.
//!
//! Each part first reads the head of the file as a whole read would, for its encoding, delimiter, header,
//! decimal mark and order of dates. Only then does it jump to its own rows. So no cut changes a result.

use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::bytes::{read_up_to, unreadable};
use super::dialect::Dialect;
use super::line_ends::{LineEnd, scan};
use super::origin::Checksum;
use super::records::Records;
use super::text::{HEAD_BYTES, Lines, utf16};
use super::{Reading, Row, Sheet, Source};
use crate::diagnostic::{Outcome, Problem};

/// Opens a file at a byte.
pub type Opener = Arc<dyn Fn(u64) -> io::Result<Source> + Send + Sync>;

/// A file that need not be on this machine.
#[derive(Clone)]
pub struct PolicyFile {
    /// The file, as messages name it.
    pub name: String,
    /// Opens it at a byte.
    pub open: Opener,
    /// The sign between its cells. By default the file must show it.
    pub delimiter: Option<u8>,
}

/// Whole rows of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct FilePart {
    /// The byte at which its first line begins.
    pub offset: u64,
    /// The number of its first line, from 1.
    pub first_line: usize,
    /// The first line of the next part, or `usize::MAX` for the last part.
    pub end_line: usize,
    /// The checksum of the whole file.
    pub sha256: String,
}

impl std::fmt::Debug for PolicyFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

impl FilePart {
    /// The part that runs from a line to the end of the file, as yet without a checksum.
    fn starting_at(offset: u64, first_line: usize) -> FilePart {
        FilePart { offset, first_line, end_line: usize::MAX, sha256: String::new() }
    }
}

impl PolicyFile {
    fn source(&self, offset: u64) -> Outcome<Source> {
        (self.open)(offset).map_err(|error| self.unreadable(&error))
    }

    fn unreadable(&self, error: &io::Error) -> Problem {
        unreadable(Path::new(&self.name), error)
    }

    /// Opens the whole file, from its head.
    pub(crate) fn sheet(&self, reading: &Reading) -> Outcome<Sheet> {
        let reading = Reading { delimiter: self.delimiter, ..reading.clone() };
        Sheet::open(self.source(0)?, Path::new(&self.name), &reading)
    }

    fn encoding(&self) -> Outcome<Option<&'static Encoding>> {
        let head = read_up_to(self.source(0)?, HEAD_BYTES).map_err(|error| self.unreadable(&error))?;
        Ok(utf16(&head))
    }

    /// Cuts the file into parts of about `bytes` each. A workbook is one part.
    pub(crate) fn parts(&self, bytes: u64, reading: &Reading) -> Outcome<Vec<FilePart>> {
        let sheet = self.sheet(reading)?;
        let Some(dialect) = sheet.dialect() else {
            return Ok(vec![FilePart { sha256: sheet.origin("").sha256, ..FilePart::starting_at(0, 1) }]);
        };

        let failed = |error| self.unreadable(&error);
        let checksum = Checksum::default();
        let Cuts { mut parts, has_quote } =
            cut_at_lines(checksum.watch(self.source(0)?), bytes).map_err(failed)?;
        if has_quote {
            parts = beginning_with_a_row(parts, self.source(0)?, dialect).map_err(failed)?;
        }

        let mut end_line = usize::MAX;
        for part in parts.iter_mut().rev() {
            part.end_line = end_line;
            part.sha256 = checksum.text();
            end_line = part.first_line;
        }
        Ok(parts)
    }

    /// Moves a sheet whose `header` has been taken on to the rows of a part.
    pub(crate) fn jump(&self, sheet: &mut Sheet, header: &Row, part: &FilePart) -> Outcome<()> {
        let Some(dialect) = sheet.dialect() else { return Ok(()) };
        let lines = Lines::known(self.source(part.offset)?, self.encoding()?);
        let records = Records::new(Box::new(lines), dialect).on_lines(part.first_line..part.end_line);
        sheet.jump_to(records);

        // The part may begin at the header or above it.
        let mut above = Row::default();
        while sheet.peek(0)?.is_some_and(|row| row.line <= header.line) {
            sheet.next(&mut above)?;
        }
        Ok(())
    }
}

/// Where a file can be cut, if each of its lines is a row.
struct Cuts {
    parts: Vec<FilePart>,
    /// Whether it has a quote, so that a row may run over several lines.
    has_quote: bool,
}

/// Begins a new part at the first line after the last part has reached `bytes`.
fn cut_at_lines(source: impl Read, bytes: u64) -> io::Result<Cuts> {
    let mut parts = vec![FilePart::starting_at(0, 1)];
    let mut line = 1;
    let mut file_end = 0;
    let has_quote = scan(source, |LineEnd { offset, .. }| {
        line += 1;
        file_end = offset;
        if parts.last().is_some_and(|last| offset - last.offset >= bytes) {
            parts.push(FilePart::starting_at(offset, line));
        }
    })?;
    parts.retain(|part| part.offset < file_end || part.offset == 0);
    Ok(Cuts { parts, has_quote })
}

/// Leaves out the parts that would begin within the quotes of a row.
fn beginning_with_a_row(parts: Vec<FilePart>, source: Source, dialect: Dialect) -> io::Result<Vec<FilePart>> {
    let mut records = Records::new(Box::new(Lines::new(source)?), dialect);
    let mut kept = vec![];
    let mut row = Row::default();
    for part in parts {
        while row.line < part.first_line {
            if !records.read(&mut row)? {
                break;
            }
        }
        if row.line == part.first_line || part.offset == 0 {
            kept.push(part);
        }
    }
    Ok(kept)
}
