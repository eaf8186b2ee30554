//! Reports as JSON, with one row of a table to a line.
//!
//! `serde_json` writes the head of the document, and every key, string and number. Only the punctuation around
//! the rows of tables is written here, for two reasons. A serialiser writes one document from start to end on one
//! thread, whereas the parts of a long table are rendered on all threads at once. And it would nest and escape
//! the same keys again for each of a million rows, which a [`Template`] does once.

use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::{Cell, Figure, Report, Table, files_read};

/// A whole number below this size is written without a decimal point. Every such number is exact in a double.
const LARGEST_INTEGER: f64 = 1e15;

/// Writes the facts and the figures, indented, and then each table as an array of objects.
pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let head = serde_json::to_string_pretty(&head(report))?;
    // The object is left open for the tables.
    let open_head = head.trim_end_matches('}').trim_end();
    out.write_all(open_head.as_bytes())?;
    for table in &report.tables {
        if table.is_data() {
            write_table(table, out)?;
        }
    }
    out.write_all(b"\n}\n")
}

/// A value as a person would type it: a string without its quotes, and anything else as JSON.
pub fn unquoted(value: &Value) -> String {
    match value.as_str() {
        Some(text) => text.to_owned(),
        None => value.to_string(),
    }
}

/// Everything but the tables.
fn head(report: &Report) -> Map<String, Value> {
    let mut object = Map::new();
    for (key, fact) in &report.facts {
        insert(&mut object, key, fact.clone());
    }
    for (column, cell) in report.lines() {
        if !column.key.is_empty() {
            insert(&mut object, &column.key, value(cell));
        }
    }
    if !report.files_read.is_empty() {
        object.insert("files_read".to_owned(), files_read::json(&report.files_read));
    }

    let mut warnings = vec![];
    let mut errors = vec![];
    for diagnostic in &report.diagnostics {
        if diagnostic.is_warning() {
            warnings.push(diagnostic.message());
        } else {
            errors.push(diagnostic.message());
        }
    }
    object.insert("complete".to_owned(), report.is_complete().into());
    object.insert("notes".to_owned(), report.notes.clone().into());
    object.insert("warnings".to_owned(), warnings.into());
    if !errors.is_empty() {
        object.insert("errors".to_owned(), errors.into());
    }
    object
}

fn write_table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    write!(out, ",\n  {}: [", Value::from(table.key.as_str()))?;
    let template = Template::of(table);
    table.write_rows(out, |row, is_first, text| {
        text.extend_from_slice(if is_first { b"\n    " } else { b",\n    " });
        template.fill(row, text);
    })?;
    out.write_all(b"\n  ]")
}

/// Puts a value under a dotted key, making the objects on the way.
fn insert(object: &mut Map<String, Value>, key: &str, value: Value) {
    let Some((outer, inner)) = key.split_once('.') else {
        object.insert(key.to_owned(), value);
        return;
    };
    if let Value::Object(nested) = object.entry(outer).or_insert_with(|| json!({})) {
        insert(nested, inner, value);
    }
}

fn value(cell: &Cell) -> Value {
    match *cell {
        Cell::Empty => Value::Null,
        Cell::Text(ref text) => text.as_str().into(),
        Cell::Truth(truth) => truth.into(),
        Cell::Number(number) if number.fract() == 0.0 && number.abs() < LARGEST_INTEGER => {
            (number as i64).into()
        }
        Cell::Number(number) => number.into(),
        Cell::Figure(figure) => json!({"value": figure.value, "std_error": figure.std_error}),
    }
}

/// A row's object with gaps for its cells, so that the keys are nested and quoted only once.
#[derive(Default)]
struct Template {
    gaps: Vec<Gap>,
    /// The text after the last gap.
    end: String,
}

/// The place of one cell in a [`Template`].
struct Gap {
    /// The text since the gap before.
    before: String,
    /// The index of the column that fills it.
    column: usize,
}

impl Template {
    fn of(table: &Table) -> Template {
        // The object of a row, with each column's index in the place of its cell.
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
            if index > 0 {
                self.end.push(',');
            }
            self.end += &format!("{}:", Value::from(key.as_str()));
            if let Value::Object(nested) = inner {
                self.add(nested);
            } else {
                let before = std::mem::take(&mut self.end);
                let column = inner.as_u64().unwrap_or(0) as usize;
                self.gaps.push(Gap { before, column });
            }
        }
        self.end.push('}');
    }

    fn fill(&self, row: &[Cell], text: &mut Vec<u8>) {
        for gap in &self.gaps {
            text.extend_from_slice(gap.before.as_bytes());
            // Writing to memory cannot fail.
            drop(push_cell(&row[gap.column], text));
        }
        text.extend_from_slice(self.end.as_bytes());
    }
}

/// Appends the cell's [`value`], without allocating it first.
fn push_cell(cell: &Cell, text: &mut Vec<u8>) -> serde_json::Result<()> {
    match cell {
        Cell::Text(words) => serde_json::to_writer(text, words),
        Cell::Figure(figure) => push_figure(figure, text),
        Cell::Empty | Cell::Number(_) | Cell::Truth(_) => serde_json::to_writer(text, &value(cell)),
    }
}

fn push_figure(figure: &Figure, text: &mut Vec<u8>) -> serde_json::Result<()> {
    text.extend_from_slice(b"{\"value\":");
    serde_json::to_writer(&mut *text, &figure.value)?;
    // Every error of a book in closed form is zero, which needs no formatting.
    if figure.std_error == 0.0 {
        text.extend_from_slice(b",\"std_error\":0.0");
    } else {
        text.extend_from_slice(b",\"std_error\":");
        serde_json::to_writer(&mut *text, &figure.std_error)?;
    }
    text.push(b'}');
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Column;

    #[test]
    fn a_template_gives_the_bytes_of_serde_json() {
        let columns = ["flows.death", "id \"x\"", "flows.lapse", "count", "error"].map(Column::named);
        let row = [
            Cell::Figure(Figure::new(1.5, 0.25)),
            Cell::from("a\nb"),
            Cell::Figure(Figure::new(-2.0, 0.0)),
            Cell::Number(3.0),
            Cell::Empty,
        ];
        let mut text = vec![];
        Template::of(&Table::new("rows", "", columns.into(), vec![])).fill(&row, &mut text);

        let expected = json!({
            "flows": {"death": {"value": 1.5, "std_error": 0.25}, "lapse": {"value": -2.0, "std_error": 0.0}},
            "id \"x\"": "a\nb",
            "count": 3,
            "error": null,
        });
        assert_eq!(String::from_utf8_lossy(&text), expected.to_string());
    }
}
