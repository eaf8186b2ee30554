//! What the columns of a book mean.

use std::collections::BTreeSet;

use crate::analysis::Case;
use crate::data::{DateOrder, Notation, PolicyColumns, Row, Sheet, unit_name};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::ir::Type;
use crate::plan::Target;
use crate::report::Report;

/// The meaning of each column of a file of policies. Columns are given by their places in a row.
pub struct Layout {
    /// The file's name, as messages give it.
    pub name: String,
    /// The headers by which the totals are grouped, as the user gave them.
    pub group_by: Vec<String>,
    /// The header, and the column of each of the `names`.
    pub(super) points: PolicyColumns,
    pub(super) notation: Notation,
    /// All that a column can be for: `id`, `count`, what the products let it set, and the choice among them.
    pub(super) names: Vec<String>,
    /// For each product, the columns that it reads.
    pub(super) settings: Vec<Vec<Setting>>,
    pub(super) product: Option<usize>,
    pub(super) id: Option<usize>,
    /// Without this column, each row is one policy.
    pub(super) count: Option<usize>,
    /// The column for each of `group_by`.
    pub(super) groups: Vec<usize>,
}

/// A column that sets a param, a var or the state.
pub(super) struct Setting {
    pub column: usize,
    pub target: Target,
    pub ty: Type,
    /// For dates, whether days or months come first, if that is known.
    pub date_order: Option<DateOrder>,
    /// What a unit in its header divides its numbers by; 1 if there is none.
    pub divisor: f64,
}

/// A row as it is named in results and messages.
#[derive(Clone, Copy)]
pub struct Policy<'r> {
    layout: &'r Layout,
    row: &'r Row,
}

impl<'r> Policy<'r> {
    /// The number of its line in the file.
    pub fn line(self) -> usize {
        self.row.line
    }

    /// Its cell in the column of ids, if there is such a column.
    pub fn id(self) -> Option<&'r str> {
        self.layout.id.map(|column| self.row.cell(column))
    }

    /// Its file, its line and its id, for a message.
    pub fn place(self) -> String {
        let id = self.id().map_or(String::new(), |id| format!(" (id {})", id.escape_debug()));
        format!("{}, line {}{id}", self.layout.name, self.line())
    }

    /// Its cells in the columns by which the totals are grouped.
    pub fn groups(self) -> impl Iterator<Item = &'r str> {
        self.layout.groups.iter().map(|column| self.row.cell(*column))
    }

    /// The same cells, as the key of its group.
    pub fn group_key(self) -> Vec<String> {
        self.groups().map(str::to_owned).collect()
    }
}

impl Layout {
    /// Whether there is a column of ids.
    pub fn has_ids(&self) -> bool {
        self.id.is_some()
    }

    /// What the columns of a product's batches set.
    pub fn targets(&self, product: usize) -> Vec<Target> {
        self.settings[product].iter().map(|setting| setting.target).collect()
    }

    /// The policy in one of the file's rows.
    pub fn policy<'r>(&'r self, row: &'r Row) -> Policy<'r> {
        Policy { layout: self, row }
    }

    /// Puts the sheet's next policies, up to `most`, in place of `rows`, whose memory is used again.
    pub fn read(&self, sheet: &mut Sheet, rows: &mut Vec<Row>, most: usize) -> Outcome<()> {
        let header = &self.points.header;
        let mut filled = 0;
        while filled < most {
            if filled == rows.len() {
                rows.push(Row::default());
            }
            let row = &mut rows[filled];
            if !sheet.next(row)? {
                break;
            }
            // Files that were joined repeat their header. The first cell settles nearly every row, and
            // cheaply.
            let is_a_header = row.cell(0) == header.cell(0) && row.names() == header.names();
            if !is_a_header {
                filled += 1;
            }
        }
        rows.truncate(filled);
        Ok(())
    }

    /// The columns that have a meaning, in order.
    pub(super) fn used_columns(&self) -> Vec<usize> {
        let mut used: Vec<usize> =
            self.points.columns.iter().flatten().chain(&self.groups).copied().collect();
        used.sort_unstable();
        used.dedup();
        used
    }

    /// Lists the headers that name a unit, each with the unit that was understood.
    pub(super) fn units(&self) -> String {
        let mut units = BTreeSet::new();
        for setting in self.settings.iter().flatten() {
            if setting.divisor != 1.0 {
                let header = self.points.header.cell(setting.column);
                units.insert(format!("{header}: {}", unit_name(setting.divisor)));
            }
        }
        Vec::from_iter(units).join(", ")
    }

    /// Records which columns were used for what, and warns of the others.
    pub(super) fn describe_columns(&self, case: &Case, report: &mut Report) {
        let mut used = serde_json::Map::new();
        for (name, column) in self.names.iter().zip(&self.points.columns) {
            if let Some(column) = column {
                used.insert(name.clone(), self.points.header.cell(*column).into());
            }
        }
        let names: Vec<&str> = self.names.iter().map(String::as_str).collect();
        let unused = self.points.unused(&names, &self.groups);
        let unused_headers: Vec<&str> = unused.iter().map(|(header, _)| *header).collect();
        report.fact("policy_file", self.name.as_str());
        report.fact("columns", used);
        report.fact("unused_columns", unused_headers.clone());
        if unused.is_empty() {
            return;
        }

        let guess =
            unused.iter().find_map(|(header, meant)| meant.map(|name| format!("`--column {name}={header}`")));
        let example = guess.as_deref().unwrap_or("`--column PARAM=HEADER`");
        let message = format!("these columns of {} were not used: {}", self.name, listed(&unused_headers));
        let help = format!("to use one, map it to a param, as in {example}");
        case.report(Problem::warning(message).help(help));
    }
}
