//! Files of stresses, whose lines are also what `--stress` takes.

#![no_main]

use valuary::{Analysis, Stresses};
use valuary_fuzz::{CALL, judge, reading, settings};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = format!("{CALL}\nparam fee = 1\ndecrement death = yearly(1%)\non death {{ expense cost = fee }}");
    let stresses = Stresses::default().with_file("data");
    let analysis = Analysis::Sensitivities { stresses, only: vec!["stresses".to_owned()] };
    judge(reading(&body, bytes).analyse(&analysis, &settings()));
});
