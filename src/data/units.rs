//! Whether numbers are percentages, per mille or per so many, as far as a file says.

use super::Sheet;
use super::bytes::file_error;
use super::numbers::{Number, PER_MILLE, PERCENT, divisor_in};
use super::words::{Words, sentences};
use crate::diagnostic::{Outcome, Problem, short};

/// Under a `%`, numbers that never pass this look more like fractions than like percentages.
const SMALL_PERCENTAGE: f64 = 0.1;
/// A loading or an allocation that is shown as a percentage seldom passes 500%.
const LARGE_FRACTION: f64 = 5.0;
/// What a title calls the numbers below it, whatever they are.
const ANY_NUMBERS: &[&str] =
    &["rate", "value", "figure", "number", "unit", "data", "taux", "werte", "angaben"];

/// How a warning speaks of the place of a unit that a heading has only inherited.
pub const NEIGHBOUR: &str = "the label of a neighbouring column";

/// The stems by which a sentence shows whose unit it gives.
pub struct Subjects {
    /// The stems that speak of the numbers being read.
    pub own: &'static [&'static str],
    /// The stems that speak of something else, such as the interest beside a life table.
    pub foreign: &'static [&'static str],
}

/// A unit in free text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hint {
    /// An unmistakable phrase, such as "rates per mille", with its divisor.
    Clear(f64),
    /// A unit that may be of something else.
    Vague(f64),
}

/// The divisor that the parts of a heading name. The lowest part that names one counts.
pub fn in_header(parts: &[String]) -> Option<f64> {
    let mention = parts.iter().rev().find_map(|part| Words::of(part).unit())?;
    Some(mention.divisor)
}

/// The unit in a heading. It is vague if it is in a label that was `inherited` from a neighbour, which may
/// not be meant for this column.
pub fn in_own_header(parts: &[String], inherited: &[String]) -> Option<Hint> {
    let own: Vec<String> = parts.iter().filter(|part| !inherited.contains(part)).cloned().collect();
    in_header(&own).map(Hint::Clear).or(in_header(parts).map(Hint::Vague))
}

/// The warning that numbers were left as they are, although some `place` names a unit.
pub fn passed_over(place: &str, divisor: f64, column: &str) -> Problem {
    Problem::warning(format!("{place} names a unit ({}), but `{column}` is read as it stands", name(divisor)))
}

/// What the numbers under a heading are divided by to give a param. One called `fee_pct` wants them as they
/// are.
pub fn divisor_for(param: &str, heading: &str) -> f64 {
    let words = Words::of(heading);
    // `per 1000` may be of the sum assured, which is for the contract to know.
    let mention = words.unit().filter(|_| words.has(&["percent", "per cent", "pct", "bp", "bps"]));
    let in_words = mention.map(|mention| mention.divisor);
    let Some(divisor) = divisor_in(heading).or(in_words) else { return 1.0 };

    let names_the_same_unit = Words::of(param).unit().is_some_and(|own| own.divisor == divisor);
    // A param such as `bonus_percentage` is a share like any other.
    if names_the_same_unit && !param.ends_with("percentage") { 1.0 } else { divisor }
}

/// What the nearest sentence that names a unit says. One that is plainly about something else is passed over.
pub fn in_text(lines: &[String], subjects: &Subjects) -> Option<Hint> {
    sentences(lines).iter().rev().find_map(|sentence| in_sentence(sentence, subjects))
}

fn in_sentence(sentence: &Words, subjects: &Subjects) -> Option<Hint> {
    let mention = sentence.unit()?;
    let is_own = sentence.has_stem(subjects.own);
    if sentence.has_stem(subjects.foreign) {
        return is_own.then_some(Hint::Vague(mention.divisor));
    }
    if is_own || mention.stands_alone || sentence.has_stem(ANY_NUMBERS) {
        Some(Hint::Clear(mention.divisor))
    } else {
        Some(Hint::Vague(mention.divisor))
    }
}

/// The unit that has this divisor, as messages name it.
pub fn name(divisor: f64) -> String {
    match divisor {
        PERCENT => "percent".to_owned(),
        PER_MILLE => "per mille".to_owned(),
        _ => format!("per {}", short(divisor)),
    }
}

/// The unit as the record of a file gives it, which is empty for plain numbers.
pub fn name_if_any(divisor: f64) -> String {
    if divisor == 1.0 { String::new() } else { name(divisor) }
}

/// The size of the largest number that has no sign such as `%` of its own.
pub fn largest_plain(numbers: impl Iterator<Item = Number>) -> f64 {
    numbers.filter(|number| !number.has_unit).map(|number| number.value.abs()).fold(0.0, f64::max)
}

/// Judges plain numbers under a header with `%`, and gives a warning if they look like fractions. Some
/// workbooks do not tell whether 0.02 is shown as 2%, so there small numbers are refused.
pub fn check_percentages(
    sheet: &Sheet,
    heading: &str,
    numbers: impl Iterator<Item = Number>,
) -> Outcome<Option<Problem>> {
    let largest = largest_plain(numbers);
    if largest == 0.0 {
        return Ok(None);
    }

    let file = &sheet.name;
    if sheet.hides_percentages() && largest <= 1.0 {
        let message = format!("{file}: `{heading}` may hold percentages, or fractions shown as percentages");
        return Err(file_error(Problem::error(message).help("save it as .xlsx, which keeps that apart")));
    }
    let beyond_doubt = if sheet.hides_percentages() { LARGE_FRACTION } else { SMALL_PERCENTAGE };
    if largest >= beyond_doubt {
        return Ok(None);
    }

    let largest = short(largest);
    let message = format!("{file}: `{heading}` is read as percentages, so its {largest} is {largest}%");
    Ok(Some(Problem::warning(message).help("if its cells are fractions, take the unit out of the header")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_param_that_names_the_unit_keeps_it() {
        assert_eq!(divisor_for("fee", "fee (%)"), 100.0);
        assert_eq!(divisor_for("fee", "fee (bp)"), 10_000.0);
        assert_eq!(divisor_for("fee_pct", "fee (%)"), 1.0);
        assert_eq!(divisor_for("bonus_percentage", "bonus (%)"), 100.0);
        assert_eq!(divisor_for("premium", "premium per 1000"), 1.0);
    }
}
