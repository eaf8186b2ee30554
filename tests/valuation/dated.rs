//! Dates, and policies whose times are off the grid.

use crate::support::*;

const FUND: &str = r#"
contract "A guarantee between anniversaries"
term = years_between(issued, matures)
elapsed = years_between(issued, today)
param issued = 2019-03-08
param matures = 2031-10-20
param today = 2025-12-31
param opening = 100
market { interest = flat(continuous: 3%); fund = equity(spot: 1, volatility: 18%) }
var account = opening
each step { account = account * fund / previous(fund) * exp(-1% * dt) }
at maturity { pay top_up = max(100 - account, 0) }
"#;

const ANNUITY: &str = r#"
contract "Annuity"
term = 10.4
market { interest = hull_white(curve: flat(continuous: 3%), speed: 0.2, volatility: 2%) }
decrement death = force(2%)
at start of each year { receive premiums = 1 }
on death { }
at maturity { pay benefit = 10 }
"#;

/// The put of Black and Scholes at the money, on a fund with a fee of 1%.
fn put(years: f64) -> f64 {
    let normal = |x: f64| 0.5 * libm::erfc(-x / 2_f64.sqrt());
    let spread = 0.18 * years.sqrt();
    let middle = 0.02 * years / spread;
    100.0
        * ((-0.03 * years).exp() * normal(spread / 2.0 - middle)
            - (-0.01 * years).exp() * normal(-spread / 2.0 - middle))
}

/// Each row of a book, with the years for which its fund is invested and those before that.
const BOOK: [(&str, f64, f64); 5] = [
    ("2019-03-08,2031-10-20", 12.0 + 226.0 / 366.0 - 6.0 - 298.0 / 365.0, 0.0),
    ("2025-12-01,2026-01-20", 20.0 / 365.0, 0.0),
    ("2020-12-31,2028-07-01", 2.0 + 183.0 / 366.0, 0.0),
    ("2024-06-30,2029-06-30", 4.0 - 184.0 / 365.0, 0.0),
    ("2027-03-01,2030-04-01", 3.0 + 31.0 / 365.0, 1.0 + 60.0 / 365.0),
];

fn folder() -> Folder {
    let folder = Folder::of_contract(FUND);
    let rows: Vec<_> = BOOK.iter().map(|row| format!("{},100", row.0)).collect();
    folder.write("book.csv", &format!("issued,matures,opening\n{}\n", rows.join("\n")));
    folder
}

#[test]
fn a_dated_book_has_the_values_of_black_and_scholes_in_each_engine() {
    for flags in
        ["", "--engine qmc --paths 16384", "--engine mc --paths 16384", "--engine qmc --set step=1/12"]
    {
        let result = folder().json(&format!("portfolio test.contract book.csv {flags}"));
        for (row, (dates, years, wait)) in result.rows("policies").iter().zip(BOOK) {
            assert_within_error(
                row.figure("total"),
                put(years) * (-0.03 * wait).exp(),
                &format!("{dates} {flags}"),
            );
        }
        assert!(!result.warns_of("at issue"));
    }
    assert_eq!(folder().json("explain test.contract book.csv --engine qmc").number("rows_simulated"), 5.0);
}

#[test]
fn the_error_of_a_dated_book_covers_its_true_total() {
    const SEEDS: u32 = 200;
    let folder = folder();
    let truth = BOOK.iter().map(|row| put(row.1) * (-0.03 * row.2).exp()).sum::<f64>();
    let is_covered = |seed: &u32| {
        let total = folder
            .json(&format!("portfolio test.contract book.csv --engine mc --paths 512 --seed {seed}"))
            .figure("total");
        (total.value - truth).abs() <= 1.96 * total.std_error
    };
    // Three standard deviations below 95% of the seeds.
    assert!((0..SEEDS).filter(is_covered).count() >= 181);
}

#[test]
fn short_steps_in_a_shared_plan_keep_the_law_of_random_rates() {
    let text = ANNUITY.replace("= 10 }", "= 1_000 * max(interest - 3%, 0) }");
    let folder = Folder::of_contract(&text);
    let policies = [(9.8, 10.4), (0.3, 2.9), (-1.6, 0.2), (2.0, 3.5)];
    let rows: String = policies.iter().map(|(elapsed, term)| format!("{elapsed},{term}\n")).collect();
    folder.write("book.csv", &format!("elapsed,term\n{rows}"));
    let book = folder.json("portfolio test.contract book.csv --engine qmc --paths 32768");
    for (row, (elapsed, term)) in book.rows("policies").iter().zip(policies) {
        let alone = value(&text, &format!("--engine closed-form --set elapsed={elapsed} --set term={term}"));
        assert_within_error(row.figure("total"), alone.value("total"), &format!("from {elapsed} to {term}"));
    }
}

