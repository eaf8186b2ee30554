//! Results, and their renderings. Every analysis fills one [`Report`], so each format is written once.
//!
//! - A *figure* is a number with its standard error, and a *cell* holds a figure, a plain number or some text.
//! - A *line* is one cell under a label, and a *section* is some lines under a heading.
//! - A *table* is rows of cells. A report's *main table* is the one that it writes as CSV.
//! - A *column* names a line, or a column of a table, and says how its cells are shown.
//! - A *key* is a name in JSON, in which dots nest objects: `cash_flows.death_benefit`.
//! - A *fact* is a value under a key that says what was run. Text leaves facts out.
//! - A *note* is a sentence for the reader, which follows the results.

mod cell;
mod charts;
mod checks;
mod column;
mod csv;
mod figure;
mod files_read;
pub(crate) mod html;
mod json;
mod rounding;
mod source;
mod spool;
mod stream;
mod table;
mod text;
mod xlsx;

use std::io::{self, Write};

pub use cell::Cell;
pub(crate) use column::Column;
pub use figure::Figure;
pub(crate) use json::unquoted;
pub(crate) use rounding::{readable, with_separators};
use serde_json::Value;
pub(crate) use spool::{Part, Spool};
pub use table::Table;

use crate::data::Origin;
use crate::diagnostic::Diagnostic;

/// A way to write a [`Report`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// For reading, rounded to the digits that the errors support.
    Text,
    /// Everything, in full precision.
    Json,
    /// The main table, or else the figures.
    Csv,
    /// A workbook with a sheet for the figures and one for each table.
    Xlsx,
    /// One self-contained page, with charts where the result has any.
    Html,
}

/// A file to show whole on a page.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FileListing {
    pub name: String,
    pub text: String,
}

/// The result of any analysis: named figures, tables, and what is needed to repeat the run.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(crate) title: String,
    /// How the result was obtained, in a line.
    pub(crate) method: String,
    /// What was run, by dotted key.
    pub(crate) facts: Vec<(String, Value)>,
    pub(crate) sections: Vec<Section>,
    pub(crate) tables: Vec<Table>,
    pub(crate) notes: Vec<String>,
    pub(crate) listings: Vec<FileListing>,
    pub(crate) files_read: Vec<Origin>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// See [`Report::subtotals`].
    pub(crate) subtotals: Option<String>,
}

/// Some lines under a heading, which may be empty. A section with no lines is not shown.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub heading: String,
    pub lines: Vec<(Column, Cell)>,
}

impl Report {
    /// The same report with what was found and read on the way, and the `threads` that may write its tables.
    pub(crate) fn completed(
        mut self,
        diagnostics: Vec<Diagnostic>,
        files_read: Vec<Origin>,
        threads: Option<usize>,
    ) -> Report {
        self.diagnostics = diagnostics;
        self.files_read = files_read;
        for table in &mut self.tables {
            table.threads = threads;
        }
        self
    }

    /// The contract's title.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The figure under a dotted JSON key, such as `total` or `cash_flows.death_benefit`.
    pub fn figure(&self, key: &str) -> Option<Figure> {
        let (_, cell) = self.lines().find(|(column, _)| column.key == key)?;
        cell.figure()
    }

    /// The table under a JSON key, such as `projection` or `policies`.
    pub fn table(&self, key: &str) -> Option<&Table> {
        self.tables.iter().find(|table| table.key == key)
    }

    /// Every table, the main one first.
    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// The warnings, and an error for each part that could not be valued.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Whether every row of a portfolio, or point of a sweep, has its result.
    pub fn is_complete(&self) -> bool {
        self.diagnostics.iter().all(Diagnostic::is_warning)
    }

    /// A portfolio's totals in a form that [`Contract::combine`](crate::Contract::combine) can add up.
    pub fn subtotals(&self) -> Option<&str> {
        self.subtotals.as_deref()
    }

    /// The same report without one of its tables, which may be too long to show.
    #[must_use]
    pub fn without_table(mut self, key: &str) -> Report {
        self.tables.retain(|table| table.key != key);
        self
    }

    /// Writes the report. Long tables are streamed, except into a workbook.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Text => text::write(self, out),
            Format::Json => json::write(self, out),
            Format::Csv => self.main_table().write_csv(out),
            Format::Xlsx => xlsx::write(self, out),
            Format::Html => out.write_all(html::page(self)?.as_bytes()),
        }
    }

    /// The lines of all sections, in order.
    pub(crate) fn lines(&self) -> impl Iterator<Item = &(Column, Cell)> {
        self.sections.iter().flat_map(|section| &section.lines)
    }

    /// Records a fact under a dotted key.
    pub(crate) fn fact(&mut self, key: impl Into<String>, value: impl Into<Value>) {
        self.facts.push((key.into(), value.into()));
    }

    /// Adds a note for the reader.
    pub(crate) fn note(&mut self, note: impl Into<String>) {
        self.notes.push(note.into());
    }

    /// Begins a section, to which the next lines go.
    pub(crate) fn section(&mut self, heading: impl Into<String>) {
        self.sections.push(Section { heading: heading.into(), lines: vec![] });
    }

    /// Adds a line in the plain style to the last section.
    pub(crate) fn line(&mut self, key: impl Into<String>, label: impl Into<String>, cell: impl Into<Cell>) {
        self.styled(Column::new(key, label), cell);
    }

    /// Adds a line in the style of `column` to the last section, or to one with no heading if there is none yet.
    pub(crate) fn styled(&mut self, column: Column, cell: impl Into<Cell>) {
        let line = (column, cell.into());
        match self.sections.last_mut() {
            Some(section) => section.lines.push(line),
            None => self.sections.push(Section { heading: String::new(), lines: vec![line] }),
        }
    }

    /// The figures, one to a row.
    fn figures(&self) -> Table {
        let mut rows = vec![];
        for (column, cell) in self.lines() {
            let key = Cell::from(column.key.as_str());
            if let Cell::Figure(figure) = cell {
                rows.push(vec![key, figure.value.into(), figure.std_error.into()]);
            } else {
                rows.push(vec![key, cell.clone(), Cell::Empty]);
            }
        }
        let columns = ["figure", "value", "std_error"].map(Column::named).into();
        Table::new("figures", "", columns, rows)
    }

    /// The table that CSV holds: the main one, or else the figures.
    fn main_table(&self) -> Table {
        match self.tables.iter().find(|table| table.is_main) {
            Some(table) => table.clone(),
            None => self.figures(),
        }
    }
}

/// The text rendering.
impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut bytes = vec![];
        text::write(self, &mut bytes).map_err(|_| std::fmt::Error)?;
        f.write_str(&String::from_utf8_lossy(&bytes))
    }
}
