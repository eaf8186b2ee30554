//! Policy files that Python opens, and their parts.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use valuary::parts::{self, FilePart, Opener, PolicyFile};

use crate::books::decimal_mark;
use crate::failure;

/// An offset, the first line, the next part's first line, and the file's checksum.
pub type Part = (u64, usize, usize, String);

/// A part as the core has it.
pub fn part((offset, first_line, end_line, sha256): Part) -> FilePart {
    FilePart { offset, first_line, end_line, sha256 }
}

/// A Python file, which is closed with this.
struct Stream(Py<PyAny>);

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = |py: Python| -> PyResult<usize> {
            let bytes = self.0.bind(py).call_method1("read", (buffer.len(),))?;
            let mut bytes = bytes.cast::<PyBytes>()?.as_bytes();
            Ok(bytes.read(buffer)?)
        };
        Ok(Python::attach(read)?)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        // All that was wanted has been read, so a failure to close spoils nothing.
        Python::attach(|py| drop(self.0.call_method0(py, "close")));
    }
}

/// A path on this machine, or a function from an offset to an open file.
#[derive(FromPyObject)]
enum Access {
    Local(String),
    Function(Py<PyAny>),
}

impl Access {
    fn opener(self) -> Opener {
        match self {
            Access::Local(path) => Arc::new(move |offset| {
                let mut file = std::fs::File::open(&path)?;
                file.seek(SeekFrom::Start(offset))?;
                Ok(Box::new(file))
            }),
            Access::Function(open) => {
                Arc::new(move |offset| Ok(Box::new(Stream(Python::attach(|py| open.call1(py, (offset,)))?))))
            }
        }
    }
}

/// A file of policies, with what was said of it.
#[derive(FromPyObject)]
pub struct File {
    name: String,
    access: Access,
    sep: Option<char>,
    decimal: Option<String>,
    sheet: Option<String>,
}

impl File {
    /// The file as the core has it.
    pub fn book(self) -> PyResult<parts::BookFile> {
        if self.sep.is_some_and(|sep| !sep.is_ascii()) {
            return Err(PyValueError::new_err("`sep` is one ASCII character"));
        }
        let delimiter = self.sep.map(|sep| sep as u8);
        let file = PolicyFile { name: self.name, open: self.access.opener(), delimiter };
        Ok(parts::BookFile { file, sheet: self.sheet, decimal: decimal_mark(self.decimal.as_deref())? })
    }
}

/// Cuts a file into parts of about `size` bytes.
#[pyfunction]
pub fn file_parts(py: Python, file: File, size: u64) -> PyResult<Vec<Part>> {
    let book = file.book()?;
    let parts = py.detach(|| book.parts(size)).map_err(failure)?;
    Ok(parts.into_iter().map(|part| (part.offset, part.first_line, part.end_line, part.sha256)).collect())
}

/// The headings of a file's columns.
#[pyfunction]
pub fn file_header(py: Python, file: File) -> PyResult<Vec<String>> {
    let book = file.book()?;
    py.detach(|| book.header()).map_err(failure)
}

/// A part's cells column by column, and last each row's mark.
#[pyfunction]
pub fn file_cells(py: Python, file: File, wanted: Part) -> PyResult<Vec<Vec<String>>> {
    let book = file.book()?;
    py.detach(|| book.cells(&part(wanted))).map_err(failure)
}
