//! What the user has said about a file, to settle what it leaves open.

use super::numbers::Decimal;
use super::row::plain;
use crate::diagnostic::{Outcome, Problem};

/// The arguments of `table`, `curve` and `lookup` of the same names. Where one is `None`, which is the
/// default, the file must speak for itself.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// The name of one sheet of a workbook.
    pub sheet: Option<String>,
    /// The only cells to read, such as `H6:M107`.
    pub cells: Option<String>,
    /// The name or the number of one of several tables or curves.
    pub column: Option<String>,
    /// The name, the number or the date of one of several curves in rows.
    pub row: Option<String>,
    /// What the numbers are, such as `percent` or `survivors`.
    pub unit: Option<String>,
    /// The number of lives that the rates are for, such as 100,000.
    pub per: Option<f64>,
    /// What the rows of a table are, such as `issue_age`.
    pub rows: Option<String>,
    /// Whether a table's years are `calendar` years or years of `birth`.
    pub years: Option<String>,
    /// Whether the number for a group of ages is `yearly` or for the `whole` group.
    pub grouped: Option<String>,
    /// How often a curve's rates compound, such as `annual`.
    pub compounding: Option<String>,
    /// What kind of rate a curve gives, such as `zero` or `par`.
    pub quotes: Option<String>,
    /// The coupons in a year, for par rates.
    pub coupons: Option<f64>,
    /// The column that holds a weight for each maturity of a curve.
    pub weights: Option<String>,
    pub decimal: Option<Decimal>,
    /// The sign between the cells of a text file.
    pub delimiter: Option<u8>,
    /// Set where the file is wanted as an improvement scale.
    pub scale_for: Option<BaseTable>,
}

/// The table that a scale is to improve.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct BaseTable {
    /// The `column:` that picked it.
    pub wanted: Option<String>,
    /// Its name, if it stands on the scale's own sheet.
    pub neighbour: Option<String>,
}

/// A [`Reading`] in a form that can be hashed.
#[derive(PartialEq, Eq, Hash)]
pub struct ReadingKey {
    texts: [Option<String>; 11],
    number_bits: [Option<u64>; 2],
    decimal: Option<Decimal>,
    delimiter: Option<u8>,
    scale_for: Option<BaseTable>,
}

impl Reading {
    /// An argument as the user would write it: a scale's have a prefix.
    pub fn argument(&self, name: &str) -> String {
        if self.scale_for.is_some() { format!("improvement_{name}") } else { name.to_owned() }
    }

    /// A key that two readings share only if they say the same.
    pub fn key(&self) -> ReadingKey {
        // Every field is named, so that a new one cannot be left out of the key.
        let Reading {
            sheet,
            cells,
            column,
            row,
            unit,
            per,
            rows,
            years,
            grouped,
            compounding,
            quotes,
            coupons,
            weights,
            decimal,
            delimiter,
            scale_for,
        } = self.clone();
        ReadingKey {
            texts: [sheet, cells, column, row, unit, rows, years, grouped, compounding, quotes, weights],
            number_bits: [per.map(f64::to_bits), coupons.map(f64::to_bits)],
            decimal,
            delimiter,
            scale_for,
        }
    }
}

/// The meaning of an argument that must be one of some words, if it is given.
pub fn one_of<T: Copy>(label: &str, given: Option<&str>, choices: &[(&str, T)]) -> Outcome<Option<T>> {
    let Some(given) = given else { return Ok(None) };
    if let Some((_, meaning)) = choices.iter().find(|(word, _)| plain(word) == plain(given)) {
        return Ok(Some(*meaning));
    }
    let words = choices.iter().map(|(word, _)| word);
    Err(Problem::error(format!("`{label}` cannot be \"{given}\"")).suggest(given, words))
}

/// The heading that is mapped to `name`, among pairs of a name and a heading. The last one counts.
pub fn mapped_heading<'m>(mapped: &'m [(String, String)], name: &str) -> Option<&'m str> {
    let (_, heading) = mapped.iter().rfind(|(known, _)| known == name)?;
    Some(heading)
}