#[test]
fn a_policy_pays_only_on_its_own_dates() {
    for elapsed in [-2.5_f64, -1.0, 0.0, 3.0, 3.25, 10.2] {
        let worth = |time: f64| (-0.03 * (time - elapsed) - 0.02 * (time - elapsed.max(0.0))).exp();
        let premiums: f64 = (0..=10).map(f64::from).filter(|time| *time >= elapsed).map(worth).sum();
        for step in ["1", "1/12", "continuous"] {
            let result = value(ANNUITY, &format!("--set elapsed={elapsed} --set step={step}"));
            assert_close(
                result.value("total"),
                10.0 * worth(10.4) - premiums,
                1e-9,
                &format!("{elapsed}, {step}"),
            );
        }
    }
}

#[test]
fn a_policy_that_matures_today_is_worth_nothing_to_any_command() {
    let folder = Folder::of_contract(FUND);
    for command in ["value", "value --engine qmc --breakdown", "project", "sensitivities"] {
        assert_eq!(
            folder.json(&format!("{command} test.contract --set today=2031-10-20")).value("total"),
            0.0
        );
    }
    assert!(folder.refusal("value test.contract --set today=2031-10-21").contains("has matured"));
    assert!(folder.refusal("value test.contract --engine tree").contains("on the grid"));
}

#[test]
fn a_right_off_the_grid_is_worth_its_european_twin() {
    // Exercise at the last anniversary is a put that ends then.
    let text = FUND.replace(
        "at maturity { pay top_up = max(100 - account, 0) }",
        "right sell at end of year 12 { pay top_up = 100 - account; stop }",
    );
    let result = value(&text, "");
    assert_within_error(result.figure("total"), put(6.0 - 298.0 / 365.0), "right");
}

#[test]
fn dates_may_be_spelt_as_people_do_but_are_never_guessed() {
    let folder = Folder::of_contract(FUND);
    let expected = folder.json("value test.contract").value("total");
    for flags in
        ["issued=08.03.2019", "issued=8-Mar-2019", "issued=20190308", "issued=3/8/2019 --dates month-first"]
    {
        let result = folder.json(&format!("value test.contract --set {flags}"));
        assert_eq!(result.value("total"), expected);
        assert_eq!(result.at("set.issued"), "2019-03-08");
    }
    assert!(folder.refusal("value test.contract --set issued=3/8/2019").contains("--dates"));
    assert!(folder.refusal("value test.contract --set issued=08.03.19").contains("two digits"));
    assert!(folder.refusal("value test.contract --set opening=2019-03-08").contains("is a date"));
}

#[test]
fn the_whole_column_shows_the_order_of_day_and_month() {
    let folder = Folder::of_contract(FUND);
    let open = "08/03/2019\n".repeat(1_000);
    folder.write("late.csv", &format!("issued\n{open}25/03/2019\n"));
    let first = &folder.json("portfolio test.contract late.csv").rows("policies")[0];
    assert_close(first.value("total"), put(BOOK[0].1), 1e-10, "day first");
    folder.write("open.csv", &format!("issued\n{open}"));
    assert!(folder.refusal("portfolio test.contract open.csv").contains("--dates"));
    folder.write("both.csv", "issued\n25/03/2019\n03/25/2019\n");
    assert!(folder.refusal("portfolio test.contract both.csv").contains("both orders"));
}

#[test]
fn a_projection_counts_each_payment_in_the_step_in_which_it_falls() {
    let folder = Folder::of_contract(&ANNUITY.replace("force(2%)", "force(0)"));
    // The first matures in 0.6 years, after its anniversary; the second in 1.3.
    folder.write("book.csv", "elapsed,term\n9.8,10.4\n1.2,2.5\n");
    let rows = folder.json("project test.contract book.csv").rows("projection");
    let column = |key: &str| rows.iter().map(|row| (row.value(key) * 1e9).round() / 1e9).collect::<Vec<_>>();
    assert_eq!(column("expected.premiums"), [0.0, -2.0, 0.0]);
    assert_eq!(column("expected.benefit"), [0.0, 10.0, 10.0]);
    assert_eq!(column("in_force.in_force"), [2.0, 1.0, 0.0]);
}
