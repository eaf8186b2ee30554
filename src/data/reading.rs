//! What the user has said about a file, to settle what it leaves open.

use super::numbers::Decimal;
use super::row::plain;
use crate::diagnostic::{Outcome, Problem};

/// The arguments of `table`, `curve` and `lookup` of the same names.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub sheet: Option<String>,
    pub cells: Option<String>,
    pub column: Option<String>,
    pub row: Option<String>,
    pub unit: Option<String>,
    pub per: Option<f64>,
    pub rows: Option<String>,
    pub years: Option<String>,
    pub grouped: Option<String>,
    pub compounding: Option<String>,
    pub quotes: Option<String>,
    pub coupons: Option<f64>,
    pub weights: Option<String>,
    pub decimal: Option<Decimal>,
    pub delimiter: Option<u8>,
    /// Set where the file is wanted as an improvement scale.
    pub scale_for: Option<BaseTable>,
}

/// The table that a scale is to improve.
#[derive(Clone, Debug, Default)]
pub struct BaseTable {
    /// The `column:` that picked it.
    pub wanted: Option<String>,
    /// Its name, if it stands on the scale's own sheet.
    pub neighbour: Option<String>,
}

impl Reading {
    /// An argument as the user would write it: a scale's have a prefix.
    pub fn argument(&self, name: &str) -> String {
        if self.scale_for.is_some() { format!("improvement_{name}") } else { name.to_owned() }
    }
}

/// The meaning of an argument that must be one of some words.
pub fn one_of<T: Copy>(label: &str, given: Option<&str>, choices: &[(&str, T)]) -> Outcome<Option<T>> {
    let Some(given) = given else { return Ok(None) };
    match choices.iter().find(|(word, _)| plain(word) == plain(given)) {
        Some((_, meaning)) => Ok(Some(*meaning)),
        None => Err(Problem::error(format!("`{label}` cannot be \"{given}\""))
            .suggest(given, choices.iter().map(|(word, _)| word))),
    }
}
