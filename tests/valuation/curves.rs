//! Yield curves against their defining properties.

use crate::support::*;

const PILLARS: [(f64, f64); 5] = [(1.0, -0.004), (2.0, -0.001), (5.0, 0.006), (10.0, 0.013), (20.0, 0.017)];

fn folder_with(interest: &str, payment: &str) -> Folder {
    let folder = Folder::of_contract(&format!(
        "contract \"Bond\"\nterm = 1\nstep = term\nmarket {{ interest = {interest} }}\nat maturity {{ pay face = {payment} }}"
    ));
    let rows: String = PILLARS.iter().map(|(maturity, rate)| format!("{maturity},{rate}\n")).collect();
    folder.write("rates.csv", &format!("maturity,spot\n{rows}"));
    folder
}

fn discount(options: &str, years: f64) -> f64 {
    let folder = folder_with(&format!("curve(\"rates.csv\", {options})"), "1");
    folder.json(&format!("value test.contract --set term={years}")).value("total")
}

fn forward(options: &str, from: f64, to: f64) -> f64 {
    (discount(options, from) / discount(options, to)).ln() / (to - from)
}

#[test]
fn every_curve_passes_through_its_pillars() {
    for options in ["", "interpolation: \"linear\"", "ufr: 3.3%", "ufr: 3.3%, alpha: 0.2"] {
        for (maturity, rate) in PILLARS {
            assert_close(discount(options, maturity), (1.0 + rate).powf(-maturity), 1e-10, options);
        }
    }
}

#[test]
fn log_linear_interpolation_takes_the_geometric_mean() {
    assert_close(discount("", 15.0), (1.013_f64.powi(-10) * 1.017_f64.powi(-20)).sqrt(), 1e-12, "half way");
}

#[test]
fn smith_wilson_is_one_basis_point_from_the_ultimate_rate_at_the_convergence_point() {
    let gap = forward("ufr: 3.3%", 59.99, 60.01) - 1.033_f64.ln();
    assert_close(gap.abs(), 1e-4, 1e-8, "gap at 60 years");
}

#[test]
fn smith_wilson_converges_at_the_speed_alpha() {
    // Past the last pillar, the price over that at the ultimate rate is A − B exp(−alpha t).
    let ratio = |years: f64| discount("ufr: 3.3%, alpha: 0.1", years) * 1.033_f64.powf(years);
    assert_close((ratio(50.0) - ratio(40.0)) / (ratio(40.0) - ratio(30.0)), f64::exp(-1.0), 1e-9, "decay");
    assert_close(forward("ufr: 3.3%, alpha: 0.1", 149.0, 150.0), 1.033_f64.ln(), 1e-6, "ultimate rate");
}

#[test]
fn smith_wilson_has_no_jump_in_the_forward_rate() {
    for (pillar, _) in PILLARS {
        let [before, after] = [pillar - 1e-3, pillar].map(|from| forward("ufr: 3.3%", from, from + 1e-3));
        assert_close(before, after, 2e-5, "forward rate across a pillar");
    }
}

#[test]
fn rates_past_the_last_liquid_point_are_ignored() {
    let ratio =
        |years: f64| discount("ufr: 3.3%, alpha: 0.1, last_liquid: 10", years) * 1.033_f64.powf(years);
    assert_close((ratio(30.0) - ratio(20.0)) / (ratio(20.0) - ratio(10.0)), f64::exp(-1.0), 1e-9, "decay");
}

#[test]
fn fitted_short_rates_reprice_the_curve() {
    for interest in [
        "hull_white(curve: curve(\"rates.csv\"), speed: 0.05, volatility: 1%)",
        "short_rate(x, fit: curve(\"rates.csv\")); x = diffusion(start: 2%, drift: 0.3 * (3% - x), w1: 8% * sqrt(x))",
    ] {
        let folder = folder_with(interest, "100 * bond(20)");
        for engine in ["closed-form", "qmc"] {
            let result =
                folder.json(&format!("value test.contract --set term=10 --engine {engine} --paths 16384"));
            assert_within_error(result.figure("total"), 100.0 * 1.017_f64.powi(-20), interest);
        }
    }
}

#[test]
fn smith_wilson_meets_a_convergence_point_of_ones_own() {
    let gap = forward("ufr: 3.3%, convergence_point: 45", 44.99, 45.01) - 1.033_f64.ln();
    assert_close(gap.abs(), 1e-4, 1e-8, "gap at 45 years");
}

#[test]
fn the_extrapolation_of_2027_goes_from_the_weighted_liquid_forward_to_the_ultimate_one() {
    let rate = |maturity: f64| PILLARS.iter().find(|pillar| pillar.0 == maturity).unwrap().1.ln_1p();
    let liquid = |from: f64, to: f64| (rate(to) * to - rate(from) * from) / (to - from);
    let cases = [
        ("", liquid(5.0, 10.0), 0.11),
        (", alpha: 0.2, weights: \"volume\"", 0.75 * liquid(5.0, 10.0) + 0.25 * liquid(10.0, 20.0), 0.2),
    ];
    for (options, last_liquid, alpha) in cases {
        let curve =
            format!("curve(\"rates.csv\", column: \"spot\", ufr: 3.3%, first_smoothing_point: 10{options})");
        let folder = folder_with(&curve, "1");
        folder.write(
            "rates.csv",
            "maturity,spot,volume\n1,-0.004,\n2,-0.001,\n5,0.006,\n10,0.013,0.75\n20,0.017,0.25\n",
        );
        for beyond in [5.0, 10.0, 90.0_f64] {
            let ultimate = 1.033_f64.ln();
            let forward =
                ultimate + (last_liquid - ultimate) * (1.0 - (-alpha * beyond).exp()) / (alpha * beyond);
            let found =
                folder.json(&format!("value test.contract --set term={}", 10.0 + beyond)).value("total");
            assert_close(found, (-10.0 * rate(10.0) - forward * beyond).exp(), 1e-12, &curve);
        }
    }
}
