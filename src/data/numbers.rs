//! Numbers as people and spreadsheets write them.

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number {
    pub value: f64,
    /// Whether a sign such as `%` gave it a unit, which has been applied.
    pub has_unit: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unreadable {
    NotANumber,
    /// Like `1,234`, in a file that does not show which mark it uses.
    Ambiguous,
}

impl Number {
    /// The value under a heading that names a unit. A cell's own sign comes first.
    pub fn under(self, divisor: f64) -> f64 {
        if self.has_unit { self.value } else { self.value / divisor }
    }
}

impl Decimal {
    /// The decimal mark, then the one between thousands.
    fn marks(self) -> (char, char) {
        if self == Decimal::Point { ('.', ',') } else { (',', '.') }
    }
}

/// The convention that a cell shows, if only one can read it.
pub fn evidence(cell: &str) -> Option<Decimal> {
    match [Decimal::Point, Decimal::Comma].map(|decimal| read_as(cell, decimal).is_some()) {
        [true, false] => Some(Decimal::Point),
        [false, true] => Some(Decimal::Comma),
        _ => None,
    }
}

/// What the sign in a heading such as `loading (%)` divides the numbers below it by.
pub fn divisor_in(heading: &str) -> Option<f64> {
    // In `110% of the standard table` the sign is not a unit.
    let is_bare = |at: usize| !heading[..at].trim_end().ends_with(|c: char| c.is_ascii_digit());
    let sign = heading.match_indices(['%', '‰']).find(|(at, _)| is_bare(*at))?.1;
    Some(if sign == "%" { 100.0 } else { 1_000.0 })
}

pub fn read(cell: &str, decimal: Option<Decimal>) -> Result<Number, Unreadable> {
    match decimal {
        Some(decimal) => read_as(cell, decimal).ok_or(Unreadable::NotANumber),
        None => match (read_as(cell, Decimal::Point), read_as(cell, Decimal::Comma)) {
            (Some(a), Some(b)) if a != b => Err(Unreadable::Ambiguous),
            (a, b) => a.or(b).ok_or(Unreadable::NotANumber),
        },
    }
}

/// Whether a cell is a number under either decimal mark.
pub fn is_number(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit()) && read(cell, None) != Err(Unreadable::NotANumber)
}

/// A cell of a file with decimal commas, as one with decimal points would have it. What is a number only
/// with a point stays unreadable.
pub fn with_a_point(cell: &str) -> String {
    match read_as(cell, Decimal::Comma) {
        Some(_) => cell.replace('.', "").replace(',', "."),
        None if read_as(cell, Decimal::Point).is_some() => {
            cell.split('.').map(|part| part.replace(',', ".")).collect::<Vec<_>>().join(",")
        }
        None => cell.to_owned(),
    }
}

/// Most cells of a long file are whole numbers, which need no decimal mark and little work.
pub fn whole_number(cell: &str) -> Option<f64> {
    let digit = |number: u64, byte: u8| byte.is_ascii_digit().then(|| 10 * number + u64::from(byte - b'0'));
    (1..=15).contains(&cell.len()).then(|| cell.bytes().try_fold(0, digit))?.map(|number| number as f64)
}

fn read_as(cell: &str, decimal: Decimal) -> Option<Number> {
    if let Some(value) = cell.parse::<f64>().ok().filter(|_| decimal == Decimal::Point) {
        return value.is_finite().then_some(Number { value, has_unit: false });
    }
    let cell = cell.replace(['−', '–'], "-");
    let bracketed = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let (is_negative, text) = match bracketed.or(cell.strip_prefix('-')).or(cell.strip_suffix('-')) {
        Some(text) => (true, text),
        None => (false, cell.strip_prefix('+').unwrap_or(&cell)),
    };
    let text = text.trim_matches(|c: char| c.is_whitespace() || "$€£¥".contains(c));
    let (is_negative, text) =
        text.strip_prefix('-').filter(|_| !is_negative).map_or((is_negative, text), |text| (true, text));
    let units = [("%", 2), ("‰", 3), ("bp", 4)];
    let (text, shift) = units
        .iter()
        .find_map(|(unit, shift)| Some((text.strip_suffix(unit)?.trim_end(), *shift)))
        .unwrap_or((text, 0));
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (mark, separator) = decimal.marks();
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let groups: Vec<_> =
        whole.split(|c: char| c == separator || c.is_whitespace() || "'’_".contains(c)).collect();
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = match &groups[..] {
        // India groups by twos above the thousands.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && middle.iter().all(|group| (2..=3).contains(&group.len()))
        }
        _ => true,
    };
    if !(is_grouped && groups.iter().all(|group| is_digits(group)) && is_digits(fraction)) {
        return None;
    }
    let exponent = i64::from(exponent.parse::<i32>().ok()?) - shift;
    let size: f64 = format!("{}.{fraction}e{exponent}", groups.concat()).parse().ok()?;
    size.is_finite().then_some(Number { value: if is_negative { -size } else { size }, has_unit: shift > 0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_can_be_read_only_one_way() {
        let cases = [
            ("1,234.5", 1234.5),
            ("1.234,5", 1234.5),
            ("0,125", 0.125),
            ("1 200", 1200.0),
            ("1'200.5", 1200.5),
            ("2,5 %", 0.025),
            ("(3)", -3.0),
            ("−1,5E-03", -0.0015),
            ("€ 1.000.000", 1e6),
            ("4‰", 0.004),
        ];
        for (cell, value) in cases {
            assert_eq!(read(cell, None).map(|number| number.value), Ok(value), "{cell}");
        }
    }

    #[test]
    fn does_not_guess() {
        assert_eq!(read("1,234", None), Err(Unreadable::Ambiguous));
        assert_eq!(read("1.234", Some(Decimal::Comma)).map(|number| number.value), Ok(1234.0));
        for cell in ["", "-", ".", "NaN", "inf", "1e999", "12,34,5", "31.12.2023", "1 2", "--1"] {
            assert_eq!(read(cell, None), Err(Unreadable::NotANumber), "{cell}");
        }
    }
}
