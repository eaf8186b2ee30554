//! Rows kept in a temporary file, so that a portfolio's memory does not grow with its policies.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;

use tempfile::SpooledTempFile;

use super::source::Source;
use super::{Cell, Figure};

/// A shorter table stays in memory.
const BYTES_IN_MEMORY: usize = 1 << 18;

// Each cell begins with one of these tags. Numbers follow it as little-endian doubles.
const EMPTY: u8 = 0;
/// Followed by the length in bytes, as a number, and then the UTF-8.
const TEXT: u8 = 1;
const NUMBER: u8 = 2;
/// Followed by the value and the standard error.
const FIGURE: u8 = 3;
/// Followed by the value alone.
const EXACT_FIGURE: u8 = 4;
const FALSE: u8 = 5;
const TRUE: u8 = 6;

/// The cells of some whole rows, encoded. Threads fill parts side by side.
#[derive(Default)]
pub struct Part(Vec<u8>);

impl Part {
    #[inline]
    fn push_number(&mut self, tag: u8, number: f64) {
        let mut bytes = [tag; 1 + size_of::<f64>()];
        bytes[1..].copy_from_slice(&number.to_le_bytes());
        self.0.extend_from_slice(&bytes);
    }

    /// Appends a cell of text, which spares making a [`Cell`] for it.
    pub fn push_text(&mut self, text: &str) {
        self.push_number(TEXT, text.len() as f64);
        self.0.extend_from_slice(text.as_bytes());
    }

    /// Appends the next cell.
    #[inline]
    pub fn push(&mut self, cell: &Cell) {
        match cell {
            Cell::Empty => self.0.push(EMPTY),
            Cell::Text(text) => self.push_text(text),
            Cell::Number(number) => self.push_number(NUMBER, *number),
            Cell::Truth(truth) => self.0.push(if *truth { TRUE } else { FALSE }),
            Cell::Figure(figure) if figure.std_error == 0.0 => self.push_number(EXACT_FIGURE, figure.value),
            Cell::Figure(figure) => {
                self.push_number(FIGURE, figure.value);
                self.0.extend_from_slice(&figure.std_error.to_le_bytes());
            }
        }
    }
}

/// The rows of a table, added part by part and read back when the table is written.
pub struct Spool {
    file: Mutex<SpooledTempFile>,
    /// The byte at which each part begins, and last the length of the file.
    offsets: Vec<u64>,
}

impl Spool {
    /// A spool with no rows. It makes no file until it outgrows its memory.
    pub fn new() -> Spool {
        Spool { file: Mutex::new(SpooledTempFile::new(BYTES_IN_MEMORY)), offsets: vec![0] }
    }

    /// Appends a part. All must be added before any is read.
    pub fn add(&mut self, part: &Part) -> io::Result<()> {
        crate::locked(&self.file).write_all(&part.0)?;
        let start = self.offsets[self.offsets.len() - 1];
        self.offsets.push(start + part.0.len() as u64);
        Ok(())
    }

    /// The file is locked for this alone, so that threads can decode their parts side by side.
    fn bytes_of(&self, part: usize) -> io::Result<Vec<u8>> {
        let start = self.offsets[part];
        let length = self.offsets[part + 1] - start;
        let mut bytes = vec![0; length as usize];
        let mut file = crate::locked(&self.file);
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

impl Source for Spool {
    fn parts(&self) -> usize {
        self.offsets.len() - 1
    }

    fn part(&self, part: usize) -> io::Result<Vec<Cell>> {
        let bytes = self.bytes_of(part)?;
        // Most cells hold one number.
        let mut cells = Vec::with_capacity(bytes.len() / size_of::<f64>());
        let mut unread = &bytes[..];
        while let Some(tag) = unread.split_off_first() {
            let Some(cell) = take_cell(*tag, &mut unread) else {
                return Err(io::Error::other("the temporary file was damaged"));
            };
            cells.push(cell);
        }
        Ok(cells)
    }
}

fn take_number(bytes: &mut &[u8]) -> Option<f64> {
    let (number, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(f64::from_le_bytes(*number))
}

/// Decodes what follows a `tag`, and moves `bytes` on past it.
fn take_cell(tag: u8, bytes: &mut &[u8]) -> Option<Cell> {
    Some(match tag {
        EMPTY => Cell::Empty,
        TEXT => {
            let length = take_number(bytes)? as usize;
            let text = std::str::from_utf8(bytes.split_off(..length)?).ok()?;
            Cell::Text(text.to_owned())
        }
        NUMBER => Cell::Number(take_number(bytes)?),
        FIGURE => {
            let value = take_number(bytes)?;
            let std_error = take_number(bytes)?;
            Cell::Figure(Figure { value, std_error })
        }
        EXACT_FIGURE => Cell::Figure(Figure { value: take_number(bytes)?, std_error: 0.0 }),
        _ => Cell::Truth(tag == TRUE),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_cell_reads_back_from_its_own_part() {
        let parts = [
            vec![Cell::from("Zoë"), Cell::Empty, Cell::Truth(true), Cell::Truth(false)],
            vec![
                Cell::Number(0.1),
                Cell::Figure(Figure::new(2.0, 0.0)),
                Cell::Figure(Figure::new(-3.0, 0.5)),
            ],
        ];
        let mut spool = Spool::new();
        for cells in &parts {
            let mut part = Part::default();
            for cell in cells {
                part.push(cell);
            }
            spool.add(&part).unwrap();
        }
        assert_eq!(spool.parts(), 2);
        assert_eq!(spool.part(1).unwrap(), parts[1]);
        assert_eq!(spool.part(0).unwrap(), parts[0]);
    }
}
