//! Calibration to quotes that a model made itself, and the test of paths against quotes.

use crate::support::*;

const HULL_WHITE: &str = "param speed = 0.08
param volatility = 0.9%
param idle = 1
market { interest = hull_white(curve: flat(annual: 2%), speed: speed, volatility: volatility) }";
const TWO_FACTORS: &str = "param a = 0.05
param b = 0.6
param sigma = 0.9%
param eta = 1.1%
param rho = -0.6
require a < b, \"the slow factor comes first\"
market {
  interest = short_rate(x + y, fit: flat(annual: 2%))
  x = vasicek(start: 0, mean: 0, speed: a, volatility: sigma)
  y = vasicek(start: 0, mean: 0, speed: b, volatility: eta)
  correlation(x, y) = rho
}";
const HESTON: &str = "param variance = 0.03
param mean = 0.05
param speed = 1.2
param xi = 0.7
param rho = -0.65
market {
  interest = flat(annual: 2%)
  fund = heston(spot: 100, variance: variance, mean: mean, speed: speed, volatility: xi, correlation: rho)
}";

fn folder_with(market: &str) -> Folder {
    Folder::of_contract(&format!(
        "contract \"Market\"\nterm = 10\n{market}\nat maturity {{ pay bond = 1 }}\n"
    ))
}

/// The header, and the first two cells of each row.
fn grid(is_of_swaptions: bool) -> (&'static str, Vec<(f64, f64)>) {
    let pairs = |rows: [f64; 4], columns: [f64; 4]| {
        rows.iter().flat_map(|row| columns.map(|column| (*row, column))).collect()
    };
    if is_of_swaptions {
        ("expiry,tenor,normal_volatility", pairs([1.0, 2.0, 5.0, 10.0], [1.0, 3.0, 10.0, 20.0]))
    } else {
        ("expiry,strike,implied_volatility", pairs([0.5, 1.0, 3.0, 10.0], [70.0, 90.0, 105.0, 130.0]))
    }
}

fn write_quotes(folder: &Folder, is_of_swaptions: bool, volatility: impl Fn(usize) -> f64) {
    let (header, options) = grid(is_of_swaptions);
    let mut text = format!("{header}\n");
    for (place, (expiry, other)) in options.into_iter().enumerate() {
        text += &format!("{expiry},{other},{}\n", volatility(place));
    }
    folder.write("quotes.csv", &text);
}

/// With the quotes that the market makes at its own params.
fn quoted_by(market: &str, is_of_swaptions: bool) -> Folder {
    let folder = folder_with(market);
    write_quotes(&folder, is_of_swaptions, |_| 0.01);
    let rows = folder.json("scenarios test.contract quotes.csv --paths 64").rows("quote_test");
    write_quotes(&folder, is_of_swaptions, |place| rows[place].number("model"));
    folder
}

fn assert_recovered(folder: &Folder, truth: &[(&str, f64)], starts: &[&[f64]]) {
    let names = truth.iter().map(|param| param.0).collect::<Vec<_>>().join(",");
    for start in starts {
        let flags: Vec<_> =
            truth.iter().zip(*start).map(|(param, value)| format!("--set {}={value}", param.0)).collect();
        let result =
            folder.json(&format!("calibrate test.contract quotes.csv --for {names} {}", flags.join(" ")));
        assert!(result.number("rms_error") < 1e-7, "from {start:?}: {}", result.0);
        for (name, value) in truth {
            assert_close(
                result.number(&format!("calibrated.{name}")) / value,
                1.0,
                1e-3,
                &format!("{name} from {start:?}"),
            );
        }
    }
}

#[test]
fn hull_white_is_recovered_from_distant_starts() {
    let truth = [("speed", 0.08), ("volatility", 0.009)];
    assert_recovered(&quoted_by(HULL_WHITE, true), &truth, &[&[2.0, 0.001], &[0.001, 0.04], &[0.5, 0.05]]);
}

#[test]
fn two_gaussian_factors_are_recovered_from_distant_starts() {
    let truth = [("a", 0.05), ("b", 0.6), ("sigma", 0.009), ("eta", 0.011), ("rho", -0.6)];
    let starts: [&[f64]; 3] =
        [&[0.01, 2.0, 0.003, 0.03, 0.3], &[0.2, 0.3, 0.02, 0.003, 0.0], &[0.1, 1.0, 0.02, 0.02, -0.9]];
    assert_recovered(&quoted_by(TWO_FACTORS, true), &truth, &starts);
}

