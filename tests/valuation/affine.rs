//! The exact engine against formulas and against simulation, with forwards, hedges and capital.

use crate::formulas::*;
use crate::support::*;

const RATE: ShortRate = ShortRate { start: 0.03, mean: 0.05, speed: 0.2, volatility: 0.015 };

fn bond_under(model: &str, rate: ShortRate) -> String {
    let market = format!("market {{ interest = {model}({}) }}", rate.arguments());
    format!("contract \"Bond\"\nterm = 10\n{market}\nat maturity {{ pay face = 100 }}")
}

#[test]
fn simulation_agrees_with_every_exact_example() {
    let folder = Folder::of_examples();
    let mut compared = 0;
    for name in example_names() {
        if folder.run(&format!("value {name}.contract --engine closed-form")).status.success() {
            let exact = folder.json(&format!("value {name}.contract --engine closed-form"));
            for engine in ["qmc", "mc"] {
                let simulated = folder.json(&format!("value {name}.contract --engine {engine} --paths 4096"));
                assert_agree(simulated.figure("total"), exact.figure("total"), &format!("{name}, {engine}"));
            }
            compared += 1;
        }
    }
    assert!(compared >= 6, "only {compared} examples have an exact value");
}

#[test]
fn bonds_have_their_textbook_prices() {
    // 2 · speed · mean is a quarter of the variance: the rate spends time at zero.
    let failing_feller = ShortRate { start: 0.02, mean: 0.025, speed: 0.2, volatility: 0.2 };
    let meeting_feller = ShortRate { volatility: 0.06, ..RATE };
    for (contract, price) in [
        (bond_under("vasicek", RATE), RATE.vasicek_bond(10.0)),
        (bond_under("cir", meeting_feller), meeting_feller.cir_bond(10.0)),
        (bond_under("cir", failing_feller), failing_feller.cir_bond(10.0)),
    ] {
        assert_close(value(&contract, "--engine closed-form").value("total"), 100.0 * price, 1e-9, &contract);
        assert_within_error(
            value(&contract, "--engine qmc --paths 32768").figure("total"),
            100.0 * price,
            &contract,
        );
    }
}

#[test]
fn an_exploding_transform_is_an_error() {
    let contract = r#"contract "Explosion"
        term = 40
        market {
          x = diffusion(start: 1, drift: 0.1 * (1 - x), w1: sqrt(x))
          interest = short_rate(-0.5 * x)
        }
        at maturity { pay face = 1 }"#;
    let message = Folder::of_contract(contract).refusal("value test.contract --engine closed-form");
    assert!(message.contains("explode") || message.contains("infinite"), "{message}");
}

#[test]
fn recovery_follows_the_two_state_chain() {
    let contract = r#"contract "Sickness"
        term = 10
        step = continuous
        market { interest = flat(continuous: 3%) }
        decrement sickness = force(0.1)
        decrement recovery = force(0.4)
        states healthy, sick
        each step in sick { pay income = 100 * dt }
        on sickness in healthy { goto sick }
        on recovery in sick { goto healthy }"#;
    // The chance of being sick at t is 0.2 (1 − exp(−0.5 t)).
    let annuity = |force: f64| (1.0 - (-10.0 * force).exp()) / force;
    assert_close(value(contract, "").value("total"), 20.0 * (annuity(0.03) - annuity(0.53)), 1e-8, "income");
}

#[test]
fn forward_interest_is_the_slope_of_the_log_bond_price() {
    let result =
        Folder::of_contract(&bond_under("vasicek", RATE)).json("forwards test.contract --at 1,4.5,9");
    assert_eq!(result.rows("forwards").len(), 3);
    for row in result.rows("forwards") {
        let t = row.number("t");
        let slope = (RATE.vasicek_bond(t - 1e-4) / RATE.vasicek_bond(t + 1e-4)).ln() / 2e-4;
        assert_close(row.number("interest"), slope, 1e-9, "forward rate");
    }
}

#[test]
fn the_maturity_payment_is_hedged_by_its_covariance_with_the_bond() {
    let folder = Folder::of_examples();
    for (rho, bonds) in [(0.0, 0.314_198), (0.3, 0.447_325), (0.7, 0.625_507)] {
        let dates =
            folder.json(&format!("hedge dependent_lapse.contract --set rho={rho} --paths 256")).rows("hedge");
        let maturity = dates.last().unwrap();
        assert_close(maturity.value("bonds"), bonds, 1e-6, "bonds");
        assert_close(maturity.value("naive_bonds"), 0.314_198, 1e-6, "naive bonds");
        for date in &dates {
            assert_ordered(date.figure("variance"), date.figure("naive_variance"), "variance left");
        }
    }
}

#[test]
fn capital_for_a_fund_is_the_lognormal_quantile() {
    let folder = Folder::of_contract(
        r#"contract "Fund"
        term = 5
        market { interest = flat(continuous: 3%); fund = equity(spot: 100, volatility: 20%) }
        at maturity { pay benefit = fund }"#,
    );
    for (flags, years, level, z) in
        [("", 1.0, 0.995, 2.575_829_303_549), ("--horizon 2 --level 95%", 2.0, 0.95, 1.644_853_626_951)]
    {
        let result = folder.json(&format!("capital test.contract {flags}"));
        let spread = 0.2 * f64::sqrt(years);
        let quantile = 100.0 * (spread * z - 0.5 * spread * spread).exp_m1();
        let shortfall = 100.0 * (normal_cdf(spread - z) / (1.0 - level) - 1.0);
        assert_within_error(result.figure("capital"), quantile, "capital");
        assert_within_error(result.figure("expected_shortfall"), shortfall, "expected shortfall");
        assert_eq!(result.at("measure"), "pricing");
    }
}

#[test]
fn the_proxy_finds_the_capital_of_a_call_with_a_worthless_right() {
    // Without dividends a call is never exercised early, and its loss rises with the fund.
    let folder = Folder::of_contract(
        r#"contract "Call"
        term = 5
        market { interest = flat(continuous: 3%); fund = equity(spot: 100, volatility: 20%) }
        at maturity { pay payoff = max(fund - 100, 0) }
        right exercise at end of each year { pay payoff = max(fund - 100, 0); stop }"#,
    );
    let result = folder.json("capital test.contract");
    let fund = 100.0 * f64::exp(0.03 - 0.02 + 0.2 * 2.575_829_303_549);
    let call = |spot, years| black_scholes_call(spot, 100.0, 0.03, 0.2, years);
    assert_eq!(result.at("value_at_horizon"), "regression");
    assert_within_error(
        result.figure("capital"),
        f64::exp(-0.03) * call(fund, 4.0) - call(100.0, 5.0),
        "capital",
    );
}

#[test]
fn terms_with_the_same_factors_in_other_powers_do_not_cancel() {
    let contract = "contract \"Cubic drift\"\nterm = 5\nmarket {\n interest = flat(annual: 0%)
        x = diffusion(start: 2, drift: 0, w1: 0.01)
        y = diffusion(start: 1, drift: 0, w2: 0.01)
        z = diffusion(start: 0, drift: x * x * y - x * y * y, w3: 0.01)
        }\nat maturity { pay benefit = z }";
    // The mean drift is (4 + 0.0001 t) - 2 (1 + 0.0001 t).
    assert_within_error(value(contract, "--paths 4096").figure("total"), 10.0 - 0.000_05 * 25.0, "total");
}
