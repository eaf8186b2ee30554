//! Stresses and the standard formula, against sums written out here.

use crate::support::*;

const ENDOWMENT: &str = "contract \"Endowment\"
term = 5
param sum = 1000
param premium = 150
param w = 10%
market { interest = flat(continuous: 3%) }
decrement death = yearly(1%)
decrement lapse = yearly(w)
at start of each year { receive premiums = premium; expense upkeep = 10 }
on death { pay claims = sum }
on lapse { pay surrenders = 100 }
at maturity { pay maturities = sum / 2 }
";

/// The endowment under any basis. Each function is of the years from today.
#[derive(Clone, Copy)]
struct Basis {
    sum: f64,
    premium: f64,
    death: fn(f64) -> f64,
    lapse: f64,
    lapsing_today: f64,
    upkeep: fn(f64) -> f64,
    log_discount: fn(f64) -> f64,
}

const BASE: Basis = Basis {
    sum: 1000.0,
    premium: 150.0,
    death: |_| 0.01,
    lapse: 0.1,
    lapsing_today: 0.0,
    upkeep: |_| 10.0,
    log_discount: |t| -0.03 * t,
};

impl Basis {
    fn value(self) -> f64 {
        let discount = |t: f64| (self.log_discount)(t).exp();
        let mut left = 1.0 - self.lapsing_today;
        let mut value = 100.0 * self.lapsing_today;
        for t in (0..5).map(f64::from) {
            let dying = left * (self.death)(t);
            let lapsing = (left - dying) * self.lapse;
            value += left * ((self.upkeep)(t) - self.premium) * discount(t)
                + (dying * self.sum + lapsing * 100.0) * discount(t + 1.0);
            left -= dying + lapsing;
        }
        value + left * self.sum / 2.0 * discount(5.0)
    }
}

#[test]
fn stresses_add_pass_strike_at_once_and_replace_the_curve() {
    let stresses = [
        ("death+=0.5%", Basis { death: |_| 0.015, ..BASE }),
        ("death=+100% for 2 years", Basis { death: |t| if t < 2.0 { 0.02 } else { 0.01 }, ..BASE }),
        ("lapse=40% at once", Basis { lapsing_today: 0.4, ..BASE }),
        ("interest=+1% for 3 years", Basis { log_discount: |t| -0.03 * t - 0.01 * t.min(3.0), ..BASE }),
        (
            "up: interest=curve(\"up.csv\", compounding: \"continuous\")",
            Basis { log_discount: |t| -0.05 * t, ..BASE },
        ),
        ("both: premium-=20, upkeep=+50% # a comment", Basis { premium: 130.0, upkeep: |_| 15.0, ..BASE }),
    ];
    let folder = Folder::of_contract(ENDOWMENT);
    folder.write("up.csv", "maturity,rate\n1,0.05\n10,0.05\n");
    folder.write("stresses.txt", &stresses.map(|stress| stress.0).join("\n"));
    let result = folder.json("sensitivities test.contract --stresses stresses.txt --only stresses");
    assert_eq!(result.rows("sensitivities").len(), stresses.len());
    for (row, (text, basis)) in result.rows("sensitivities").iter().zip(stresses) {
        assert_close(row.value("change"), basis.value() - BASE.value(), 1e-10, text);
    }
}

#[test]
fn a_stress_that_makes_no_sense_is_refused_with_its_line() {
    let folder = Folder::of_contract(ENDOWMENT);
    for (text, words) in [
        ("deth=+1%", "did you mean `death`"),
        ("death=140% at once", "not a probability"),
        ("premium=+1% for 2 years", "cannot be stressed in this way"),
        ("death=+1% for ever", "not a length of time"),
        ("interest=curve(\"none.csv\")", "none.csv"),
        ("first: death=-1%", "already"),
    ] {
        folder.write("stresses.txt", &format!("first: death=+1%\n\n{text}\n"));
        let message = folder.refusal("sensitivities test.contract --stresses stresses.txt");
        assert!(message.contains("stresses.txt, line 3") && message.contains(words), "{message}");
    }
}

#[test]
fn a_stress_warns_of_payments_that_it_cannot_reach() {
    let command = "sensitivities test.contract --stress death=+15% --only stresses";
    assert!(!Folder::of_contract(ENDOWMENT).json(command).warns_of("does not reach"));
    let by_hand = ENDOWMENT.replace("= 100 }", "= 100 * (1 - q(death)) }");
    assert!(Folder::of_contract(&by_hand).json(command).warns_of("does not reach"));
}

