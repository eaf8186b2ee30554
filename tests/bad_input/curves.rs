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
        "t,discount factor\n0,1\n1,1.005\n2,0.64\n".into(),
        workbook(&[("Curve", "maturity|spot\n0.125|-0.005\n2|0.25")]),
    ] {
        assert_close(bond(bytes, "").total("value c"), 1.0 / (1.25 * 1.25));
    }
}

#[test]
fn compounding_follows_the_option_and_else_the_file() {
    let (headed, continuous) = ("maturity,spot (continuous)\n1,0.02\n2,0.04\n", (-0.08_f64).exp());
    assert_close(bond(headed, "").total("value c"), continuous);
    assert_close(bond("Continuously compounded\nmaturity,spot\n2,0.04\n", "").total("value c"), continuous);
    assert_close(
        bond("maturity,spot\n2,0.04\n", ", compounding: \"continuous\"").total("value c"),
        continuous,
    );
    assert_close(bond(headed, ", compounding: \"annual\"").total("value c"), 1.04_f64.powi(-2));
    bond("maturity,spot (semi-annual)\n2,0.04\n", "").refuses("value c", &["compounding:"]);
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
