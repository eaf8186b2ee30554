//! Market models and scenario files.

use crate::formulas::*;
use crate::support::*;

fn paying(payment: &str, market: &str) -> String {
    format!("contract \"Market\"\nterm = 5\nmarket {{ {market} }}\nat maturity {{ pay benefit = {payment} }}")
}

#[test]
fn discounted_assets_are_martingales_in_every_model() {
    let rates = [
        "flat(annual: -1%)",
        "vasicek(start: 2%, mean: 4%, speed: 0.2, volatility: 2%)",
        "cir(start: 2%, mean: 4%, speed: 0.2, volatility: 15%)",
        "hull_white(curve: flat(annual: 3%), speed: 0.1, volatility: 1%)",
        "short_rate(x); x = diffusion(start: 3%, drift: 0.1 * (4% - x), w1: 20% * x)",
    ];
    let funds = [
        "equity(spot: 100, dividend: 2%, volatility: 25%)",
        "equity(spot: 100, dividend: 2%, volatility: 15%, jump_rate: 0.5, jump_mean: -10%, jump_volatility: 15%)",
        "heston(spot: 100, dividend: 2%, variance: 0.04, mean: 0.05, speed: 1, volatility: 0.6, correlation: -0.7)",
    ];
    for (rate, fund) in rates.iter().flat_map(|rate| funds.map(|fund| (rate, fund))) {
        let market = format!("interest = {rate}; fund = {fund}");
        let folder = Folder::of_contract(&paying("fund", &market));
        let result = folder.json("value test.contract --engine qmc --paths 16384");
        assert_within_error(result.figure("total"), 100.0 * f64::exp(-0.1), &market);
        assert_eq!(
            folder.json("scenarios test.contract --paths 2048").at("martingale_test_passes"),
            true,
            "{market}"
        );
    }
}

#[test]
fn jumps_give_mertons_price() {
    let market = "interest = flat(continuous: 3%)
        fund = equity(spot: 100, volatility: 15%, jump_rate: 0.5, jump_mean: -10%, jump_volatility: 15%)";
    let growth = f64::exp(-0.1 + 0.5 * 0.15 * 0.15);
    let mut weight = f64::exp(-2.5);
    let mut price = 0.0;
    for jumps in (0..40).map(f64::from) {
        let spot = 100.0 * growth.powf(jumps) * f64::exp(-2.5 * (growth - 1.0));
        price += weight * black_scholes_put(spot, 100.0, 0.03, 0.15 * (1.0 + jumps / 5.0).sqrt(), 5.0);
        weight *= 2.5 / (jumps + 1.0);
    }
    assert_within_error(
        value(&paying("max(100 - fund, 0)", market), "--engine qmc").figure("total"),
        price,
        "put",
    );
}

#[test]
fn an_exchange_option_has_margrabes_price_at_any_correlation() {
    for correlation in [-1.0, -0.3, 0.6, 1.0] {
        let market = format!(
            "interest = flat(continuous: 3%)
            first = equity(spot: 100, volatility: 30%)
            second = equity(spot: 90, volatility: 10%)
            correlation(first, second) = {correlation}"
        );
        let price = black_scholes_call(100.0, 90.0, 0.0, f64::sqrt(0.1 - 0.06 * correlation), 5.0);
        for engine in ["auto", "qmc"] {
            let result = value(
                &paying("max(first - second, 0)", &market),
                &format!("--engine {engine} --paths 16384"),
            );
            assert_within_error(result.figure("total"), price, &market);
        }
    }
}

#[test]
fn written_scenarios_give_the_value_of_their_paths() {
    let folder = Folder::of_examples();
    folder.text("scenarios indexed_annuity.contract --paths 8192 --out paths.csv");
    let from_file =
        |flags: &str| folder.json(&format!("value indexed_annuity.contract --scenarios paths.csv {flags}"));
    let simulated =
        folder.json("value indexed_annuity.contract --without surrender --engine qmc --paths 8192");
    assert_close(
        from_file("--without surrender").value("total"),
        simulated.value("total"),
        1e-10,
        "no rights",
    );
    // The true value, by quadrature.
    assert_within_error(from_file("").figure("total"), 94.068_790_29, "with surrender");
}
