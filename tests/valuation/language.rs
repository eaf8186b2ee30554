//! Lists, lookups, `root` and `round`, names that a contract takes for itself, and warnings.

use crate::support::*;

const HEAD: &str = "contract \"Test\"\nterm = 2\nmarket { interest = flat(annual: 0%) }\n";
const RATES: &str = "\
plan,age,duration,rate,is_single,scale
a,30,0,1,true,low
a,30,10,2,true,low
a,50,0,5,false,
a,50,5,9,false,
b,30,0,7,FALSE,high
";

fn folder(declarations: &str) -> Folder {
    let folder = Folder::of_contract(&format!("{HEAD}{declarations}"));
    folder.write("rates.csv", RATES);
    folder
}

fn worth(formula: &str) -> f64 {
    folder(&format!("at issue {{ pay x = {formula} }}")).json("value test.contract").value("total")
}

#[test]
fn halves_are_rounded_away_from_zero() {
    let cases = [("1.005, to: 0.01", 1.01), ("-2.5", -3.0), ("2.4999", 2.0), ("1_250, to: 500", 1_500.0)];
    for (arguments, rounded) in cases {
        assert_eq!(worth(&format!("round({arguments})")), rounded, "{arguments}");
    }
}

#[test]
fn options_have_their_limits_and_roots_may_be_nested() {
    let option = |kind: &str, years: f64, volatility: f64| {
        worth(&format!(
            "black_scholes_{kind}(spot: 100, strike: 90, years: {years}, volatility: {volatility}, rate: 5%)"
        ))
    };
    assert_eq!([option("call", 0.0, 0.2), option("put", 0.0, 0.2)], [10.0, 0.0]);
    let forward = 100.0 - 90.0 * (-0.1_f64).exp();
    assert_close(option("call", 2.0, 0.0), forward, 1e-14, "no volatility");
    assert_close(option("call", 2.0, 0.3) - option("put", 2.0, 0.3), forward, 1e-13, "parity");
    assert_close(worth("root(c from 0 to 3, root(d from 0 to 10, d - c^2) - 4)"), 2.0, 1e-12, "nested");
}

#[test]
fn faults_on_some_paths_are_errors() {
    let fund = "market { fund = equity(spot: 1, volatility: 30%) }";
    for (formula, cause) in
        [("root(c from 0 to 1.2, c - fund)", "same sign"), ("clamp(1, fund, 1.2)", "low bound")]
    {
        let folder = folder(&format!("{fund}\nat maturity {{ pay x = {formula} }}"));
        assert!(folder.refusal("value test.contract").contains(cause), "{formula}");
    }
    let never_crossed = folder(&format!("{fund}\nat maturity {{ pay x = clamp(1, 0, fund) }}"));
    assert_eq!(never_crossed.json("value test.contract").at("engine"), "closed-form");
}

#[test]
fn bands_nest_as_the_columns_of_the_file_do() {
    let rate = |keys: &str| worth(&format!("lookup(\"rates.csv\", \"rate\", plan: \"A\", {keys})"));
    assert_eq!(rate("age: band(49), duration: band(7)"), 1.0);
    assert_eq!(rate("duration: band(7), age: band(60)"), 9.0);
    assert_eq!(rate("age: linear(35), duration: band(12)"), 0.75 * 2.0 + 0.25 * 9.0);
    assert_eq!(rate("age: linear(40), duration: linear(5)"), 0.5 * 1.5 + 0.5 * 9.0);
}

#[test]
fn a_lookup_gives_text_and_conditions_also_in_a_book() {
    let folder = folder(
        r#"param age = 30
        param scale = lookup("rates.csv", "scale", plan: "a", age: band(age), duration: 0)
        let is_single = lookup("rates.csv", "is_single", plan: "a", age: band(age), duration: 0)
        at issue { pay x = (if is_single then 10 else 20) + (if scale == "" then 1 else 2) }"#,
    );
    folder.write("book.csv", "age\n45\n55\n20\n");
    let rows = folder.partial("portfolio test.contract book.csv").rows("policies");
    assert_eq!([rows[0].value("total"), rows[1].value("total")], [12.0, 21.0]);
    assert!(rows[2].at("error").to_string().contains("age = 20"));
}

#[test]
fn entries_of_a_list_are_set_in_any_spelling() {
    let folder =
        folder("param weight = [1, 2, 3]\nat issue { pay x = sum(k from 1 to 3, weight[k] * 10^k) }");
    let total = |flags: &str| folder.json(&format!("value test.contract {flags}")).value("total");
    assert_eq!(total("--set weight1=4 --set weight_2=5 --set weight[3]=6"), 6_540.0);
    assert_eq!(total("--set weight=[4,5,6]"), 6_540.0);
    folder.write("book.csv", "weight1,Weight_2,third\n4,5,6\n");
    assert_eq!(
        folder.json("portfolio test.contract book.csv --column weight3=third").value("total"),
        6_540.0
    );
}

#[test]
fn no_new_word_is_reserved() {
    let folder = folder(
        "let round(x) = x + 1\nlet sum(a, b) = a - b\nlet root(x) = 2 * x\nlet band(x) = x + 20
        param month = 7\nparam every = 1\nvar for = 1\nstates paid, middle
        at start of year every in paid { for = for + 1000-10-5; goto middle }
        at maturity { pay x = round(sum(month, 2)) + root(for) + lookup(\"rates.csv\", \"rate\", plan: \"a\", age: band(30), duration: 5) }",
    );
    assert_eq!(folder.json("value test.contract").value("total"), 6.0 + 2.0 * 986.0 + 9.0);
}

#[test]
fn only_a_var_that_needs_todays_value_is_warned_of() {
    let folder = folder(
        "param fund = 1\nvar account = fund\nvar charge = 0\nvar bonus = 0\ndecrement tariff = yearly(1%)
        at start of each year { charge = q(tariff) * account }
        each step { bonus = bonus + 1; pay x = charge + bonus }",
    );
    folder.write("book.csv", "elapsed,fund\n1,50\n");
    let warnings = |command: &str| folder.json(command).at("warnings").to_string();
    let in_a_book = warnings("portfolio test.contract book.csv");
    assert!(in_a_book.contains("but `bonus` is left") && !in_a_book.contains("basis"), "{in_a_book}");
    assert!(warnings("value test.contract --set elapsed=0.5").contains("`account`, `charge`, `bonus`"));
}
