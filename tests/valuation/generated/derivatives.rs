//! The derivatives of generated contracts, held against central differences of their values.

use proptest::prelude::*;

use super::contract::{Body, CEIL, Contract, FUNCTIONS, Features, Formula, ROUND, Statement, contracts};
use super::{PLAIN, config};
use crate::support::*;

const FEATURES: Features = Features {
    all_forms: true,
    more_names: &["weight", "weight", "(weight * fund)", "(20 * q(life))"],
    ..PLAIN
};
const DECLARATIONS: &str = "
param weight = 0.7371
param age = 40.37
decrement life = makeham(age: age, a: 0.01, b: 1e-4, c: 1.1)
on life { pay insured = size * max(weight, fund) }
";
const BOOK: &str = "weight,age,size,count\n0.7371,40.37,1,2\n1.2913,55.81,3,1\n";
/// The kind and the name of a derivative, how a stress moves that input, and by how much for a small bump.
const INPUTS: [(&str, &str, &str, f64); 6] = [
    ("param", "weight", "weight+=", 1.0),
    ("param", "age", "age+=", 10.0),
    ("param", "volatility", "volatility+=", 0.2),
    ("delta", "fund", "fund=", 1.0),
    ("vega", "fund", "fund.volatility+=", 0.2),
    ("rate shift", "interest", "interest=", 0.1),
];

fn smoothed(formula: &Formula) -> Formula {
    match formula {
        Formula::If(_, yes, _) => smoothed(yes),
        Formula::Call(function, x) if [ROUND, CEIL].contains(&FUNCTIONS[*function]) => smoothed(x),
        Formula::Call(function, x) => Formula::Call(*function, smoothed(x).into()),
        Formula::Apply(operation, left, right) => {
            Formula::Apply(operation, smoothed(left).into(), smoothed(right).into())
        }
        Formula::Number(_) | Formula::Name(_) | Formula::Var(_) => formula.clone(),
    }
}

fn without_jumps(mut contract: Contract) -> Contract {
    let smooth = |body: &mut Body| {
        body.when = None;
        for statement in &mut body.statements {
            let (Statement::Flow(_, formula)
            | Statement::Assign(_, formula)
            | Statement::Shift(formula)
            | Statement::AssignEntry(formula)) = statement;
            *formula = smoothed(formula);
        }
    };
    for (_, body) in &mut contract.blocks {
        smooth(body);
    }
    for decrement in &mut contract.decrements {
        decrement.rate = smoothed(&decrement.rate);
        smooth(&mut decrement.body);
    }
    contract
}

/// Checks every derivative against stresses up and down by a `bump`, and returns their methods.
fn methods_of_checked_derivatives(
    contract: &Contract,
    is_a_book: bool,
    engine: &str,
    bump: f64,
) -> Vec<String> {
    let folder = Folder::of_contract(&format!("{contract}{DECLARATIONS}"));
    folder.write("book.csv", BOOK);
    let both_sides =
        |(_, _, moved, size): &(&str, &str, &str, f64)| format!("{moved}{0}\n{moved}-{0}\n", size * bump);
    folder.write("bumps.txt", &INPUTS.iter().map(both_sides).collect::<String>());
    let book = if is_a_book { "book.csv" } else { "" };
    let flags = format!(
        "--set volatility=25% --engine {engine} --paths 8192 --stresses bumps.txt --only weight,age,volatility,fund,interest"
    );
    let result = folder.json(&format!("sensitivities test.contract {book} {flags}"));
    let rows = result.rows("sensitivities");
    let stresses = rows[INPUTS.len()..].chunks(2);
    let mut methods = vec![];
    for ((kind, name, _, size), sides) in INPUTS.into_iter().zip(stresses) {
        let row = rows.iter().find(|row| row.at("kind") == kind && row.at("name") == name).unwrap();
        let [up, down] = [&sides[0], &sides[1]].map(|side| side.figure("change"));
        let width = 2.0 * size * bump;
        let difference = (up.value - down.value) / width;
        // Curvature over the bump shows in how the two sides differ.
        let allowed = noise(row.figure("derivative"))
            + (noise(up) + noise(down) + 0.1 * (up.value + down.value).abs()) / width
            + bump * difference.abs();
        let found = row.value("derivative");
        assert!(
            (found - difference).abs() <= allowed,
            "{kind} {name} by {}: {found}, expected {difference} within {allowed}",
            row.at("method")
        );
        methods.push(row.at("method").as_str().unwrap().to_owned());
    }
    methods
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn without_jumps_the_adjoint_is_the_central_difference(contract in contracts(FEATURES), is_a_book: bool, is_simulated: bool) {
        let contract = without_jumps(contract);
        let methods = methods_of_checked_derivatives(&contract, is_a_book, if is_simulated { "qmc" } else { "auto" }, 1e-4);
        // A `root` has no adjoint, and one exact policy shows its kinks by differences.
        let has_a_root = contract.to_string().matches("function4(").count() > 1;
        prop_assert!(has_a_root || !is_simulated || methods.iter().all(|method| method == "adjoint"), "{methods:?}");
    }

    #[test]
    fn with_jumps_each_derivative_is_still_the_central_difference(contract in contracts(FEATURES), is_a_book: bool, is_simulated: bool) {
        methods_of_checked_derivatives(&contract, is_a_book, if is_simulated { "qmc" } else { "auto" }, 0.004);
    }
}
