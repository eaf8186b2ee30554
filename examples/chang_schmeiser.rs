//! Chang and Schmeiser (2017): paid-up, resumption and surrender rights in a participating endowment.

mod common;

use common::{Result, Table, figure, known, percent, variant, without};
use valuary::{Contract, Figure, Format, Goal, Report, Settings};

const RIGHTS: [&str; 3] = ["stop_premiums", "resume", "surrender"];

/// The paper's four combinations, each with the rights that it lacks.
const COMBINATIONS: [(&str, &[&str]); 4] = [
    ("paid-up", &["resume", "surrender"]),
    ("paid-up, resume", &["surrender"]),
    ("surrender", &["stop_premiums", "resume"]),
    ("paid-up, surrender", &["resume"]),
];

struct Case {
    volatility: f64,
    /// The fair participation as printed, and by dynamic programming.
    fair: (Option<f64>, f64),
    /// The participation at which the reference values were computed.
    participation: f64,
    /// For each combination. The paper shows two of them in charts only.
    paper: [Option<f64>; 4],
    reference: [f64; 4],
}

const CASES: [Case; 3] = [
    Case {
        volatility: 0.002,
        fair: (Some(0.238), 0.228),
        participation: 0.228,
        paper: [Some(33.0), None, Some(54.0), None],
        reference: [33.440, 38.345, 59.469, 59.520],
    },
    Case {
        volatility: 0.01,
        fair: (None, 0.214),
        participation: 0.214,
        paper: [Some(159.0), None, Some(288.0), None],
        reference: [163.785, 193.624, 306.650, 306.658],
    },
    Case {
        volatility: 0.018,
        fair: (Some(0.166), 0.178),
        participation: 0.179,
        paper: [Some(292.0), None, Some(535.0), None],
        reference: [297.803, 355.164, 561.400, 561.400],
    },
];

fn main() -> Result {
    // The paper's equation (6): a market price of risk moves the rate's mean under the pricing measure.
    let contract = variant(
        "contracts/participating",
        &[
            ("market {", "param price_of_risk = 0\nmarket {"),
            ("mean: 4%", "mean: 4% - price_of_risk * rate_volatility / 0.08"),
        ],
    )?;
    fair_participation(&contract)?;
    ten_years(&contract)?;
    at_fair_terms("20 years, with the mortality of age 39 from then on", &contract.with("term", 20)?)?;
    at_fair_terms("10 years, with a market price of risk of -0.1", &contract.with("price_of_risk", -0.1)?)
}

/// The participation at which the contract without rights is worth its premiums.
fn solve(contract: &Contract) -> Result<Figure> {
    let goal = Goal::new("participation", 0.0).between(0.0, 1.0);
    figure(&without(contract, &RIGHTS)?.solve(&goal, &Settings::default())?, "solution")
}

fn fair_participation(contract: &Contract) -> Result {
    let mut table =
        Table::new("Fair participation (± one standard error)", &["Volatility", "Paper", "True", "Ours"]);
    for Case { volatility, fair: (paper, truth), .. } in CASES {
        let ours = solve(&contract.with("rate_volatility", volatility)?)?;
        table.row(&[&percent(volatility), &known(paper, 3), &truth, &ours]);
    }
    table.print();
    Ok(())
}

fn ten_years(contract: &Contract) -> Result {
    let mut values =
        Table::new("The rights over 10 years", &["Volatility", "Rights", "Paper", "Reference", "Ours"]);
    let mut details = details_table("Their use and their bounds");
    for case in CASES {
        let contract =
            contract.with("rate_volatility", case.volatility)?.with("participation", case.participation)?;
        for (index, (name, lacking)) in COMBINATIONS.into_iter().enumerate() {
            let report = value_with_bounds(&without(&contract, lacking)?)?;
            values.row(&[
                &percent(case.volatility),
                &name,
                &known(case.paper[index], 0),
                &format!("{:.2}", case.reference[index]),
                &figure(&report, "rights")?,
            ]);
            add_details(&mut details, case.volatility, name, &report)?;
        }
    }
    values.print();
    details.print();
    Ok(())
}

fn at_fair_terms(title: &str, contract: &Contract) -> Result {
    let mut terms = Table::new(title, &["Volatility", "Fair participation"]);
    for volatility in [0.002, 0.01, 0.015, 0.02] {
        let contract = contract.with("rate_volatility", volatility)?;
        // Participation only adds value, so a contract that costs too much without it cannot be fair.
        let least = without(&contract, &RIGHTS)?.with("participation", 0)?.value(&Settings::default())?;
        let fair = match figure(&least, "total")?.value {
            excess if excess > 0.0 => {
                format!("none: the guarantee alone exceeds the premiums by {excess:.0}")
            }
            _ => solve(&contract)?.to_string(),
        };
        terms.row(&[&percent(volatility), &fair]);
    }
    terms.print();

    // Bounds are slow over many dates, so the rights are shown at one volatility.
    let mut details = details_table("The rights at the fair participation");
    let volatility = 0.01;
    let contract = contract.with("rate_volatility", volatility)?;
    let contract = contract.with("participation", solve(&contract)?.value)?;
    for (name, lacking) in COMBINATIONS {
        add_details(&mut details, volatility, name, &value_with_bounds(&without(&contract, lacking)?)?)?;
    }
    details.print();
    Ok(())
}

fn value_with_bounds(contract: &Contract) -> Result<Report> {
    let mut settings = Settings::default();
    settings.bounds = true;
    Ok(contract.value(&settings)?)
}

fn details_table(title: &str) -> Table {
    Table::new(
        &format!("{title}; uses per policy are of paid-up / resume / surrender"),
        &["Volatility", "Rights", "Out of sample", "In sample", "Dual", "Foresight", "Of premiums", "Uses"],
    )
}

fn add_details(table: &mut Table, volatility: f64, name: &str, report: &Report) -> Result {
    let bare = figure(report, "without_rights")?.value;
    let above_bare = |total: f64| format!("{:.2}", total - bare);
    let uses = RIGHTS.map(|right| {
        report.figure(&format!("usage.{right}.uses")).map_or("-".to_owned(), |uses| percent(uses.value))
    });
    table.row(&[
        &percent(volatility),
        &name,
        &figure(report, "rights")?,
        &above_bare(in_sample(report)?),
        &above_bare(figure(report, "bounds.upper")?.value),
        &above_bare(figure(report, "bounds.foresight")?.value),
        &percent(figure(report, "rights_over_premiums")?.value),
        &uses.join(" / "),
    ]);
    Ok(())
}

/// The total as the fit sees it on its own paths. It has no error, so it is in the JSON alone.
fn in_sample(report: &Report) -> Result<f64> {
    let mut json = vec![];
    report.write(Format::Json, &mut json)?;
    let json: serde_json::Value = serde_json::from_slice(&json)?;
    Ok(json["in_sample"].as_f64().ok_or("the result has no `in_sample`")?)
}
