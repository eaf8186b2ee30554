//! Consiglio and De Giovanni (2007): super-replication of a guarantee on a fund that cannot be traded.
//!
//! The paper does not give its trees, and a price belongs to its tree, so there is no true value.

mod common;

use common::{Result, Table, figure, percent, settings, variant};
use valuary::{Contract, Engine, Settings};

const RATES: [f64; 6] = [0.0, 0.01, 0.02, 0.03, 0.04, 0.05];

/// The kurtosis, and the prices in the paper's Table 2 at each of the rates.
const PAPER: [(u32, [f64; 6]); 2] =
    [(3, [5.55, 7.29, 10.59, 15.84, 23.07, 33.66]), (6, [10.62, 13.24, 16.55, 21.68, 28.79, 37.69])];

/// The paper prices the option alone: what the guarantee pays on top of the fund.
const OPTION_ONLY: (&str, &str) = ("fund at least minimum", "(fund at least minimum) - fund");

fn main() -> Result {
    let put = variant("contracts/fund_guarantee", &[OPTION_ONLY])?;
    prices_and_hedges(&put)?;
    branching(&put)?;
    surrender_and_lapses(&put)
}

fn tree(branches: usize) -> Settings {
    let mut settings = settings(Engine::Tree, None);
    settings.branches = Some(branches);
    settings
}

/// The price if the fund could be traded, and were lognormal.
fn complete_market(contract: &Contract) -> Result<String> {
    Ok(format!("{:.2}", figure(&contract.value(&settings(Engine::Qmc, None))?, "total")?.value))
}

fn prices_and_hedges(put: &Contract) -> Result {
    let mut table = Table::new(
        "The option on trees of 6 stages and 8 branches, and the money in the seller's opening hedge",
        &["Kurtosis", "Guarantee", "Paper", "Complete", "Buyer", "Seller", "Cash", "Assets 1 to 4"],
    );
    for (kurtosis, prices) in PAPER {
        for (rate, paper) in RATES.into_iter().zip(prices) {
            let put = put.with("guaranteed_rate", rate)?;
            let report = put.with("kurtosis", kurtosis)?.hedge(&tree(8))?;
            let money = |key: &str| figure(&report, key).map(|figure| format!("{:.2}", figure.value));
            let assets = (1..=4)
                .map(|asset| money(&format!("opening.money.asset{asset}")))
                .collect::<Result<Vec<_>>>()?;
            table.row(&[
                &kurtosis,
                &percent(rate),
                &paper,
                &complete_market(&put)?,
                &money("buyer")?,
                &money("total")?,
                &money("opening.cash")?,
                &assets.join(", "),
            ]);
        }
    }
    table.print();
    Ok(())
}

fn branching(put: &Contract) -> Result {
    let mut table = Table::new(
        "The option at a guarantee of 2% and a kurtosis of 3, against the branching",
        &["Branches", "Buyer", "Seller", "Warnings"],
    );
    for branches in 5..=9 {
        let report = put.value(&tree(branches))?;
        let price = |key| figure(&report, key).map(|figure| format!("{:.2}", figure.value));
        let warnings: Vec<_> = report.diagnostics().iter().map(|warning| warning.message()).collect();
        table.row(&[&branches, &price("buyer")?, &price("total")?, &warnings.join("; ")]);
    }
    table.print();
    Ok(())
}

fn surrender_and_lapses(put: &Contract) -> Result {
    let no_lapse_payments = ("pay lapses = if t < term then lapse_rate * grown else 0", "");
    let contracts = [put, &variant("contracts/fund_lapses", &[OPTION_ONLY, no_lapse_payments])?];
    let mut table = Table::new(
        "The option under rational surrender and under random lapses",
        &["Guarantee", "Policyholders", "Complete", "Buyer", "Seller"],
    );
    for rate in [0.0, 0.02, 0.05] {
        for (contract, behaviour) in contracts.iter().zip(["surrender rationally", "lapse at random"]) {
            let contract = contract.with("guaranteed_rate", rate)?;
            let report = contract.value(&tree(8))?;
            let price = |key| figure(&report, key).map(|figure| format!("{:.2}", figure.value));
            table.row(&[
                &percent(rate),
                &behaviour,
                &complete_market(&contract)?,
                &price("buyer")?,
                &price("total")?,
            ]);
        }
    }
    table.print();
    Ok(())
}
