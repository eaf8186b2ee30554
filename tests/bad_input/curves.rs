//! Yield curves, judged by the price of a two-year bond.

use crate::folder::{Folder, assert_close, workbook};

fn bond(file: impl AsRef<[u8]>, options: &str) -> Folder {
    let market = format!("market {{ interest = curve(\"z\"{options}) }}");
    Folder::with("c", format!("contract \"Bond\"\nterm = 2\n{market}\nat maturity {{ pay b = 1 }}"))
        .and("z", file)
}

#[test]
fn every_form_of_a_curve_gives_the_same_price() {
    for bytes in [
        "maturity,spot\n1,-0.005\n2,0.25\n".into(),
        "Zero curve\nTenor;Rate (%)\n6M;-0,5\n2Y;25\n".into(),
        "months,rate\n24,25%\n12,-50bp\n".into(),
        "TermMonths,ZeroRatePct\n24,25\n".into(),
        "Maturité (mois);Taux par an\n24;0,25\n".into(),
        "t,discount factor\n0,1\n1,1.005\n2,0.64\n".into(),
        workbook(&[("Curve", "maturity|spot\n0.125|-0.005\n2|0.25")]),
    ] {
        assert_close(bond(bytes, "").total("value c"), 1.0 / (1.25 * 1.25));
    }
}

#[test]
fn compounding_follows_the_option_and_else_the_file() {
    let headed = "maturity,spot (continuous)\n1,0.02\n2,0.04\n";
    let continuous = (-0.08_f64).exp();
    assert_close(bond(headed, "").total("value c"), continuous);
    assert_close(bond("Continuously compounded\nmaturity,spot\n2,0.04\n", "").total("value c"), continuous);
    assert_close(
        bond("maturity,spot\n2,0.04\n", ", compounding: \"continuous\"").total("value c"),
        continuous,
    );
    assert_close(bond(headed, ", compounding: \"annual\"").total("value c"), 1.04_f64.powi(-2));
    for text in ["maturity,spot (semi-annual)\n2,0.04\n", "Semi-annually compounded\nmaturity,spot\n2,0.04\n"]
    {
        assert_close(bond(text, "").total("value c"), 1.02_f64.powi(-4));
    }
    assert_close(bond("Monthly curve\nmaturity,spot\n2,0.04\n", "").total("value c"), 1.04_f64.powi(-2));
    for title in ["Continuous series since 1990", "From semi-annual bonds", "Not continuously compounded"] {
        bond(format!("{title}\nmaturity,spot\n2,0.04\n"), "").refuses("value c", &["compounding:"]);
    }
}

#[test]
fn par_and_forward_rates_do_not_pass_as_zero_rates() {
    for text in ["tenor,par yield\n1,0.02\n2,0.03\n", "EUR swap curve\ntenor,rate\n1,0.02\n2,0.03\n"] {
        bond(text, "").refuses("value c", &["quotes:"]);
        let price = (1.0 - 0.03 / 1.02) / 1.03;
        assert_close(bond(text, ", quotes: \"par\"").total("value c"), price);
        assert_close(bond(text, ", quotes: \"par\", ufr: 3.3%").total("value c"), price);
    }
    let flat = "tenor,swap\n2,0.041\n5,0.041\n";
    let options = ", quotes: \"par\", coupons: 2, credit_adjustment: 10bp";
    assert_close(bond(flat, options).total("value c"), 1.02_f64.powi(-4));
    let forwards = "maturity,forward\n1,0.02\n2,0.04\n";
    bond(forwards, "").refuses("value c", &["forward rates", "quotes:"]);
    assert_close(bond(forwards, ", quotes: \"forward\"").total("value c"), 1.0 / (1.02 * 1.04));
    let instantaneous = "Instantaneous forwards\nmaturity,rate\n0,0.02\n2,0.04\n";
    assert_close(bond(instantaneous, ", quotes: \"forward\"").total("value c"), (-0.06_f64).exp());
}

#[test]
fn percentages_are_said_or_doubted() {
    assert_close(bond("Zero rates in %\nmaturity,spot\n2,0.25\n", "").total("value c"), 1.0025_f64.powi(-2));
    assert_close(bond("UFR in %: 3.3\nmaturity,spot\n2,0.04\n", "").total("value c"), 1.04_f64.powi(-2));
    bond("maturity,spot\n1,-0.10\n2,0.05\n", "").refuses("value c", &["-10%", "unit:"]);
    let warnings = bond("maturity,spot\n1,0.1\n2,0.25\n", "").json("value c")["warnings"].to_string();
    assert!(warnings.contains("looks like percentages"));
    let noted = bond("maturity,spot\n2,0.1\nAll rates in percent\n", "").json("value c");
    assert!(noted["warnings"].to_string().contains("a note says"));
    bond("maturity,Discount\n1,0.02\n2,0.03\n", "").refuses("value c", &["more like a rate", "unit:"]);
}

#[test]
fn a_curve_may_lie_in_a_row() {
    for (text, row) in [
        ("Spot curve\nyears:,0.5,1,2\n2025-03-03,,3,4\n2025-03-04,,3,9\n", "2025-03-03"),
        ("Date,6M,1Y,2Y\n14/03/2025,2,3,9\n03/04/2025,2,3,4\n", "2025-04-03"),
        ("months,12,24\nEUR,3,4\nCHF,1,2\n", "\"EUR\""),
    ] {
        bond(text, ", unit: \"percent\"").refuses("value c", &["2 curves", "row:"]);
        let price = bond(text, &format!(", row: {row}, unit: \"percent\"")).total("value c");
        assert_close(price, 1.04_f64.powi(-2));
    }
    let open = "Date,1Y,2Y\n03/04/2025,3%,4%\n04/03/2025,3%,9%\n";
    bond(open, ", row: 2025-04-03").refuses("value c", &["day or the month"]);
}

#[test]
fn a_curve_is_shown_as_it_was_read() {
    let folder = bond("maturity,EUR (%),CHF (%)\n1,3,1\n2,4,\n", "");
    assert_eq!(folder.json("table z")["tables"][1]["arguments"], "column: \"CHF (%)\"");
    let shown = folder.json("table z --column EUR");
    assert_close(shown["rates"][1]["discount_factor"].as_f64().unwrap(), 1.04_f64.powi(-2));
    assert_eq!(shown["files_read"][0]["unit"], "zero rates with annual compounding, percent");
}

#[test]
fn a_faulty_curve_is_refused_with_the_place() {
    let cases: [(&str, &[&str]); 6] = [
        ("maturity,spot\n1,2%x\n2,0.03\n5,0.04\n", &["line 2", "`2%x`"]),
        ("maturity,spot\nl,0.02\n2,0.03\n5,0.04\n", &["line 2", "`l`"]),
        ("maturity,spot\n1,\n2,0.03\n5,0.04\n", &["line 2", "empty"]),
        ("maturity,spot\n2,0.02\n2,0.03\n", &["line 3", "twice"]),
        ("maturity,spot\n1,2\n2,3\n", &["unit:"]),
        ("maturity,EUR,CHF\n2,0.03,0.01\n", &["`EUR`, `CHF`", "column:"]),
    ];
    for (text, words) in cases {
        bond(text, "").refuses("value c", words);
    }
    bond("maturity,spot\n2,0.04\n", ", sheet: \"x\"").refuses("value c", &["not a workbook"]);
}
