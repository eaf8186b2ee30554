//! What falls between the dates of a grid: windows, waiting periods, barriers and inexact schemes.

use crate::formulas::normal_cdf;
use crate::support::*;

const NO_INTEREST: &str = "market { interest = flat(continuous: 0) }";

fn contract(body: &str) -> String {
    format!("contract \"Test\"\n{body}\n")
}

#[test]
fn a_short_window_of_payments_is_not_stepped_over() {
    for window in ["t > 10.3 and t < 10.4", "abs(t - 10.35) < 0.05"] {
        let text = contract(&format!(
            "term = 30\nstep = continuous\n{NO_INTEREST}\neach step when {window} {{ pay x = 1000 * dt }}"
        ));
        assert_close(value(&text, "").value("total"), 100.0, 1e-6, window);
    }
}

#[test]
fn a_week_of_mass_lapse_is_not_stepped_over() {
    let text = contract(&format!(
        "term = 20\n{NO_INTEREST}\ndecrement lapse = force(if t >= 10.3 and t < 10.3 + 1 / 52 then 20 else 0.02)\n\
         on lapse {{ }}\nat maturity {{ pay x = 100 }}"
    ));
    assert_close(value(&text, "").value("total"), 100.0 * (-0.4 - 19.98 / 52.0_f64).exp(), 1e-8, "survivors");
}

#[test]
fn a_volatility_that_varies_in_time_gives_the_call_of_its_total_variance() {
    let decaying =
        0.15 * 0.15 + 2.0 * 0.15 * 0.4 * -(-6.0_f64).exp_m1() / 6.0 + 0.16 * -(-12.0_f64).exp_m1() / 12.0;
    for (volatility, variance) in [
        ("if t < 1 / 12 then 60% else 15%", (0.36 + 11.0 * 0.0225) / 12.0),
        ("0.15 + 0.4 * exp(-6 * t)", decaying),
    ] {
        let text = contract(&format!(
            "term = 1\nmarket {{ interest = flat(continuous: 0); s = equity(spot: 100, volatility: {volatility}) }}\n\
             at maturity {{ pay x = max(s - 100, 0) }}"
        ));
        let call = 100.0 * (2.0 * normal_cdf(0.5 * variance.sqrt()) - 1.0);
        assert_within_error(value(&text, "--engine qmc").figure("total"), call, volatility);
    }
}

#[test]
fn the_error_bar_covers_the_bias_of_an_inexact_scheme_and_a_tolerance_removes_it() {
    let text = contract(
        "term = 5\nmarket { interest = flat(continuous: 0); m = diffusion(start: 0.01, drift: m * (1 - m)) }\n\
         at maturity { pay x = 100 * m }",
    );
    let logistic = 100.0 / (1.0 + 99.0 * (-5.0_f64).exp());
    for (flags, largest) in [("--paths 4096", 0.05), ("--paths 4096 --tolerance 0.002", 0.002)] {
        let total = value(&text, flags).figure("total");
        assert!((total.value - logistic).abs() <= total.std_error && total.std_error < largest, "{total:?}");
    }
}

/// Sickness at a force of 0.1 that ends for good at a force of 4, paying after a waiting period.
fn sickness(wait: &str) -> Json {
    let body = format!(
        "term = 5\nstep = continuous\n{NO_INTEREST}\nstates well, sick\ndecrement falls_ill = force(0.1)\n\
         decrement leaves = force(4)\non falls_ill in well {{ goto sick }}\non leaves in sick {{ }}\n\
         each step in sick when time_in_state >= {wait} {{ pay x = 1000 * dt }}"
    );
    value(&contract(&body), "")
}

#[test]
fn a_waiting_period_of_weeks_or_months_is_extrapolated_soundly() {
    for (text, wait) in [("1 / 52", 1.0 / 52.0), ("1 / 12", 1.0 / 12.0_f64)] {
        let left = 5.0 - wait;
        let spells = -(-0.1 * left).exp_m1() - 0.1 * ((-0.1 * left).exp() - (-4.0 * left).exp()) / 3.9;
        assert_within_error(sickness(text).figure("total"), 250.0 * (-4.0 * wait).exp() * spells, text);
    }
    assert!(sickness("10 / 365").warns_of("falls between the steps"));
}

#[test]
fn a_barrier_watched_continuously_obeys_the_reflection_principle() {
    let text = contract(
        "term = 1\nstep = continuous\nmarket { interest = flat(continuous: 2%); s = equity(spot: 100, volatility: 20%) }\n\
         each step when s < 90 { stop }\nat maturity { pay x = 100 }",
    );
    // At this rate the log price has no drift.
    let survives = 1.0 - 2.0 * normal_cdf(0.9_f64.ln() / 0.2);
    assert_within_error(value(&text, "").figure("total"), 100.0 * (-0.02_f64).exp() * survives, "barrier");
}

#[test]
fn a_cash_flow_that_never_varied_is_flagged() {
    let text = contract(
        "term = 1\nmarket { interest = flat(continuous: 0); s = equity(spot: 100, volatility: 20%) }\n\
         at maturity { pay x = 1 + (if s < 30 then 1e7 else 0) }",
    );
    assert!(value(&text, "--engine qmc --paths 4096").warns_of("too rare"));
}
