//! Rights that defeat a plain regression, against the values in hard/true_values.csv.
//!
//! At default settings each figure must be accurate, honest about its error, and not loose in the
//! shortfall that it states.

use std::collections::HashMap;

use crate::support::*;

/// The result, or the row of one of its tables that a key names by `id` or as `kind:name`, and the
/// key within it.
fn narrowed<'k>(result: &Json, key: &'k str) -> (Json, &'k str) {
    let [table, name, inner] = key.split('.').collect::<Vec<_>>()[..] else {
        return (Json(result.0.clone()), key);
    };
    let is_named = |row: &Json| {
        let text = |key: &str| row.0[key].as_str().unwrap_or_default().to_owned();
        text("id") == name || format!("{}:{}", text("kind"), text("name")) == name
    };
    (result.rows(table).into_iter().find(is_named).unwrap(), inner)
}

fn holds(command_name: &str) {
    let folder = Folder::empty();
    copy_files("tests/valuation/hard", folder.path());
    let mut results = HashMap::new();
    let mut misses = vec![];
    for case in csv::Reader::from_path(folder.path().join("true_values.csv")).unwrap().records() {
        let case = case.unwrap();
        let command = &case[0];
        if !command.starts_with(command_name) {
            continue;
        }
        let [truth, tolerance, doubt] = [2, 3, 4].map(|cell| case[cell].parse::<f64>().unwrap());
        let result = results.entry(command.to_owned()).or_insert_with(|| folder.json(command));
        let (row, key) = narrowed(result, &case[1]);
        let found = row.figure(key);
        let shortfall = if ["total", "rights"].contains(&key) { row.value("shortfall") } else { 0.0 };
        println!(
            "{command}: {key} is {found}, with a shortfall of {shortfall:.1e}; the reference is {truth}"
        );
        let miss = (found.value - truth).abs() - 2.0 * doubt;
        let faults = [
            ("inaccurate", miss > tolerance + 3.0 * found.std_error.min(tolerance.max(1e-3 * truth.abs()))),
            ("dishonest", miss > 4.0 * found.std_error + shortfall),
            ("loose", shortfall > 4.0 * tolerance),
        ];
        for (fault, _) in faults.iter().filter(|fault| fault.1) {
            misses.push(format!("{fault}: {command}: {key} is {found}, shortfall {shortfall}, not {truth}"));
        }
    }
    assert!(!results.is_empty());
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}

#[test]
fn values() {
    holds("value");
}

#[test]
fn a_book() {
    holds("portfolio");
}

#[test]
fn sensitivities() {
    holds("sensitivities");
}

#[test]
fn capital() {
    holds("capital");
}

#[test]
fn fair_fees() {
    holds("solve");
}
