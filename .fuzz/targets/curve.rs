//! Yield curves.

#![no_main]

use valuary_fuzz::{judge, reading, settings};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = "market { interest = curve(\"data\") }\nat maturity { pay benefit = 1 }";
    judge(reading(body, bytes).value(&settings()));
});
