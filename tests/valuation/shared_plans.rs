//! Books whose policies share plans: which engine they get, what splits them, and their faults.

use crate::support::*;

const TERM: &str = r#"
contract "Term insurance"
step = 1 / 12
term = years
elapsed = months / 12
param years = 10
param months = 0
param age = 40
param class = "standard"
param sum_assured = 100_000
param units = 1
require sum_assured > 0, "the sum assured must be positive"
market { interest = flat(annual: 3%) }
decrement death = makeham(age: age, a: 2.2e-4, b: 2.7e-6, c: 1.124)
let loading = if class == "smoker" then 1.5 else 1
on death { pay claims = sum_assured / units }
at start of each year { receive premiums = loading * sum_assured * q(death) }
"#;

const COLLAR: &str = r#"
contract "Capped and floored fund"
term = 5
step = 1 / 4
param premium = 100
param floor_level = 90
param cap_level = 140
param fee = 1%
market { interest = vasicek(start: 2%, mean: 3%, speed: 0.1, volatility: 1%); fund = equity(spot: 1, volatility: 20%) }
decrement death = yearly(2%)
var account = premium
each step { account = account * fund / previous(fund) * (1 - fee * dt) }
on death { pay death_benefit = max(account, floor_level) }
at maturity { pay maturity_benefit = min(max(account, floor_level), cap_level) }
"#;

fn folder(contract: &str, book: &str) -> Folder {
    let folder = Folder::of_contract(contract);
    folder.write("book.csv", book);
    folder
}

/// Each row's result by `value`.
fn each_alone(folder: &Folder, book: &str, flags: &str) -> Vec<Json> {
    let mut lines = book.lines();
    let header = lines.next().unwrap();
    let alone = |line: &str| {
        let cells = header.split(',').zip(line.split(','));
        let settings: String = cells.map(|(name, cell)| format!(" --set {name}={cell}")).collect();
        folder.json(&format!("value test.contract {flags}{settings}"))
    };
    lines.map(alone).collect()
}

/// Premiums at the start of each year and claims at the end of each month, by the textbook sums.
fn term_insurance(age: u32, years: u32, months: u32) -> f64 {
    let alive = |month: u32| {
        let t = f64::from(month) / 12.0;
        (-2.2e-4 * t - 2.7e-6 * 1.124_f64.powf(age.into()) * (1.124_f64.powf(t) - 1.0) / 1.124_f64.ln()).exp()
    };
    let discount = |month: u32| 1.03_f64.powf(-f64::from(month - months) / 12.0);
    let month_value = |month: u32| {
        let premium = if month.is_multiple_of(12) { alive(month) - alive(month + 12) } else { 0.0 };
        (alive(month) - alive(month + 1)) * discount(month + 1) - premium * discount(month)
    };
    100_000.0 * (months..12 * years).map(month_value).sum::<f64>() / alive(months)
}

#[test]
fn a_book_of_several_batches_has_the_textbook_values() {
    let policy = |row: u32| (20 + row % 47, 9 + row % 23, row % 101);
    let rows = (0..20_000).map(policy).map(|(age, years, months)| format!("{age},{years},{months}\n"));
    let folder = folder(TERM, &format!("age,years,months\n{}", rows.collect::<String>()));
    let table = folder.text("portfolio test.contract book.csv --format csv");
    assert_eq!(table, folder.text("portfolio test.contract book.csv --format csv --threads 1"));
    assert_eq!(table.lines().count(), 20_001);
    for (row, line) in (0..).zip(table.lines().skip(1)).step_by(37) {
        let (age, years, months) = policy(row);
        let cells: Vec<_> = line.split(',').collect();
        assert_eq!(cells[1], (row + 2).to_string());
        assert_close(cells[3].parse().unwrap(), term_insurance(age, years, months), 1e-9, line);
    }
    let explained = folder.json("explain test.contract book.csv");
    assert_eq!(explained.number("rows_in_closed_form"), 20_000.0);
    assert!(explained.number("plans") < 30.0, "{}", explained.at("plans"));
}

