//! Scenario files and tree files, judged by a call on the fund.

use crate::folder::{Folder, assert_close};

fn call(file: &str) -> Folder {
    let market = "market { interest = flat(annual: 0%); fund = equity(spot: 100, volatility: 20%) }";
    let contract =
        format!("contract \"Call\"\nterm = 1\n{market}\nat maturity {{ pay b = max(fund - 100, 0) }}");
    Folder::with("c", contract).and("f", file)
}

#[test]
fn scenarios_are_averaged_with_their_own_discount_factors() {
    for text in [
        "scenario,t,discount,fund\n1,0,1,100\n1,1,0.9,120\n2,0,1,100\n2,1,0.95,90\n",
        "Run 7\r\nTrial;Month;Deflator;Fund\r\nb;12;0,95;90\r\na;12;0,9;120\r\na;0;1;100\r\nb;0;1;100\r\n",
    ] {
        assert_close(call(text).total("value c --scenarios f"), 0.9 * 20.0 / 2.0);
    }
}

#[test]
fn a_faulty_scenario_file_is_refused() {
    let cases: [(&str, &[&str]); 5] = [
        ("", &["no rows"]),
        ("1,0,1,100\n1,1,0.9,120\n", &["two scenarios"]),
        ("1,0,1,100\n1,1,0.9,120\n2,0,1,100\n", &["scenario 2", "no row for t = 1"]),
        ("1,0,1,100\n1,1,0.9,NaN\n", &["line 3", "`NaN`"]),
        ("1,0,1,100\n1,0,1,100\n", &["line 3", "second row"]),
    ];
    for (rows, words) in cases {
        call(&format!("scenario,t,discount,fund\n{rows}")).refuses("value c --scenarios f", words);
    }
}

#[test]
fn a_binomial_tree_gives_the_price_of_replication() {
    for text in [
        "node,parent,probability,fund\n0,,1,100\n1,0,0.5,120\n2,0,0.5,90\n",
        "Node;Parent;Prob;Fund\r\ndown;root;30%;90,0\r\nup;root;70%;120,0\r\nroot;;;100,0\r\n",
    ] {
        // Two thirds of the fund, less 60 borrowed, pay 20 or nothing.
        assert_close(call(text).total("value c --tree f"), 200.0 / 3.0 - 60.0);
    }
}

#[test]
fn a_faulty_tree_is_refused() {
    let cases: [(&str, &[&str]); 5] = [
        ("", &["no rows"]),
        ("0,,1,100\n1,0,0.5,120\n2,0,0.3,90\n", &["line 2", "sum to 0.8"]),
        ("0,,1,100\n1,7,1,120\n", &["line 3", "`7`"]),
        ("0,,1,100\n1,2,1,120\n2,1,1,90\n", &["line 3", "cycle"]),
        ("0,,1,100\n1,0,0.5,120\n2,0,0.5,110\n", &["arbitrage"]),
    ];
    for (rows, words) in cases {
        call(&format!("node,parent,probability,fund\n{rows}")).refuses("value c --tree f", words);
    }
}

#[test]
fn a_vendors_columns_are_mapped_and_the_others_named() {
    let folder =
        call("Trial,Step,Bank,Equity,Note\n1,0,100,100,x\n1,12,125,120,\n2,0,100,100,1\n2,12,105,90,y\n");
    folder.refuses("value c --scenarios f", &["--scenario-column"]);
    let mapped = "value c --scenarios f --scenario-column month=Step --scenario-column cash=Bank";
    let result = folder.json(&format!("{mapped} --scenario-column fund=Equity"));
    assert_close(result["total"]["value"].as_f64().unwrap(), 20.0 / 1.25 / 2.0);
    assert!(result["warnings"].to_string().contains("were not used: `Note`"));
    folder.refuses(&format!("{mapped} --scenario-column fund=Equities"), &["no column `Equities`"]);
    folder.refuses(&format!("{mapped} --scenario-column fond=Equity"), &["`fund`"]);
}

#[test]
fn weights_count_in_values_and_percentiles() {
    let text = "scenario,t,discount,fund,weight\n1,0,1,100,1\n1,1,0.9,120,1\n2,0,1,100,9\n2,1,0.9,90,\n";
    assert_close(call(text).total("value c --scenarios f"), 0.1 * 0.9 * 20.0);
    assert_eq!(
        call(text).json("project c --scenarios f")["percentiles"][1]["p75"].as_f64().map(f64::round),
        Some(90.0)
    );
    call(&text.replace("120,1", "120,2")).refuses("value c --scenarios f", &["line 3", "weights 1 and 2"]);
}

#[test]
fn a_trace_follows_the_files_own_scenario() {
    let rows: String = (5..10).map(|path| format!("{path},0,1,100\n{path},1,1,{}\n", 100 + path)).collect();
    let folder = call(&format!("scenario,t,discount,fund\n{rows}"));
    for path in 5..10 {
        let value = folder.json(&format!("project c --scenarios f --trace {path}"))["path_value"].as_f64();
        assert_close(value.unwrap(), f64::from(path));
    }
    folder.refuses("project c --scenarios f --trace 1", &["no scenario 1", "5 to 9"]);
}
