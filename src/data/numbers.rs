//! Numbers as people and spreadsheets write them.

/// The divisor of percentages.
pub const PERCENT: f64 = 100.0;
/// The divisor of numbers per mille.
pub const PER_MILLE: f64 = 1_000.0;
/// The divisor of basis points.
pub const BASIS_POINTS: f64 = 10_000.0;

/// An `f64` holds every whole number of this many digits exactly.
const EXACT_DIGITS: usize = 15;
/// The units that may follow a number, each with the places by which it moves the decimal mark to the left.
const UNIT_SIGNS: [(&str, i64); 3] = [("%", 2), ("‰", 3), ("bp", 4)];
const CURRENCY_SIGNS: &str = "$€£¥";
/// Signs that may stand between thousands under either decimal mark, as a space may.
const GROUPING_SIGNS: &str = "'’_";

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// The number in a cell. It is always finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number {
    pub value: f64,
    /// Whether a sign such as `%` gave it a unit, which has been applied.
    pub has_unit: bool,
}

/// Why a cell gives no number.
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
    fn mark(self) -> char {
        match self {
            Decimal::Point => '.',
            Decimal::Comma => ',',
        }
    }

    fn thousands_separator(self) -> char {
        match self {
            Decimal::Point => ',',
            Decimal::Comma => '.',
        }
    }
}

/// The decimal mark that a cell shows, if it is a number under just one of them.
pub fn evidence(cell: &str) -> Option<Decimal> {
    match (read_as(cell, Decimal::Point), read_as(cell, Decimal::Comma)) {
        (Some(_), None) => Some(Decimal::Point),
        (None, Some(_)) => Some(Decimal::Comma),
        (Some(_), Some(_)) | (None, None) => None,
    }
}

/// What the sign in a heading such as `loading (%)` divides the numbers below it by.
pub fn divisor_in(heading: &str) -> Option<f64> {
    // In `110% of the standard table` the sign is not a unit.
    let is_bare = |at: usize| !heading[..at].trim_end().ends_with(|c: char| c.is_ascii_digit());
    let (_, sign) = heading.match_indices(['%', '‰']).find(|(at, _)| is_bare(*at))?;
    Some(if sign == "%" { PERCENT } else { PER_MILLE })
}

/// Reads a cell under a decimal mark. Without one, the cell must not mean two different numbers.
pub fn read(cell: &str, decimal: Option<Decimal>) -> Result<Number, Unreadable> {
    if let Some(decimal) = decimal {
        return read_as(cell, decimal).ok_or(Unreadable::NotANumber);
    }
    match (read_as(cell, Decimal::Point), read_as(cell, Decimal::Comma)) {
        (Some(with_point), Some(with_comma)) if with_point != with_comma => Err(Unreadable::Ambiguous),
        (Some(number), _) | (None, Some(number)) => Ok(number),
        (None, None) => Err(Unreadable::NotANumber),
    }
}

/// Whether a cell is a number under either decimal mark.
pub fn is_number(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit()) && read(cell, None) != Err(Unreadable::NotANumber)
}

/// A cell of a file with decimal commas, as one with decimal points would have it. What is a number only
/// with a point stays unreadable.
pub fn with_a_point(cell: &str) -> String {
    if read_as(cell, Decimal::Comma).is_some() {
        return cell.replace('.', "").replace(',', ".");
    }
    if read_as(cell, Decimal::Point).is_none() {
        return cell.to_owned();
    }
    let swapped = |sign: char| match sign {
        '.' => ',',
        ',' => '.',
        other => other,
    };
    cell.chars().map(swapped).collect()
}

/// Reads a cell of digits alone. Most cells of a long file are such, and need little work.
#[inline]
pub fn whole_number(cell: &str) -> Option<f64> {
    if !(1..=EXACT_DIGITS).contains(&cell.len()) {
        return None;
    }
    let mut number: u64 = 0;
    for byte in cell.bytes() {
        if !byte.is_ascii_digit() {
            return None;
        }
        number = 10 * number + u64::from(byte - b'0');
    }
    Some(number as f64)
}

/// Whether a text has nothing but digits, as an empty one has.
pub fn has_only_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether the first sign of a text is a digit.
pub fn starts_with_a_digit(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit())
}

fn read_as(cell: &str, decimal: Decimal) -> Option<Number> {
    if decimal == Decimal::Point
        && let Ok(value) = cell.parse::<f64>()
    {
        return value.is_finite().then_some(Number { value, has_unit: false });
    }

    let cell = cell.replace(['−', '–'], "-");
    let Signed { is_negative, magnitude } = Signed::of(&cell);
    let before_unit = |&(sign, shift): &(&str, i64)| Some((magnitude.strip_suffix(sign)?.trim_end(), shift));
    let (digits, shift) = UNIT_SIGNS.iter().find_map(before_unit).unwrap_or((magnitude, 0));

    let size = read_unsigned(digits, decimal, shift)?;
    let value = if is_negative { -size } else { size };
    Some(Number { value, has_unit: shift > 0 })
}

/// The text of a number, parted from its sign and its currency.
struct Signed<'c> {
    is_negative: bool,
    magnitude: &'c str,
}

impl Signed<'_> {
    /// A negative number may be written `-3`, `3-`, `(3)` or `$-3`.
    fn of(cell: &str) -> Signed<'_> {
        let bracketed = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let negated = bracketed.or(cell.strip_prefix('-')).or(cell.strip_suffix('-'));
        let unsigned = negated.or(cell.strip_prefix('+')).unwrap_or(cell);
        let magnitude = unsigned.trim_matches(|c: char| c.is_whitespace() || CURRENCY_SIGNS.contains(c));
        if negated.is_none()
            && let Some(magnitude) = magnitude.strip_prefix('-')
        {
            return Signed { is_negative: true, magnitude };
        }
        Signed { is_negative: negated.is_some(), magnitude }
    }
}

/// Reads digits with their marks and any exponent, and moves the decimal mark `shift` places to the left.
fn read_unsigned(text: &str, decimal: Decimal, shift: i64) -> Option<f64> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once(decimal.mark()).unwrap_or((mantissa, ""));
    let separator = decimal.thousands_separator();
    let is_a_separator = |c: char| c == separator || c.is_whitespace() || GROUPING_SIGNS.contains(c);
    let groups: Vec<&str> = whole.split(is_a_separator).collect();
    let is_well_formed = are_thousands(&groups)
        && groups.iter().all(|group| has_only_digits(group))
        && has_only_digits(fraction);
    if !is_well_formed {
        return None;
    }

    // The unit goes into the exponent, because a division would round a second time.
    let exponent = i64::from(exponent.parse::<i32>().ok()?) - shift;
    let size: f64 = format!("{}.{fraction}e{exponent}", groups.concat()).parse().ok()?;
    size.is_finite().then_some(size)
}

/// Whether the groups of digits before a decimal mark have the lengths of thousands, or are just one.
fn are_thousands(groups: &[&str]) -> bool {
    let [first, middle @ .., last] = groups else { return true };
    let begins_well = (1..=3).contains(&first.len()) && !first.starts_with('0');
    // India groups by twos above the thousands.
    begins_well && last.len() == 3 && middle.iter().all(|group| (2..=3).contains(&group.len()))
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
