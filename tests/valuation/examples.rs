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

/// A contract without some of its parts is valued in a run of its own, on other paths.
#[test]
fn the_parts_of_a_value_are_those_of_the_contract_without_them() {
    let folder = Folder::of_examples();
    for name in example_names() {
        let result = folder.json(&format!("value {name}.contract --breakdown {FEW_PATHS}"));
        assert_close(result.sum("cash_flows"), result.value("total"), 1e-9, &name);

        let without = |kinds: &[&str]| {
            let parts = result.rows("breakdown");
            let chosen = parts.iter().filter(|part| kinds.iter().any(|kind| part.at("kind") == kind));
            let flags: Vec<_> =
                chosen.map(|part| format!("--without {}", part.at("name").as_str().unwrap())).collect();
            folder
                .json(&format!("value {name}.contract {} --paths 2048 --seed 1", flags.join(" ")))
                .figure("total")
        };
        assert_agree(without(&["right"]), result.figure("without_rights"), &name);
        assert_agree(without(&["right", "guarantee"]), result.figure("bare"), &name);
    }
}

#[test]
fn the_certainty_equivalent_is_the_value_without_volatility() {
    let folder = Folder::of_examples();
    for name in ["indexed_annuity", "bermudan_put", "with_profits"] {
        let result = folder.json(&format!("value {name}.contract --breakdown {FEW_PATHS}"));
        let certain = folder.json(&format!("value {name}.contract --set volatility=0"));
        assert_close(result.value("certainty_equivalent"), certain.value("total"), 1e-9, name);
    }
}

#[test]
fn projections_add_up_to_the_total_and_lose_no_policy() {
    let folder = Folder::of_examples();
    for name in example_names() {
        let result = folder.json(&format!("project {name}.contract {FEW_PATHS}"));
        let mut discounted = 0.0;
        let mut gone = 0.0;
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
