//! What results say of their fitted decisions, and the checks that a book shares with one policy.

use crate::support::*;

/// By dynamic programming.
const WITHDRAWAL_GUARANTEE: f64 = 100.003_412_5;

fn hard() -> Folder {
    let folder = Folder::of_examples();
    copy_files("tests/valuation/hard", folder.path());
    folder
}

#[test]
fn a_poor_fit_states_what_it_misses_and_warns() {
    let result = hard().json("value switch.contract --set step=1/4 --training-paths 1000 --paths 16384");
    let missed = 104.220_93 - result.value("total");
    assert!(missed > 0.1, "this fit was meant to be poor, but it misses only {missed}");
    assert!(result.value("shortfall") >= missed, "{} for {missed}", result.value("shortfall"));
    assert!(result.warns_of("accuracy asked for"), "{}", result.at("warnings"));
}

#[test]
fn a_finer_accuracy_is_met_by_a_larger_fit() {
    let at =
        |accuracy: &str| hard().json(&format!("value switch.contract --accuracy {accuracy} --paths 2^18"));
    let [usual, finer] = ["2%", "0.05%"].map(at);
    assert!(finer.number("training_paths") > usual.number("training_paths"));
    assert!(finer.value("shortfall") <= 0.0005 * finer.value("rights"));
}

#[test]
fn an_unchecked_fit_says_so() {
    let folder = Folder::of_examples();
    let result = folder.json("value indexed_annuity.contract --accuracy off");
    assert!(result.at("shortfall").is_null());
    assert_eq!(result.at("shortfall_is_proven"), false);
    assert!(folder.text("value indexed_annuity.contract --accuracy off").contains("not checked"));
}

#[test]
fn an_accuracy_that_is_no_share_is_refused() {
    let folder = Folder::of_examples();
    for accuracy in ["0", "-1%", "5"] {
        let message = folder.refusal(&format!("value indexed_annuity.contract --accuracy {accuracy}"));
        assert!(message.contains("between 0 and 100%"), "{message}");
    }
}

#[test]
fn every_total_that_rests_on_a_fit_has_its_shortfall() {
    let folder = Folder::of_examples();
    for command in
        ["value", "project", "capital", "sensitivities", "report", "solve --for premium --target 90"]
    {
        let result = folder.json(&format!("{command} indexed_annuity.contract --paths 2048"));
        assert!(result.value("shortfall") > 0.0, "{command}");
        assert_eq!(result.at("shortfall_is_proven"), true, "{command}");
    }
    let sweep =
        folder.json("sweep indexed_annuity.contract --vary inertia=1,1.05 --paths 2048").rows("sweep");
    let proven: Vec<_> = sweep.iter().map(|point| point.at("shortfall_is_proven").clone()).collect();
    assert_eq!(proven, [true, false]);
    assert!(folder.text("value indexed_annuity.contract --set inertia=1.05").contains("higher or lower"));
}

#[test]
fn exact_decisions_have_none() {
    let result = Folder::of_examples().json("value indexed_annuity.contract --set volatility=0");
    assert_eq!(result.value("shortfall"), 0.0);
    assert_eq!(result.at("shortfall_is_proven"), true);
}

#[test]
fn a_books_shortfall_is_that_of_its_policies() {
    let folder = Folder::of_examples();
    folder.write("book.csv", "count,inertia\n10,1\n3,1.05\n");
    let book = folder.json("portfolio indexed_annuity.contract book.csv");
    let policies = book.rows("policies");
    assert!(policies.iter().all(|policy| policy.value("shortfall") > 0.0));
    assert_eq!(policies[0].at("shortfall_is_proven"), true);
    assert_eq!(book.at("shortfall_is_proven"), false);
    assert_close(
        book.value("shortfall"),
        policies.iter().map(|policy| policy.value("shortfall")).sum(),
        1e-12,
        "sum",
    );
}

#[test]
fn rights_with_countless_sequences_get_a_close_dual() {
    let folder = hard();
    let cases = [("withdrawal_guarantee", WITHDRAWAL_GUARANTEE, 0.002), ("paid_up", 5.125_831_8, 0.04)];
    for (name, truth, doubt) in cases {
        let result = folder.json(&format!("value {name}.contract --bounds"));
        let upper = result.figure("bounds.upper");
        assert!(upper.value + noise(upper) + doubt >= truth, "{name}: {upper}");
        assert!(result.value("bounds.gap") <= 0.03 * result.value("rights"), "{name}");
    }
    let lifetime = folder.json("value lifetime_withdrawal.contract --bounds");
    assert!(lifetime.value("bounds.gap") <= 0.03 * lifetime.value("rights"));
}

