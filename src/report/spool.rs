//! Rows kept in a temporary file, so that a portfolio's memory does not grow with its policies.

use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;

use tempfile::SpooledTempFile;

use super::table::{Rows, Source};
use super::{Cell, Figure};

pub struct Spool {
    file: Mutex<SpooledTempFile>,
    width: usize,
    rows: usize,
}

impl Spool {
    pub fn new(width: usize) -> Spool {
        Spool { file: Mutex::new(SpooledTempFile::new(1 << 18)), width, rows: 0 }
    }

    pub fn extend(&mut self, rows: impl IntoIterator<Item = Vec<Cell>>) -> io::Result<()> {
        let mut out = BufWriter::new(self.file.get_mut().unwrap_or_else(|poisoned| poisoned.into_inner()));
        for row in rows {
            for cell in &row {
                let (tag, numbers, text): (u8, &[f64], &str) = match cell {
                    Cell::Empty => (0, &[], ""),
                    Cell::Text(text) => (1, &[text.len() as f64], text),
                    Cell::Number(number) => (2, &[*number], ""),
                    Cell::Truth(truth) => (4 + u8::from(*truth), &[], ""),
                    Cell::Figure(figure) => (3, &[figure.value, figure.std_error], ""),
                };
                out.write_all(&[tag])?;
                numbers.iter().try_for_each(|number| out.write_all(&number.to_le_bytes()))?;
                out.write_all(text.as_bytes())?;
            }
            self.rows += 1;
        }
        out.flush()
    }
}

/// One reader's place in the file, which others may be reading too.
struct Reader<'a>(&'a Spool, u64);

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.0.file.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        file.seek(SeekFrom::Start(self.1))?;
        file.read(buffer).inspect(|count| self.1 += *count as u64)
    }
}

fn cell(input: &mut impl Read) -> io::Result<Cell> {
    let mut tag = [0];
    input.read_exact(&mut tag)?;
    let mut number = || {
        let mut bytes = [0; 8];
        input.read_exact(&mut bytes).map(|()| f64::from_le_bytes(bytes))
    };
    Ok(match tag[0] {
        0 => Cell::Empty,
        1 => {
            let length = number()? as u64;
            Cell::Text(io::read_to_string(input.take(length))?)
        }
        2 => Cell::Number(number()?),
        3 => Cell::Figure(Figure { value: number()?, std_error: number()? }),
        tag => Cell::Truth(tag == 5),
    })
}

impl Source for Spool {
    fn rows(&self) -> Rows<'_> {
        let mut input = BufReader::with_capacity(1 << 16, Reader(self, 0));
        Box::new((0..self.rows).map(move |_| (0..self.width).map(|_| cell(&mut input)).collect()))
    }
}
