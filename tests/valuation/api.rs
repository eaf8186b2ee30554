//! The typed Rust API, against sums that can be done by hand.

use valuary::{
    Analysis, Axis, Contract, Engine, Error, ErrorKind, Goal, ParamValue, Settings, Stress, Stresses,
};

use crate::support::*;

/// Nine in ten survive the year, so it is worth 0.9 × `amount` / 1.25 − 50.
const ENDOWMENT: &str = r#"
contract "Endowment"
term = 1
param amount = 100
param issued = 2020-02-29
param sex = "female"
param is_large = amount > 1_000
require amount >= 0, "the amount cannot be negative"
market { interest = flat(annual: 25%) }
decrement death = yearly(10%)
at issue { receive premium = 50 }
on death { }
at maturity { pay benefit = amount }
"#;

fn endowment() -> Contract {
    Contract::parse(ENDOWMENT).unwrap()
}

/// The numbers in a column of a table of the analysis.
fn column(analysis: &Analysis, table: &str, key: &str) -> Vec<f64> {
    let report = endowment().analyse(analysis, &Settings::default()).unwrap();
    let table = report.table(table).unwrap();
    let place = table.columns().iter().position(|column| *column == key).unwrap();
    table.rows().map(|row| row.unwrap()[place].figure().unwrap().value).collect()
}

#[track_caller]
fn assert_all_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (found, expected) in found.iter().zip(expected) {
        assert_close(*found, *expected, 1e-9, "a row");
    }
}

#[test]
fn a_valuation_has_its_figures_as_fields() {
    let valuation =
        endowment().with_number("amount", 200.0).unwrap().valuation(&Settings::default()).unwrap();
    assert_close(valuation.total.value, 94.0, 1e-12, "total");
    assert_eq!(valuation.shortfall, None);
    let names: Vec<_> = valuation.cash_flows.iter().map(|flow| flow.name.as_str()).collect();
    assert_eq!(names, ["premium", "benefit"]);
    assert_eq!(valuation.cash_flows[0].present_value.value, -50.0);
}

#[test]
fn a_valuation_with_rights_has_their_value_and_its_shortfall() {
    let annuity = Contract::load(project("contracts/indexed_annuity.contract")).unwrap();
    let valuation = annuity.valuation(&Settings::default()).unwrap();
    // By a formula, and by quadrature.
    assert_within_error(valuation.without_rights, 92.118_140_08, "without rights");
    assert_within_error(valuation.rights, 1.950_650_21, "rights");
    assert!(valuation.shortfall.is_some_and(|shortfall| shortfall < 0.01));
}

#[test]
fn a_valuation_on_a_tree_has_the_same_fields() {
    let guarantee = Contract::load(project("contracts/fund_guarantee.contract")).unwrap();
    let mut settings = Settings::default();
    settings.tree = Some(project("tests/valuation/data/tree.csv"));
    let valuation = guarantee.with_number("stages", 3.0).unwrap().valuation(&settings).unwrap();
    // By one linear programme for the whole tree.
    assert_close(valuation.total.value, 130.563_234_9, 1e-7, "the seller's price");
}

#[test]
fn params_are_listed_with_their_present_values() {
    let params = endowment().with_number("amount", 1e4 / 3.0).unwrap().params().unwrap();
    let value_of = |name: &str| params.iter().find(|param| param.name == name).unwrap().value.clone();
    assert_eq!(value_of("amount"), ParamValue::Number(1e4 / 3.0));
    assert_eq!(value_of("term"), ParamValue::Number(1.0));
    assert_eq!(value_of("issued"), ParamValue::Date("2020-02-29".to_owned()));
    assert_eq!(value_of("sex"), ParamValue::Text("female".to_owned()));
    assert_eq!(value_of("is_large"), ParamValue::Condition(true));
}

#[test]
fn typed_axes_are_swept() {
    let totals = |axis| column(&Analysis::sweep([axis], None), "sweep", "total");
    assert_all_close(&totals(Axis::numbers("amount", [0.0, 1e-7, 50.0])), &[-50.0, 7.2e-8 - 50.0, -14.0]);
    assert_all_close(&totals(Axis::range("amount", 100.0, 200.0, 50.0)), &[22.0, 58.0, 94.0]);
    let solved = Analysis::sweep([Axis::texts("sex", &["female", "male"])], Some(Goal::new("amount", 94.0)));
    assert_all_close(&column(&solved, "sweep", "solution"), &[200.0, 200.0]);
}

#[test]
fn typed_stresses_change_the_total() {
    let stresses = Stresses::default()
        .with(Stress::named("twice the deaths").relative("death", 1.0))
        .with(Stress::named("less cover").plus("amount", -10.0))
        .with(Stress::named("half a year").plus_for("interest", 0.02, 0.5))
        .with(Stress::named("both").plus("death", 0.1).plus("interest", -0.01))
        .with(Stress::named("pandemic").at_once("death", 0.5));
    let analysis = Analysis::Sensitivities { stresses, only: vec!["stresses".to_owned()] };
    let half_a_year = 72.0 * (-0.01_f64).exp_m1();
    let both = 64.0 * 0.01_f64.exp() - 72.0;
    assert_all_close(&column(&analysis, "sensitivities", "change"), &[-8.0, -7.2, half_a_year, both, -11.0]);
}

#[test]
fn an_error_says_what_it_is_about() {
    fn kind<T>(result: Result<T, Error>) -> ErrorKind {
        result.err().expect("it fails").kind()
    }
    let valued = |text: &str, settings: &Settings| {
        kind(Contract::parse(text).and_then(|contract| contract.value(settings)))
    };
    let usual = Settings::default();
    assert_eq!(valued(&ENDOWMENT.replace("= amount }", "= amont }"), &usual), ErrorKind::Contract);
    assert_eq!(kind(Contract::load("no such.contract")), ErrorKind::File);
    assert_eq!(
        valued(&ENDOWMENT.replace("yearly(10%)", "table(\"none.csv\", age: 40)"), &usual),
        ErrorKind::File
    );
    assert_eq!(kind(endowment().with_number("amont", 1.0)), ErrorKind::Setting);
    assert_eq!(kind(endowment().with_number("amount", f64::NAN)), ErrorKind::Setting);
    assert_eq!(valued(&ENDOWMENT.replace("amount = 100", "amount = -1"), &usual), ErrorKind::Calculation);

    let mut clashing = Settings::default();
    clashing.engine = Engine::Mc;
    clashing.branches = Some(3);
    assert_eq!(valued(ENDOWMENT, &clashing), ErrorKind::Setting);
    let cancelled = Settings::default();
    cancelled.progress.cancel();
    assert_eq!(valued(ENDOWMENT, &cancelled), ErrorKind::Cancelled);
}
