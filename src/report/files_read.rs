//! The record of the files behind a result, in each format.

use serde_json::{Map, Value};

use super::{Cell, Column, Table};
use crate::data::Origin;

/// Enough of a checksum to notice a change.
const SHOWN_DIGITS: usize = 8;

pub fn json(files: &[Origin]) -> Value {
    let object = |origin: &Origin| {
        let value = |field: &str| if field.is_empty() { Value::Null } else { field.into() };
        let pairs =
            Origin::FIELDS.iter().zip(origin.fields()).map(|(key, field)| ((*key).to_owned(), value(field)));
        Value::Object(pairs.collect::<Map<_, _>>())
    };
    files.iter().map(object).collect()
}

pub fn table(files: &[Origin]) -> Option<Table> {
    let cell = |field: &str| if field.is_empty() { Cell::Empty } else { field.into() };
    let rows = files.iter().map(|origin| origin.fields().map(cell).into()).collect();
    (!files.is_empty())
        .then(|| Table::new("files_read", "Files read", Origin::FIELDS.map(Column::named).into(), rows))
}

/// Where in its file something stood, and what it was taken as.
pub fn sentence(origin: &Origin) -> String {
    let labelled = [("sheet ", &origin.sheet), ("cells ", &origin.cells)];
    let mut parts: Vec<String> = labelled
        .iter()
        .filter(|part| !part.1.is_empty())
        .map(|(label, text)| format!("{label}{text}"))
        .collect();
    parts.extend(
        [&origin.column, &origin.unit, &origin.layout].into_iter().filter(|text| !text.is_empty()).cloned(),
    );
    parts.join("; ")
}

/// One for each use of a file of data.
pub fn lines(files: &[Origin]) -> Vec<String> {
    let data = files.iter().filter(|origin| origin.role != Origin::CONTRACT);
    let line = |origin: &Origin| {
        let checksum: String = origin.sha256.chars().take(SHOWN_DIGITS).collect();
        format!("{} ({checksum}): {}", origin.file, sentence(origin)).trim_end_matches([':', ' ']).to_owned()
    };
    data.map(line).collect()
}
