//! A book's totals as the head of a report.

use serde_json::json;

use super::catalogue::Catalogue;
use super::figures::{self, BEFORE_THE_FLOWS, group_columns};
use super::totals::{Subtotal, Totals};
use super::walk::PassResult;
use crate::analysis::shortfall;
use crate::diagnostic::Problem;
use crate::report::{Cell, Column, Report, Table};

/// Further columns of the table of groups.
pub struct GroupColumns<'c> {
    pub columns: Vec<Column>,
    /// Fills them from a group's sums.
    pub cells: &'c dyn Fn(&Subtotal) -> Vec<Cell>,
}

impl GroupColumns<'_> {
    /// No further columns.
    pub const NONE: GroupColumns<'static> = GroupColumns { columns: vec![], cells: &|_| vec![] };
}

impl PassResult {
    /// A report that so far says only what was run, and on which file.
    pub fn begin(&self, catalogue: &Catalogue, command: &str) -> Report {
        let mut report = self.totals.begin(catalogue, command);
        report.facts.extend(self.sums.facts.iter().cloned());
        report
    }

    /// A report that begins with the book's total, and has its groups with `more` columns.
    pub fn report(&self, catalogue: &Catalogue, command: &str, more: &GroupColumns) -> Report {
        let mut report = self.begin(catalogue, command);
        self.totals.add_summary(catalogue, &mut report);
        if let Some(groups) = self.totals.table_of_groups(catalogue, more) {
            report.tables.push(groups);
        }
        report
    }

    /// A report of the book's total, its groups and its cash flows.
    pub fn valuation(&self, catalogue: &Catalogue, command: &str) -> Report {
        let mut report = self.report(catalogue, command, &GroupColumns::NONE);
        self.totals.add_cash_flows(catalogue, &mut report);
        report
    }
}

impl Totals {
    /// A report that says how the policies were valued, and on how many paths.
    pub fn begin(&self, catalogue: &Catalogue, command: &str) -> Report {
        let case = &catalogue.whole;
        let most_paths = self.most_paths();
        let paths = (most_paths > 0).then_some(most_paths);
        let mut report = case.begin(command, self.engine_name(catalogue), paths);

        let listed = self.rows_by_paths.iter().map(|(paths, rows)| json!({"paths": paths, "rows": rows}));
        report.fact("rows_by_paths", listed.collect::<Vec<_>>());
        if self.rows_by_paths.len() > 1 {
            let methods: Vec<_> =
                self.rows_by_paths.iter().map(|(paths, rows)| method_for(*paths, *rows)).collect();
            report.method = report.method.replacen(&format!("{most_paths} paths"), &methods.join(", "), 1);
        }
        catalogue.describe(&mut report);
        report
    }

    /// The one engine that a report names.
    fn engine_name(&self, catalogue: &Catalogue) -> &'static str {
        let run = &catalogue.whole.run;
        if run.scenarios.is_some() {
            return "scenarios";
        }
        // In the order of the names, a simulation comes after the closed form.
        let last_used = self.engines.iter().map(|engine| engine.name()).max();
        last_used.unwrap_or(run.engine.name())
    }

    /// Adds a section with the total, the rights and the counts.
    fn add_summary(&self, catalogue: &Catalogue, report: &mut Report) {
        let whole = self.whole();
        let heading =
            if whole.failed > 0 { "Portfolio (INCOMPLETE: the bad rows are left out)" } else { "Portfolio" };
        report.section(heading);
        for (column, figure) in figures::columns(catalogue).iter().zip(whole.figures(0, BEFORE_THE_FLOWS)) {
            report.line(&column.key, column.label.replace('_', " "), &figure);
        }
        shortfall::add(&catalogue.whole, whole.shortfall, report);
        report.styled(Column::new("count", "policies valued").amount(), whole.count);
        report.styled(Column::new("rows", "rows").amount(), whole.rows as f64);
        report.styled(Column::new("bad_rows", "bad rows").amount(), whole.failed as f64);
    }

    /// Adds a section with the flows of the products that the book uses.
    fn add_cash_flows(&self, catalogue: &Catalogue, report: &mut Report) {
        let columns = &figures::columns(catalogue)[BEFORE_THE_FLOWS..];
        let flows = self.whole().figures(BEFORE_THE_FLOWS, columns.len());
        report.section("Cash flows, at present value");
        for (flow, (column, figure)) in columns.iter().zip(&flows).enumerate() {
            if figure.value != 0.0 || catalogue.uses_flow(flow) {
                report.line(&column.key, &column.label, figure);
            }
        }
    }

    /// Reports an error if any row was left out.
    pub fn report_bad_rows(&self, catalogue: &Catalogue) {
        let failed = self.failed();
        if failed > 0 {
            let message =
                format!("the total is incomplete: {failed} of {} rows could not be valued", self.rows());
            catalogue.whole.report(Problem::error(message));
        }
    }

    /// A row for each group, or `None` for a book that is not grouped.
    pub fn table_of_groups(&self, catalogue: &Catalogue, more: &GroupColumns) -> Option<Table> {
        if self.group_by.is_empty() {
            return None;
        }
        let case = &catalogue.whole;
        let figure_columns = figures::columns(catalogue);

        let mut rows = vec![];
        for (key, sum) in self.sorted_groups() {
            let mut cells: Vec<Cell> = key.iter().map(|part| part.as_str().into()).collect();
            cells.push(sum.count.into());
            cells.push((sum.failed as f64).into());
            cells.extend(sum.figures(0, figure_columns.len()).iter().map(Cell::from));
            cells.extend(shortfall::cells(case, sum.shortfall));
            cells.extend((more.cells)(sum));
            rows.push(cells);
        }

        let mut columns: Vec<Column> = group_columns(&self.group_by).collect();
        columns.push(Column::named("count").amount());
        columns.push(Column { is_detail: self.failed() == 0, ..Column::named("bad_rows") });
        columns.extend(figure_columns);
        columns.extend(shortfall::columns(case));
        columns.extend(more.columns.iter().cloned());
        Some(Table::new("groups", "Groups", columns, rows))
    }
}

/// Says how so many `rows` were valued.
fn method_for(paths: usize, rows: usize) -> String {
    let method = if paths == 0 { "closed form".to_owned() } else { format!("{paths} paths") };
    let plural = if rows == 1 { "" } else { "s" };
    format!("{method} for {rows} row{plural}")
}
