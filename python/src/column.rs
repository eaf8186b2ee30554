//! One column of a result's table on its way to pandas.

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use valuary::Cell;

/// One cell as a Python object.
#[derive(IntoPyObject)]
pub enum Value {
    Number(f64),
    Text(String),
    Truth(bool),
}

/// A whole column as Python gets it.
#[derive(IntoPyObject)]
pub enum Values<'py> {
    /// The bytes of an array of floats, which spares a Python object for each.
    Numbers(Bound<'py, PyByteArray>),
    Objects(Vec<Option<Value>>),
}

/// The cells of a column so far.
#[derive(Default)]
pub struct Column {
    /// NaN where a cell holds no number.
    numbers: Vec<f64>,
    /// The cells that hold something else, each with its row.
    others: Vec<(usize, Value)>,
}

impl Column {
    /// Adds the next row's cell.
    pub fn push(&mut self, cell: Cell) {
        let row = self.numbers.len();
        self.numbers.push(cell.figure().map_or(f64::NAN, |figure| figure.value));
        match cell {
            Cell::Text(text) => self.others.push((row, Value::Text(text))),
            Cell::Truth(truth) => self.others.push((row, Value::Truth(truth))),
            _ => {}
        }
    }

    /// An array if it holds only numbers, and otherwise a list.
    pub fn into_values(self, py: Python) -> Values {
        if self.others.is_empty() && self.numbers.iter().any(|number| !number.is_nan()) {
            let bytes: Vec<[u8; 8]> = self.numbers.into_iter().map(f64::to_ne_bytes).collect();
            return Values::Numbers(PyByteArray::new(py, bytes.as_flattened()));
        }
        let numbers =
            self.numbers.into_iter().map(|number| (!number.is_nan()).then_some(Value::Number(number)));
        let mut values: Vec<_> = numbers.collect();
        for (row, value) in self.others {
            values[row] = Some(value);
        }
        Values::Objects(values)
    }
}
