//! `valuary test`: `expect` lines and snapshots.

use crate::support::*;

/// Worth 100 / 1.03^2 = 94.2596, or with the guarantee 110 / 1.03^2 = 103.6856.
const BOND: &str = "contract \"Bond\"\nterm = 2\nparam amount = 100\nmarket { interest = flat(annual: 3%) }\n\
                    guarantee floor = 110\nat maturity { pay sum = amount at least floor }\n";
/// It has no closed form.
const ASIAN: &str = "contract \"Asian\"\nterm = 4\nparam strike = 1\n\
                     market { interest = flat(annual: 3%); fund = equity(spot: 1, volatility: 20%) }\n\
                     var total = 0\neach step { total = total + fund }\n\
                     at maturity { pay call = max(total / 4 - strike, 0) }\n";

/// What a run that must fail prints, on both streams.
#[track_caller]
fn complaint(folder: &Folder, flags: &str) -> String {
    let output = folder.run(&format!("test test.contract {flags}"));
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[test]
fn every_example_has_true_values_and_meets_them() {
    let folder = Folder::of_examples();
    for name in example_names() {
        assert!(folder.read(&format!("{name}.contract")).contains("\nexpect "), "{name} expects nothing");
    }
    folder.text("test .");
}

#[test]
fn true_lines_hold_and_other_commands_ignore_them() {
    let lines = "expect total = 103.6856\nexpect cash_flows.sum = 94.26 within 0.001 without floor\n\
                 expect total.value = 188.5192 with amount = 200\nexpect engine = \"closed-form\"\n";
    let folder = Folder::of_contract(&format!("{BOND}{lines}"));
    assert!(folder.text("test test.contract").contains("4 of 4 expectations hold"));
    let wrong = format!("{BOND}expect total = 1 with amount = 200");
    assert_close(value(&wrong, "").value("total"), 110.0 / 1.0609, 1e-12, "total");
}

#[test]
fn a_false_line_fails_at_its_place() {
    for (line, words) in [
        ("expect total = 103.6857", "from 103.6857"),
        ("expect total = 1e2", "from 100"),
        ("expect total = 103 within 0.5", "at most 0.5"),
        ("expect totl = 103.6856", "`total`"),
        ("expect total = 103.6856 with amont = 1", "`amount`"),
        ("expect total = 103.6856 without flor", "`floor`"),
        ("expect total = 103.6856 within -1", "negative"),
    ] {
        let said = complaint(&Folder::of_contract(&format!("{BOND}{line}")), "");
        assert!(said.contains(words) && said.contains("test.contract:7"), "{line}: {said}");
    }
}

#[test]
fn a_snapshot_allows_for_noise_and_shows_a_change() {
    let folder = Folder::of_contract(ASIAN);
    assert!(folder.text("test test.contract --accept").contains("the snapshot is written"));
    let stored = folder.read("test.snapshot");
    assert!(stored.contains(" ± "), "{stored}");
    assert!(folder.text("test test.contract --seed 1 --paths 4096").contains("the snapshot holds"));

    folder.write("test.contract", &ASIAN.replace("strike = 1", "strike = 1.01"));
    let said = complaint(&folder, "");
    assert!(said.contains("  - total = 0.") && said.contains("  + total = 0."), "{said}");
    assert_eq!(folder.read("test.snapshot"), stored);
    folder.text("test test.contract --accept");
    assert!(folder.text("test .").contains("the snapshot holds"));
}

#[test]
fn a_result_that_misses_its_true_value_is_not_accepted() {
    let folder = Folder::of_contract(&format!("{BOND}expect total = 1"));
    complaint(&folder, "--accept");
    assert!(!folder.path().join("test.snapshot").exists());
}

#[test]
fn a_line_that_noise_makes_weak_draws_a_warning() {
    let folder = Folder::of_contract(ASIAN);
    let truth = folder.json("value test.contract").value("total");
    folder.write("test.contract", &format!("{ASIAN}expect total = {truth:.8}"));
    let output = folder.run("test test.contract --paths 32");
    assert!(output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("would hold for any number"));
}

#[test]
fn a_contract_that_has_lost_its_title_does_not_pass_as_a_library() {
    let folder = Folder::of_contract(BOND);
    folder.text("test test.contract --accept");
    folder.write("test.contract", &BOND.replace("contract \"Bond\"", ""));
    assert!(complaint(&folder, "").contains("no `contract` line"));
}
