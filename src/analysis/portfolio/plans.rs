//! Saying how a book divides among plans.

use super::catalogue::Catalogue;
use super::places::{Place, Portfolio};
use super::reader::{Book, Parsed, ParsedRow};
use super::workers::BATCH;
use crate::analysis::{self, Case};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::Division;
use crate::report::{Cell, Column, Report, Table};

/// How many plans a book needs and what splits it, with the explanation of its first policy.
pub fn explain(portfolio: &mut Portfolio) -> Outcome<Report> {
    let catalogue = portfolio.catalogue;
    let Place::Here(open, mapping) = &mut portfolio.place else {
        return Err(Problem::error("the plans of a book are explained on one machine"));
    };
    let mut book = Book::open(catalogue, open()?, mapping, None)?;
    let survey = Survey::of(catalogue, &mut book)?;
    let Some(mut report) = survey.first_policy else {
        let problem = Problem::error(format!("{} holds no policy that can be planned", book.layout.name));
        return Err(problem.help("`valuary portfolio` says what is wrong with each row"));
    };

    report.sections[0].heading = match catalogue.choice {
        Some(_) => format!("The first policy: {}", report.title),
        None => "The first policy".to_owned(),
    };
    catalogue.describe(&mut report);
    book.describe(&catalogue.whole, &mut report);

    let mut products = vec![];
    for (place, (product, division)) in catalogue.products.iter().zip(&survey.divisions).enumerate() {
        let targets = book.layout.targets(place);
        let split_by = division.splitting.iter().map(|column| targets[*column].name(product.case.program));
        products.push(ProductPlans { code: product.code, division, split_by: split_by.collect() });
    }
    add_section(&products, survey.unreadable_rows, &mut report);
    if catalogue.choice.is_some() {
        report.tables.insert(0, table(&products));
    }
    Ok(report)
}

/// What planning a whole book has shown.
struct Survey {
    /// For each product.
    divisions: Vec<Division>,
    /// The explanation of the first policy that can be planned.
    first_policy: Option<Report>,
    unreadable_rows: usize,
}

impl Survey {
    fn of(catalogue: &Catalogue, book: &mut Book) -> Outcome<Survey> {
        let cases = catalogue.cases_to_value()?;
        let mut valuers: Vec<_> = cases.iter().map(Case::valuer).collect();
        let divisions = cases.iter().map(|_| Division::default()).collect();
        let mut survey = Survey { divisions, first_policy: None, unreadable_rows: 0 };

        let mut rows = vec![];
        loop {
            book.layout.read(&mut book.sheet, &mut rows, BATCH)?;
            if rows.is_empty() {
                return Ok(survey);
            }
            let parsed = book.layout.parse(catalogue, &rows);
            if survey.first_policy.is_none() {
                survey.first_policy = explain_the_first(catalogue, &parsed);
            }
            survey.unreadable_rows += parsed.bad_rows();
            for (product, batch) in parsed.batches.iter().enumerate() {
                valuers[product].divide(batch, &mut survey.divisions[product])?;
            }
        }
    }
}

/// The explanation of the first of these rows that can be planned.
fn explain_the_first(catalogue: &Catalogue, parsed: &Parsed) -> Option<Report> {
    let mut next_rows = vec![0; parsed.batches.len()];
    for row in &parsed.rows {
        let ParsedRow::Read { product, .. } = *row else { continue };
        let case = &catalogue.products[product].case;
        let batch = &parsed.batches[product];
        let inputs = case.inputs.with_row(&batch.columns, batch.row(next_rows[product]));
        next_rows[product] += 1;

        let policy = Case { inputs, problems: None, ..case.clone() };
        if let Ok(report) = analysis::explain::explain(&policy) {
            return Some(report);
        }
    }
    None
}

/// How the rows of one product divide.
struct ProductPlans<'p> {
    code: &'p str,
    division: &'p Division,
    /// The names of the params whose values send rows to different plans.
    split_by: Vec<&'p str>,
}

fn listed(names: &[&str]) -> String {
    if names.is_empty() { "nothing".to_owned() } else { names.join(", ") }
}

/// Puts the counts for the whole book at the head of a report.
fn add_section(products: &[ProductPlans], unreadable_rows: usize, report: &mut Report) {
    let total =
        |count: fn(&Division) -> usize| products.iter().map(|product| count(product.division)).sum::<usize>();
    let mut split_by = vec![];
    for name in products.iter().flat_map(|product| &product.split_by) {
        if !split_by.contains(name) {
            split_by.push(*name);
        }
    }

    report.section("The book");
    report.line("rows", "rows", (total(Division::rows) + unreadable_rows) as f64);
    report.line("plans", "plans", total(Division::plans) as f64);
    report.line("", "split by", listed(&split_by));
    report.fact("split_by", split_by);

    let exact_rows = total(|division| division.exact_rows);
    let simulated_rows = total(|division| division.simulated_rows);
    let rows_alone = total(|division| division.rows_alone);
    add_count("rows_in_closed_form", "rows on shared plans, in closed form", exact_rows, report);
    add_count("rows_simulated", "rows on shared plans, simulated", simulated_rows, report);
    add_count("rows_alone", "rows on plans of their own", rows_alone, report);
    add_count("unreadable_rows", "rows that cannot be read", unreadable_rows, report);
    report.sections.rotate_right(1);

    if rows_alone > 0 {
        let note = "A policy is planned on its own if it has rights, runs in continuous time or on a tree, has a fault, or may have a closed form that a shared plan lacks. Those that differ only in size then share one plan.";
        report.notes.push(note.to_owned());
    }
}

/// A count of zero is recorded, but gets no line.
fn add_count(key: &str, label: &str, count: usize, report: &mut Report) {
    if count == 0 {
        report.fact(key, 0);
    } else {
        report.line(key, label, count as f64);
    }
}

fn table(products: &[ProductPlans]) -> Table {
    let row = |product: &ProductPlans| {
        vec![
            Cell::from(product.code),
            Cell::from(product.division.rows() as f64),
            Cell::from(product.division.plans() as f64),
            Cell::from(listed(&product.split_by)),
        ]
    };
    let columns = ["code", "rows", "plans", "split_by"].map(Column::named).into();
    Table::new("products", "Products", columns, products.iter().map(row).collect())
}