#[test]
fn only_what_shapes_a_plan_splits_a_book() {
    let book = "age,class,sum_assured\n30,standard,1000\n45.5,smoker,2500\n60,standard,80\n33,smoker,7\n";
    let explained = folder(TERM, book).json("explain test.contract book.csv");
    assert_eq!(explained.number("plans"), 2.0);
    assert_eq!(explained.at("split_by").to_string(), r#"["class"]"#);
}

#[test]
fn a_fault_in_one_policy_names_its_row_and_spoils_no_other() {
    let book = "age,sum_assured,units,months\n40,100000,1,5\n40,100000,0,5\n40,-1,1,5\n400,1,1,5\n40,1,1,121\n50,100000,1,7\n";
    for engine in ["auto", "qmc"] {
        let result = folder(TERM, book)
            .partial(&format!("portfolio test.contract book.csv --engine {engine} --paths 64"));
        let rows = result.rows("policies");
        let causes = ["division by zero", "must be positive", "between 0 and 200", "elapsed"];
        for (index, cause) in (1..).zip(causes) {
            assert!(rows[index].at("error").to_string().contains(cause), "{}", rows[index].at("error"));
            assert!(result.at("errors").to_string().contains(&format!("line {}: ", index + 2)));
        }
        assert_close(
            result.value("total"),
            term_insurance(40, 10, 5) + term_insurance(50, 10, 7),
            1e-9,
            engine,
        );
    }
}

#[test]
fn options_keep_their_closed_form_in_a_shared_plan() {
    let book = "premium,floor_level,cap_level,fee\n100,90,140,1%\n250,0,260,0\n80,120,100,2%\n0,50,70,1%\n-10,-20,30,1%";
    let folder = folder(COLLAR, book);
    let explained = folder.json("explain test.contract book.csv");
    assert_eq!((explained.number("plans"), explained.number("rows_in_closed_form")), (1.0, 5.0));
    let rows = folder.json("portfolio test.contract book.csv").rows("policies");
    for (row, alone) in rows.iter().zip(each_alone(&folder, book, "")) {
        assert_eq!(alone.at("engine"), "closed-form");
        assert_close(row.value("per_policy"), alone.value("total"), 1e-12, "a collar");
    }
}

#[test]
fn new_business_is_simulated_on_the_paths_that_it_has_alone() {
    let book = "term,premium,floor_level\n5,100,90\n3,250,260\n5,80,60";
    let folder = folder(COLLAR, book);
    let flags = "--engine qmc --paths 2048";
    let rows = folder.json(&format!("portfolio test.contract book.csv {flags}")).rows("policies");
    for (row, alone) in rows.iter().zip(each_alone(&folder, book, flags)) {
        assert_close(row.value("per_policy"), alone.value("total"), 1e-10, "the value");
        assert_close(row.figure("per_policy").std_error, alone.figure("total").std_error, 1e-8, "its error");
    }
}

#[test]
fn a_policy_keeps_its_closed_form_where_its_shared_plan_has_none() {
    let contract = |default_fee: u32| {
        format!(
            "contract \"Call on an account\"\nterm = 5\nparam fee = {default_fee}
            market {{ interest = flat(continuous: 3%); fund = equity(spot: 1, volatility: 20%) }}
            var account = 100
            each step {{ account = account * fund / previous(fund) - fee }}
            at maturity {{ pay call = max(account - 100, 0) }}"
        )
    };
    // By the formula of Black and Scholes (1973).
    let call = 24.326_053_427;
    for (default_fee, flags) in [(1, ""), (0, "--paths 256")] {
        let folder = folder(&contract(default_fee), "fee\n0\n2\n");
        let rows = folder.json(&format!("portfolio test.contract book.csv {flags}")).rows("policies");
        assert_close(rows[0].value("per_policy"), call, 1e-9, "the call");
        assert!(rows[1].figure("per_policy").std_error > 0.0);
    }
}

#[test]
fn payments_that_overflow_only_together_spoil_their_own_row() {
    let contract = "contract \"Annuity\"\nterm = 10\nparam amount = 1
        market { interest = flat(annual: 0) }
        at end of each year { pay annuity = amount }";
    let rows =
        folder(contract, "amount\n2\n1e308\n").partial("portfolio test.contract book.csv").rows("policies");
    assert_close(rows[0].value("per_policy"), 20.0, 1e-12, "the annuity");
    assert!(rows[1].at("error").to_string().contains("overflow at t = 2"));
}

/// Each policy's result, of a contract without interest that pays `amount` at the end of each year.
fn yearly_payments(amount: &str, book: &str) -> Vec<Json> {
    let contract = format!(
        "contract \"Payments\"\nterm = 10\nstep = 1 / 12\nparam cover = 1
        market {{ interest = flat(annual: 0) }}
        at end of each year {{ pay amount = {amount} }}
        at maturity {{ pay nothing = 0 * cover }}"
    );
    let folder = folder(&contract, book);
    let run = if book.contains("fault") { Folder::partial } else { Folder::json };
    run(&folder, "portfolio test.contract book.csv").rows("policies")
}

#[test]
fn a_formula_that_is_exactly_on_a_boundary_stays_there() {
    let book = "cover\n500000\n500001\n";
    let above = yearly_payments("if (cover - 500_000) * 7% > 0 then 1 else 0", book);
    assert_eq!([above[0].value("total"), above[1].value("total")], [0.0, 10.0]);
    let tenth = yearly_payments("if cover * 0.1 - 1 > 0 then 1 else 0", "cover\n10\n");
    assert_eq!(tenth[0].value("total"), 0.0);

    let terms = 3..40_u32;
    let lines: String =
        terms.clone().map(|term| format!("{term},{}\n", f64::from(term % 12) / 12.0)).collect();
    let rows = yearly_payments("floor((term - t) / 5)", &format!("term,elapsed\n{lines}"));
    for (row, term) in rows.iter().zip(terms) {
        let by_hand: u32 = (1..=term).map(|year| (term - year) / 5).sum();
        assert_close(row.value("total"), f64::from(by_hand), 1e-12, "the whole periods left");
    }
}

#[test]
fn rounding_hides_no_division_by_zero() {
    let book = "id,term,elapsed\nfault,10,0\nfault,19,0\nfault,7,0.4166666666666667\n";
    for row in yearly_payments("1 / ((term - t) / 3)", book) {
        assert!(row.at("error").to_string().contains("division by zero"));
    }
}

#[test]
fn the_header_says_how_many_paths_the_policies_got() {
    let monthly_ratchet = COLLAR
        .replace("step = 1 / 4", "step = 1 / 12")
        .replace("(1 - fee * dt) }", "(1 - fee * dt) at least 80 }");
    let folder = folder(&monthly_ratchet, "term\n1\n1\n40\n");
    let counts = folder.json("portfolio test.contract book.csv").rows("rows_by_paths");
    assert_eq!(counts.iter().map(|count| count.number("rows")).collect::<Vec<_>>(), [1.0, 2.0]);
    let fewer = counts[0].number("paths");
    let more = counts[1].number("paths");
    let text = folder.text("portfolio test.contract book.csv");
    assert!(text.contains(&format!("{fewer} paths for 1 row, {more} paths for 2 rows")), "{text}");
}

#[test]
fn policies_with_rights_that_differ_in_size_share_one_fit() {
    let put = std::fs::read_to_string(project("contracts/bermudan_put.contract")).unwrap();
    let put = put.replace("max(strike - stock, 0)", "max(cover - units * stock, 0)")
        + "param cover = 40\nparam units = 1\nrequire cover < 1e6, \"too large\"\n";
    let folder = folder(&put, "cover,units\n40,1\n4000,100\n10,0.25\n44,1\n4e6,1e5\n");
    assert_eq!(folder.json("explain test.contract book.csv").number("plans"), 2.0);
    let rows = folder.partial("portfolio test.contract book.csv").rows("policies");
    // The put of Longstaff and Schwartz (2001), by quadrature.
    for (row, size) in rows.iter().zip([1.0, 100.0, 0.25]) {
        let found = row.figure("per_policy");
        let shortfall = row.value("shortfall");
        assert!((found.value - 4.477_81 * size).abs() <= noise(found) + shortfall, "{found}");
        assert_close(shortfall / size, rows[0].value("shortfall"), 1e-12, "the shortfall");
    }
    assert!(rows[3].value("per_policy") > 7.9);
    assert!(rows[4].at("error").to_string().contains("too large"));
}

#[test]
fn a_fixed_charge_keeps_policies_with_rights_apart() {
    let put = std::fs::read_to_string(project("contracts/bermudan_put.contract")).unwrap();
    let put =
        put.replace("max(strike - stock, 0)", "max(units * (strike - stock) - 1, 0)") + "param units = 1\n";
    let book = "units\n1\n100";
    let folder = folder(&put, book);
    let rows = folder.json("portfolio test.contract book.csv").rows("policies");
    for (row, alone) in rows.iter().zip(each_alone(&folder, book, "")) {
        assert_close(row.value("per_policy"), alone.value("total"), 2e-3, "a put with a charge");
    }
}

#[test]
fn a_sweep_and_a_search_agree_with_single_valuations() {
    let folder = Folder::of_contract(COLLAR);
    for flags in ["", "--engine qmc --paths 1024"] {
        let points = folder
            .json(&format!("sweep test.contract --vary floor_level=80,95 --vary term=2,5 {flags}"))
            .rows("sweep");
        let alone = each_alone(&folder, "floor_level,term\n80,2\n80,5\n95,2\n95,5", flags);
        for (point, alone) in points.iter().zip(alone) {
            assert_close(point.value("total"), alone.value("total"), 1e-10, flags);
        }
    }
    for point in
        folder.json("sweep test.contract --vary floor_level=80,95 --for fee --target 95").rows("sweep")
    {
        let book =
            format!("floor_level,fee\n{},{}", point.number("params.floor_level"), point.value("solution"));
        assert_close(each_alone(&folder, &book, "")[0].value("total"), 95.0, 1e-10, "at the fair fee");
    }
}