#[test]
fn heston_is_recovered_from_distant_starts() {
    let truth = [("variance", 0.03), ("mean", 0.05), ("speed", 1.2), ("xi", 0.7), ("rho", -0.65)];
    let starts: [&[f64]; 3] =
        [&[0.2, 0.2, 5.0, 0.1, 0.5], &[0.01, 0.01, 0.2, 1.5, 0.0], &[0.1, 0.02, 3.0, 2.0, -0.95]];
    assert_recovered(&quoted_by(HESTON, false), &truth, &starts);
}

#[test]
fn a_flat_smile_gives_its_volatility_in_closed_form_and_on_paths() {
    let folder = folder_with(
        "param v = 10%\nmarket { interest = flat(annual: 2%); fund = equity(spot: 100, volatility: v, dividend: 1%) }",
    );
    write_quotes(&folder, false, |_| 0.25);
    for (engine, tolerance) in [("closed-form", 1e-8), ("qmc", 1e-3)] {
        let result = folder.json(&format!("calibrate test.contract quotes.csv --for v --engine {engine}"));
        assert_eq!(result.at("engine"), engine);
        assert_close(result.number("calibrated.v"), 0.25, tolerance, engine);
    }
}

#[test]
fn a_start_that_hides_the_need_for_paths_is_left() {
    let folder = folder_with(
        "param skew = 0\nmarket { interest = flat(annual: 2%); fund = equity(spot: 100, volatility: 20% * clamp(fund / 100, 0.5, 2)^skew) }",
    );
    folder.write("quotes.csv", "expiry,strike,implied_volatility\n1,90,0.2107\n1,110,0.1907\n");
    let result = folder.json("calibrate test.contract quotes.csv --for skew --paths 4096");
    // An implied volatility has half the slope of the local one (Hagan and Woodward, 1999).
    assert_close(result.number("calibrated.skew"), -1.0, 0.1, "the skew");
}

#[test]
fn an_option_that_is_too_far_out_to_price_does_not_spoil_the_fit() {
    let folder = folder_with(
        "param v = 30%\nmarket { interest = flat(annual: 2%); fund = equity(spot: 100, volatility: v) }",
    );
    folder.write("quotes.csv", "expiry,strike,implied_volatility\n1,ATM,0.15\n0.02,70,0.15\n");
    let result = folder.json("calibrate test.contract quotes.csv --for v");
    assert!(result.number("rms_error") < 1e-8 && result.warns_of("too far from the money"), "{}", result.0);
}

#[test]
fn params_that_are_left_open_or_end_on_a_bound_are_named() {
    let folder = quoted_by(HULL_WHITE, true);
    let result = folder.json("calibrate test.contract quotes.csv --for speed,idle");
    assert!(result.warns_of("`idle` is not determined") && !result.warns_of("`speed` is not determined"));
    folder.write("test.contract", &(folder.read("test.contract") + "require speed >= 0.1, \"too slow\"\n"));
    let result = folder.json("calibrate test.contract quotes.csv --for speed,volatility --set speed=0.3");
    assert!(result.warns_of("`speed` ends on its bound"));
    assert_close(result.number("calibrated.speed"), 0.1, 1e-8, "the bound");
}

#[test]
fn the_library_holds_the_calibrated_market() {
    let folder = quoted_by(HULL_WHITE, true);
    let option = "at maturity { pay option = 100 * max(bond(20) - 0.8, 0) }";
    folder.write("by_hand.contract", &format!("contract \"\"\nterm = 10\n{HULL_WHITE}\n{option}\n"));
    folder.write("user.contract", &format!("contract \"\"\nuse \"fit.contract\"\nterm = 10\n{option}\n"));
    folder.text("calibrate test.contract quotes.csv --for speed,volatility --set speed=0.5 --set volatility=2% --write-library fit.contract");
    let [found, expected] =
        ["user", "by_hand"].map(|name| folder.json(&format!("value {name}.contract")).value("total"));
    assert_close(found, expected, 1e-6, "the option");
}

#[test]
fn paths_reprice_their_own_quotes_and_no_others() {
    for (market, is_of_swaptions, change) in
        [(HULL_WHITE, true, "volatility=1.1%"), (HESTON, false, "mean=0.08")]
    {
        let folder = quoted_by(market, is_of_swaptions);
        let test =
            |flags: &str| folder.json(&format!("scenarios test.contract quotes.csv --paths 4096 {flags}"));
        assert_eq!(test("").at("quote_test_passes"), true);
        let other = test(&format!("--set {change}"));
        assert_eq!(other.at("quote_test_passes"), false);
        assert!(other.warns_of("do not reprice"));
    }
}
