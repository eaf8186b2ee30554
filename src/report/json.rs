//! Reports as JSON, with one row of a table to a line.

use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::{Cell, Report, Table, files_read};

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

/// A row's object with gaps for its cells, so that the keys are nested and quoted only once.
#[derive(Default)]
struct Template {
    /// The text before each gap, and the column that fills it.
    gaps: Vec<(String, usize)>,
    end: String,
}

impl Template {
    fn of(table: &Table) -> Template {
        let mut object = Map::new();
        for (index, column) in table.columns.iter().enumerate() {
            insert(&mut object, &column.key, index.into());
        }
        let mut template = Template::default();
        template.add(&object);
        template
    }

    fn add(&mut self, object: &Map<String, Value>) {
        self.end.push('{');
        for (index, (key, inner)) in object.iter().enumerate() {
            self.end += &format!("{}{}:", if index > 0 { "," } else { "" }, Value::from(key.as_str()));
            match inner {
                Value::Object(nested) => self.add(nested),
                column => {
                    self.gaps.push((std::mem::take(&mut self.end), column.as_u64().unwrap_or(0) as usize))
                }
            }
        }
        self.end.push('}');
    }

    fn fill(&self, row: &[Cell], text: &mut Vec<u8>) {
        for (before, column) in &self.gaps {
            text.extend_from_slice(before.as_bytes());
            // Writing to memory cannot fail.
            drop(push_cell(&row[*column], text));
        }
        text.extend_from_slice(self.end.as_bytes());
    }
}

fn push_cell(cell: &Cell, text: &mut Vec<u8>) -> serde_json::Result<()> {
    match cell {
        Cell::Text(words) => serde_json::to_writer(text, words),
        Cell::Figure(figure) => {
            text.extend_from_slice(b"{\"value\":");
            serde_json::to_writer(&mut *text, &figure.value)?;
            match figure.std_error {
                0.0 => text.extend_from_slice(b",\"std_error\":0.0"),
                error => {
                    text.extend_from_slice(b",\"std_error\":");
                    serde_json::to_writer(&mut *text, &error)?;
                }
            }
            text.push(b'}');
            Ok(())
        }
        Cell::Empty | Cell::Number(_) | Cell::Truth(_) => serde_json::to_writer(text, &value(cell.clone())),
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
    if !report.files_read.is_empty() {
        object.insert("files_read".to_owned(), files_read::json(&report.files_read));
    }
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
        let template = Template::of(table);
        table.write_rows(out, |row, is_first, text| {
            text.extend_from_slice(if is_first { b"\n    " } else { b",\n    " });
            template.fill(row, text);
        })?;
        out.write_all(b"\n  ]")?;
    }
    out.write_all(b"\n}\n")
}
