//! Parameters at the ends of their ranges, where formulas divide by zero and regressions degenerate.

use valuary::Figure;

use crate::formulas::*;
use crate::support::*;

const GUARANTEE: &str = r#"contract "Guarantee"
term = 5
param rate = 3%
param volatility = 20%
param surrender_value = 0
param size = 1
param mortality = 0
market { interest = flat(continuous: rate); fund = equity(spot: 100 * size, volatility: volatility) }
decrement death = yearly(mortality)
on death { pay death_benefit = 70 * size }
at maturity { pay benefit = max(fund, 100 * size) }
right surrender at end of each year { pay benefit = surrender_value * size; stop }
"#;

#[track_caller]
fn every_engine_gives(expected: f64, contract: &str, flags: &str) {
    for engine in ["auto", "qmc", "mc"] {
        let result =
            value(contract, &format!("{flags} --engine {engine} --paths 8192 --training-paths 4096"));
        assert_within_error(result.figure("total"), expected, &format!("{flags} --engine {engine}"));
    }
}

fn floored_fund(rate: f64, years: f64) -> f64 {
    100.0 + black_scholes_put(100.0, 100.0, rate, 0.2, years)
}

#[test]
fn zero_volatility() {
    every_engine_gives(100.0, GUARANTEE, "--set volatility=0");
    every_engine_gives(100.0, GUARANTEE, "--set volatility=0 --set rate=0");
    every_engine_gives(110.0 * f64::exp(-0.03), GUARANTEE, "--set volatility=0 --set surrender_value=110");
}

#[test]
fn zero_and_negative_rates() {
    for rate in [0.0, -0.02] {
        every_engine_gives(
            floored_fund(rate, 5.0),
            GUARANTEE,
            &format!("--set rate={rate} --without surrender"),
        );
    }
}

#[test]
fn zero_or_tiny_mean_reversion() {
    // Without reversion the integrated rate has the variance volatility² · term³ / 3.
    let expected = f64::exp(-0.03 * 10.0 + 1e-4 * 1000.0 / 6.0);
    for speed in ["0", "1e-14", "1e-10"] {
        let market =
            format!("market {{ interest = vasicek(start: 3%, mean: 5%, speed: {speed}, volatility: 1%) }}");
        every_engine_gives(
            expected,
            &format!("contract \"Bond\"\nterm = 10\n{market}\nat maturity {{ pay face = bond(10) }}"),
            "",
        );
    }
}

#[test]
fn a_term_of_one_step_offers_no_right() {
    every_engine_gives(floored_fund(0.03, 1.0), GUARANTEE, "--set term=1 --set surrender_value=1000");
}

#[test]
fn a_hundred_years_of_months() {
    let expected = 100.0 + black_scholes_put(100.0, 100.0, 0.003, 0.05, 100.0);
    every_engine_gives(
        expected,
        GUARANTEE,
        "--set term=100 --set step=1/12 --set rate=0.3% --set volatility=5% --without surrender",
    );
}

#[test]
fn certain_death() {
    every_engine_gives(70.0 * f64::exp(-0.03), GUARANTEE, "--set mortality=1 --set surrender_value=1000");
    every_engine_gives(70.0 * f64::exp(-0.03 / 12.0), GUARANTEE, "--set mortality=1 --set step=1/12");
}

#[test]
fn a_right_that_is_never_worth_using() {
    every_engine_gives(floored_fund(0.03, 5.0), GUARANTEE, "");
    assert_eq!(value(GUARANTEE, FEW_PATHS).value("usage.surrender.uses"), 0.0);
}

#[test]
fn a_right_that_is_always_worth_using() {
    every_engine_gives(1e4 * f64::exp(-0.03), GUARANTEE, "--set surrender_value=1e4");
    let result = value(GUARANTEE, &format!("--set surrender_value=1e4 {FEW_PATHS}"));
    assert_close(result.value("usage.surrender.uses"), 1.0, 1e-12, "uses");
    assert_close(result.value("usage.surrender.mean_time"), 1.0, 1e-12, "time of use");
}

#[test]
fn constant_and_duplicate_regressors() {
    let contract = r#"contract "Bermudan put on three copies of one stock"
        term = 1
        step = 1 / 50
        market {
          interest = flat(continuous: 6%)
          stock = equity(spot: 36, volatility: 20%)
          twin = equity(spot: 72, volatility: 20%)
          still = equity(spot: 1, volatility: 0, dividend: 6%)
          correlation(stock, twin) = 1
        }
        var copy = 36
        var strike = 40
        each step { copy = copy * stock / previous(stock); strike = 40 * still }
        let intrinsic = max(strike - (stock + twin + copy) / 4, 0)
        at maturity { pay payoff = intrinsic }
        right exercise at end of each step { pay payoff = intrinsic; stop }"#;
    // The plain put's true value and tolerance, as in data/true_values.csv.
    let total = value(contract, "").value("total");
    assert!((total - 4.477_811_107).abs() <= 0.004, "{total}");
}

#[test]
fn amounts_from_a_millionth_to_a_trillion() {
    let per_unit = |size: f64| {
        let result = value(GUARANTEE, &format!("--set surrender_value=112 --set size={size} {FEW_PATHS}"));
        let rights = result.figure("rights");
        (result.value("without_rights") / size, Figure::new(rights.value / size, rights.std_error / size))
    };
    let (_, rights) = per_unit(1.0);
    assert!(rights.value > 1.0, "the right must matter");
    for size in [1e-8, 1e-3, 1e5, 1e10] {
        let scaled = per_unit(size);
        let what = format!("size {size}");
        assert_close(scaled.0, floored_fund(0.03, 5.0), 1e-12, &what);
        // Decisions are taken in single precision, so a path on the boundary may fall either way.
        assert_agree(scaled.1, rights, &what);
    }
}

#[test]
fn a_bonus_that_needs_the_largest_premium_in_four_years_of_five_is_found() {
    let text = "contract \"Loyalty\"
term = 5
market { interest = flat(continuous: 3%); s = equity(spot: 100, volatility: 20%, dividend: 1%) }
var paid = 0
right top_up at start of each year choose k from 1 to 5 by 1 { paid = paid + k; receive premiums = k }
at maturity { pay benefit = paid + (if paid >= 20 then 0.3 * s else 0) }
";
    let premiums: f64 = (1..5).map(|year| 5.0 * (-0.03 * f64::from(year)).exp()).sum();
    let best = 20.0 * (-0.15_f64).exp() + 30.0 * (-0.05_f64).exp() - premiums;
    assert_within_error(value(text, "").figure("total"), best, "paying 5 in the last four years");
}
