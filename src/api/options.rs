//! What a caller can say about a run.

use std::path::PathBuf;
use std::sync::Arc;

use super::Analysis;
use crate::analysis::portfolio::{Catalogue, Cluster, Mapping, Place, Portfolio};
use crate::data::{Files, Notation, PolicyFile, Reading, Row, Sheet};
use crate::diagnostic::{Outcome, Problem};
use crate::{Accuracy, Decimal, Engine, Progress, Report};

/// How to run an analysis. Start from [`Settings::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The method of valuation.
    pub engine: Engine,
    /// Valuation paths in all, rounded up to equal replicates. With a tolerance, the most to use.
    pub paths: Option<usize>,
    /// Paths from each decision on which the use of the rights is fitted. The fit is then not refined.
    pub training_paths: Option<usize>,
    /// How closely the use of the rights is to be fitted.
    pub accuracy: Accuracy,
    /// Adds paths until the total's standard error is at most this.
    pub tolerance: Option<f64>,
    /// The same seed gives the same digits, on any number of threads.
    pub seed: u64,
    /// By default, one for each core.
    pub threads: Option<usize>,
    /// Adds the dual upper bound and the perfect-foresight limit to a valuation.
    pub bounds: bool,
    /// Adds what each guarantee and each right is worth to a valuation.
    pub breakdown: bool,
    /// A scenario tree to value on, which implies [`Engine::Tree`].
    pub tree: Option<PathBuf>,
    /// Branches at each node of a generated tree.
    pub branches: Option<usize>,
    /// A file of market paths to value on, instead of simulating them.
    pub scenarios: Option<PathBuf>,
    /// Columns of that file with other headings: each a part such as `t` or `cash`, or a quantity, and its heading.
    pub scenario_columns: Vec<(String, String)>,
    /// For another thread to watch or cancel the run.
    pub progress: Progress,
    /// Set by an analysis on real-world scenarios.
    pub(super) is_real_world: bool,
}

impl Settings {
    pub(super) fn for_an(&self, analysis: &Analysis) -> Settings {
        Settings { is_real_world: analysis.is_real_world(), ..self.clone() }
    }
}

/// What to solve for.
#[derive(Clone, Debug)]
pub struct Goal(pub(super) crate::analysis::solve::Goal);

impl Goal {
    /// The value of `param` at which the total is `target`.
    pub fn new(param: impl Into<String>, target: f64) -> Goal {
        Goal(crate::analysis::solve::Goal { param: param.into(), target, between: None })
    }

    /// Looks between two values only, instead of finding a bracket.
    #[must_use]
    pub fn between(mut self, low: f64, high: f64) -> Goal {
        self.0.between = Some((low, high));
        self
    }
}

/// A portfolio's rows, and what their columns mean.
#[derive(Clone, Debug)]
pub struct Policies {
    pub(super) source: Source,
    sheet: Option<String>,
    pub(super) mapping: Mapping,
}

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

    /// Makes each policy's own results the main table of an [`Analysis`]. That adds its derivatives to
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

/// How to read a table of decrements or a curve; the arguments of `table(…)` and `curve(…)` of the same names.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TableOptions {
    /// One of several tables or curves, by name or by number from 1.
    pub table: Option<String>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// The only cells to read, such as `H6:M107`.
    pub cells: Option<String>,
    /// `q`, `percent`, `per_mille`, `survivors` or `central_rate`; for a curve `rate`, `percent`,
    /// `basis_points` or `discount_factor`.
    pub unit: Option<String>,
    /// The number of lives that the rates are per.
    pub per: Option<f64>,
    /// For a select table, `issue_age` or `attained_age`; under an unknown heading, `age` or `duration`.
    pub rows: Option<String>,
    /// `calendar` or `birth`.
    pub years: Option<String>,
    /// For groups of ages, `yearly` or `whole`.
    pub grouped: Option<String>,
    /// One of several curves that are laid out in rows, by its date or its name.
    pub row: Option<String>,
    /// `zero`, `par`, `forward` or `instantaneous_forward`.
    pub quotes: Option<String>,
    /// Of par rates, in a year.
    pub coupons: Option<u8>,
    /// `annual`, `continuous`, `semi_annual`, `quarterly` or `monthly`.
    pub compounding: Option<String>,
    /// The decimal mark, where the file does not show it.
    pub decimal: Option<Decimal>,
}

impl TableOptions {
    pub(super) fn reading(&self) -> Outcome<Reading> {
        let options = self.clone();
        if options.per.is_some_and(|per| !(1.0..f64::INFINITY).contains(&per)) {
            return Err(Problem::error("`per` must be at least 1"));
        }
        if options.coupons.is_some_and(|coupons| !(1..=12).contains(&coupons)) {
            return Err(Problem::error("`coupons` is a whole number from 1 to 12"));
        }
        Ok(Reading {
            column: options.table,
            sheet: options.sheet,
            cells: options.cells,
            unit: options.unit,
            per: options.per,
            rows: options.rows,
            years: options.years,
            grouped: options.grouped,
            row: options.row,
            quotes: options.quotes,
            coupons: options.coupons.map(f64::from),
            compounding: options.compounding,
            decimal: options.decimal,
            ..Reading::default()
        })
    }
}
