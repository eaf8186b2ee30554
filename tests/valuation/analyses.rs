//! Solving, sweeps, sensitivities, breakdowns and traces against Black and Scholes.

use crate::formulas::*;
use crate::support::*;

const PUT: &str = r#"contract "Put for survivors"
term = 4
param strike = 110
param volatility = 25%
market { interest = flat(continuous: 3%); fund = equity(spot: 100, volatility: volatility) }
decrement death = force(2%)
guarantee minimum = strike
on death { }
at maturity { pay top_up = (fund at least minimum) - fund }
"#;

fn survival() -> f64 {
    f64::exp(-0.02 * 4.0)
}

fn put(strike: f64, volatility: f64) -> f64 {
    survival() * black_scholes_put(100.0, strike, 0.03, volatility, 4.0)
}

#[test]
fn solving_recovers_an_implied_volatility() {
    let folder = Folder::of_contract(PUT);
    let line = format!("solve test.contract --for volatility --target {}", put(110.0, 0.4));
    assert_close(folder.json(&line).value("solution"), 0.4, 1e-7, "exact");
    let simulated = folder.json(&format!("{line} --engine mc --paths 8192")).figure("solution");
    assert!(simulated.std_error > 0.0);
    assert_within_error(simulated, 0.4, "simulated");
}

#[test]
fn a_target_out_of_reach_is_refused_with_the_values_at_both_ends() {
    let message = Folder::of_contract(PUT)
        .refusal("solve test.contract --for volatility --target 500 --between 10% 50%");
    for end in [0.1, 0.5] {
        let digits = format!("{:.6}", put(110.0, end));
        assert!(message.contains(&digits[..4]), "no {digits} in: {message}");
    }
}

#[test]
fn a_sweep_values_every_point_of_its_grid() {
    let result = Folder::of_contract(PUT)
        .json("sweep test.contract --vary strike=90,120 --vary volatility=10%..30%:10%");
    let points = result.rows("sweep");
    assert_eq!(points.len(), 6);
    for point in points {
        let expected = put(point.number("params.strike"), point.number("params.volatility"));
        assert_close(point.value("total"), expected, 1e-10, "point");
    }
}

#[test]
fn sensitivities_are_the_greeks() {
    let d1 = ((100.0_f64 / 110.0).ln() + 0.03 * 4.0) / 0.5 + 0.25;
    let by_strike = survival() * f64::exp(-0.12) * normal_cdf(0.5 - d1);
    let vega = survival() * 100.0 * normal_density(d1) * 2.0;
    let greeks = [
        ("delta", "fund", -survival() * normal_cdf(-d1)),
        ("vega", "fund", vega),
        ("param", "volatility", vega),
        ("param", "strike", by_strike),
        ("rate shift", "interest", -4.0 * 110.0 * by_strike),
    ];
    for engine in ["closed-form", "mc"] {
        let line = format!("sensitivities test.contract --engine {engine} --paths 16384");
        let rows = Folder::of_contract(PUT)
            .json(&format!("{line} --stress death=+15% --stress crash:fund=-30%,interest=-1%"))
            .rows("sensitivities");
        let find = |kind: &str, name: &str| {
            rows.iter().find(|row| row.at("kind") == kind && row.at("name") == name).unwrap()
        };
        for (kind, name, expected) in greeks {
            let found = find(kind, name).figure("derivative");
            let what = format!("{engine}: {kind} {name}");
            match engine {
                "mc" => assert_within_error(found, expected, &what),
                // A central difference over 1e-4 of the value.
                _ => assert_close(found.value, expected, 1e-7, &what),
            }
        }
        let base = put(110.0, 0.25);
        let crashed = survival() * black_scholes_put(70.0, 110.0, 0.02, 0.25, 4.0);
        assert_within_error(find("stress", "crash").figure("change"), crashed - base, "crash");
        assert_within_error(
            find("stress", "death=+15%").figure("change"),
            base * f64::exp_m1(-0.15 * 0.08),
            "mortality",
        );
    }
}

#[test]
fn a_guarantee_costs_its_put_and_its_time_value_is_the_rest_over_intrinsic() {
    let result = value(PUT, "--set strike=130 --breakdown");
    let intrinsic = survival() * (130.0 * f64::exp(-0.12) - 100.0);
    assert_close(result.value("bare"), 0.0, 1e-10, "bare");
    assert_close(result.value("breakdown.0.alone"), put(130.0, 0.25), 1e-10, "guarantee");
    assert_close(result.value("certainty_equivalent"), intrinsic, 1e-10, "certainty equivalent");
    assert_close(result.value("time_value"), put(130.0, 0.25) - intrinsic, 1e-10, "time value");
}

#[test]
fn a_policy_in_force_is_valued_over_the_rest_of_its_term() {
    let expected = f64::exp(-0.02) * black_scholes_put(100.0, 110.0, 0.03, 0.25, 1.0);
    assert_close(value(PUT, "--set elapsed=3").value("total"), expected, 1e-10, "one year left");
}

#[test]
fn a_trace_reconciles_line_by_line() {
    let result = Folder::of_examples().json(&format!("project participating.contract --trace 3 {FEW_PATHS}"));
    let mut sum = 0.0;
    for line in result.rows("trace").iter().filter(|line| !line.at("present_value").is_null()) {
        let product = line.number("value") * line.number("weight") * line.number("discount");
        assert_close(line.number("present_value").abs(), product.abs(), 1e-12, "a line");
        sum += line.number("present_value");
    }
    assert_close(sum, result.number("path_value"), 1e-9, "the path");
}

#[test]
fn a_tolerance_is_met() {
    let total = value(PUT, "--engine mc --tolerance 0.02").figure("total");
    assert!(total.std_error <= 0.02, "{total:?}");
    assert_within_error(total, put(110.0, 0.25), "total");
}
