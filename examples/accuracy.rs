//! How often the error bars cover the true value, and how far fitted rights fall short of it.
//!
//! `cargo run --release --example accuracy -- [SEEDS]` runs the seeds from 0, by default 200 of
//! them. The contracts with rights cost more, and get a twentieth as many.

mod common;

use common::{Result, Table, figure, load, percent, settings, without};
use valuary::{Contract, Engine, Figure, Report, Settings};

const FEW_PATHS: usize = 1_024;

fn main() -> Result {
    let seeds = match std::env::args().nth(1) {
        None => 200,
        Some(text) => text
            .parse()
            .ok()
            .filter(|seeds| *seeds >= 40)
            .ok_or(format!("the number of seeds must be a whole number from 40 up, not `{text}`"))?,
    };
    coverage(seeds)?;
    shortfall(seeds / 20)
}

fn over_seeds(contract: &Contract, mut settings: Settings, seeds: u64) -> Result<Vec<Report>> {
    let mut reports = vec![];
    for seed in 0..seeds {
        settings.seed = seed;
        reports.push(contract.value(&settings)?);
    }
    Ok(reports)
}

fn figures(reports: &[Report], key: &str) -> Result<Vec<Figure>> {
    reports.iter().map(|report| figure(report, key)).collect()
}

fn coverage(seeds: u64) -> Result {
    let cases = [
        // By quadrature, the formula for a put on a bond, Black-Scholes and Lewis's reference price.
        (
            "indexed_annuity, no surrender",
            load("contracts/indexed_annuity")?.without("surrender")?,
            92.11814008,
        ),
        ("pure_endowment_rule", load("contracts/pure_endowment_rule")?, 0.9470781329),
        ("bermudan_put, no exercise", load("contracts/bermudan_put")?.without("exercise")?, 3.8443077916),
        ("heston_call", load("contracts/heston_call")?, 16.07015492),
    ];
    let mut table = Table::new(
        &format!("The share of {seeds} seeds with the true value within 1.96 standard errors"),
        &["Contract", "qmc, 1,024 paths", "qmc, default", "mc, 1,024 paths", "mc, default"],
    );
    for (name, contract, truth) in cases {
        let covered = |engine, paths: Option<usize>| -> Result<String> {
            // Its many sub-steps would take longer than all the rest together.
            if name == "heston_call" && paths.is_none() {
                return Ok("not run".to_owned());
            }
            let totals = figures(&over_seeds(&contract, settings(engine, paths), seeds)?, "total")?;
            let hits = totals.iter().filter(|total| (total.value - truth).abs() <= 1.96 * total.std_error);
            Ok(percent(hits.count() as f64 / seeds as f64))
        };
        table.row(&[
            &name,
            &covered(Engine::Qmc, Some(FEW_PATHS))?,
            &covered(Engine::Qmc, None)?,
            &covered(Engine::Mc, Some(FEW_PATHS))?,
            &covered(Engine::Mc, None)?,
        ]);
    }
    table.print();
    Ok(())
}

fn shortfall(seeds: u64) -> Result {
    let (annuity, participating) = (load("contracts/indexed_annuity")?, load("contracts/participating")?);
    let (endowment, put) = (load("contracts/pure_endowment")?, load("contracts/bermudan_put")?);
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
        &format!("The reference less our mean over {seeds} seeds (± the standard error of that mean)"),
        &["Contract", "Figure", "Reference", "Less ours", "Stated shortfall"],
    );
    for (name, contract, key, truth) in cases {
        let reports = over_seeds(&contract, Settings::default(), seeds)?;
        let ours = figures(&reports, key)?;
        let count = seeds as f64;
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
