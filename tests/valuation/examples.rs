//! What must hold for every shipped contract. The snapshots show change, not truth.

use crate::support::*;

#[test]
fn plans_are_unchanged() {
    let folder = Folder::of_examples();
    for name in example_names() {
        insta::assert_snapshot!(format!("plan_{name}"), folder.text(&format!("explain {name}.contract")));
    }
}

#[test]
fn results_are_unchanged() {
    let folder = Folder::of_examples();
    for name in example_names() {
        let flags = if folder.read(&format!("{name}.contract")).contains("four_assets") {
            "--engine tree --set stages=3"
        } else {
            "--paths 8192 --training-paths 8192"
        };
        let result = folder.text(&format!("value {name}.contract {flags}"));
        insta::assert_snapshot!(format!("result_{name}"), result);
    }
}

#[test]
fn cash_flows_and_breakdowns_add_up_to_the_total() {
    let folder = Folder::of_examples();
    for name in example_names() {
        let result = folder.json(&format!("value {name}.contract --breakdown {FEW_PATHS}"));
        let total = result.value("total");
        let added: f64 = result.rows("breakdown").iter().map(|part| part.value("in_order")).sum();
        assert_close(result.sum("cash_flows"), total, 1e-9, &name);
        assert_close(result.value("without_rights") + result.value("rights"), total, 1e-9, &name);
        assert_close(result.value("bare") + added, total, 1e-9, &name);
        assert_close(result.value("certainty_equivalent") + result.value("time_value"), total, 1e-9, &name);
    }
}

#[test]
fn projections_add_up_to_the_total_and_lose_no_policy() {
    let folder = Folder::of_examples();
    for name in example_names() {
        let result = folder.json(&format!("project {name}.contract {FEW_PATHS}"));
        let (mut discounted, mut gone) = (0.0, 0.0);
        for date in result.rows("projection") {
            discounted += date.sum("discounted");
            // A row in the middle of a step has payments alone.
            if date.at("reserve").is_null() && date.at("exits.maturity").is_null() {
                continue;
            }
            gone += date.sum("exits");
            let what = format!("{name}: policies in force or gone at t = {}", date.number("t"));
            assert_close(date.sum("in_force") + gone, 1.0, 1e-6, &what);
        }
        assert_close(discounted, result.value("total"), 1e-9, &name);
        let valued = folder.json(&format!("value {name}.contract {FEW_PATHS}"));
        assert_agree(result.figure("total"), valued.figure("total"), &name);
    }
}

#[test]
fn each_can_be_started_from_with_its_files() {
    for name in example_names() {
        let folder = Folder::empty();
        folder.text(&format!("new mine --from {name}"));
        folder.text("check mine.contract");
        let shipped = Folder::of_examples().read(&format!("{name}.contract"));
        assert_eq!(folder.read("mine.contract"), shipped);
    }
}
