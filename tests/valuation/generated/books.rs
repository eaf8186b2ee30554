//! Generated books of generated contracts, held against each policy valued alone.

use proptest::prelude::*;
use proptest::{collection, option, sample};

use super::contract::{Features, contracts};
use super::{PLAIN, config};
use crate::support::*;

/// Formulas in the columns, through every way in which a shared plan reads them.
const NAMES: &[&str] = &[
    "weight",
    "weight",
    "term",
    "elapsed",
    "(1 / weight)",
    "(age + t - 40)",
    "(if kind == \"b\" then 2 else weight)",
    "(if weight > 1 then fund else 1)",
    "(20 * q(life))",
    "annuity_due(life, years: floor(term), interest: weight / 50)",
    "lookup(\"rates.csv\", \"rate\", kind: kind, age: age, year: year)",
    "by_year(1, weight, 0.5)",
];
const DECLARATIONS: &str = "
param weight = 1
param age = 40
param kind = \"a\"
decrement life = makeham(age: age, a: 0.01, b: 1e-4, c: 1.1)
on life { pay insured = size * weight }
at start of each year { receive premiums = size * weight / 8 }
";
const HEADER: &str = "term,elapsed,size,weight,age,kind,var0";
const STEPS_A_YEAR: u32 = 4;
const MOST_STEPS: u32 = 11;

/// A weight of 0 may divide by zero, and the table has no age 44, so that some rows are at fault.
fn policy(has_short_steps: bool) -> impl Strategy<Value = String> {
    // In steps: what is added to the time in force, and what is taken from the term.
    let shifts = if has_short_steps {
        vec![(0.0, 0.0), (0.3, 0.0), (0.6, 0.2), (0.1, 0.7), (0.0, 0.4), (-2.3, 0.8)]
    } else {
        vec![(0.0, 0.0)]
    };
    let dates = (1..=MOST_STEPS, prop_oneof![Just(0), 0..MOST_STEPS], sample::select(shifts));
    let weight = sample::select(vec![0.0, 0.3, 0.7, 1.3, 1.9, 2.3]);
    (dates, 1..2_000, weight, 40..=44, sample::select(vec!["a", "b"]), option::of(-3..3)).prop_map(
        |((steps, done, (late, early)), size, weight, age, kind, var)| {
            let [term, elapsed] = [f64::from(steps) - early, f64::from(done % steps) + late]
                .map(|steps| steps / f64::from(STEPS_A_YEAR));
            let var = var.filter(|_| elapsed > 0.0).map_or(String::new(), |var| format!("{var}.1"));
            format!("{term},{elapsed},{size},{weight},{age},{kind},{var}")
        },
    )
}

#[derive(Debug)]
struct Book {
    contract: String,
    policies: Vec<String>,
}

fn books(moving_decrements: bool) -> impl Strategy<Value = Book> {
    prop_oneof![books_of(moving_decrements, false), books_of(moving_decrements, true)]
}

/// With `all_forms`, the policies' dates are also off the grid.
fn books_of(moving_decrements: bool, all_forms: bool) -> impl Strategy<Value = Book> {
    let features = Features { moving_decrements, all_forms, more_names: NAMES, ..PLAIN };
    (contracts(features), collection::vec(policy(all_forms), 5))
        .prop_map(|(contract, policies)| Book { contract: format!("{contract}{DECLARATIONS}"), policies })
}

impl Book {
    fn folder(&self) -> Folder {
        let folder = Folder::of_contract(&self.contract);
        let mut rates = "kind,age,year,rate\n".to_owned();
        for (kind, level) in [("a", 0.4), ("b", 1.1)] {
            for (age, year) in (40..44).flat_map(|age| (1..=3).map(move |year| (age, year))) {
                rates += &format!("{kind},{age},{year},{}\n", level + f64::from(age * year) / 97.0);
            }
        }
        folder.write("rates.csv", &rates);
        let mut paths = "scenario,t,discount,fund\n".to_owned();
        for (path, step) in (1..=6).flat_map(|path| (0..=4 * STEPS_A_YEAR).map(move |step| (path, step))) {
            let t = f64::from(step) / f64::from(STEPS_A_YEAR);
            let swing = f64::from(path * step).sin();
            paths += &format!("{path},{t},{},{}\n", (-0.04 * t + 0.01 * swing).exp(), (0.6 * swing).exp());
        }
        folder.write("paths.csv", &paths);
        folder
    }
}

