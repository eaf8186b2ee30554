//! How far fitted rights fall short of their true value, beside the shortfall that the results state.

mod common;

use common::{Result, Table, figure, load, without};
use valuary::{Contract, Figure, Report, Settings};

const SEEDS: u64 = 10;

fn over_seeds(contract: &Contract) -> Result<Vec<Report>> {
    let mut settings = Settings::default();
    let mut reports = vec![];
    for seed in 0..SEEDS {
        settings.seed = seed;
        reports.push(contract.value(&settings)?);
    }
    Ok(reports)
}

fn figures(reports: &[Report], key: &str) -> Result<Vec<Figure>> {
    reports.iter().map(|report| figure(report, key)).collect()
}

fn main() -> Result {
    let annuity = load("contracts/indexed_annuity")?;
    let participating = load("contracts/participating")?;
    let endowment = load("contracts/pure_endowment")?;
    let put = load("contracts/bermudan_put")?;
    let cases = [
        // By quadrature.
        ("indexed_annuity", annuity.clone(), "rights", 1.95065021),
        ("indexed_annuity, inertia 1.05", annuity.with("inertia", 1.05)?, "rights", 0.97514936),
        ("pure_endowment", endowment.clone(), "rights", 0.05727010649),
        ("pure_endowment, 15 years", endowment.with("term", 15)?, "rights", 0.1489021676),
        ("bermudan_put", put, "total", 4.477811107),
        // Andersen and Broadie (2004).
        ("best_of_two", load("contracts/best_of_two")?, "total", 13.902),
        // By dynamic programming on a grid.
        ("participating", participating.clone(), "rights", 309.129769),
        (
            "participating, surrender only",
            without(&participating, &["stop_premiums", "resume"])?,
            "rights",
            306.6495949,
        ),
        (
            "participating, paid-up only",
            without(&participating, &["resume", "surrender"])?,
            "rights",
            163.7850231,
        ),
        ("withdrawal_guarantee", load("contracts/withdrawal_guarantee")?, "total", 100.0034125),
    ];
    let mut table = Table::new(
        &format!("The reference less our mean over {SEEDS} seeds (± the standard error of that mean)"),
        &["Contract", "Figure", "Reference", "Less ours", "Stated shortfall"],
    );
    for (name, contract, key, truth) in cases {
        let reports = over_seeds(&contract)?;
        let ours = figures(&reports, key)?;
        let count = SEEDS as f64;
        let stated = figures(&reports, "shortfall")?.iter().map(|figure| figure.value).sum::<f64>() / count;
        let mean = ours.iter().map(|figure| figure.value).sum::<f64>() / count;
        let variance = ours.iter().map(|figure| (figure.value - mean).powi(2)).sum::<f64>() / (count - 1.0);
        table.row(&[
            &name,
            &key,
            &truth,
            &Figure::new(truth - mean, (variance / count).sqrt()),
            &format!("{stated:.1e}"),
        ]);
    }
    table.print();
    Ok(())
}
