//! A book's derivatives, prices and sweeps, against formulas and against its policies alone.

use crate::support::*;

/// Puts on one fund, whose value is Black and Scholes's.
pub const PUTS: &str = "contract \"Puts\"
term = years
param years = 5
param strike = 100
param volatility = 20%
param fee = 0
market { interest = flat(continuous: 3%); fund = equity(spot: 100, volatility: volatility, expected_log_return: 5%) }
at issue { receive fees = fee }
at maturity { pay claims = max(strike - fund, 0) }
";
/// The years, the strike and the count of each row.
pub const ROWS: [(f64, f64, f64); 3] = [(5.0, 100.0, 2.0), (10.0, 120.0, 3.0), (2.0, 90.0, 1.0)];

pub fn book_of_puts() -> Folder {
    let folder = Folder::of_contract(PUTS);
    folder.write("book.csv", "id,years,strike,count,desk\na,5,100,2,x\nb,10,120,3,y\nc,2,90,1,x\n");
    folder
}

pub fn put(spot: f64, strike: f64, years: f64, volatility: f64, rate: f64) -> f64 {
    let normal = |x: f64| 0.5 * libm::erfc(-x / std::f64::consts::SQRT_2);
    let spread = volatility * years.sqrt();
    let above = ((spot / strike).ln() + rate * years) / spread + 0.5 * spread;
    strike * (-rate * years).exp() * normal(spread - above) - spot * normal(-above)
}

fn slope(value: impl Fn(f64) -> f64) -> f64 {
    (value(1e-6) - value(-1e-6)) / 2e-6
}

fn line(rows: &[Json], kind: &str, name: &str) -> Json {
    Json(rows.iter().find(|row| row.at("kind") == kind && row.at("name") == name).unwrap().0.clone())
}

#[test]
fn the_greeks_of_a_book_are_those_of_black_and_scholes() {
    let book = |[spot, strike, volatility, rate]: [f64; 4]| -> f64 {
        ROWS.iter()
            .map(|(years, own, count)| {
                count * put(100.0 + spot, own + strike, *years, 0.2 + volatility, 0.03 + rate)
            })
            .sum()
    };
    let inputs = [("delta", "fund"), ("param", "strike"), ("vega", "fund"), ("rate shift", "interest")];
    for engine in ["closed-form", "qmc --paths 16384"] {
        let result = book_of_puts()
            .json(&format!("sensitivities test.contract book.csv --group-by desk --each --engine {engine}"));
        let rows = result.rows("sensitivities");
        for (place, (kind, name)) in inputs.into_iter().enumerate() {
            let expected = slope(|by| book(std::array::from_fn(|own| if own == place { by } else { 0.0 })));
            let found = line(&rows, kind, name);
            assert_eq!(found.at("method"), "adjoint");
            let figure = found.figure("derivative");
            assert!(
                (figure.value - expected).abs() < noise(figure) + 1e-4 * expected.abs(),
                "{kind}: {figure}, expected {expected}"
            );
            let groups = result.rows("sensitivities_by_group");
            let own = groups.iter().filter(|row| row.at("kind") == kind && row.at("name") == name);
            assert_close(own.map(|row| row.value("derivative")).sum(), figure.value, 1e-9, "groups");
        }
        assert_within_error(line(&rows, "param", "fee").figure("derivative"), -6.0, "a param that is zero");
        let delta = 3.0 * slope(|by| put(100.0 + by, 120.0, 10.0, 0.2, 0.03));
        assert_close(result.rows("policies")[1].value("delta.fund"), delta, 2e-3, "one policy's delta");
        // Each put is paid on a key maturity, and so depends on that rate alone.
        for key in result.rows("rates_by_maturity") {
            let own = ROWS.iter().find(|row| row.0 == key.number("maturity"));
            let expected = own.map_or(0.0, |(years, strike, count)| {
                count * slope(|by| put(100.0, *strike, *years, 0.2, 0.03 + by))
            });
            assert_close(key.value("derivative"), expected, 2e-3, "a key rate");
        }
    }
}

#[test]
fn a_jump_in_a_payment_is_found_and_only_its_inputs_take_differences() {
    let folder =
        Folder::of_contract(&PUTS.replace("max(strike - fund, 0)", "if fund < strike then 1 + fee else 0"));
    let rows = folder.json("sensitivities test.contract --engine qmc --paths 65536").rows("sensitivities");
    let digital = |spot: f64| (put(spot, 100.01, 5.0, 0.2, 0.03) - put(spot, 99.99, 5.0, 0.2, 0.03)) / 0.02;
    let delta = line(&rows, "delta", "fund");
    assert_eq!(delta.at("method"), "small difference");
    assert_within_error(delta.figure("derivative"), (digital(100.1) - digital(99.9)) / 0.2, "delta");
    assert_eq!(line(&rows, "param", "fee").at("method"), "adjoint");
}

#[test]
fn a_term_and_the_param_that_sets_it_take_the_same_whole_step() {
    let one_more = |years: f64, strike: f64| {
        put(100.0, strike, years + 1.0, 0.2, 0.03) - put(100.0, strike, years, 0.2, 0.03)
    };
    let of_book = ROWS.iter().map(|(years, strike, count)| count * one_more(*years, *strike)).sum();
    for (book, expected) in [("", one_more(5.0, 100.0)), ("book.csv", of_book)] {
        let rows = book_of_puts().json(&format!("sensitivities test.contract {book}")).rows("sensitivities");
        for name in ["term", "years"] {
            assert_eq!(line(&rows, "param", name).at("for"), "+1");
            assert_close(line(&rows, "param", name).value("change"), expected, 1e-9, name);
        }
    }
}

