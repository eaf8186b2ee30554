//! Books that hold several products.

use crate::support::*;

const BOOK: &str = "\
id,product,sum_assured,pension,count
1,TERM,1000,,2
2,annuity,,10,3
3,Term,500,,1
";

fn folder() -> Folder {
    let folder = Folder::empty();
    std::fs::create_dir(folder.path().join("products")).unwrap();
    folder.write(
        "products/basis.contract",
        "param rate = 0%\nparam sum_assured = 1\nmarket { interest = flat(annual: rate) }\ndecrement death = yearly(10%)",
    );
    let contract = |rest: &str| {
        format!("contract \"A product\"\nuse \"basis.contract\"\nat issue {{ expense setup = 1 }}\n{rest}")
    };
    folder.write("products/term.contract", &contract("term = 1\non death { pay claims = sum_assured }"));
    let annuity = "term = 2\nparam pension = 1\non death { }\nat end of each year { pay pensions = pension }";
    folder.write("products/annuity.contract", &contract(annuity));
    folder.write("products/draft.contract", "contract \"Unfinished\"\nterm =");
    folder.write("book.csv", BOOK);
    folder
}

#[test]
fn cash_flows_add_up_by_name_across_the_products() {
    let folder = folder();
    let result = folder.json("portfolio products book.csv --contract-by product");
    for (flow, expected) in [("setup", 6.0), ("claims", 250.0), ("pensions", 30.0 * 1.71)] {
        assert_close(result.value(&format!("cash_flows.{flow}")), expected, 1e-12, flow);
    }
    assert_close(result.value("policies.1.per_policy"), 18.1, 1e-12, "the annuity");
    let discounted = folder.json("portfolio products book.csv --contract-by product --set rate=25%");
    assert_close(discounted.value("cash_flows.claims"), 200.0, 1e-12, "at 25%");
}

#[test]
fn a_book_of_products_is_projected_and_explained() {
    let folder = folder();
    let dates = folder.json("project products book.csv --contract-by product").rows("projection");
    assert_close(dates[1].value("in_force.in_force"), 2.7, 1e-12, "annuitants");
    assert_close(dates[1].value("exits.death"), 0.6, 1e-12, "deaths");
    assert_close(dates[2].value("expected.pensions"), 24.3, 1e-12, "pensions");
    let plans = folder.json("explain products book.csv --contract-by product");
    assert_eq!([plans.number("rows"), plans.number("plans")], [3.0, 2.0]);
}

#[test]
fn a_row_without_a_sound_contract_or_a_cell_that_it_reads_is_a_bad_row() {
    let folder = folder();
    folder.write(
        "book.csv",
        &format!("{BOOK}4,trem,1,,1\n5,DRAFT,1,,1\n6,term,,5,1\n7,,1,1,1\n8,basis,1,1,1\n"),
    );
    let rows = folder.partial("portfolio products book.csv --contract-by product").rows("policies");
    let causes = ["no `trem.contract`", "draft.contract:2", "`sum_assured`", "empty", "no `contract` line"];
    for (row, cause) in rows[3..].iter().zip(causes) {
        assert!(row.at("error").to_string().contains(cause), "{}", row.at("error"));
    }
    assert!(folder.refusal("portfolio products book.csv").contains("--contract-by"));
    assert!(folder.refusal("portfolio products book.csv --contract-by kind").contains("no column `kind`"));
    assert!(
        folder.refusal("portfolio products book.csv --contract-by product --set rat=1").contains("`rate`")
    );
}

#[test]
fn the_shipped_dated_book_is_unchanged() {
    let result = Folder::of_examples().text("portfolio . dated_policies.csv --contract-by product");
    insta::assert_snapshot!("result_dated_book", result);
}
