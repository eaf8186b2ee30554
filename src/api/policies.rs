//! Where a book's policies come from, and what their columns mean.

use std::path::PathBuf;
use std::sync::Arc;

use crate::analysis::portfolio::{Catalogue, Cluster, Mapping, Place, Portfolio};
use crate::data::{Files, Notation, PolicyFile, Reading, Row, Sheet};
use crate::diagnostic::{Outcome, Problem};
use crate::{Decimal, Report};

/// A portfolio's rows, and what their columns mean.
#[derive(Clone, Debug)]
pub struct Policies {
    pub(super) source: Source,
    sheet: Option<String>,
    pub(super) mapping: Mapping,
}

/// Where the rows are.
#[derive(Clone, Debug)]
pub(super) enum Source {
    File(PathBuf),
    Rows(String, Vec<Row>),
    /// With its decimal mark, if that was given for this file alone.
    Elsewhere(PolicyFile, Option<Decimal>),
    /// Rows as a file had them, with the mark that it showed.
    Written(String, Vec<Row>, Notation),
    OnACluster(Remote),
}

/// Workers elsewhere, each of which holds some of the rows.
#[derive(Clone)]
pub(super) struct Remote(pub Arc<Cluster>);

impl std::fmt::Debug for Remote {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a cluster")
    }
}

impl Policies {
    /// A CSV file, which is streamed, or a workbook.
    pub fn file(path: impl Into<PathBuf>) -> Policies {
        Policies { source: Source::File(path.into()), sheet: None, mapping: Mapping::default() }
    }

    /// Rows of text under a header, with decimal points. Messages call them `name`, and count
    /// their lines from `first_line`.
    pub fn rows(
        name: impl Into<String>,
        header: &[String],
        rows: impl IntoIterator<Item = Vec<String>>,
        first_line: usize,
    ) -> Policies {
        let header = Row { line: first_line.saturating_sub(1), cells: header.into(), ..Row::default() };
        let rows = rows.into_iter().zip(first_line..).map(|(cells, line)| Row {
            line,
            cells: cells.into(),
            ..Row::default()
        });
        Policies {
            source: Source::Rows(name.into(), [header].into_iter().chain(rows).collect()),
            ..Policies::file("")
        }
    }

    /// Reads a param, `id` or `count` from the column with another header.
    #[must_use]
    pub fn column(mut self, param: impl Into<String>, header: impl Into<String>) -> Policies {
        self.mapping.columns.push((param.into(), header.into()));
        self
    }

    /// Also gives totals for each value of a column.
    #[must_use]
    pub fn group_by(mut self, header: impl Into<String>) -> Policies {
        self.mapping.group_by.push(header.into());
        self
    }

    /// Makes each policy's own results the main table of an [`Analysis`](crate::Analysis). That adds its derivatives to
    /// sensitivities, and solves for each policy rather than for the total.
    #[must_use]
    pub fn each(mut self) -> Policies {
        self.mapping.is_for_each = true;
        self
    }

    /// The sheet of a workbook that holds several.
    #[must_use]
    pub fn sheet(self, name: impl Into<String>) -> Policies {
        Policies { sheet: Some(name.into()), ..self }
    }

    /// Marks the rows as one part of a book, for [`Contract::combine`](crate::Contract::combine).
    /// A part may be empty.
    #[must_use]
    pub fn part(mut self) -> Policies {
        self.mapping.is_part = true;
        self
    }

    /// For a part of a book: a cell of a column in another part, which may show the order of day and month.
    #[must_use]
    pub fn date_elsewhere(mut self, header: impl Into<String>, cell: impl Into<String>) -> Policies {
        self.mapping.dates_elsewhere.push((header.into(), cell.into()));
        self
    }

    /// Runs an analysis on these rows, which it may go through several times.
    pub(super) fn analyse(
        self,
        catalogue: &Catalogue,
        analysis: impl FnOnce(&mut Portfolio) -> Outcome<Report>,
    ) -> Outcome<Report> {
        let mut is_first = true;
        let mut open = || self.open(catalogue.whole.files, std::mem::take(&mut is_first));
        let place = match &self.source {
            Source::OnACluster(remote) => Place::OnACluster(&*remote.0),
            _ => Place::Here(&mut open, &self.mapping),
        };
        analysis(&mut Portfolio { catalogue, place, is_for_each: self.mapping.is_for_each })
    }

    fn open(&self, files: &Files, is_first: bool) -> Outcome<Sheet> {
        let reading = Reading { sheet: self.sheet.clone(), ..Reading::default() };
        match &self.source {
            Source::File(path) if !is_first && path.metadata().is_ok_and(|found| !found.is_file()) => {
                let problem = Problem::error(format!(
                    "this analysis reads the policies more than once, which {} does not allow",
                    path.display()
                ));
                Err(problem.help("save them to a file first"))
            }
            Source::File(path) => files.sheet(path, &reading),
            Source::Rows(name, rows) => Ok(Sheet::of_rows(name.clone(), rows.clone())),
            Source::Elsewhere(file, decimal) => {
                file.sheet(&files.completed(&Reading { decimal: *decimal, ..reading }))
            }
            Source::Written(name, rows, shown) => {
                Ok(Sheet::of_rows(name.clone(), rows.clone()).written_in(Notation(files.decimal.or(shown.0))))
            }
            Source::OnACluster(_) => Err(Problem::error("the policies are on a cluster")),
        }
    }
}
