//! A book by scenario, and its capital.

use crate::risk::{PUTS, ROWS, book_of_puts, put};
use crate::support::*;

/// Of the standard normal distribution, at 99.5%.
const QUANTILE: f64 = 2.575_829_303_549;

#[test]
fn on_a_file_the_tails_are_direct_sums() {
    let folder = Folder::of_contract(&PUTS.replace("param years = 5", "param years = 2"));
    folder.write("book.csv", "years,fee,count\n1,0,1\n2,10,2\n");
    let rows = [("d", 0.1, 60, 130), ("a", 0.2, 120, 50), ("c", 0.3, 90, 95), ("b", 0.4, 110, 140)];
    let scenario = |(name, weight, first, second): &(&str, f64, i32, i32)| {
        format!("{name},0,{weight},1,100\n{name},1,{weight},1,{first}\n{name},2,{weight},0.9,{second}\n")
    };
    folder.write(
        "paths.csv",
        &format!("scenario,t,weight,discount,fund\n{}", rows.iter().map(scenario).collect::<String>()),
    );
    let command = "portfolio test.contract book.csv --scenarios paths.csv --by-scenario --cte 75%";
    let result = folder.json(&format!("{command} --measure real-world"));
    assert!(!result.warns_of("martingale") && folder.json(command).at("measure") == "pricing");
    for (row, (name, value, deficiency)) in result.rows("scenarios").iter().zip([
        ("d", 20.0, 20.0),
        ("a", 70.0, 70.0),
        ("c", -1.0, 0.0),
        ("b", -20.0, 0.0),
    ]) {
        assert_eq!(row.at("scenario"), name);
        assert_close(row.number("present_value"), value, 1e-12, name);
        assert_close(row.number("deficiency"), deficiency, 1e-12, name);
    }
    assert_close(
        result.value("cte.0.present_value"),
        (0.2 * 70.0 + 0.05 * 20.0) / 0.25,
        1e-12,
        "the worst quarter",
    );
}

#[test]
fn policies_with_other_dates_and_plans_meet_the_same_market() {
    // The fund in two years, long on a monthly plan that runs for longer, and short on a plan that is off the grid.
    let folder = Folder::of_contract(
        "contract \"Long or short\"
term = 2
param side = 1
param paid = 2
market { interest = flat(continuous: 3%); fund = equity(spot: 100, volatility: 20%) }
each step { pay held = if abs(t - paid) < 1e-6 then side * fund else 0; pay dust = 1e-9 * fund }
",
    );
    folder.write("book.csv", "term,step,elapsed,paid,side\n7,0.125,0,2,1\n2.3,1,0.3,2.3,-1\n");
    for row in folder.json("portfolio test.contract book.csv --by-scenario --paths 64").rows("scenarios") {
        assert!(row.number("present_value").abs() < 1e-4, "{}", row.0);
    }
}

#[test]
fn the_capital_of_a_book_is_its_loss_at_the_quantile_of_the_fund() {
    let fund = 100.0 * (0.05 - 0.2 * QUANTILE).exp();
    let loss = |(years, strike, count): &(f64, f64, f64)| {
        count
            * ((-0.03_f64).exp() * put(fund, *strike, years - 1.0, 0.2, 0.03)
                - put(100.0, *strike, *years, 0.2, 0.03))
    };
    for (engine, method) in [("auto", "exact"), ("qmc", "nested")] {
        let result =
            book_of_puts().json(&format!("capital test.contract book.csv --group-by desk --engine {engine}"));
        assert_eq!(result.at("value_at_horizon"), method);
        assert_within_error(result.figure("capital"), ROWS.iter().map(loss).sum(), engine);
        assert!(result.figure("capital").std_error < 0.02 * result.value("capital"));
        let contributions = result.rows("groups").iter().map(|group| group.value("contribution")).sum();
        assert_close(contributions, result.value("expected_shortfall"), 0.01, "contributions");
    }
}

#[test]
fn losses_that_offset_each_other_need_no_capital() {
    let folder = Folder::of_contract(&PUTS.replace("max(strike - fund, 0)", "(strike - 100) * fund"));
    folder.write("book.csv", "years,strike\n5,101\n9,99\n");
    assert_close(folder.json("capital test.contract book.csv").value("capital"), 0.0, 1e-9, "capital");
}
