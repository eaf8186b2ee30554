//! The table with a row of results for each policy.

use super::catalogue::Catalogue;
use super::figures;
use super::pass::Pass;
use super::reader::{Layout, Policy};
use crate::analysis::shortfall;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::Worth;
use crate::report::{Cell, Column, Part, Spool, Table};

/// What one row came to.
pub struct Finding<'f> {
    pub count: f64,
    /// The value of one policy, and the product's place for each flow of the book.
    pub worth: Outcome<(Worth, &'f [Option<usize>])>,
    pub extras: Vec<Estimate>,
}

pub struct Writer<'w> {
    catalogue: &'w Catalogue<'w>,
    /// The params that were set for the pass, if they are to be shown.
    set: Vec<(Column, Cell)>,
    /// Each with its place among the extras.
    extras: Vec<(usize, Column)>,
}

impl<'w> Writer<'w> {
    pub fn new(catalogue: &'w Catalogue, pass: &Pass, extras: Vec<(usize, Column)>) -> Writer<'w> {
        let shown = |(name, text): &(String, String)| {
            let column = catalogue.case_with(name).column_of_param(format!("params.{name}"), name);
            (column, text.parse::<f64>().map_or_else(|_| text.as_str().into(), Cell::from))
        };
        Writer { catalogue, set: pass.set.iter().filter(|_| pass.shows_set).map(shown).collect(), extras }
    }

    /// Those that a bad row leaves empty.
    fn results(&self) -> Vec<Column> {
        let mut columns = vec![Column::result("per_policy")];
        columns.extend(figures::columns(self.catalogue));
        columns.extend(shortfall::columns(&self.catalogue.whole));
        columns.extend(self.extras.iter().map(|extra| extra.1.clone()));
        columns
    }

    pub fn table(&self, layout: &Layout, has_errors: bool, rows: Spool) -> Table {
        let has_ids = layout.has_ids();
        let mut columns = vec![
            Column { is_detail: !has_ids, ..Column::named("id") },
            Column { is_detail: has_ids, ..Column::named("line") },
        ];
        columns.extend(figures::group_columns(&layout.group_by));
        columns.extend(self.set.iter().map(|param| param.0.clone()));
        columns.push(Column::named("count").amount());
        columns.extend(self.results());
        columns.push(Column { is_detail: !has_errors, ..Column::named("error") });
        Table::streamed(
            "policies",
            "Policies; all but `per_policy` is multiplied by the count",
            columns,
            rows,
        )
    }

    /// One policy's cells.
    pub fn write(&self, policy: Policy, finding: &Finding, part: &mut Part) {
        let count = finding.count;
        match policy.id() {
            Some(id) => part.push_text(id),
            None => part.push(&Cell::Empty),
        }
        part.push(&(policy.line() as f64).into());
        for group in policy.groups() {
            part.push_text(group);
        }
        for (_, cell) in &self.set {
            part.push(cell);
        }
        part.push(&count.into());
        match &finding.worth {
            Ok((worth, places)) => {
                figures::for_each(worth, places, |index, figure| {
                    if index == 0 {
                        part.push(&figure.into());
                    }
                    part.push(&Cell::times(figure, count));
                });
                for cell in shortfall::cells(
                    &self.catalogue.whole,
                    worth.shortfall().map(|shortfall| shortfall * count),
                ) {
                    part.push(&cell);
                }
                for (place, _) in &self.extras {
                    part.push(&(&finding.extras[*place]).into());
                }
                part.push(&Cell::Empty);
            }
            Err(problem) => {
                for _ in self.results() {
                    part.push(&Cell::Empty);
                }
                part.push_text(problem.message());
            }
        }
    }
}