#[test]
fn the_standard_formula_counts_the_policies_whose_value_rises() {
    let folder = Folder::of_contract(ENDOWMENT);
    folder.write("book.csv", "sum,premium,count\n1000,150,3\n1000,20,2\n");
    let rise = |shocked: &dyn Fn(Basis) -> Basis| -> f64 {
        [(BASE, 3.0), (Basis { premium: 20.0, ..BASE }, 2.0)]
            .iter()
            .map(|(basis, count)| count * (shocked(*basis).value() - basis.value()).max(0.0))
            .sum()
    };
    let risks = [
        ("mortality", rise(&|basis| Basis { death: |_| 0.0115, ..basis })),
        ("longevity", rise(&|basis| Basis { death: |_| 0.008, ..basis })),
        ("expense", rise(&|basis| Basis { upkeep: |t| 11.0 * 1.01_f64.powf(t), ..basis })),
        ("catastrophe", rise(&|basis| Basis { death: |t| if t < 1.0 { 0.0115 } else { 0.01 }, ..basis })),
        ("lapse_up", rise(&|basis| Basis { lapse: 0.15, ..basis })),
        ("lapse_down", rise(&|basis| Basis { lapse: 0.05, ..basis })),
        ("mass_lapse", rise(&|basis| Basis { lapsing_today: 0.4, ..basis })),
    ];
    let result = folder.json("capital test.contract book.csv --standard-formula");
    for (key, expected) in risks {
        assert_close(result.value(&format!("standard_formula.{key}")), expected, 1e-10, key);
    }
    let [mortality, longevity, expense, catastrophe, up, down, mass] = risks.map(|risk| risk.1);
    let lapse = up.max(down).max(mass);
    let squares: f64 =
        [mortality, longevity, expense, lapse, catastrophe].iter().map(|risk| risk * risk).sum();
    let products = 0.25
        * (mortality * (expense + catastrophe - longevity)
            + longevity * (expense + lapse)
            + catastrophe * (expense + lapse))
        + 0.5 * expense * lapse;
    assert_close(result.value("standard_formula.life"), (squares + 2.0 * products).sqrt(), 1e-10, "life");
    let capped = folder.json("capital test.contract --standard-formula --set w=60% --set premium=20");
    let at = |lapse: f64| Basis { lapse, premium: 20.0, ..BASE }.value();
    assert_close(
        capped.value("standard_formula.lapse_down"),
        at(0.4) - at(0.6),
        1e-10,
        "a fall of at most 20 points",
    );
    assert!(
        folder
            .json("capital test.contract --standard-formula --death lapse --lapse death")
            .at("shocks.0.strikes")
            == "lapse"
    );
}

#[test]
fn a_books_stress_is_the_sum_of_its_policies_alone() {
    let folder = Folder::of_examples();
    let rows = [(35, 10, 90_000), (50, 7, 120_000)];
    folder.write(
        "book.csv",
        &rows.iter().fold("age,policy_term,premium\n".to_owned(), |file, (age, term, premium)| {
            format!("{file}{age},{term},{premium}\n")
        }),
    );
    folder.write("stresses.txt", "death+=0.2% for 18 months\nlapse=30% at once\nfund=-20%, interest=-1%\n");
    let changes = |arguments: &str| {
        let result = folder.json(&format!(
            "sensitivities savings.contract {arguments} --stresses stresses.txt --only stresses --paths 4096"
        ));
        result.rows("sensitivities").iter().map(|row| row.figure("change")).collect::<Vec<_>>()
    };
    let alone = rows.map(|(age, term, premium)| {
        changes(&format!("--set age={age} --set policy_term={term} --set premium={premium}"))
    });
    for (stress, of_book) in changes("book.csv").into_iter().enumerate() {
        let [first, second] = [alone[0][stress], alone[1][stress]];
        assert_agree(
            of_book,
            valuary::Figure::new(first.value + second.value, first.std_error + second.std_error),
            "a stress",
        );
    }
}

#[test]
fn a_mass_lapse_ends_the_policy_through_whichever_block_does_that() {
    let head = "contract \"Lapses\"\nterm = 1\nmarket { interest = flat(annual: 0%) }\ndecrement lapse = yearly(0)\n";
    let through_first_of =
        "decrement death = yearly(0)\ndecrement exit = first_of(death, lapse)\non exit { pay value = 100 }";
    let past_a_withdrawal = "states active\ndecrement partial_surrender = yearly(0)
        on partial_surrender { pay part = 1; goto active }\non lapse { pay value = 100 }";
    for blocks in [through_first_of, past_a_withdrawal] {
        let result = Folder::of_contract(&format!("{head}{blocks}\n"))
            .json("capital test.contract --standard-formula");
        assert_close(result.value("standard_formula.mass_lapse"), 40.0, 1e-12, blocks);
    }
}
