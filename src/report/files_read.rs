//! The record of the files behind a result, in each format.

use serde_json::{Map, Value};

use super::{Cell, Column, Table};
use crate::data::Origin;

/// Enough of a checksum to notice a change.
const SHOWN_DIGITS: usize = 8;

/// An array with an object for each use of a file. A field that does not apply is null.
pub fn json(files: &[Origin]) -> Value {
    let mut objects = vec![];
    for origin in files {
        let mut object = Map::new();
        for (key, field) in Origin::FIELDS.into_iter().zip(origin.fields()) {
            let value = if field.is_empty() { Value::Null } else { field.into() };
            object.insert(key.to_owned(), value);
        }
        objects.push(Value::Object(object));
    }
    Value::Array(objects)
}

/// A table for a workbook, with a row for each use of a file. `None` if no file was read.
pub fn table(files: &[Origin]) -> Option<Table> {
    if files.is_empty() {
        return None;
    }
    let cell = |field: &str| if field.is_empty() { Cell::Empty } else { field.into() };
    let columns = Origin::FIELDS.map(Column::named).into();
    let rows = files.iter().map(|origin| origin.fields().map(cell).into()).collect();
    Some(Table::new("files_read", "Files read", columns, rows))
}

/// Where in its file something stood, and what it was taken as.
pub fn sentence(origin: &Origin) -> String {
    let mut parts = vec![];
    if !origin.sheet.is_empty() {
        parts.push(format!("sheet {}", origin.sheet));
    }
    if !origin.cells.is_empty() {
        parts.push(format!("cells {}", origin.cells));
    }
    for text in [&origin.column, &origin.unit, &origin.layout] {
        if !text.is_empty() {
            parts.push(text.clone());
        }
    }
    parts.join("; ")
}

/// A line of text for each use of a file of data. Contracts are left out.
pub fn lines(files: &[Origin]) -> Vec<String> {
    files.iter().filter(|origin| origin.role != Origin::CONTRACT).map(line).collect()
}

fn line(origin: &Origin) -> String {
    let checksum: String = origin.sha256.chars().take(SHOWN_DIGITS).collect();
    let line = format!("{} ({checksum}): {}", origin.file, sentence(origin));
    // The sentence may be empty.
    line.trim_end_matches([':', ' ']).to_owned()
}
