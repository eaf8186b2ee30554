//! The formatter, which must have nothing to change in its own work.

#![no_main]

use valuary_fuzz::{command, scratch_file};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = scratch_file("layout.contract", bytes);
    if command(&["fmt", &file]) == 0 {
        assert_eq!(command(&["fmt", "--check", &file]), 0);
    }
});
