//! The tables of `lookup`.

#![no_main]

use valuary_fuzz::{FLAT, judge, reading, settings};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = format!("{FLAT}\nat end of each year {{ pay fee = lookup(\"data\", \"fee\", year: year) }}");
    judge(reading(&body, bytes).value(&settings()));
});
