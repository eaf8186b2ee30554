//! Figures read off single paths, which must not carry the weight of the policy.

use crate::support::*;

/// The var is known, while the share in force differs from path to path.
const COUNTER: &str = "contract \"Counter\"
term = 4
market { interest = flat(continuous: 0); s = equity(spot: 100, volatility: 20%) }
decrement lapse = yearly(clamp(s / 400, 0, 1))
var level = 0
each step { level = level + s }
on lapse { }
at maturity { pay benefit = level }
";

#[test]
fn a_trace_shows_amounts_before_their_weights() {
    let trace =
        Folder::of_contract(COUNTER).json("project test.contract --trace 7 --paths 1024").rows("trace");
    let prices = trace.iter().filter(|row| row.at("statement") == "s" && row.number("t") > 0.0);
    let paid = trace.last().unwrap();
    assert_close(paid.number("value"), prices.map(|row| row.number("value")).sum(), 1e-12, "benefit");
    assert!(paid.number("weight") < 0.5);
}

#[test]
fn percentiles_of_a_var_are_those_of_its_values() {
    let rows = Folder::of_contract(COUNTER).json("project test.contract --paths 16384").rows("percentiles");
    let first = rows.iter().find(|row| row.at("name") == "level" && row.number("t") == 1.0).unwrap();
    assert_close(first.number("p50"), 100.0 * (-0.02_f64).exp(), 0.01, "median of a lognormal");
    // Those who stay have seen lower prices, but not by much.
    let last = rows.iter().rfind(|row| row.at("name") == "level").unwrap();
    assert!((330.0..400.0).contains(&last.number("p50")), "{}", last.0);
}

/// No market risk, but a policy's account depends on its own spells of sickness.
const WAIVER: &str = "contract \"Waiver\"
term = 3
step = 1 / 12
market { interest = flat(continuous: 3%); fund = equity(spot: 1, volatility: 0) }
decrement sickness = force(0.1)
decrement recovery = force(0.3)
states healthy, sick
var account = 0
at start of each month in sick { account = account + 1000 }
on sickness in healthy { goto sick }
on recovery in sick { goto healthy }
at maturity { pay benefit = account * fund }
";

#[test]
fn one_policys_luck_is_left_out_of_a_hedge_and_of_capital() {
    let folder = Folder::of_contract(WAIVER);
    let hedge = folder.json("hedge test.contract --engine qmc --paths 16384");
    assert_within_error(hedge.figure("variance.unhedged"), 0.0, "a pool's variance");
    let capital = "capital test.contract --engine qmc --paths 4096";
    assert_close(folder.json("capital test.contract").value("capital"), 0.0, 1e-9, "a pool's capital");
    assert_within_error(folder.json(capital).figure("capital"), 0.0, "the same, simulated");
    // A cap on a random amount needs draws.
    let capped = WAIVER
        .replace("volatility: 0", "volatility: 1%")
        .replace("account * fund", "min(account * fund, 5000)");
    let pool = Folder::of_contract(&capped).json(capital);
    // No move of the fund by 2.6 standard deviations can move the value by more than that share.
    assert!(
        pool.value("capital").abs() < 0.03 * pool.value("total") + noise(pool.figure("capital")),
        "{}",
        pool.0
    );
    assert!(pool.figure("capital").std_error < 0.1 * pool.value("total"));
}
