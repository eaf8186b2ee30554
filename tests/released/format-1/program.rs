//! A program written against the Rust API of the first release.

use std::path::Path;

use valuary::{
    Cell, Contract, Decimal, Diagnostic, Engine, Error, Figure, Format, Goal, Policies, Progress, Report,
    Settings, Table, TableOptions, parse_number, read_table,
};

fn total(report: &Report) -> f64 {
    let Figure { value, std_error, .. } = report.figure("total").unwrap();
    assert!(std_error >= 0.0);
    value
}

fn assert_near(found: f64, expected: f64, allowed: f64) {
    assert!((found - expected).abs() <= allowed, "{found} is not {expected}");
}

fn one_policy(contracts: &Path) -> Result<(), Error> {
    let mut settings = Settings::default();
    settings.engine = Engine::Qmc;
    settings.paths = Some(4096);
    settings.training_paths = Some(4096);
    settings.tolerance = None;
    settings.seed = 1;
    settings.threads = Some(1);
    settings.bounds = false;
    settings.breakdown = false;
    settings.tree = None;
    settings.branches = None;
    settings.scenarios = None;
    settings.progress = Progress::default();

    let annuity = Contract::load(contracts.join("indexed_annuity.contract"))?;
    assert!(annuity.title().is_some() && annuity.check()?.is_empty() && annuity.files().len() == 1);
    assert_near(total(&annuity.value(&settings)?), 94.0688, 0.1);
    assert!(annuity.explain(&settings)?.table("schedule").is_some());
    assert!(annuity.project(&settings)?.table("projection").is_some());
    assert!(annuity.trace(1, &settings)?.table("trace").is_some());
    assert!(annuity.scenarios(&settings)?.table("martingale_test").is_some());
    let mut page = vec![];
    annuity.report(&settings)?.write(Format::Html, &mut page).unwrap();
    assert!(String::from_utf8(page).unwrap().contains("<svg"));

    let exact = Settings::default();
    let european = annuity.without("surrender")?.with("volatility", "20%")?.with("age", 40)?;
    let goal = Goal::new("participation", 94.614_400_79).between(0.5, 1.5);
    assert_near(european.solve(&goal, &exact)?.figure("solution").unwrap().value, 0.95, 1e-6);
    let swept = european.sweep(&[("volatility", "10%..30%:20%")], None, &exact)?;
    let table: &Table = swept.table("sweep").unwrap();
    let column = table.columns().iter().position(|name| *name == "total").unwrap();
    let last: Vec<Cell> = table.rows().last().unwrap().unwrap();
    assert_near(last[column].figure().unwrap().value, 98.575_488_94, 1e-6);
    assert!(european.sensitivities(&["death=+15%"], &exact)?.table("sensitivities").is_some());

    let savings = Contract::load(contracts.join("dependent_lapse.contract"))?;
    assert_near(savings.capital(1.0, 0.995, &exact)?.figure("capital").unwrap().value, 0.0971, 0.001);
    assert!(savings.forwards(&[10.0], &exact)?.table("forwards").is_some());
    assert!(savings.hedge(&exact)?.table("hedge").is_some());
    Ok(())
}

fn a_book() -> Result<(), Error> {
    let text = "contract \"Bond\"\nterm = 1\nparam amount = 1\nmarket { interest = flat(annual: 25%) }\n\
                at maturity { pay sum = amount }";
    let bond = Contract::from_files("bond", [("bond".into(), text.into())])?.with_decimal(Decimal::Point);
    let settings = Settings::default();
    let policies = |amount: &str| {
        let header = ["region".to_owned(), "size".to_owned()];
        let rows = [vec!["north".to_owned(), amount.to_owned()]];
        Policies::rows("book", &header, rows, 2).column("amount", "size").group_by("region")
    };
    let first = bond.portfolio(policies("10").part(), &settings)?;
    let second = bond.portfolio(policies("15").part(), &settings)?;
    let whole = bond.combine(&[first.subtotals().unwrap(), second.subtotals().unwrap()], &settings)?;
    assert!(whole.is_complete() && whole.title() == "Bond" && !whole.tables().is_empty());
    assert_near(total(&whole), 20.0, 1e-12);
    assert_near(total(&bond.project_portfolio(policies("10"), &settings)?), 8.0, 1e-12);
    assert!(bond.portfolio(Policies::file("missing.xlsx").sheet("first"), &settings).is_err());
    Ok(())
}

/// `contracts` is the folder of the first release's examples.
pub fn run(contracts: &Path) -> Result<(), Error> {
    one_policy(contracts)?;
    a_book()?;

    let mut options = TableOptions::default();
    options.table = Some("female".to_owned());
    options.sheet = None;
    options.unit = Some("q".to_owned());
    options.rows = None;
    options.decimal = Some(Decimal::Point);
    assert!(read_table(contracts.join("standard_mortality.csv"), &options)?.table("rates").is_some());
    assert_eq!(parse_number("4%")?, 0.04);

    let error = Contract::parse("contract \"Wrong\"\nterm = = 1").unwrap_err();
    let first: &Diagnostic = &error.diagnostics()[0];
    assert!(!first.is_warning() && first.place().is_some() && first.render(false).contains(first.message()));
    Ok(())
}
