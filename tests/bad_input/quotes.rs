//! Files of quoted volatilities.

use crate::folder::{Folder, assert_close};

const MARKET: &str = "contract \"Market\"
term = 5
param v = 10%
market { interest = flat(annual: 2%); fund = equity(spot: 100, volatility: v) }
at maturity { pay units = fund }
";
const CALIBRATE: &str = "calibrate test.contract quotes.csv --for v";

fn with(quotes: &str) -> Folder {
    Folder::with("test.contract", MARKET).and("quotes.csv", quotes)
}

#[test]
fn quotes_are_read_as_people_write_them() {
    for quotes in [
        "expiry,strike,implied_volatility\n0.5,100,0.2\n2,110,0.2\n",
        "Closing quotes\nExpiry;Strike;Implied volatility (%)\r\n6M;100;20,0\r\n2Y;110,5;20\r\n",
        "expiry,strike,implied_volatility,weight\n1,100,20%,1\n2,110,35%,0\n",
    ] {
        let found = with(quotes).json(CALIBRATE)["calibrated"]["v"].as_f64().unwrap();
        assert_close((found * 1e7).round() / 1e7, 0.2);
    }
}

#[test]
fn a_bad_quote_is_refused_with_its_line() {
    let bad_rows = [
        ("2,100,", "is empty"),
        ("2,100,-0.2", "above zero"),
        ("1,100,0.21", "quoted on line 2 already"),
        ("2,100,20", "in percent"),
        ("0,100,0.2", "above zero"),
        ("2,90%,0.2", "not a percentage"),
    ];
    for (row, cause) in bad_rows {
        with(&format!("expiry,strike,implied_volatility\n1,100,0.2\n{row}\n"))
            .refuses(CALIBRATE, &["line 3", cause]);
    }
    with("expiry,tenor,normal_volatility\n1,5,0.8\n").refuses(CALIBRATE, &["line 2", "in percent"]);
    with("expiry,strike,implied_volatility\n").refuses(CALIBRATE, &["holds no quotes"]);
    with("expiry,tenor,volatility\n1,5,0.008\n").refuses(CALIBRATE, &["normal_volatility"]);
}
