//! A book is the sum of its policies, each valued as if alone.

use crate::support::*;

const HEADER: &str = "id,age,sex,policy_term,premium,count";
const POLICIES: [&str; 4] =
    ["a,35,F,12,350,120", "b,42,M,5,400,85", "c,50,F,8,80000,40", "d,61,M,10,95000,1"];

fn book(folder: &Folder, command: &str, rows: &[&str], flags: &str) -> Json {
    folder.write("book.csv", &format!("{HEADER}\n{}\n", rows.join("\n")));
    folder.json(&format!("{command} savings.contract book.csv --paths 1024 {flags}"))
}

#[test]
fn the_total_is_the_sum_of_single_valuations() {
    let folder = Folder::of_examples();
    let result = book(&folder, "portfolio", &POLICIES, "--group-by sex");
    let mut sum = 0.0;
    for (row, policy) in POLICIES.iter().zip(result.rows("policies")) {
        let cells = HEADER.split(',').zip(row.split(',')).skip(1).take(4);
        let flags: String = cells.map(|(param, cell)| format!(" --set {param}={cell}")).collect();
        let alone = folder.json(&format!("value savings.contract --paths 16384{flags}"));
        assert_agree(policy.figure("per_policy"), alone.figure("total"), row);
        sum += policy.number("count") * policy.value("per_policy");
    }
    assert_close(result.value("total"), sum, 1e-12, "policies");
    assert_close(result.sum("cash_flows"), sum, 1e-12, "cash flows");
    assert_close(result.rows("groups").iter().map(|group| group.value("total")).sum(), sum, 1e-12, "groups");
    let projected = book(&folder, "project", &POLICIES, "").rows("projection");
    assert_close(projected.iter().map(|date| date.sum("discounted")).sum(), sum, 1e-9, "projection");
}

#[test]
fn a_policy_does_not_depend_on_the_others_or_their_order() {
    let folder = Folder::of_examples();
    let values = |rows: &[&str]| -> Vec<_> {
        let policies = book(&folder, "portfolio", rows, "").rows("policies");
        policies.iter().map(|policy| policy.at("per_policy").clone()).collect()
    };
    let together = values(&POLICIES);
    assert_eq!(values(&[POLICIES[1]]), [together[1].clone()]);
    assert_eq!(values(&[POLICIES[3], POLICIES[2]]), [together[3].clone(), together[2].clone()]);
}

#[test]
fn errors_on_shared_scenarios_add_up_in_full() {
    let folder = Folder::of_examples();
    let [once, four_times] =
        [1, 4].map(|copies| book(&folder, "portfolio", &vec![POLICIES[0]; copies], "").figure("total"));
    assert!(once.std_error > 0.0);
    assert_close(four_times.std_error, 4.0 * once.std_error, 1e-9, "standard error");
}

#[test]
fn each_policy_has_its_own_behaviour() {
    let folder = Folder::of_examples();
    folder.write("book.csv", "participation,surrender_rate\n90%,2%\n95%,2%\n90%,3%\n");
    let policies = folder.json("portfolio indexed_annuity.contract book.csv").rows("policies");
    assert_eq!(policies.len(), 3);
    // True values of the right, by quadrature.
    for (policy, truth) in policies.iter().zip([1.950_650_21, 1.829_839_56, 4.359_932_62]) {
        assert_close(policy.value("rights"), truth, 0.02, "surrender");
    }
}

#[test]
fn a_bad_row_is_named_and_the_others_are_valued() {
    let folder = Folder::of_examples();
    let good = book(&folder, "portfolio", &POLICIES[..2], "");
    folder.write("book.csv", &format!("{HEADER}\n{}\nx,old,F,12,350,1\n{}\n", POLICIES[0], POLICIES[1]));
    let result = folder.partial("portfolio savings.contract book.csv --paths 1024");
    assert_eq!(result.at("complete"), false);
    assert!(result.at("errors").to_string().contains("line 3"), "{}", result.at("errors"));
    assert_close(result.value("total"), good.value("total"), 1e-12, "the good rows");
}
