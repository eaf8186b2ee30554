//! Numbers for reading: no more digits than their errors support.

use std::fmt;
use std::ops::{Range, RangeInclusive};

use super::{Cell, Column, Figure};
use crate::diagnostic;

/// What stands between a value and its error.
pub const PLUS_MINUS: &str = " ± ";

/// The significant digits of an exact figure on a line of its own.
const EXACT_DIGITS: i32 = 10;
/// The significant digits of an exact number in a table, or in a sentence.
const PLAIN_DIGITS: i32 = 7;
/// The significant digits of an exact percentage.
const SHARE_DIGITS: i32 = 5;
/// An exact number gets an exponent unless its [`magnitude`] is in this range.
const PLAIN_MAGNITUDES: Range<i32> = -8..16;
/// No figure with an error is shown to more decimals than this.
const MOST_DECIMALS: i32 = 12;
/// A figure gets an exponent unless its error calls for so many decimals. Negative ones round to tens and beyond.
const PLAIN_DECIMALS: RangeInclusive<i32> = -15..=MOST_DECIMALS;

/// Where a cell is shown.
#[derive(Clone, Copy)]
pub enum Placement {
    /// On a line of its own, in a section.
    Line,
    /// In a table, where exact numbers are kept shorter.
    Table,
}

/// A cell as it is read.
pub struct Rounded {
    pub value: String,
    /// The standard error to two digits, unless the value is exact.
    pub error: Option<String>,
}

impl Rounded {
    fn exact(value: String) -> Rounded {
        Rounded { value, error: None }
    }
}

impl fmt::Display for Rounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.error {
            Some(error) => write!(f, "{}{PLUS_MINUS}{error}", self.value),
            None => f.write_str(&self.value),
        }
    }
}

/// Rounded to the digits that the error supports: `94.0685 ± 0.0012`.
impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&figure(*self, Unit::Plain, EXACT_DIGITS).to_string())
    }
}

/// Whether a number is shown as it is, or as a percentage.
#[derive(Clone, Copy)]
enum Unit {
    Plain,
    Percent,
}

impl Unit {
    fn of(is_share: bool) -> Unit {
        if is_share { Unit::Percent } else { Unit::Plain }
    }

    fn scale(self) -> f64 {
        match self {
            Unit::Plain => 1.0,
            Unit::Percent => 100.0,
        }
    }

    fn suffix(self) -> &'static str {
        match self {
            Unit::Plain => "",
            Unit::Percent => "%",
        }
    }
}

/// The power of ten of the first digit.
fn magnitude(x: f64) -> i32 {
    x.abs().log10().floor() as i32
}

/// As `format!` would give it, but many times sooner. `None` where rounding could make them differ.
fn to_decimals_quickly(x: f64, decimals: i32) -> Option<String> {
    /// Within these limits, the error of scaling by a power of ten is less than [`CLEAR_OF_A_TIE`].
    const MOST_QUICK_DECIMALS: i32 = 15;
    const MOST_UNITS: f64 = 1e12;
    /// A number that is nearer than this to half a unit might be rounded the other way.
    const CLEAR_OF_A_TIE: f64 = 1e-3;
    /// Room for the sign, the point and all the digits.
    const CAPACITY: usize = 24;

    // A unit is 1 in the last decimal.
    let units = x.abs() * 10_f64.powi(decimals);
    let is_safe = (0..=MOST_QUICK_DECIMALS).contains(&decimals)
        && units < MOST_UNITS
        && (units.fract() - 0.5).abs() > CLEAR_OF_A_TIE;
    if !is_safe {
        return None;
    }
    let units = (units + 0.5) as u64;
    let decimals = decimals as usize;
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(units);
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(decimals));

    let mut text = String::with_capacity(CAPACITY);
    if x < 0.0 && units > 0 {
        text.push('-');
    }
    text += if whole.is_empty() { "0" } else { whole };
    if decimals > 0 {
        text.push('.');
    }
    text.extend(std::iter::repeat_n('0', decimals - fraction.len()));
    text += fraction;
    Some(text)
}

/// With negative `decimals`, it is rounded to tens, hundreds and so on. A zero has no sign.
fn to_decimals(x: f64, decimals: i32) -> String {
    if let Some(text) = to_decimals_quickly(x, decimals) {
        return text;
    }
    let text = if decimals >= 0 {
        format!("{x:.0$}", decimals as usize)
    } else {
        let unit = 10_f64.powi(-decimals);
        format!("{:.0}", (x / unit).round() * unit)
    };
    let is_zero = !text.bytes().any(|byte| matches!(byte, b'1'..=b'9'));
    if is_zero { text.trim_start_matches('-').to_owned() } else { text }
}

