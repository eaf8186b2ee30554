//! The table with a row of results for each policy.

use super::catalogue::Catalogue;
use super::figures::{self, TOTAL, ValuedRow};
use super::pass::{ParamValue, Pass};
use super::reader::{Layout, Policy};
use super::workers::ExtraColumn;
use crate::analysis::shortfall;
use crate::diagnostic::Problem;
use crate::report::{Cell, Column, Part, Spool, Table};

/// What one row came to.
pub enum Finding<'f> {
    Valued(ValuedRow<'f>),
    /// The count is `None` if it cannot be read.
    Bad {
        count: Option<f64>,
        problem: Problem,
    },
}

/// Writes the rows of the table, and then gives it its columns.
pub struct Writer<'w> {
    catalogue: &'w Catalogue<'w>,
    /// The params that were set for the pass, if they are to be shown.
    set: Vec<ConstantColumn>,
    /// The columns that a bad row leaves empty. They end with those of the `extras`.
    results: Vec<Column>,
    /// The places of the extras that are shown.
    extras: Vec<usize>,
}

/// A column that has the same cell in every row.
struct ConstantColumn {
    column: Column,
    cell: Cell,
}

impl ConstantColumn {
    fn of_param(catalogue: &Catalogue, param: &ParamValue) -> ConstantColumn {
        let ParamValue { name, value } = param;
        let column = catalogue.case_with(name).column_of_param(format!("params.{name}"), name);
        let cell = match value.parse::<f64>() {
            Ok(number) => Cell::from(number),
            Err(_) => Cell::from(value.as_str()),
        };
        ConstantColumn { column, cell }
    }
}

impl<'w> Writer<'w> {
    /// A writer that shows each policy's figures, and then these `extras`.
    pub fn new(catalogue: &'w Catalogue, pass: &Pass, extras: Vec<ExtraColumn>) -> Writer<'w> {
        let shown = if pass.shows_set { &pass.set[..] } else { &[] };
        let set = shown.iter().map(|param| ConstantColumn::of_param(catalogue, param)).collect();

        let mut results = vec![Column::result("per_policy")];
        results.extend(figures::columns(catalogue));
        results.extend(shortfall::columns(&catalogue.whole));
        results.extend(extras.iter().map(|extra| extra.column.clone()));
        Writer { catalogue, set, results, extras: extras.iter().map(|extra| extra.place).collect() }
    }

    /// The table of the `rows` that have been written.
    pub fn into_table(self, layout: &Layout, has_errors: bool, rows: Spool) -> Table {
        let has_ids = layout.has_ids();
        let mut columns = vec![
            Column { is_detail: !has_ids, ..Column::named("id") },
            Column { is_detail: has_ids, ..Column::named("line") },
        ];
        columns.extend(figures::group_columns(&layout.group_by));
        columns.extend(self.set.into_iter().map(|param| param.column));
        columns.push(Column::named("count").amount());
        columns.extend(self.results);
        columns.push(Column { is_detail: !has_errors, ..Column::named("error") });

        let heading = "Policies; all but `per_policy` is multiplied by the count";
        Table::streamed("policies", heading, columns, rows)
    }

    /// Appends one policy's cells to a `part` of the table.
    pub fn write(&self, policy: Policy, finding: &Finding, part: &mut Part) {
        match policy.id() {
            Some(id) => part.push_text(id),
            None => part.push(&Cell::Empty),
        }
        part.push(&Cell::from(policy.line() as f64));
        for group in policy.groups() {
            part.push_text(group);
        }
        for param in &self.set {
            part.push(&param.cell);
        }

        match finding {
            Finding::Valued(row) => {
                part.push(&Cell::from(row.count));
                self.write_results(row, part);
                // There is no error.
                part.push(&Cell::Empty);
            }
            Finding::Bad { count, problem } => {
                part.push(&count.map_or(Cell::Empty, Cell::from));
                for _ in &self.results {
                    part.push(&Cell::Empty);
                }
                part.push_text(problem.message());
            }
        }
    }

    fn write_results(&self, row: &ValuedRow, part: &mut Part) {
        row.visit_figures(|index, figure| {
            if index == TOTAL {
                // That of one policy comes first.
                part.push(&Cell::from(figure));
            }
            part.push(&Cell::times(figure, row.count));
        });
        let shortfall = row.worth.shortfall().map(|shortfall| shortfall * row.count);
        for cell in shortfall::cells(&self.catalogue.whole, shortfall) {
            part.push(&cell);
        }
        for place in &self.extras {
            part.push(&Cell::from(&row.extras[*place]));
        }
    }
}
