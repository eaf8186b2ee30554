//! Results, and their renderings. Every analysis fills one [`Report`], so each format is written once.

mod charts;
mod csv;
mod files_read;
pub(crate) mod html;
mod json;
mod rounding;
mod spool;
mod stream;
mod table;
mod text;
mod xlsx;

use std::io::{self, Write};

use serde_json::Value;

pub(crate) use rounding::{readable, with_separators};
pub(crate) use spool::{Part, Spool};
pub(crate) use table::Column;
pub use table::{Cell, Table};

use crate::data::Origin;
use crate::diagnostic::Diagnostic;
use crate::engine::Estimate;

/// A number and its standard error, which is 0 for an exact one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The number.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
}

impl Figure {
    /// A figure from its parts.
    pub fn new(value: f64, std_error: f64) -> Figure {
        Figure { value, std_error }
    }
}

impl From<&Estimate> for Figure {
    fn from(estimate: &Estimate) -> Figure {
        Figure { value: estimate.value + 0.0, std_error: estimate.std_error() }
    }
}

/// Rounded to the digits that the error supports: `94.0685 ± 0.0012`.
impl std::fmt::Display for Figure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&rounding::figure(*self, false))
    }
}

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

/// The result of any analysis: named figures, tables, and what is needed to repeat the run.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(crate) title: String,
    /// How the result was obtained, in a line.
    pub(crate) method: String,
    /// Values for JSON alone, by dotted key.
    pub(crate) facts: Vec<(String, Value)>,
    pub(crate) sections: Vec<Section>,
    pub(crate) tables: Vec<Table>,
    pub(crate) notes: Vec<String>,
    /// Files to show whole on a page.
    pub(crate) listings: Vec<(String, String)>,
    pub(crate) files_read: Vec<Origin>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    pub(crate) subtotals: Option<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub heading: String,
    pub lines: Vec<(Column, Cell)>,
}

impl Report {
    /// A report of what [`Contract::check`](crate::Contract::check) found in each of some files.
    pub fn of_checks(files: &[(String, Vec<Diagnostic>)]) -> Report {
        let count = |found: &[Diagnostic], is_warning| {
            found.iter().filter(|diagnostic| diagnostic.is_warning() == is_warning).count() as f64
        };
        let row = |(file, found): &(String, Vec<Diagnostic>)| {
            vec![file.as_str().into(), count(found, false).into(), count(found, true).into()]
        };
        let table = Table::new(
            "files",
            "",
            ["file", "errors", "warnings"].map(Column::named).into(),
            files.iter().map(row).collect(),
        );
        let diagnostics: Vec<_> = files.iter().flat_map(|(_, found)| found.iter().cloned()).collect();
        let title = match (count(&diagnostics, false), count(&diagnostics, true)) {
            (0.0, 0.0) => "ok".to_owned(),
            (0.0, warnings) => {
                format!("ok, with {warnings} warning{}", if warnings > 1.0 { "s" } else { "" })
            }
            (errors, _) => format!("{errors} error{}", if errors > 1.0 { "s" } else { "" }),
        };
        Report {
            title,
            tables: vec![if files.len() > 1 { table.main() } else { table.main().data_only() }],
            diagnostics,
            ..Report::default()
        }
    }

    /// With what was found and read on the way, and the `threads` on which its tables may be written.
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
        self.lines().find(|(column, _)| column.key == key).and_then(|(_, cell)| cell.figure())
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

    pub(crate) fn lines(&self) -> impl Iterator<Item = &(Column, Cell)> {
        self.sections.iter().flat_map(|section| &section.lines)
    }

    pub(crate) fn fact(&mut self, key: impl Into<String>, value: impl Into<Value>) {
        self.facts.push((key.into(), value.into()));
    }

    pub(crate) fn section(&mut self, heading: impl Into<String>) {
        self.sections.push(Section { heading: heading.into(), lines: vec![] });
    }

    pub(crate) fn line(&mut self, key: impl Into<String>, label: impl Into<String>, cell: impl Into<Cell>) {
        self.styled(Column::new(key, label), cell);
    }

    pub(crate) fn styled(&mut self, column: Column, cell: impl Into<Cell>) {
        if self.sections.is_empty() {
            self.section("");
        }
        self.sections
            .last_mut()
            .into_iter()
            .zip([(column, cell.into())])
            .for_each(|(section, line)| section.lines.push(line));
    }

    /// The figures, one to a row.
    fn figures(&self) -> Table {
        let row = |(column, cell): &(Column, Cell)| match cell {
            Cell::Figure(figure) => {
                vec![column.key.as_str().into(), figure.value.into(), figure.std_error.into()]
            }
            other => vec![column.key.as_str().into(), other.clone(), Cell::Empty],
        };
        Table::new(
            "figures",
            "",
            ["figure", "value", "std_error"].map(Column::named).into(),
            self.lines().map(row).collect(),
        )
    }

    fn main_table(&self) -> Table {
        self.tables.iter().find(|table| table.is_main).cloned().unwrap_or_else(|| self.figures())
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
