//! Several lives, and moves between states without needless noise.

use crate::support::*;

const HEAD: &str = "contract \"Test\"\nmarket { interest = flat(annual: 4%) }\n";

const PAID_UP: &str = r#"
contract "A fund that goes paid up"
term = 15
market { interest = flat(continuous: 3%); fund = equity(spot: 1, volatility: 15%) }
states paying, paid_up
decrement pause = yearly(10%)
var account = 0
var paid = 0
guarantee premiums_back = paid
at start of each year in paying { receive premiums = 100; account = account + 100; paid = paid + 100 }
each step { account = account * fund / previous(fund) }
on pause in paying { goto paid_up }
at maturity { pay benefit = account at least premiums_back }
"#;

#[test]
fn a_last_survivor_is_the_same_in_any_order_of_the_blocks() {
    let blocks = [
        "on x in both { goto y_alone }",
        "on y in both { goto x_alone }",
        "on x in x_alone { }",
        "on y in y_alone { }",
    ];
    let either = |year: i32| 0.9_f64.powi(year) + 0.7_f64.powi(year) - 0.63_f64.powi(year);
    let annuity: f64 = (0..20).map(|year| either(year) / 1.04_f64.powi(year)).sum();
    for order in [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1], [3, 0, 1, 2]] {
        let text = format!(
            "{HEAD}term = 20\nstates both, x_alone, y_alone\ndecrement x = yearly(10%)\ndecrement y = yearly(30%)\n{}
            at start of each year {{ pay by_states = 1 }}
            at issue {{ pay by_formula = annuity_due(last_of(x, y), years: 20) }}",
            order.map(|block| blocks[block]).join("\n")
        );
        let result = value(&text, "");
        assert_close(result.value("cash_flows.by_states"), annuity, 1e-12, &format!("{order:?}"));
        assert_close(result.value("cash_flows.by_formula"), annuity, 1e-12, "last_of");
    }
}

#[test]
fn a_first_death_acts_and_can_be_stressed_life_by_life() {
    let text = format!(
        "{HEAD}term = 1\ndecrement x = yearly(10%)\ndecrement y = chance(30%)\ndecrement first = first_of(x, y)
        on first {{ pay claim = 104 }}
        at issue {{ pay deferred = term_insurance(first, years: 1, deferred: 2, interest: 0) }}"
    );
    let folder = Folder::of_contract(&text);
    let result = folder.json("value test.contract");
    assert_close(result.value("cash_flows.claim"), 37.0, 1e-12, "claim");
    assert_close(result.value("cash_flows.deferred"), 0.63 * 0.63 * 0.37, 1e-12, "deferred");
    let rows = folder.json("sensitivities test.contract --stress x=+100%").rows("sensitivities");
    assert_close(rows[rows.len() - 1].value("change"), 7.0, 1e-12, "stress");
}

#[test]
fn a_projection_shows_a_claim_when_it_is_paid() {
    for (paid_at, time) in [("start", 0.0), ("middle", 0.5), ("end", 1.0)] {
        let text =
            format!("{HEAD}term = 1\ndecrement x = yearly(10%)\non x paid at {paid_at} {{ pay claim = 10 }}");
        let rows = Folder::of_contract(&text).json("project test.contract").rows("projection");
        let row = rows.iter().find(|row| row.value("expected.claim") != 0.0).unwrap();
        assert_eq!(row.number("t"), time);
        assert_close(row.value("expected.claim"), 1.0, 1e-12, paid_at);
        assert_close(row.value("discounted.claim"), 1.04_f64.powf(-time), 1e-12, paid_at);
    }
}

#[test]
fn an_account_with_premium_holidays_is_exact() {
    let text = format!(
        "{HEAD}term = 30\nstep = 1 / 12\nstates paying, resting\nvar account = 0
        decrement pause = yearly(10%)\ndecrement resume = yearly(30%)
        at start of each month in paying {{ receive premiums = 100; account = account + 100 }}
        each step {{ account = account * 1.04^dt }}
        on pause from paying {{ goto resting }}\non resume from resting {{ goto paying }}
        at maturity {{ pay benefit = account }}"
    );
    for engine in ["auto", "qmc"] {
        let total = value(&text, &format!("--engine {engine}")).figure("total");
        assert!(total.value.abs() < 1e-8 && total.std_error == 0.0, "{total}");
    }
}

#[test]
fn a_waiting_period_is_exact_on_a_fine_grid() {
    let text = format!(
        "{HEAD}term = 40\nstep = 1 / 52\nstates well, sick\ndecrement onset = chance(1%)\ndecrement recovery = chance(5%)
        on onset from well {{ goto sick }}\non recovery from sick {{ goto well }}
        at maturity in sick when time_in_state >= 0.5 {{ pay benefit = 1.04^40 }}"
    );
    // The chain has long been stationary, and a spell lasts 26 more weeks with this chance.
    let total = value(&text, "").figure("total");
    assert_close(total.value, 0.95_f64.powi(26) / 6.0, 1e-10, "sick for half a year");
    assert_eq!(total.std_error, 0.0);
}

#[test]
fn a_guarantee_on_a_paid_up_fund_has_no_more_noise_than_its_top_up() {
    let top_up = PAID_UP.replace("account at least premiums_back", "max(paid - account, 0)");
    let [whole, alone] = [PAID_UP, &top_up].map(|text| value(text, "--paths 4096"));
    let top_up = alone.figure("cash_flows.benefit");
    // The fund is worth its premiums.
    assert_agree(whole.figure("total"), top_up, "guarantee");
    assert!(whole.figure("total").std_error < 2.0 * top_up.std_error);
    assert_eq!(value(PAID_UP, "--without premiums_back").at("engine"), "closed-form");
}

#[test]
fn percentiles_are_those_of_policies_and_not_of_their_mean() {
    let folder = Folder::of_contract(PAID_UP);
    let rows = folder.json("project test.contract --without premiums_back --engine qmc").rows("percentiles");
    let last = rows.iter().rfind(|row| row.at("name") == "paid").unwrap();
    assert_eq!([last.number("p5"), last.number("p95")], [100.0, 1_500.0]);
}
