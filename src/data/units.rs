//! Whether numbers are percentages, per mille or per so many, as far as a file says.

use super::Sheet;
use super::numbers::{Number, divisor_in};
use super::words::{Words, sentences};
use crate::diagnostic::{Outcome, Problem, short};

/// Under a `%`, numbers that never pass this look more like fractions than like percentages.
const SMALL_PERCENTAGE: f64 = 0.1;
/// A loading or an allocation that is shown as a percentage seldom passes 500%.
const LARGE_FRACTION: f64 = 5.0;
/// What a title calls the numbers below it, whatever they are.
const ANY_NUMBERS: &[&str] =
    &["rate", "value", "figure", "number", "unit", "data", "taux", "werte", "angaben"];

/// The stems by which a sentence shows whose unit it gives.
pub struct Subjects {
    pub own: &'static [&'static str],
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

/// The divisor that a header names, with its lowest row first.
pub fn in_header(parts: &[String]) -> Option<f64> {
    parts.iter().rev().find_map(|part| Words::of(part).unit()).map(|mention| mention.divisor)
}

/// The same, where a label that was `inherited` from a neighbour may not be meant for this column.
pub fn in_own_header(parts: &[String], inherited: &[String]) -> Option<Hint> {
    let own: Vec<String> = parts.iter().filter(|part| !inherited.contains(part)).cloned().collect();
    in_header(&own).map(Hint::Clear).or(in_header(parts).map(Hint::Vague))
}

/// The warning that numbers were left as they are, although some `place` names a unit.
pub fn passed_over(place: &str, divisor: f64, column: &str) -> Problem {
    Problem::warning(format!("{place} names a unit ({}), but `{column}` is read as it stands", name(divisor)))
}

/// What the numbers under a heading are divided by to give a param. One called `fee_pct` wants them as they are.
pub fn divisor_for(param: &str, heading: &str) -> f64 {
    let words = Words::of(heading);
    // `per 1000` may be of the sum assured, which is for the contract to know.
    let in_words = words.unit().filter(|_| words.has(&["percent", "per cent", "pct", "bp", "bps"]));
    let named = divisor_in(heading).or(in_words.map(|mention| mention.divisor));
    named
        .filter(|_| {
            Words::of(param).unit().is_none_or(|own| Some(own.divisor) != named)
                || param.ends_with("percentage")
        })
        .unwrap_or(1.0)
}

/// What the nearest sentence that names a unit says. One that is plainly about something else is passed over.
pub fn in_text(lines: &[String], subjects: &Subjects) -> Option<Hint> {
    sentences(lines).iter().rev().find_map(|sentence| {
        let mention = sentence.unit()?;
        let is_own = sentence.has_stem(subjects.own);
        match (sentence.has_stem(subjects.foreign), is_own) {
            (true, false) => None,
            (true, true) => Some(Hint::Vague(mention.divisor)),
            (false, _) if is_own || mention.stands_alone || sentence.has_stem(ANY_NUMBERS) => {
                Some(Hint::Clear(mention.divisor))
            }
            (false, _) => Some(Hint::Vague(mention.divisor)),
        }
    })
}

pub fn name(divisor: f64) -> String {
    match divisor {
        100.0 => "percent".to_owned(),
        1_000.0 => "per mille".to_owned(),
        _ => format!("per {}", short(divisor)),
    }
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
    let file = &sheet.name;
    if sheet.hides_percentages() && largest > 0.0 && largest <= 1.0 {
        let message = format!("{file}: `{heading}` may hold percentages, or fractions shown as percentages");
        return Err(Problem::error(message).help("save it as .xlsx, which keeps that apart"));
    }
    let may_be_fractions =
        largest < if sheet.hides_percentages() { LARGE_FRACTION } else { SMALL_PERCENTAGE };
    Ok((largest > 0.0 && may_be_fractions).then(|| {
        let largest = short(largest);
        Problem::warning(format!(
            "{file}: `{heading}` is read as percentages, so its {largest} is {largest}%"
        ))
        .help("if its cells are fractions, take the unit out of the header")
    }))
}
