//! The parser, the checker and the planner.

#![no_main]

use valuary::Contract;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let files = [("main".into(), bytes.to_vec())];
    match Contract::from_files("main", files).and_then(|contract| contract.check()) {
        Ok(warnings) => assert!(warnings.iter().all(|warning| !warning.render(false).is_empty())),
        Err(error) => assert!(!error.to_string().contains("expected , but")),
    }
});
