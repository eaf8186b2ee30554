//! Files of policies.

#![no_main]

use valuary::Policies;
use valuary_fuzz::{FLAT, judge, reading, settings};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = format!(
        "{FLAT}\nparam amount = 1\nparam sex = \"M\"\nparam born = 1980-05-17\n\
         at maturity when sex == \"M\" {{ pay b = amount * year_of(born) }}"
    );
    judge(reading(&body, bytes).portfolio(Policies::file("data"), &settings()));
});