/// The result of a command on a book, which may have bad rows.
fn on_book(folder: &Folder, command: &str, policies: &[String], flags: &str) -> Json {
    folder.write("book.csv", &format!("{HEADER}\n{}\n", policies.join("\n")));
    folder.partial(&format!("{command} test.contract book.csv --set step=1/{STEPS_A_YEAR} {flags}"))
}

/// `None` if the policy is refused.
fn alone(folder: &Folder, command: &str, policy: &str, flags: &str) -> Option<Json> {
    let cells = HEADER.split(',').zip(policy.split(',')).filter(|(_, cell)| !cell.is_empty());
    let settings: String = cells.map(|(name, cell)| format!(" --set {name}={cell}")).collect();
    let line = format!("{command} test.contract --set step=1/{STEPS_A_YEAR} {flags}{settings} --format json");
    serde_json::from_slice(&folder.run(&line).stdout).ok().map(Json)
}

/// Calls `compare` with each policy's row and its result alone. A policy that is refused alone may
/// have a value in the book, if the formula at fault does not reach a payment.
fn compare_rows(book: &Book, flags: &str, compare: impl Fn(&Json, &Json, &str)) {
    let folder = book.folder();
    let rows = on_book(&folder, "portfolio", &book.policies, flags).rows("policies");
    assert_eq!(rows.len(), book.policies.len());
    for (row, policy) in rows.iter().zip(&book.policies) {
        if let Some(alone) = alone(&folder, "value", policy, flags) {
            assert!(row.at("error").is_null(), "{policy}: {}", row.at("error"));
            compare(row, &alone, policy);
        }
    }
}

fn assert_same_digits(row: &Json, alone: &Json, policy: &str) {
    assert_close(row.value("per_policy"), alone.value("total"), 1e-9, policy);
    assert_close(row.value("cash_flows.closing"), alone.value("cash_flows.closing"), 1e-9, policy);
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn a_certain_policy_is_worth_what_it_is_alone(book in books(true)) {
        compare_rows(&book, "--paths 4096", |row, alone, policy| match row.figure("per_policy").std_error {
            0.0 if alone.at("engine") == "closed-form" => assert_same_digits(row, alone, policy),
            _ => assert_agree(row.figure("per_policy"), alone.figure("total"), policy),
        });
    }

    #[test]
    fn on_given_paths_a_policy_is_worth_what_it_is_alone(book in books(false)) {
        compare_rows(&book, "--set volatility=20% --scenarios paths.csv", assert_same_digits);
    }

    #[test]
    fn in_a_random_market_a_policy_agrees_with_its_value_alone(book in books(false)) {
        compare_rows(&book, "--set volatility=20% --paths 8192", |row, alone, policy| {
            assert_agree(row.figure("per_policy"), alone.figure("total"), policy)
        });
    }

    #[test]
    fn no_digit_depends_on_the_other_rows_or_the_threads(book in books(true), volatility in 0..2) {
        let folder = book.folder();
        let results = |policies: &[String], threads: u32| -> Vec<_> {
            let flags = format!("--set volatility={volatility}0% --paths 512 --threads {threads}");
            let rows = on_book(&folder, "portfolio", policies, &flags).rows("policies");
            rows.iter().map(|row| (row.at("per_policy").clone(), row.at("error").clone())).collect()
        };
        let together = results(&book.policies, 1);
        let reversed: Vec<_> = book.policies.iter().rev().cloned().collect();
        prop_assert_eq!(&Vec::from_iter(results(&reversed, 3).into_iter().rev()), &together);
        prop_assert_eq!(&results(&book.policies[2..3], 2)[..], &together[2..3]);
    }

    #[test]
    fn a_projection_is_the_sum_of_its_policies(book in books_of(false, false), on_paths in any::<bool>()) {
        let folder = book.folder();
        let flags = if on_paths { "--set volatility=20% --scenarios paths.csv" } else { "" };
        let projected = |policy: &String| Some((policy.clone(), alone(&folder, "project", policy, flags)?));
        let (policies, each): (Vec<_>, Vec<_>) = book.policies.iter().filter_map(projected).unzip();
        prop_assume!(!policies.is_empty());
        let each: Vec<_> = each.iter().map(|result| result.rows("projection")).collect();
        let dates = on_book(&folder, "project", &policies, flags).rows("projection");
        prop_assert_eq!(Some(dates.len()), each.iter().map(Vec::len).max());
        for (step, date) in dates.iter().enumerate() {
            for key in ["present_value", "expected.closing", "in_force.state0", "exits.life", "exits.maturity"] {
                let sum = each.iter().filter_map(|own| own.get(step)).map(|own| own.value(key)).sum();
                assert_close(date.value(key), sum, 1e-9, &format!("{key} after {step} steps"));
            }
        }
    }
}