#[test]
fn a_book_with_rights_has_the_derivatives_of_its_policies() {
    let folder = Folder::of_examples();
    folder.write("book.csv", "strike,count\n40,2\n44,1\n");
    let delta = |arguments: &str| {
        folder
            .json(&format!("sensitivities bermudan_put.contract {arguments} --only delta --paths 16384"))
            .rows("sensitivities")[0]
            .value("derivative")
    };
    assert_close(delta("book.csv"), 2.0 * delta("--set strike=40") + delta("--set strike=44"), 0.01, "delta");
}

#[test]
fn a_book_is_solved_as_a_whole_and_row_by_row() {
    let folder = book_of_puts();
    let values = ROWS.map(|(years, strike, _)| put(100.0, strike, years, 0.2, 0.03));
    let whole = folder.json("solve test.contract book.csv --for fee");
    assert_close(
        whole.value("solution"),
        (2.0 * values[0] + 3.0 * values[1] + values[2]) / 6.0,
        1e-9,
        "one fee for all",
    );
    for (row, value) in
        folder.json("solve test.contract book.csv --for fee --each").rows("policies").iter().zip(values)
    {
        assert_close(row.value("solution"), value, 1e-9, "a fee for each");
    }
    // The column of what is solved for is not read.
    let strikes =
        folder.json("solve test.contract book.csv --for strike --each --target 5 --engine qmc --paths 8192");
    for (row, (years, ..)) in strikes.rows("policies").iter().zip(ROWS) {
        assert_close(put(100.0, row.value("solution"), years, 0.2, 0.03), 5.0, 1e-3, "a strike for each");
    }
    assert!(folder.refusal("solve test.contract book.csv --for strike").contains("solve --each"));
    let beyond = folder.partial("solve test.contract book.csv --for volatility --each --target 86");
    let errors: Vec<bool> = beyond
        .rows("policies")
        .iter()
        .map(|row| row.at("error").to_string().contains("no solution"))
        .collect();
    assert_eq!(errors, [false, false, true]);
}

#[test]
fn a_sweep_of_a_book_has_its_total_its_groups_and_its_policies_at_each_point() {
    let result =
        book_of_puts().json("sweep test.contract book.csv --vary volatility=10%,30% --group-by desk --each");
    for (point, volatility) in [0.1, 0.3].into_iter().enumerate() {
        let values = ROWS.map(|(years, strike, count)| count * put(100.0, strike, years, volatility, 0.03));
        assert_close(result.rows("sweep")[point].value("total"), values.iter().sum(), 1e-9, "total");
        assert_close(result.rows("groups")[2 * point + 1].value("total"), values[1], 1e-9, "a group");
        let policy = &result.rows("policies")[3 * point + 2];
        assert_eq!(policy.number("params.volatility"), volatility);
        assert_close(policy.value("total"), values[2], 1e-9, "a policy");
    }
}

#[test]
fn the_page_of_a_book_has_its_charts_and_its_bad_rows() {
    let folder = book_of_puts();
    folder.write("book.csv", "id,strike,count\na,100,2000\n<b>,x,1\n");
    let output = folder.run("report test.contract book.csv --stress fund=-30%");
    let page = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    for words in
        ["Run-off", "present value by scenario", "under each stress", "Bad rows", "&lt;b&gt;", "2,000", "70%"]
    {
        assert!(page.contains(words), "no `{words}`");
    }
}

#[test]
fn rounding_to_cents_keeps_the_slope_of_the_amount() {
    let folder = Folder::of_contract(
        "contract \"Rounded\"\nterm = 1\nparam sum = 100_000\nparam rate = 0.3123%
        market { interest = flat(annual: 0%) }
        at issue { receive premium = round(sum * rate, to: 0.01) }",
    );
    let rows = folder.json("sensitivities test.contract --only rate,sum").rows("sensitivities");
    assert_close(line(&rows, "param", "rate").value("derivative"), -100_000.0, 1e-9, "rate");
    assert_close(line(&rows, "param", "sum").value("derivative"), -0.003123, 1e-9, "sum");
}

#[test]
fn a_jump_that_is_written_without_a_comparison_is_found() {
    let chance_above = |strike: f64| slope(|by| put(100.0, strike + 1e3 * by, 5.0, 0.2, 0.03)) / 1e3;
    let expected = -2.0 * (chance_above(100.5) - chance_above(99.5));
    let folder =
        Folder::of_contract(&PUTS.replace("max(strike - fund, 0)", "(fund - strike) / abs(fund - strike)"));
    folder.write("book.csv", "id,count\na,0.25\nb,0.75\n");
    for book in ["", "book.csv"] {
        let result =
            folder.json(&format!("sensitivities test.contract {book} --only strike,delta --paths 65536"));
        let found = line(&result.rows("sensitivities"), "param", "strike");
        assert_eq!(found.at("method"), "small difference");
        assert_within_error(found.figure("derivative"), expected, "a sign");
    }
}
