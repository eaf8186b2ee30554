//! Files of quoted volatilities.

#![no_main]

use valuary::Quotes;
use valuary_fuzz::{judge, reading, settings};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = "param volatility = 20%
market { interest = flat(annual: 2%); fund = equity(spot: 100, volatility: volatility) }
at maturity { pay benefit = fund }";
    judge(reading(body, bytes).calibrate(&Quotes::file("data"), &["volatility"], &settings()));
});
