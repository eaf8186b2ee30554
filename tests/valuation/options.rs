//! Options by Fourier inversion and on sums of bonds, against simulation and formulas.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

use crate::risk::put;
use crate::support::*;

const TERMS: [f64; 4] = [1.0, 5.0, 20.0, 50.0];
/// Strikes, in standard deviations from the money.
const DISTANCES: [f64; 4] = [-2.0, 0.0, 2.0, -0.7];

fn contract(market: &str, term: f64, payment: &str) -> String {
    format!(
        "contract \"Option\"\nterm = {term}\nmarket {{\n{market}\n}}\nat maturity {{ pay option = {payment} }}\n"
    )
}

#[track_caller]
fn assert_as_simulated(contract: &str) {
    let exact = value(contract, "--engine closed-form").figure("total");
    let simulated = value(contract, "--engine qmc --paths 8192").figure("total");
    assert!(exact.std_error < 1e-6 && simulated.std_error > 0.0, "{contract}: {exact}, {simulated}");
    assert_within_error(simulated, exact.value, contract);
}

/// Puts at every term and distance, in markets that are drawn anew for each.
fn puts_in(market: impl Fn(&mut Generator) -> String) {
    let mut rng = Generator::seed_from_u64(0);
    for (place, term) in TERMS.into_iter().enumerate() {
        for distance in [DISTANCES[place], DISTANCES[(place + 2) % 4]] {
            let strike = 100.0 * (0.02 * term + 0.15 * term.sqrt() * distance).exp();
            assert_as_simulated(&contract(&market(&mut rng), term, &format!("max({strike} - fund, 0)")));
        }
    }
}

/// In most of these the variance can reach zero.
fn heston(rng: &mut Generator) -> String {
    format!(
        "fund = heston(spot: 100, variance: {}, mean: {}, speed: {}, volatility: {}, correlation: {})",
        rng.random_range(0.01..0.09),
        rng.random_range(0.02..0.06),
        rng.random_range(0.3..2.0),
        rng.random_range(0.2..1.0),
        rng.random_range(-0.9..0.2),
    )
}

fn hull_white(rng: &mut Generator) -> String {
    let speed = rng.random_range(0.03..0.3);
    let volatility = rng.random_range(0.004..0.012);
    format!("interest = hull_white(curve: flat(continuous: 2%), speed: {speed}, volatility: {volatility})")
}

fn two_factors(rng: &mut Generator) -> String {
    format!(
        "interest = short_rate(x + y, fit: flat(continuous: 2%))
        x = vasicek(start: 0, mean: 0, speed: {}, volatility: {})
        y = vasicek(start: 0, mean: 0, speed: {}, volatility: {})
        correlation(x, y) = {}",
        rng.random_range(0.03..0.1),
        rng.random_range(0.005..0.01),
        rng.random_range(0.3..1.0),
        rng.random_range(0.005..0.015),
        rng.random_range(-0.9..0.3),
    )
}

#[test]
fn puts_under_heston_agree_with_simulation() {
    puts_in(|rng| format!("interest = flat(continuous: 2%)\n{}", heston(rng)));
}

#[test]
fn puts_under_heston_and_gaussian_rates_agree_with_simulation() {
    puts_in(|rng| format!("{}\n{}", hull_white(rng), heston(rng)));
}

#[test]
fn puts_under_jumps_and_square_root_rates_agree_with_simulation() {
    puts_in(|rng| {
        format!(
            "interest = cir(start: 2%, mean: 2.5%, speed: {}, volatility: {})
            fund = equity(spot: 100, volatility: 15%, jump_rate: {}, jump_mean: {}, jump_volatility: 10%)",
            rng.random_range(0.1..0.5),
            rng.random_range(0.05..0.15),
            rng.random_range(0.05..0.5),
            rng.random_range(-0.3..0.1),
        )
    });
}

#[test]
fn swaptions_in_one_and_two_factors_agree_with_simulation() {
    let mut rng = Generator::seed_from_u64(0);
    for (term, distance) in TERMS.into_iter().zip(DISTANCES) {
        for market in [hull_white(&mut rng), two_factors(&mut rng)] {
            let strike = 0.02 + 0.003 * distance;
            let swap = format!("1 - bond({term} + 10) - {strike} * sum(k from 1 to 10, bond({term} + k))");
            assert_as_simulated(&contract(&market, term, &format!("100 * max({swap}, 0)")));
        }
    }
}

