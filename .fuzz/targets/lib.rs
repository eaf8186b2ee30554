//! What the targets share. An input may be refused, but never with a panic or a total that is no number.

use valuary::{Contract, Error, Report, Settings};

pub const FLAT: &str = "market { interest = flat(annual: 2%) }";
pub const CALL: &str = "market { interest = flat(annual: 0%); fund = equity(spot: 100, volatility: 20%) }
at maturity { pay benefit = max(fund - 100, 0) }";

/// A two-year contract that finds `bytes` under the name `data`, without a disk.
pub fn reading(body: &str, bytes: &[u8]) -> Contract {
    let text = format!("contract \"Fuzz\"\nterm = 2\n{body}");
    Contract::from_files("main", [("main".into(), text.into()), ("data".into(), bytes.into())])
        .expect("the target's own contract is valid")
}

pub fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.threads = Some(1);
    settings
}

/// Draws every message, and checks the total.
pub fn judge(result: Result<Report, Error>) {
    match result {
        Ok(report) => {
            report.diagnostics().iter().for_each(|diagnostic| drop(diagnostic.render(false)));
            assert!(report.figure("total").is_none_or(|total| total.value.is_finite()));
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}
