//! Reports as JSON, with one row of a table to a line.

use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::{Cell, Report};

/// Puts a value under a dotted key.
fn insert(object: &mut Map<String, Value>, key: &str, value: Value) {
    match key.split_once('.') {
        Some((outer, inner)) => {
            if let Value::Object(nested) = object.entry(outer).or_insert_with(|| json!({})) {
                insert(nested, inner, value);
            }
        }
        None => drop(object.insert(key.to_owned(), value)),
    }
}

fn value(cell: Cell) -> Value {
    match cell {
        Cell::Empty => Value::Null,
        Cell::Text(text) => text.into(),
        Cell::Truth(truth) => truth.into(),
        Cell::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => (number as i64).into(),
        Cell::Number(number) => number.into(),
        Cell::Figure(figure) => json!({"value": figure.value, "std_error": figure.std_error}),
    }
}

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut object = Map::new();
    report.facts.iter().for_each(|(key, fact)| insert(&mut object, key, fact.clone()));
    report
        .lines()
        .filter(|(column, _)| !column.key.is_empty())
        .for_each(|(column, cell)| insert(&mut object, &column.key, value(cell.clone())));
    let messages = |is_warning: bool| {
        let wanted = report.diagnostics.iter().filter(|diagnostic| diagnostic.is_warning() == is_warning);
        wanted.map(|diagnostic| diagnostic.message().into()).collect::<Vec<Value>>()
    };
    object.insert("complete".to_owned(), report.is_complete().into());
    object.insert("notes".to_owned(), report.notes.clone().into());
    object.insert("warnings".to_owned(), messages(true).into());
    if !report.is_complete() {
        object.insert("errors".to_owned(), messages(false).into());
    }
    let head = serde_json::to_string_pretty(&object)?;
    out.write_all(head.trim_end_matches('}').trim_end().as_bytes())?;
    for table in report.tables.iter().filter(|table| table.is_data()) {
        write!(out, ",\n  {}: [", Value::from(table.key.as_str()))?;
        for (index, row) in table.rows().enumerate() {
            let mut object = Map::new();
            table
                .columns
                .iter()
                .zip(row?)
                .for_each(|(column, cell)| insert(&mut object, &column.key, value(cell)));
            out.write_all(if index == 0 { b"\n    " } else { b",\n    " })?;
            serde_json::to_writer(&mut *out, &object)?;
        }
        out.write_all(b"\n  ]")?;
    }
    out.write_all(b"\n}\n")
}
