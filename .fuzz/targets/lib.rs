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
            for diagnostic in report.diagnostics() {
                diagnostic.render(false);
            }
            assert!(report.figure("total").is_none_or(|total| total.value.is_finite()));
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}

/// Writes a file in a folder of this process, and returns its path.
pub fn scratch_file(name: &str, bytes: &[u8]) -> String {
    let folder = std::env::temp_dir().join(format!("valuary-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&folder).expect("the temporary folder can be written");
    let path = folder.join(name);
    std::fs::write(&path, bytes).expect("the temporary folder can be written");
    path.display().to_string()
}

/// Runs a command line, and returns its exit code.
pub fn command(words: &[&str]) -> u8 {
    valuary::cli::run(["valuary"].iter().chain(words).map(Into::into))
}
