//! Saying how a book divides among plans.

use crate::engine::book::Division;
use crate::report::{Column, Report, Table};

/// How the rows of one product divide.
pub struct ProductPlans<'p> {
    pub code: &'p str,
    pub division: &'p Division,
    /// The names of the params on which they part ways.
    pub split_by: Vec<&'p str>,
}

fn listed(names: &[&str]) -> String {
    if names.is_empty() { "nothing".to_owned() } else { names.join(", ") }
}

fn rows(division: &Division) -> usize {
    division.exact_rows + division.simulated_rows + division.rows_alone
}

pub fn add(products: &[ProductPlans], lists_products: bool, unreadable: usize, report: &mut Report) {
    let total =
        |count: fn(&Division) -> usize| products.iter().map(|product| count(product.division)).sum::<usize>();
    let mut split_by = vec![];
    for name in products.iter().flat_map(|product| &product.split_by) {
        split_by.extend((!split_by.contains(name)).then_some(*name));
    }
    report.section("The book");
    report.line("rows", "rows", (total(rows) + unreadable) as f64);
    report.line("plans", "plans", total(Division::plans) as f64);
    report.line("", "split by", listed(&split_by));
    report.fact("split_by", split_by);
    let rows_alone = total(|division| division.rows_alone);
    let counts = [
        (
            "rows_in_closed_form",
            "rows on shared plans, in closed form",
            total(|division| division.exact_rows),
        ),
        ("rows_simulated", "rows on shared plans, simulated", total(|division| division.simulated_rows)),
        ("rows_alone", "rows on plans of their own", rows_alone),
        ("unreadable_rows", "rows that cannot be read", unreadable),
    ];
    for (key, label, count) in counts {
        match count {
            0 => report.fact(key, 0),
            _ => report.line(key, label, count as f64),
        }
    }
    report.sections.rotate_right(1);
    if lists_products {
        report.tables.insert(0, table(products));
    }
    if rows_alone > 0 {
        let note = "A policy is planned on its own if it has rights, runs in continuous time or on a tree, has a fault, or may have a closed form that a shared plan lacks. Those that differ only in size then share one plan.";
        report.notes.push(note.to_owned());
    }
}

fn table(products: &[ProductPlans]) -> Table {
    let row = |ProductPlans { code, division, split_by }: &ProductPlans| {
        let counts = [rows(division), division.plans()].map(|count| (count as f64).into());
        [(*code).into()].into_iter().chain(counts).chain([listed(split_by).into()]).collect()
    };
    let columns = ["code", "rows", "plans", "split_by"].map(Column::named).into();
    Table::new("products", "Products", columns, products.iter().map(row).collect())
}
