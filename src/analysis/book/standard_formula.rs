//! The capital for life underwriting risk under Solvency II's standard formula.

use crate::analysis::portfolio::{Catalogue, More, Pass, Portfolio, Subtotal, Tells, Work};
use crate::analysis::shortfall;
use crate::analysis::standard_formula::{CORRELATIONS, MODULES, Names, Risk};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Estimate;
use crate::report::{Cell, Column, Report, Table};

const LEFT_OUT: &str = "Disability and revision risk, the 70% mass lapse of group pensions, and the risk margin are not included.";

/// The life module, then the largest of the lapse risks, then each risk.
fn columns() -> Vec<Column> {
    let modules = [("life", "life"), ("lapse", "lapse")]
        .map(|(key, label)| Column::figure(format!("standard_formula.{key}"), label));
    modules.into_iter().chain(Risk::ALL.map(Risk::column)).collect()
}

/// In the order of [`columns`].
fn figures(catalogue: &Catalogue, sum: &Subtotal) -> Vec<Estimate> {
    let at_least_zero = |rise: Estimate| if rise.value > 0.0 { rise } else { Estimate::default() };
    let risks: Vec<Estimate> =
        sum.extras(catalogue, Risk::ALL.len()).into_iter().map(at_least_zero).collect();
    let largest = |module: &str| {
        let own =
            Risk::ALL.iter().zip(&risks).filter(|(risk, _)| risk.module() == module).map(|(_, rise)| rise);
        own.max_by(|a, b| a.value.total_cmp(&b.value)).cloned().unwrap_or_default()
    };
    let modules = MODULES.map(largest);
    // The root is its own first-order expansion in the modules, which carries their errors.
    let mut square = Estimate::default();
    for (module, correlations) in modules.iter().zip(CORRELATIONS) {
        square.add_scaled(
            module,
            modules.iter().zip(correlations).map(|(other, correlation)| correlation * other.value).sum(),
        );
    }
    let life = if square.value > 0.0 { &square * square.value.sqrt().recip() } else { Estimate::default() };
    [life, largest("lapse")].into_iter().chain(risks).collect()
}

fn shocks(catalogue: &Catalogue, names: &Names) -> Table {
    let row = |risk: Risk| {
        let mut struck: Vec<&str> =
            catalogue.programs().into_iter().flat_map(|program| risk.strikes(program, names)).collect();
        struck.sort_unstable();
        struck.dedup();
        let counted = if risk.counts_rises() { "policies whose value rises" } else { "all policies" };
        let struck = if struck.is_empty() { "nothing".to_owned() } else { struck.join(", ") };
        vec![risk.key().into(), risk.description().into(), struck.into(), counted.into()]
    };
    Table::new(
        "shocks",
        "Shocks",
        ["risk", "shock", "strikes", "counted"].map(Column::named).into(),
        Risk::ALL.map(row).into(),
    )
}

fn correlations() -> Table {
    let row = |(module, own): (&&str, [f64; 5])| {
        [Cell::from(*module)].into_iter().chain(own.map(Cell::from)).collect()
    };
    let columns = ["risk"].into_iter().chain(MODULES).map(Column::named).collect();
    Table::new("correlations", "Correlations", columns, MODULES.iter().zip(CORRELATIONS).map(row).collect())
}

pub fn standard_formula(book: &mut Portfolio, names: &Names) -> Outcome<Report> {
    let catalogue = book.catalogue;
    let case = &catalogue.whole;
    case.refuse_tree("capital")?;
    let walked =
        book.walk(&Pass::new(Work::StandardFormula(names.clone()), Tells::Everything).with_rows())?;
    walked.totals.report_bad_rows(catalogue);
    if catalogue
        .programs()
        .iter()
        .all(|program| Risk::ALL.iter().all(|risk| risk.strikes(program, names).is_empty()))
    {
        let warning =
            Problem::warning("there is no death, lapse or expense for the standard formula to shock");
        case.report(warning.help("name them with `--death`, `--lapse` and `--expenses`"));
    }
    let whole = walked.totals.whole();
    let mut report = if catalogue.is_one_policy {
        let mut report = walked.totals.begin(catalogue, "capital");
        report.section("Value");
        report.line("total", "total", &whole.total());
        shortfall::add(case, whole.shortfall, &mut report);
        report
    } else {
        let cells = |sum: &Subtotal| figures(catalogue, sum).iter().map(Cell::from).collect();
        walked.report(catalogue, "capital", &More { columns: columns(), cells: &cells })
    };
    report.section("Life underwriting risk, by the standard formula");
    for (column, figure) in columns().into_iter().zip(figures(catalogue, &whole)) {
        report.styled(column, &figure);
    }
    report.sections.rotate_right(1);
    report.tables.extend([shocks(catalogue, names), correlations()]);
    report.notes.push("Each figure is a rise in the total. Lapse is the largest of its three, and life is the root of the sum of products with the correlations.".to_owned());
    if !walked.totals.group_by.is_empty() {
        report.notes.push(
            "A group's life and lapse are those of the group alone, so they do not add up to the book's."
                .to_owned(),
        );
    }
    report.notes.push(LEFT_OUT.to_owned());
    book.add_policies(walked.policies, &mut report);
    Ok(report)
}