/// To so many significant digits, without trailing zeros. The whole part is never rounded.
fn to_significant_digits(x: f64, digits: i32) -> String {
    if x == 0.0 {
        return "0".to_owned();
    }
    let size = magnitude(x);
    if !PLAIN_MAGNITUDES.contains(&size) {
        return format!("{x:.4e}");
    }
    let mut text = to_decimals(x, (digits - 1 - size).max(0));
    if text.contains('.') {
        let length = text.trim_end_matches('0').trim_end_matches('.').len();
        text.truncate(length);
    }
    text
}

/// The value down to the second digit of its error. An error that would not show in `exact_digits` is dropped.
fn figure(figure: Figure, unit: Unit, exact_digits: i32) -> Rounded {
    let value = figure.value * unit.scale();
    let error = figure.std_error * unit.scale();
    let suffix = unit.suffix();
    if error <= value.abs() * 10_f64.powi(-exact_digits) {
        let digits = match unit {
            Unit::Plain => exact_digits,
            Unit::Percent => SHARE_DIGITS,
        };
        return Rounded::exact(to_significant_digits(value, digits) + suffix);
    }

    let decimals = 1 - magnitude(error);
    if PLAIN_DECIMALS.contains(&decimals) {
        let value = to_decimals(value, decimals) + suffix;
        let error = to_decimals(error, decimals) + suffix;
        Rounded { value, error: Some(error) }
    } else {
        let precision = (magnitude(value) + decimals).clamp(0, MOST_DECIMALS) as usize;
        Rounded {
            value: format!("{value:.precision$e}{suffix}"),
            error: Some(format!("{error:.1e}{suffix}")),
        }
    }
}

/// The same number with a comma between its thousands.
pub fn with_separators(mut number: String) -> String {
    let first_digit = usize::from(number.starts_with('-'));
    let whole_digits = number[first_digit..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = first_digit + whole_digits;
    while end > first_digit + 3 {
        end -= 3;
        number.insert(end, ',');
    }
    number
}

/// A plain number for reading, as a percentage if it `is_share`.
pub fn readable(number: f64, is_share: bool) -> String {
    /// A number of four digits may be a year, so it gets no separator.
    const LEAST_SEPARATED: f64 = 1e4;

    let text = figure(Figure::new(number, 0.0), Unit::of(is_share), PLAIN_DIGITS).value;
    if number.abs() < LEAST_SEPARATED { text } else { with_separators(text) }
}

/// A cell in the style of its column.
pub fn cell(cell: &Cell, column: &Column, placement: Placement) -> Rounded {
    let number = match cell {
        Cell::Empty => return Rounded::exact(String::new()),
        Cell::Text(text) => return Rounded::exact(printable(text)),
        Cell::Truth(truth) => return Rounded::exact(truth.to_string()),
        Cell::Number(number) => Figure::new(*number, 0.0),
        Cell::Figure(figure) => *figure,
    };
    let exact_digits = match placement {
        Placement::Line => EXACT_DIGITS,
        Placement::Table => PLAIN_DIGITS,
    };
    let rounded = if column.is_rough {
        Rounded::exact(diagnostic::rounded(number.value))
    } else {
        figure(number, Unit::of(column.is_share), exact_digits)
    };

    // A plain number may be a year, a line or a param, which separators would not suit.
    if column.is_amount || matches!(cell, Cell::Figure(_)) {
        Rounded { value: with_separators(rounded.value), error: rounded.error.map(with_separators) }
    } else {
        rounded
    }
}

/// A user's text without anything that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_digits_are_the_usual_ones() {
        for (x, decimals) in [(0.004_26, 4), (-12.349_9, 2), (99.999_6, 3), (7.0, 0), (1_234.567_8, 6)] {
            assert_eq!(to_decimals_quickly(x, decimals), Some(format!("{x:.0$}", decimals as usize)));
        }
    }

    #[test]
    fn thousands_are_separated_before_the_point_only() {
        for (plain, separated) in
            [("999.12345", "999.12345"), ("-123456.7891", "-123,456.7891"), ("1000000", "1,000,000")]
        {
            assert_eq!(with_separators(plain.to_owned()), separated);
        }
    }

    #[test]
    fn the_error_sets_the_digits() {
        let shown = |value, std_error| Figure { value, std_error }.to_string();
        assert_eq!(shown(94.068_512, 0.001_23), "94.0685 ± 0.0012");
        assert_eq!(shown(32_620_857.25, 2_345.0), "32620900 ± 2300");
        assert_eq!(shown(-0.000_01, 0.02), "0.000 ± 0.020");
        assert_eq!(shown(92.118_140_081_2, 0.0), "92.11814008");
        assert_eq!(shown(1.234_567e-15, 2e-18), "1.2346e-15 ± 2.0e-18");
    }
}