#[test]
fn rights_on_a_scenario_file_are_worth_what_they_are_in_its_market() {
    let folder = hard();
    // The file's volatility is not the contract's, and the true total is that at the file's.
    for (volatility, fee) in [("20%", "129.1bp"), ("30%", "293.3bp")] {
        folder.text(&format!("scenarios gmwb.contract --set vol={volatility} --paths 8192 --out paths.csv"));
        let simulated = folder.json(&format!("value gmwb.contract --set vol={volatility} --set fee={fee}"));
        let truth = 100.003 - simulated.value("without_rights");
        let result = folder.json(&format!("value gmwb.contract --set fee={fee} --scenarios paths.csv"));
        assert_close(result.value("rights"), truth, 0.05, volatility);
        assert_eq!(result.at("shortfall_is_proven"), false);
        assert!(result.value("shortfall") < 0.1 * truth);
    }
}

#[test]
fn a_book_sees_the_bias_of_the_markets_steps() {
    let folder = Folder::of_contract(
        "contract \"Logistic growth\"\nterm = 5\nparam k = 100
        market { interest = flat(continuous: 0); m = diffusion(start: 0.01, drift: m * (1 - m)) }
        at maturity { pay x = k * m }",
    );
    folder.write("book.csv", "k\n100\n");
    let truth = 100.0 / (1.0 + 99.0 * (-5.0_f64).exp());
    assert_within_error(
        folder.json("portfolio test.contract book.csv --paths 4096").figure("total"),
        truth,
        "total",
    );
}

#[test]
fn a_book_refuses_an_infinite_expectation() {
    let folder = Folder::of_contract(
        "contract \"Explosion\"\nterm = 10\nparam k = 1
        market { interest = flat(continuous: 0); v = cir(start: 0.04, mean: 0.04, speed: 0.5, volatility: 0.3) }
        at maturity { pay x = k * exp(12 * v) }",
    );
    folder.write("book.csv", "k\n100\n");
    let output = folder.run("portfolio test.contract book.csv --engine qmc");
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("infinite"));
}

/// The true path reaches 1 / (1 − t) = 100, where the logarithm has no value; long steps fall short of it.
#[test]
fn an_error_on_the_finer_grid_is_no_pass() {
    let folder = Folder::of_contract(
        "contract \"Nearly explosive\"\nterm = 0.99\nstep = 0.99
        market { interest = flat(continuous: 0); m = diffusion(start: 1, drift: m * m) }
        at maturity { pay x = ln(40 - m) }",
    );
    assert!(folder.refusal("value test.contract --paths 256").contains("logarithm"));
}

const FUND: &str = "market { interest = flat(continuous: 3%); fund = equity(spot: 100, volatility: 20%) }";

fn on_the_fund(terms: &str) -> Json {
    value(&format!("contract \"T\"\n{FUND}\n{terms}"), "")
}

#[test]
fn a_var_on_its_floor_is_worth_what_a_flag_is() {
    let with = |terms: &str| {
        on_the_fund(&format!(
            "term = 10\nvar account = 100\n{terms}
            each step {{ account = account * clamp(fund / previous(fund), 1, 1.06) }}
            at maturity {{ pay benefit = if never_rose then 5000 else account }}
            right surrender at end of each year {{ pay benefit = account; stop }}"
        ))
    };
    let by_var = with("let never_rose = account == 100");
    let by_flag =
        with("var rose = 0\neach step when fund > previous(fund) { rose = 1 }\nlet never_rose = rose == 0");
    assert!(by_flag.value("total") > 101.5, "the refund is worth waiting for");
    assert_agree(by_var.figure("total"), by_flag.figure("total"), "total");
}

#[test]
fn decisions_can_aim_at_an_exact_sum() {
    let result = on_the_fund(
        "term = 10\nvar sum = 0
        right add at end of each year choose units from 1 to 3 by 1 {
          sum = sum + 137 * units + t
          receive cost = units * fund / 100
        }
        at maturity { pay bonus = if sum == 1527 then 500 else 0 }",
    );
    // Eleven units reach the sum, and each costs 1 at present value. No price makes it pay to give up.
    assert_within_error(result.figure("total"), 500.0 * (-0.3_f64).exp() - 11.0, "total");
}

#[test]
fn a_small_right_that_pays_out_a_large_fund_keeps_its_value() {
    let with = |units: f64| {
        on_the_fund(&format!(
            "term = 10\nat maturity {{ pay savings = {units} * fund }}
            right leave at end of each year {{ pay savings = {units} * fund + max(100 - fund, 0); stop }}"
        ))
    };
    let alone = with(0.0).value("rights");
    assert_close(with(1e4).value("rights"), alone, 0.005, "rights");
}

#[test]
fn an_event_that_only_the_fit_sees_widens_the_error() {
    let result = on_the_fund(
        "term = 3\nright quit at end of year 1 { pay refund = 1; stop }
        right claim at end of year 2 when fund < 27 { pay claim = 1e6 }",
    );
    // By quadrature.
    assert_within_error(result.figure("total"), 2.15, "total");
    assert!(result.warns_of("too rare"), "{}", result.at("warnings"));
}