#[test]
fn a_put_under_jumps_is_mertons_series() {
    let market = "interest = flat(continuous: 3%)
        fund = equity(spot: 100, volatility: 12%, jump_rate: 0.4, jump_mean: -20%, jump_volatility: 15%)";
    let mean_jump = (-0.2 + 0.5 * 0.15 * 0.15_f64).exp();
    for (years, strike) in [(1.0, 40.0), (5.0, 100.0), (50.0, 2000.0_f64)] {
        let mut chance = f64::exp(-0.4 * years);
        let mut expected = 0.0;
        for jumps in (0..100).map(f64::from) {
            let spot = 100.0 * mean_jump.powf(jumps) * (-0.4 * years * (mean_jump - 1.0)).exp();
            let volatility = (0.12 * 0.12 + jumps * 0.15 * 0.15 / years).sqrt();
            expected += chance * put(spot, strike, years, volatility, 0.03);
            chance *= 0.4 * years / (jumps + 1.0);
        }
        let result = value(&contract(market, years, &format!("max({strike} - fund, 0)")), "");
        assert_eq!(result.at("engine"), "closed-form");
        assert_close(result.value("total"), expected, 1e-8, "Merton (1976)");
    }
}

#[test]
fn an_integral_that_cannot_be_trusted_is_left_to_simulation() {
    // Without a diffusion the price has an atom, so its transform never fades.
    let market = "interest = flat(continuous: 0%)
        fund = equity(spot: 100, volatility: 0, jump_rate: 0.5, jump_mean: -20%, jump_volatility: 0)";
    let result = value(&contract(market, 1.0, "if fund > 100 then 1 else 0"), "");
    assert_eq!(result.at("engine"), "qmc");
    assert_within_error(result.figure("total"), (-0.5_f64).exp(), "the chance of no jump");
}

#[test]
fn a_variance_that_explodes_under_the_price_s_own_measure_is_followed() {
    // QuantLib's analytic engines give this value.
    let market = "interest = flat(continuous: 2%)
        fund = heston(spot: 100, variance: 0.04, mean: 0.1, speed: 0.01, volatility: 4, correlation: 0.9)";
    let result = value(&contract(market, 10.0, "max(200 - fund, 0)"), "--engine closed-form");
    assert_close(result.value("total"), 65.943_435, 1e-7, "the put");
}

#[test]
fn a_capped_payment_has_a_value_although_its_parts_have_none() {
    let market = "interest = flat(continuous: 0%)
        fund = heston(spot: 100, variance: 0.04, mean: 0.04, speed: 1, volatility: 0.8, correlation: -0.7)";
    let total = value(&contract(market, 10.0, "min(100 / fund, 1)"), "--paths 1024").value("total");
    assert!(0.5 < total && total < 1.0, "{total}");
}

#[test]
fn a_book_of_options_and_its_derivatives_are_those_of_its_policies_alone() {
    let mut rng = Generator::seed_from_u64(1);
    let books = [
        (format!("interest = flat(continuous: 2%)\n{}", heston(&mut rng)), "max(100 * k - fund, 0)"),
        (hull_white(&mut rng), "100 * max(k * sum(j from 1 to 10, bond(t + j)) / 9 - 1, 0)"),
    ];
    for (market, payment) in books {
        let folder = Folder::of_contract(&format!("{}param k = 1\n", contract(&market, 10.0, payment)));
        folder.write("book.csv", "k\n0.8\n1\n1.3\n");
        let alone = |k: f64| folder.json(&format!("value test.contract --set k={k}")).value("total");
        let book = folder.json("sensitivities test.contract book.csv --only k --each");
        for (row, k) in book.rows("policies").iter().zip([0.8, 1.0, 1.3]) {
            assert_close(row.value("total"), alone(k), 1e-7, payment);
            assert_close(row.value("param.k"), (alone(k + 1e-4) - alone(k - 1e-4)) / 2e-4, 1e-4, payment);
        }
    }
}
