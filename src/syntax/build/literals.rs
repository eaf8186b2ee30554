//! The values of numbers and dates, from text that the grammar has accepted as such.

use crate::diagnostic::{Outcome, Problem};
use crate::numerics::days;

/// Each unit that may follow a number, with the places by which it moves the decimal point to the left.
const UNITS: [(&str, i64); 2] = [("%", 2), ("bp", 4)];

/// The day number of `2025-12-31`.
pub fn date(text: &str) -> Outcome<f64> {
    let parts: Vec<i16> = text.split('-').filter_map(|part| part.parse().ok()).collect();
    days::number(parts[0], parts[1], parts[2]).ok_or_else(|| {
        Problem::error(format!("there is no date {text}"))
            .help("a date is written year-month-day; to subtract, put spaces around the `-`")
    })
}

/// The value of a number with any unit.
pub fn number(text: &str) -> Outcome<f64> {
    finite_number(text).ok_or_else(|| Problem::error("this number is too large"))
}

/// Reads `21.4%` by moving the decimal point, so that it is the same number as `0.214`.
fn finite_number(text: &str) -> Option<f64> {
    let text = text.replace(['_', ' '], "").to_lowercase();
    let mut digits = text.as_str();
    let mut places = 0;
    for (unit, its_places) in UNITS {
        if let Some(rest) = text.strip_suffix(unit) {
            digits = rest;
            places = its_places;
        }
    }

    let (mantissa, exponent) = digits.split_once('e').unwrap_or((digits, "0"));
    let exponent: i32 = exponent.parse().ok()?;
    let value: f64 = format!("{mantissa}e{}", i64::from(exponent) - places).parse().ok()?;
    value.is_finite().then_some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_moves_the_decimal_point_without_rounding_twice() {
        assert_ne!(1.1 / 100.0, 0.011);
        assert_eq!(number("1.1%"), Ok(0.011));
        assert_eq!(number("2.5E1 bp"), Ok(0.0025));
        assert_eq!(number("1_000.5"), Ok(1000.5));
        assert!(number("1e400").is_err());
    }
}
