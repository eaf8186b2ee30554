//! Tree files.

#![no_main]

use valuary_fuzz::{CALL, judge, reading, settings};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut settings = settings();
    settings.tree = Some("data".into());
    judge(reading(CALL, bytes).value(&settings));
});
