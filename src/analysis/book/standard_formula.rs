//! The capital for life underwriting risk under Solvency II's standard formula.

use crate::analysis::portfolio::{
    Catalogue, GroupColumns, Pass, PassResult, Portfolio, Subtotal, Tells, Work,
};
use crate::analysis::shortfall;
use crate::analysis::standard_formula::{CORRELATIONS, MODULES, Names, Risk};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Estimate;
use crate::report::{Cell, Column, Report, Table};

const MEANING: &str = "Each figure is a rise in the total. Lapse is the largest of its three, and life is the root of the sum of products with the correlations.";
const OF_GROUPS: &str =
    "A group's life and lapse are those of the group alone, so they do not add up to the book's.";
const LEFT_OUT: &str = "Disability and revision risk, the 70% mass lapse of group pensions, and the risk margin are not included.";

/// The rise in a book's total under each shock, and the life module that they make together.
pub fn standard_formula(book: &mut Portfolio, names: &Names) -> Outcome<Report> {
    let catalogue = book.catalogue;
    catalogue.whole.refuse_tree("capital")?;
    let pass = Pass::new(Work::StandardFormula(names.clone()), Tells::Everything).with_rows();
    let result = book.walk(&pass)?;
    result.totals.report_bad_rows(catalogue);
    if Risk::ALL.iter().all(|risk| struck_by(*risk, catalogue, names).is_empty()) {
        let warning =
            Problem::warning("there is no death, lapse or expense for the standard formula to shock");
        catalogue.whole.report(warning.help("name them with `--death`, `--lapse` and `--expenses`"));
    }

    let whole = result.totals.whole();
    let mut report = begin(catalogue, &result, &whole);
    report.section("Life underwriting risk, by the standard formula");
    for (column, figure) in columns().into_iter().zip(figures(catalogue, &whole)) {
        report.styled(column, &figure);
    }
    report.sections.rotate_right(1);
    report.tables.push(table_of_shocks(catalogue, names));
    report.tables.push(table_of_correlations());

    report.notes.push(MEANING.to_owned());
    if !result.totals.group_by.is_empty() {
        report.notes.push(OF_GROUPS.to_owned());
    }
    report.notes.push(LEFT_OUT.to_owned());
    book.add_policies(result.policies, &mut report);
    Ok(report)
}

/// A report with the value of one policy, or with that of a book and the capital of each of its groups.
fn begin(catalogue: &Catalogue, result: &PassResult, whole: &Subtotal) -> Report {
    if catalogue.is_one_policy {
        let mut report = result.totals.begin(catalogue, "capital");
        report.section("Value");
        report.line("total", "total", &whole.total());
        shortfall::add(&catalogue.whole, whole.shortfall, &mut report);
        return report;
    }
    let cells = |sum: &Subtotal| figures(catalogue, sum).iter().map(Cell::from).collect();
    result.report(catalogue, "capital", &GroupColumns { columns: columns(), cells: &cells })
}

/// The life module, then the largest of the lapse risks, then each risk.
fn columns() -> Vec<Column> {
    let mut columns = vec![
        Column::figure("standard_formula.life", "life"),
        Column::figure("standard_formula.lapse", "lapse"),
    ];
    columns.extend(Risk::ALL.map(Risk::column));
    columns
}

/// The figures of some policies, in the order of [`columns`].
fn figures(catalogue: &Catalogue, sum: &Subtotal) -> Vec<Estimate> {
    let at_least_zero = |rise: Estimate| if rise.value > 0.0 { rise } else { Estimate::default() };
    let rises: Vec<Estimate> =
        sum.extras(catalogue, Risk::ALL.len()).into_iter().map(at_least_zero).collect();
    let modules = MODULES.map(|module| largest_in(module, &rises));

    let mut figures = vec![aggregate(&modules), largest_in("lapse", &rises)];
    figures.extend(rises);
    figures
}

/// The largest of a module's `rises`, of which there is one for each of [`Risk::ALL`].
fn largest_in(module: &str, rises: &[Estimate]) -> Estimate {
    let own = Risk::ALL.iter().zip(rises).filter(|(risk, _)| risk.module() == module);
    let largest = own.map(|(_, rise)| rise).max_by(|a, b| a.value.total_cmp(&b.value));
    largest.cloned().unwrap_or_default()
}

/// The root of the sum of the products of the `modules` with their correlations.
fn aggregate(modules: &[Estimate]) -> Estimate {
    // The root is its own first-order expansion in the modules, which carries their errors.
    let mut square = Estimate::default();
    for (module, correlations) in modules.iter().zip(CORRELATIONS) {
        let weight =
            modules.iter().zip(correlations).map(|(other, correlation)| correlation * other.value).sum();
        square.add_scaled(module, weight);
    }
    if square.value > 0.0 { &square * square.value.sqrt().recip() } else { Estimate::default() }
}

/// The names of the decrements or flows that a risk strikes in any product, in order and each once.
fn struck_by<'a>(risk: Risk, catalogue: &'a Catalogue, names: &'a Names) -> Vec<&'a str> {
    let programs = catalogue.programs();
    let mut struck: Vec<&str> =
        programs.into_iter().flat_map(|program| risk.strikes(program, names)).collect();
    struck.sort_unstable();
    struck.dedup();
    struck
}

fn table_of_shocks(catalogue: &Catalogue, names: &Names) -> Table {
    let row = |risk: Risk| {
        let struck = struck_by(risk, catalogue, names);
        let struck = if struck.is_empty() { "nothing".to_owned() } else { struck.join(", ") };
        let counted = if risk.counts_rises() { "policies whose value rises" } else { "all policies" };
        vec![risk.key().into(), risk.description().into(), struck.into(), counted.into()]
    };
    let columns = ["risk", "shock", "strikes", "counted"].map(Column::named).into();
    Table::new("shocks", "Shocks", columns, Risk::ALL.map(row).into())
}

fn table_of_correlations() -> Table {
    let mut columns = vec![Column::named("risk")];
    columns.extend(MODULES.map(Column::named));

    let mut rows = vec![];
    for (module, correlations) in MODULES.into_iter().zip(CORRELATIONS) {
        let mut cells = vec![Cell::from(module)];
        cells.extend(correlations.map(Cell::from));
        rows.push(cells);
    }
    Table::new("correlations", "Correlations", columns, rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mortality_and_longevity_offset_each_other_in_part() {
        // Their correlation is −0.25, so the square is 9 + 16 − 2 · 0.25 · 12.
        let modules = [3.0, 4.0, 0.0, 0.0, 0.0].map(Estimate::from);
        assert!((aggregate(&modules).value - 19.0_f64.sqrt()).abs() < 1e-12);
    }
}
