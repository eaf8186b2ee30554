//! Lengths of time as markets write them, such as `6M` and `2 Yr`.

use super::row::plain;
use super::words::Words;

/// What a number of months is divided by to give years.
pub const MONTHS_A_YEAR: f64 = 12.0;
const QUARTERS_A_YEAR: f64 = 4.0;
const DAYS_A_YEAR: f64 = 365.0;
const WEEKS_A_YEAR: f64 = DAYS_A_YEAR / 7.0;

/// The text of a maturity, parted into its number and its unit.
#[derive(Debug, PartialEq)]
pub struct Maturity<'c> {
    /// What stands before the unit. It has not been read yet, and may be no number.
    pub number: &'c str,
    /// How many of its unit make a year, if it has one.
    pub per_year: Option<f64>,
}

impl Maturity<'_> {
    /// Parts a cell, unless it ends in letters that are no unit of time.
    pub fn split(cell: &str) -> Option<Maturity<'_>> {
        // `P10Y` is a period in ISO 8601.
        let cell = cell.strip_prefix('P').filter(|rest| rest.ends_with(['Y', 'M'])).unwrap_or(cell);
        let number = cell.trim_end_matches(char::is_alphabetic).trim_end_matches([' ', '-']);
        let unit = cell[number.len()..].trim_start_matches([' ', '-']).to_lowercase();
        let per_year = match unit.as_str() {
            "" => None,
            "y" | "yr" | "yrs" | "year" | "years" | "j" | "jahr" | "jahre" | "an" | "ans" => Some(1.0),
            "m" | "mo" | "mth" | "month" | "months" | "monat" | "monate" | "mois" => Some(MONTHS_A_YEAR),
            "w" | "wk" | "week" | "weeks" => Some(WEEKS_A_YEAR),
            "d" | "day" | "days" => Some(DAYS_A_YEAR),
            _ => return None,
        };
        Some(Maturity { number, per_year })
    }
}

/// How many of the maturities under a heading make a year.
pub fn per_year_under(heading: &str) -> f64 {
    const MONTHS: &[&str] = &["m", "mo", "mths", "monate", "monaten", "mois", "mesi", "meses", "maanden"];
    let words = Words::of(heading);
    if plain(heading).contains("month") || words.has(MONTHS) {
        MONTHS_A_YEAR
    } else if words.has(&["d", "days", "tage", "tagen", "jours"]) {
        DAYS_A_YEAR
    } else if words.has(&["weeks"]) {
        WEEKS_A_YEAR
    } else if words.has(&["quarters"]) {
        QUARTERS_A_YEAR
    } else {
        1.0
    }
}
