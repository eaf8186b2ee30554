//! Ages, durations and years, and the headings that name them.

use crate::data::blocks::Keys;
use crate::data::numbers::starts_with_a_digit;
use crate::data::plain;
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem};
use crate::life::Axis;

/// Below this a "year" is a policy year.
pub const FIRST_CALENDAR_YEAR: i32 = 1_500;
/// No age or duration is higher.
const OLDEST: i32 = 200;
/// No key has more than four digits.
const LARGEST_KEY: f64 = 9_999.0;
/// A cell of more bytes than this is a sentence, and no heading of keys.
const LONGEST_HEADING: usize = 60;
/// The most words of a heading that begins with a word for age, as `Age at last birthday` does.
const WORDS_FROM_AGE: usize = 6;
/// The most words of one that ends with it, as `Attained age` does.
const WORDS_TO_AGE: usize = 4;
/// The most words of a heading such as `Year of birth`.
const WORDS_OF_BIRTH: usize = 3;
const AGE_WORDS: &[&str] = &["age", "ages", "alter", "edad", "eta", "idade", "leeftijd", "eintrittsalter"];
/// Whole headings of durations, as [`plain`] gives them.
const DURATIONS: &[&str] = &["duration", "policyyear", "policyduration", "dur", "durationyears"];
/// Words that may follow a key, as in `40 years`.
const YEAR_WORDS: &[&str] = &["years", "year", "jahre", "jahr", "ans", "an", "anni", "años", "año"];
/// Whole headings of years, without their spaces.
const YEARS: &[&str] = &["year", "calendaryear", "jahr", "annee"];
/// Phrases that make years those of birth.
pub const BIRTH: &[&str] = &[
    "birth",
    "born",
    "yob",
    "birthyear",
    "cohort",
    "cohorts",
    "generation",
    "generations",
    "naissance",
    "geburtsjahr",
    "geburtsjahrgang",
    "jahrgang",
    "nascita",
    "nacimiento",
    "geboortejaar",
    "generazione",
    "generazioni",
    "generacion",
    "kohorte",
];

/// The keys that the rows of a table usually have.
pub const AGES_AND_DURATIONS: Keys = Keys { axis: age_or_duration, is_key: is_age };
/// The keys under `year`, on a sheet that has neither ages nor durations.
pub const POLICY_YEARS: Keys =
    Keys { axis: |cell| (plain(cell) == "year").then_some(Axis::Duration), is_key: is_age };

/// One age, duration or year, or a run of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key {
    /// It is 0 for a run that is open below.
    pub first: i32,
    /// It is part of the run. For one that is open above, it is the same as the first.
    pub last: i32,
    pub end: End,
}

/// Whether a run of keys is open at one end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum End {
    #[default]
    Closed,
    /// `<= 20`
    AndBelow,
    /// `110+`
    AndAbove,
}

/// A whole number without a sign. It may be written `65.0` or `65,0`.
fn whole(text: &str) -> Option<i32> {
    let text = text.trim();
    if !starts_with_a_digit(text) {
        return None;
    }
    let number: f64 = text.replace(',', ".").parse().ok()?;
    (number.fract() == 0.0 && number <= LARGEST_KEY).then_some(number as i32)
}

impl Key {
    /// A single age, duration or year.
    pub fn at(number: i32) -> Key {
        Key { first: number, last: number, end: End::Closed }
    }

    /// Reads a key such as `65`, `40-44`, `under 1` or `110+`.
    pub fn read(text: &str) -> Option<Key> {
        if let Some(number) = whole(text) {
            return Some(Key::at(number));
        }
        let text = text.trim().to_lowercase().replace(['–', '—'], "-").replace(" to ", "-");
        // The mark of a footnote may follow.
        let text = text.trim_end_matches(['*', '†', '.']);
        let text = YEAR_WORDS.iter().find_map(|word| text.strip_suffix(word)).unwrap_or(text).trim();
        let after = |prefixes: &[&str]| prefixes.iter().find_map(|prefix| whole(text.strip_prefix(prefix)?));
        let before = |suffixes: &[&str]| suffixes.iter().find_map(|suffix| whole(text.strip_suffix(suffix)?));

        let at_most = after(&["<=", "≤", "up to"])
            .or(before(&["and under", "and below", "or less", "& under"]))
            .or(after(&["<", "under"]).map(|above| above - 1));
        if let Some(last) = at_most {
            return (last >= 0).then_some(Key { first: 0, last, end: End::AndBelow });
        }

        let at_least = after(&[">=", "≥"])
            .or(before(&["+", "and over", "and above", "and older", "or more", "& over"]))
            .or(after(&[">", "over"]).map(|below| below + 1));
        if let Some(first) = at_least {
            return Some(Key { end: End::AndAbove, ..Key::at(first) });
        }

        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let key = Key { first: whole(first)?, last: whole(last)?, end: End::Closed };
        (0..=OLDEST).contains(&(key.last - key.first)).then_some(key)
    }

