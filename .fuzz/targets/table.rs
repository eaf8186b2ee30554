//! Tables of decrements: columns, XTbML and the SOA's CSV export.

#![no_main]

use valuary_fuzz::{FLAT, judge, reading, settings};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = format!("{FLAT}\ndecrement death = table(\"data\", age: 60)\non death {{ pay benefit = 1 }}");
    judge(reading(&body, bytes).value(&settings()));
});
