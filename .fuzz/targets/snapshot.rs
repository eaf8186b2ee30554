//! Snapshots, and `expect` lines. The input serves as both.

#![no_main]

use valuary_fuzz::{FLAT, command, scratch_file};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let expectations: Vec<_> = text.lines().filter(|line| line.starts_with("expect ")).collect();
    let contract = format!(
        "contract \"Fuzz\"\nterm = 2\n{FLAT}\nparam amount = 1\nguarantee least = 2\n\
         at maturity {{ pay benefit = amount at least least }}\n{}",
        expectations.join("\n")
    );
    scratch_file("tested.snapshot", bytes);
    command(&["test", "--threads", "1", &scratch_file("tested.contract", contract.as_bytes())]);
});