    /// The same as [`Key::read`], with an error for a text that is no key.
    pub fn parse(text: &str) -> Outcome<Key> {
        Key::read(text)
            .ok_or_else(|| Problem::error(format!("`{}` is not a whole age, duration or year", text.trim())))
    }

    /// The key in a heading such as `2025`, `3+`, `Duration 1` or `q[x]+2`.
    pub fn in_heading(text: &str) -> Option<Key> {
        const PREFIXES: [&str; 6] = ["durations", "duration", "dur.", "dur", "policy year", "year"];
        let lower_case = text.to_lowercase();
        let after = |prefix: &str| Key::read(lower_case.strip_prefix(prefix)?.trim_start_matches('_'));
        Key::read(text)
            .or_else(|| PREFIXES.into_iter().find_map(after))
            .or_else(|| Key::in_formula(&lower_case))
    }

    /// The duration in the symbol of a select rate: 0 in `q[x]`, and 2 in `q[x]+2`.
    fn in_formula(text: &str) -> Option<Key> {
        if text == "q[x]" {
            return Some(Key::at(0));
        }
        let (_, duration) = text.strip_prefix("q[")?.split_once("]+")?;
        Key::read(duration)
    }
}

fn is_age(cell: &str) -> bool {
    Key::read(cell).is_some_and(|key| key.last <= OLDEST)
}

fn age_or_duration(cell: &str) -> Option<Axis> {
    if cell.len() > LONGEST_HEADING {
        return None;
    }
    if names_an_age(&Words::of(cell).list()) {
        return Some(Axis::Age);
    }
    DURATIONS.contains(&plain(cell).as_str()).then_some(Axis::Duration)
}

fn names_an_age(words: &[&str]) -> bool {
    match words {
        ["x"] | ["x", "t" | "year" | "duration"] | ["issueage" | "attainedage" | "entryage"] => true,
        [first, ..] if AGE_WORDS.contains(first) => words.len() <= WORDS_FROM_AGE,
        [.., last] | [.., last, "x" | "years" | "duration" | "year"] if AGE_WORDS.contains(last) => {
            words.len() <= WORDS_TO_AGE
        }
        _ => false,
    }
}

/// What a heading says that its column's keys are.
pub fn axis_of(heading: &str) -> Option<Axis> {
    let words = Words::of(heading);
    let is_of_birth = words.has(BIRTH) && words.list().len() <= WORDS_OF_BIRTH;
    let is_a_year = is_of_birth || YEARS.contains(&words.list().concat().as_str());
    age_or_duration(heading).or(is_a_year.then_some(Axis::Year))
}

/// What a formula such as `q[x-1]+1` says of a select table's rows, as words to add to their heading.
pub fn rows_by_formula(text: &str) -> &'static str {
    let formula = text.replace(' ', "");
    if formula.contains("q[x-") {
        " attained age"
    } else if formula.contains("q[x]+") {
        " issue age"
    } else {
        ""
    }
}

/// Whether a heading is that of a select table's ultimate rates, as `Ult.` and `qx+2` are.
pub fn is_ultimate(heading: &str) -> bool {
    let letters = plain(heading);
    let is_a_later_q = letters.starts_with("qx") && heading.contains('+') && !heading.contains(']');
    letters.starts_with("ult") || is_a_later_q
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_of_ages_are_read_with_their_ends() {
        let cases = [
            ("<= 20", 0, 20, End::AndBelow),
            ("under 1", 0, 0, End::AndBelow),
            ("40–44", 40, 44, End::Closed),
            ("100 and over", 100, 100, End::AndAbove),
            ("65.0", 65, 65, End::Closed),
        ];
        for (text, first, last, end) in cases {
            assert_eq!(Key::read(text), Some(Key { first, last, end }), "{text}");
        }
        for text in ["", "-1", "65.5", "2025-03-03", "44-40", "inf", "< 0"] {
            assert_eq!(Key::read(text), None, "{text}");
        }
    }
}
