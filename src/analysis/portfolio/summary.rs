//! A book's totals as the head of a report.

use serde_json::json;

use super::catalogue::Catalogue;
use super::figures::{BEFORE_THE_FLOWS, columns, group_columns};
use super::totals::{Subtotal, Totals};
use crate::analysis::shortfall;
use crate::diagnostic::Problem;
use crate::report::{Cell, Column, Report, Table};

/// Further columns of the table of groups, and how a group's sums fill them.
pub struct More<'m> {
    pub columns: Vec<Column>,
    pub cells: &'m dyn Fn(&Subtotal) -> Vec<Cell>,
}

impl More<'_> {
    pub const NOTHING: More<'static> = More { columns: vec![], cells: &|_| vec![] };
}

impl Totals {
    /// A report that says how the policies were valued, and on how many paths.
    pub fn begin(&self, catalogue: &Catalogue, command: &str) -> Report {
        let case = &catalogue.whole;
        let engine = self.engines.iter().map(|engine| engine.name()).max().unwrap_or(case.run.engine.name());
        let engine = if case.run.scenarios.is_some() { "scenarios" } else { engine };
        let most = self.most_paths();
        let mut report = case.begin(command, engine, Some(most).filter(|paths| *paths > 0));
        let listed = self.rows_by_paths.iter().map(|(paths, rows)| json!({"paths": paths, "rows": rows}));
        report.fact("rows_by_paths", listed.collect::<Vec<_>>());
        if self.rows_by_paths.len() > 1 {
            let described = |(paths, rows): (&usize, &usize)| {
                let plural = if *rows == 1 { "" } else { "s" };
                let method = if *paths == 0 { "closed form".to_owned() } else { format!("{paths} paths") };
                format!("{method} for {rows} row{plural}")
            };
            let all: Vec<_> = self.rows_by_paths.iter().map(described).collect();
            report.method = report.method.replacen(&format!("{most} paths"), &all.join(", "), 1);
        }
        catalogue.describe(&mut report);
        report
    }

    /// The total, the rights and the counts.
    pub fn add_summary(&self, catalogue: &Catalogue, report: &mut Report) {
        let all = self.whole();
        report.section(if all.failed > 0 {
            "Portfolio (INCOMPLETE: the bad rows are left out)"
        } else {
            "Portfolio"
        });
        for (column, figure) in columns(catalogue).iter().zip(all.figures(0, BEFORE_THE_FLOWS)) {
            report.line(&column.key, column.label.replace('_', " "), &figure);
        }
        shortfall::add(&catalogue.whole, all.shortfall, report);
        report.styled(Column::new("count", "policies valued").amount(), all.count);
        report.styled(Column::new("rows", "rows").amount(), all.rows as f64);
        report.styled(Column::new("bad_rows", "bad rows").amount(), all.failed as f64);
    }

    pub fn add_cash_flows(&self, catalogue: &Catalogue, report: &mut Report) {
        let columns = &columns(catalogue)[BEFORE_THE_FLOWS..];
        report.section("Cash flows, at present value");
        for (flow, figure) in self.whole().figures(BEFORE_THE_FLOWS, columns.len()).iter().enumerate() {
            if figure.value != 0.0 || catalogue.uses_flow(flow) {
                report.line(&columns[flow].key, &columns[flow].label, figure);
            }
        }
    }

    /// Says so, if any row was left out.
    pub fn report_bad_rows(&self, catalogue: &Catalogue) {
        let (failed, rows) = (self.failed(), self.rows());
        if failed > 0 {
            catalogue.whole.report(Problem::error(format!(
                "the total is incomplete: {failed} of {rows} rows could not be valued"
            )));
        }
    }

    /// `None` for a book that is not grouped.
    pub fn table_of_groups(&self, catalogue: &Catalogue, more: &More) -> Option<Table> {
        let case = &catalogue.whole;
        let figures = columns(catalogue);
        let row = |(key, sum): (&Vec<String>, &Subtotal)| {
            let mut cells: Vec<Cell> = key.iter().map(|part| part.as_str().into()).collect();
            cells.extend([sum.count.into(), (sum.failed as f64).into()]);
            cells.extend(sum.figures(0, figures.len()).iter().map(Cell::from));
            cells.extend(shortfall::cells(case, sum.shortfall));
            cells.extend((more.cells)(sum));
            cells
        };
        let rows = self.groups().into_iter().map(row).collect();
        let mut all: Vec<Column> = group_columns(&self.group_by).collect();
        all.extend([
            Column::named("count").amount(),
            Column { is_detail: self.failed() == 0, ..Column::named("bad_rows") },
        ]);
        all.extend(
            figures.iter().cloned().chain(shortfall::columns(case)).chain(more.columns.iter().cloned()),
        );
        (!self.group_by.is_empty()).then(|| Table::new("groups", "Groups", all, rows))
    }
}
