//! Numbers for reading: no more digits than their errors support.

use super::{Cell, Column, Figure};

/// The digits of an exact figure, and of a plain number in a table.
const EXACT_DIGITS: i32 = 10;
const PLAIN_DIGITS: i32 = 7;

fn magnitude(x: f64) -> i32 {
    x.abs().log10().floor() as i32
}

/// As `format!` would give it, but many times sooner. `None` where rounding could make them differ.
fn quickly(x: f64, decimals: i32) -> Option<String> {
    let units = x.abs() * 10_f64.powi(decimals);
    let is_plain = (0..=15).contains(&decimals) && units < 1e12 && (units.fract() - 0.5).abs() > 1e-3;
    let units = is_plain.then_some((units + 0.5) as u64)?;
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(units);
    let decimals = decimals as usize;
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(decimals));
    let mut text = String::with_capacity(24);
    text += if x < 0.0 && units > 0 { "-" } else { "" };
    text += if whole.is_empty() { "0" } else { whole };
    text += if decimals > 0 { "." } else { "" };
    text.extend(std::iter::repeat_n('0', decimals - fraction.len()));
    Some(text + fraction)
}

fn to_decimals(x: f64, decimals: i32) -> String {
    if let Some(text) = quickly(x, decimals) {
        return text;
    }
    let text = match decimals {
        0.. => format!("{x:.0$}", decimals as usize),
        _ => format!("{:.0}", (x / 10_f64.powi(-decimals)).round() * 10_f64.powi(-decimals)),
    };
    if text.bytes().all(|byte| !(b'1'..=b'9').contains(&byte)) {
        text.trim_start_matches('-').to_owned()
    } else {
        text
    }
}

fn significant(x: f64, digits: i32) -> String {
    match magnitude(x) {
        _ if x == 0.0 => "0".to_owned(),
        size @ -8..16 => {
            let mut text = to_decimals(x, (digits - 1 - size).max(0));
            if text.contains('.') {
                text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
            }
            text
        }
        _ => format!("{x:.4e}"),
    }
}

/// The value and, unless it is exact, its error to two digits.
pub fn parts(figure: Figure, is_share: bool, exact_digits: i32) -> (String, Option<String>) {
    let (scale, unit) = if is_share { (100.0, "%") } else { (1.0, "") };
    let (value, error) = (figure.value * scale, figure.std_error * scale);
    if error <= value.abs() * 10_f64.powi(-exact_digits) {
        return (significant(value, if is_share { 5 } else { exact_digits }) + unit, None);
    }
    match 1 - magnitude(error) {
        decimals @ -15..=12 => {
            (to_decimals(value, decimals) + unit, Some(to_decimals(error, decimals) + unit))
        }
        decimals => (
            format!("{value:.0$e}{unit}", (magnitude(value) + decimals).clamp(0, 12) as usize),
            Some(format!("{error:.1e}{unit}")),
        ),
    }
}

pub fn figure(figure: Figure, is_share: bool) -> String {
    match parts(figure, is_share, EXACT_DIGITS) {
        (value, Some(error)) => format!("{value} ± {error}"),
        (value, None) => value,
    }
}

/// The same number with a comma between its thousands.
pub fn with_separators(mut number: String) -> String {
    let first = usize::from(number.starts_with('-'));
    let mut end =
        number[first..].find(|c: char| !c.is_ascii_digit()).map_or(number.len(), |digits| first + digits);
    while end > first + 3 {
        end -= 3;
        number.insert(end, ',');
    }
    number
}

/// A plain number. One of four digits may be a year, so it gets no separator.
pub fn readable(number: f64, is_share: bool) -> String {
    let (text, _) = parts(Figure::new(number, 0.0), is_share, PLAIN_DIGITS);
    if number.abs() < 1e4 { text } else { with_separators(text) }
}

/// A cell's value and error. In a table exact numbers are kept shorter.
pub fn cell(cell: &Cell, column: &Column, is_in_table: bool) -> (String, Option<String>) {
    let (value, error) = match (cell, cell.figure()) {
        (Cell::Text(text), _) => return (printable(text), None),
        (Cell::Truth(truth), _) => (truth.to_string(), None),
        (_, Some(figure)) if column.is_rough => (crate::diagnostic::rounded(figure.value), None),
        (_, Some(figure)) => {
            parts(figure, column.is_share, if is_in_table { PLAIN_DIGITS } else { EXACT_DIGITS })
        }
        _ => (String::new(), None),
    };
    // A plain number may be a year, a line or a param.
    if column.is_amount || matches!(cell, Cell::Figure(_)) {
        (with_separators(value), error.map(with_separators))
    } else {
        (value, error)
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
            assert_eq!(quickly(x, decimals), Some(format!("{x:.0$}", decimals as usize)));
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
        let shown = |value, std_error| figure(Figure { value, std_error }, false);
        assert_eq!(shown(94.068_512, 0.001_23), "94.0685 ± 0.0012");
        assert_eq!(shown(32_620_857.25, 2_345.0), "32620900 ± 2300");
        assert_eq!(shown(-0.000_01, 0.02), "0.000 ± 0.020");
        assert_eq!(shown(92.118_140_081_2, 0.0), "92.11814008");
        assert_eq!(shown(1.234_567e-15, 2e-18), "1.2346e-15 ± 2.0e-18");
    }
}
