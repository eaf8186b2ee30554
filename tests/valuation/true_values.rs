//! The values in data/true_values.csv, each from the independent method named beside it, at default
//! settings.

use std::collections::HashMap;

use crate::support::*;

fn holds(group: &str) {
    let folder = Folder::of_examples();
    copy_files("tests/valuation/data", folder.path());
    let mut results = HashMap::new();
    let mut misses = vec![];
    let mut count = 0;
    for case in csv::Reader::from_path(folder.path().join("true_values.csv")).unwrap().records() {
        let case = case.unwrap();
        let [of_group, command, key, expected, tolerance, source] = std::array::from_fn(|cell| &case[cell]);
        if of_group != group {
            continue;
        }
        count += 1;
        if key == "error" {
            let message = folder.refusal(command);
            misses.extend((!message.contains(expected)).then(|| format!("{command}: {message}")));
            continue;
        }
        let found = results.entry(command.to_owned()).or_insert_with(|| folder.json(command)).number(key);
        if (found - expected.parse::<f64>().unwrap()).abs() > tolerance.parse().unwrap() {
            misses.push(format!("{command}: {key} is {found}, not {expected} ± {tolerance} ({source})"));
        }
    }
    assert!(count > 0, "no case is in the group {group}");
    assert!(misses.is_empty(), "{} of {count} cases miss:\n{}", misses.len(), misses.join("\n"));
}

#[test]
fn guarantees_and_surrender() {
    holds("core");
}

#[test]
fn rights_that_change_the_policy() {
    holds("rights");
}

#[test]
fn affine_and_multi_state_contracts() {
    holds("affine");
}

#[test]
fn super_replication() {
    holds("tree");
}

#[test]
fn heston_and_a_portfolio() {
    holds("data");
}

#[test]
fn term_insurance_is_the_sum_over_its_table() {
    let folder = Folder::of_examples();
    let table = folder.read("standard_mortality.csv");
    for (sex, column) in [("female", 1), ("male", 2)] {
        let rates = table.lines().skip_while(|line| !line.starts_with("40,")).take(30);
        let mut alive = 1.0;
        let mut expected = 0.0;
        for (line, year) in rates.zip(1..) {
            let q: f64 = line.split(',').nth(column).unwrap().parse().unwrap();
            expected += 100_000.0 * alive * q / 1.04_f64.powi(year);
            alive *= 1.0 - q;
        }
        let result = folder.json(&format!("value term_insurance.contract --set sex={sex}"));
        assert_close(result.value("total"), expected, 1e-12, sex);
    }
}

#[test]
fn bounds_bracket_the_true_value_closely() {
    let folder = Folder::of_examples();
    // True values of the rights, by quadrature and by dynamic programming.
    for (name, truth, widest) in
        [("indexed_annuity", 1.950_650_21, 0.01), ("participating", 309.129_769, 0.03)]
    {
        let result = folder.json(&format!("value {name}.contract --bounds"));
        let true_total = valuary::Figure::new(
            result.value("without_rights") + truth,
            result.figure("without_rights").std_error,
        );
        assert_ordered(result.figure("total"), true_total, name);
        assert_ordered(true_total, result.figure("bounds.upper"), name);
        assert_ordered(result.figure("bounds.upper"), result.figure("bounds.foresight"), name);
        let gap = result.value("bounds.upper") - result.value("total");
        assert!(gap <= widest * truth, "{name}: a gap of {gap} on rights worth {truth}");
    }
}
