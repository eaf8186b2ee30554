//! Rows kept in a temporary file, so that a portfolio's memory does not grow with its policies.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;

use tempfile::SpooledTempFile;

use super::table::Source;
use super::{Cell, Figure};

/// A shorter table stays in memory.
const BYTES_IN_MEMORY: usize = 1 << 18;

/// The first byte of each cell.
const EMPTY: u8 = 0;
const TEXT: u8 = 1;
const NUMBER: u8 = 2;
const FIGURE: u8 = 3;
const EXACT_FIGURE: u8 = 4;
const FALSE: u8 = 5;
const TRUE: u8 = 6;

/// The cells of some whole rows. Threads fill parts side by side.
#[derive(Default)]
pub struct Part(Vec<u8>);

impl Part {
    #[inline]
    fn push_number(&mut self, tag: u8, number: f64) {
        let mut bytes = [tag; 9];
        bytes[1..].copy_from_slice(&number.to_le_bytes());
        self.0.extend_from_slice(&bytes);
    }

    pub fn push_text(&mut self, text: &str) {
        self.push_number(TEXT, text.len() as f64);
        self.0.extend_from_slice(text.as_bytes());
    }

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

pub struct Spool {
    file: Mutex<SpooledTempFile>,
    /// Where each part begins, and last where the file ends.
    places: Vec<u64>,
}

impl Spool {
    pub fn new() -> Spool {
        Spool { file: Mutex::new(SpooledTempFile::new(BYTES_IN_MEMORY)), places: vec![0] }
    }

    pub fn add(&mut self, part: &Part) -> io::Result<()> {
        crate::locked(&self.file).write_all(&part.0)?;
        self.places.push(self.places[self.places.len() - 1] + part.0.len() as u64);
        Ok(())
    }
}

fn number(bytes: &mut &[u8]) -> Option<f64> {
    let (number, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(f64::from_le_bytes(*number))
}

fn cell(tag: u8, bytes: &mut &[u8]) -> Option<Cell> {
    Some(match tag {
        EMPTY => Cell::Empty,
        TEXT => {
            let length = number(bytes)? as usize;
            Cell::Text(std::str::from_utf8(bytes.split_off(..length)?).ok()?.to_owned())
        }
        NUMBER => Cell::Number(number(bytes)?),
        FIGURE => Cell::Figure(Figure { value: number(bytes)?, std_error: number(bytes)? }),
        EXACT_FIGURE => Cell::Figure(Figure { value: number(bytes)?, std_error: 0.0 }),
        _ => Cell::Truth(tag == TRUE),
    })
}

impl Source for Spool {
    fn parts(&self) -> usize {
        self.places.len() - 1
    }

    fn part(&self, part: usize) -> io::Result<Vec<Cell>> {
        let mut bytes = vec![0; (self.places[part + 1] - self.places[part]) as usize];
        let mut file = crate::locked(&self.file);
        file.seek(SeekFrom::Start(self.places[part]))?;
        file.read_exact(&mut bytes)?;
        drop(file);
        let mut cells = Vec::with_capacity(bytes.len() / 8);
        let mut unread = &bytes[..];
        while let Some(tag) = unread.split_off_first() {
            cells.push(
                cell(*tag, &mut unread).ok_or_else(|| io::Error::other("the temporary file was damaged"))?,
            );
        }
        Ok(cells)
    }
}
