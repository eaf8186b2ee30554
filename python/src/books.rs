//! Policies on their way from Python.

use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PyString};
use valuary::{Decimal, Policies};

use crate::parts;
use crate::running::Line;

#[derive(FromPyObject)]
enum Source<'py> {
    File(PathBuf),
    /// A name, the header, the values column by column, and the first row's line.
    Columns(String, Vec<String>, Vec<Vec<Bound<'py, PyAny>>>, usize),
    /// The same for rows from `read_policies`, with their marks last, and the columns that are no longer text.
    Marked(String, Vec<String>, Vec<Vec<Bound<'py, PyAny>>>, Vec<usize>),
    Part(parts::File, parts::Part),
    /// What makes a pass on every part, and returns their subtotals.
    Cluster {
        make_pass: Py<PyAny>,
    },
}

/// Policies from any source, and what their columns mean.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Book<'py> {
    source: Source<'py>,
    columns: Vec<(String, String)>,
    group_by: Vec<String>,
    sheet: Option<String>,
    is_part: bool,
    each: bool,
    dates_elsewhere: Vec<(String, String)>,
}

/// A Python value as a file's cell would hold it. NaN and `None` are empty.
pub fn cell_text(value: &Bound<PyAny>) -> PyResult<String> {
    if let Ok(text) = value.cast::<PyString>() {
        return Ok(text.to_str()?.to_owned());
    }
    if let Ok(truth) = value.cast::<PyBool>() {
        return Ok(truth.is_true().to_string());
    }
    if let Ok(number) = value.cast::<PyFloat>() {
        return Ok(if number.value().is_nan() { String::new() } else { number.value().to_string() });
    }
    if let Ok(list) = value.cast::<PyList>() {
        let entries = list.iter().map(|entry| cell_text(&entry)).collect::<PyResult<Vec<_>>>()?;
        return Ok(format!("[{}]", entries.join(", ")));
    }
    match value.cast::<PyInt>().ok().and_then(|whole| whole.extract::<i64>().ok()) {
        Some(whole) => Ok(whole.to_string()),
        None if value.is_none() => Ok(String::new()),
        None => {
            let text = value.str()?.to_string();
            // pandas holds a date as a time of midnight.
            Ok(text.strip_suffix(" 00:00:00").map_or_else(|| text.clone(), str::to_owned))
        }
    }
}

/// Turns columns of values into rows of text.
pub fn rows_of(columns: &[Vec<Bound<PyAny>>]) -> PyResult<Vec<Vec<String>>> {
    let count = columns.iter().map(Vec::len).min().unwrap_or(0);
    (0..count).map(|row| columns.iter().map(|column| cell_text(&column[row])).collect()).collect()
}

/// Reads the argument `decimal`.
pub fn decimal_mark(word: Option<&str>) -> PyResult<Option<Decimal>> {
    match word {
        None => Ok(None),
        Some("point") => Ok(Some(Decimal::Point)),
        Some("comma") => Ok(Some(Decimal::Comma)),
        Some(_) => Err(PyValueError::new_err("decimal is \"point\" or \"comma\"")),
    }
}

impl Book<'_> {
    /// A book on a cluster sends its passes down the `line`.
    pub fn policies(self, line: &mut Line) -> PyResult<Policies> {
        let mut policies = match self.source {
            Source::File(path) => Policies::file(path),
            Source::Columns(name, header, columns, first_line) => {
                Policies::rows(name, &header, rows_of(&columns)?, first_line)
            }
            Source::Marked(name, header, columns, computed) => {
                valuary::parts::marked_rows(name, &header, rows_of(&columns)?, &computed)
            }
            Source::Part(file, part) => file.book()?.policies(parts::part(part)),
            Source::Cluster { make_pass } => line.policies(make_pass),
        };
        for (param, header) in self.columns {
            policies = policies.column(param, header);
        }
        for header in self.group_by {
            policies = policies.group_by(header);
        }
        if let Some(sheet) = self.sheet {
            policies = policies.sheet(sheet);
        }
        for (header, cell) in self.dates_elsewhere {
            policies = policies.date_elsewhere(header, cell);
        }
        if self.each {
            policies = policies.each();
        }
        Ok(if self.is_part { policies.part() } else { policies })
    }
}
