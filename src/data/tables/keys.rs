//! Ages, durations and years, and the headings that name them.

use crate::data::blocks::Keys;
use crate::data::plain;
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem};
use crate::life::Axis;

/// Below this a "year" is a policy year.
pub const FIRST_CALENDAR_YEAR: i32 = 1_500;
/// No age or duration is higher.
const OLDEST: i32 = 200;
const AGE_WORDS: &[&str] = &["age", "ages", "alter", "edad", "eta", "idade", "leeftijd", "eintrittsalter"];
const DURATIONS: &[&str] = &["duration", "policyyear", "policyduration", "dur", "durationyears"];
const YEAR_WORDS: &[&str] = &["years", "year", "jahre", "jahr", "ans", "an", "anni", "años", "año"];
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

pub const AGES_AND_DURATIONS: Keys = Keys { axis: age_or_duration, is_key: is_age };
/// For a sheet that has neither.
pub const POLICY_YEARS: Keys =
    Keys { axis: |cell| (plain(cell) == "year").then_some(Axis::Duration), is_key: is_age };

/// One age, duration or year, or a run of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key {
    pub first: i32,
    pub last: i32,
    pub end: End,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum End {
    #[default]
    Closed,
    /// `<= 20`
    AndBelow,
    /// `110+`
    AndAbove,
}

fn whole(text: &str) -> Option<i32> {
    let text = text.trim();
    let number = text
        .replace(',', ".")
        .parse::<f64>()
        .ok()
        .filter(|_| text.starts_with(|c: char| c.is_ascii_digit()))?;
    (number.fract() == 0.0 && number <= 9_999.0).then_some(number as i32)
}

impl Key {
    pub fn at(number: i32) -> Key {
        Key { first: number, last: number, end: End::Closed }
    }

    pub fn read(text: &str) -> Option<Key> {
        if let Some(number) = whole(text) {
            return Some(Key::at(number));
        }
        let text = text.trim().to_lowercase().replace(['–', '—'], "-").replace(" to ", "-");
        let text = text.trim_end_matches(['*', '†', '.']);
        let text = YEAR_WORDS.iter().find_map(|word| text.strip_suffix(word)).unwrap_or(text).trim();
        let after = |prefixes: &[&str]| prefixes.iter().find_map(|prefix| whole(text.strip_prefix(prefix)?));
        let before = |suffixes: &[&str]| suffixes.iter().find_map(|suffix| whole(text.strip_suffix(suffix)?));
        let at_most =
            after(&["<=", "≤", "up to"]).or(before(&["and under", "and below", "or less", "& under"]));
        if let Some(last) = at_most.or(after(&["<", "under"]).map(|above| above - 1)) {
            return Some(Key { first: last.min(0), last, end: End::AndBelow }).filter(|_| last >= 0);
        }
        let at_least =
            after(&[">=", "≥"]).or(before(&["+", "and over", "and above", "and older", "or more", "& over"]));
        if let Some(first) = at_least.or(after(&[">", "over"]).map(|below| below + 1)) {
            return Some(Key { end: End::AndAbove, ..Key::at(first) });
        }
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let key = Key { first: whole(first)?, last: whole(last)?, end: End::Closed };
        (0..=OLDEST).contains(&(key.last - key.first)).then_some(key)
    }

    pub fn parse(text: &str) -> Outcome<Key> {
        Key::read(text)
            .ok_or_else(|| Problem::error(format!("`{}` is not a whole age, duration or year", text.trim())))
    }

    /// The key in a heading such as `2025`, `3+`, `Duration 1` or `q[x]+2`.
    pub fn in_heading(text: &str) -> Option<Key> {
        let lower_case = text.to_lowercase();
        let prefixes = ["durations", "duration", "dur.", "dur", "policy year", "year"];
        let in_formula = lower_case.strip_prefix("q[").and_then(|rest| Key::read(rest.split_once("]+")?.1));
        let named = prefixes
            .iter()
            .find_map(|prefix| Key::read(lower_case.strip_prefix(prefix)?.trim_start_matches('_')));
        Key::read(text).or(named).or(in_formula).or((lower_case == "q[x]").then_some(Key::at(0)))
    }
}

fn is_age(cell: &str) -> bool {
    Key::read(cell).is_some_and(|key| key.last <= OLDEST)
}

fn age_or_duration(cell: &str) -> Option<Axis> {
    if cell.len() > 60 {
        return None;
    }
    let words = Words::of(cell);
    let names_an_age = match words.list()[..] {
        ["x"] | ["x", "t" | "year" | "duration"] | ["issueage" | "attainedage" | "entryage"] => true,
        ref list @ [first, ..] if AGE_WORDS.contains(&first) => list.len() <= 6,
        ref list @ [.., last] | ref list @ [.., last, "x" | "years" | "duration" | "year"]
            if AGE_WORDS.contains(&last) =>
        {
            list.len() <= 4
        }
        _ => false,
    };
    if names_an_age {
        return Some(Axis::Age);
    }
    DURATIONS.contains(&plain(cell).as_str()).then_some(Axis::Duration)
}

/// What a heading says that its column's keys are.
pub fn axis_of(heading: &str) -> Option<Axis> {
    let words = Words::of(heading);
    let is_a_year =
        YEARS.contains(&words.list().concat().as_str()) || words.has(BIRTH) && words.list().len() <= 3;
    age_or_duration(heading).or(is_a_year.then_some(Axis::Year))
}

/// What a formula such as `q[x-1]+1` says of a select table's rows, as words to add to their heading.
pub fn rows_by_formula(text: &str) -> &'static str {
    let formula = text.replace(' ', "");
    match () {
        () if formula.contains("q[x-") => " attained age",
        () if formula.contains("q[x]+") => " issue age",
        () => "",
    }
}

pub fn is_ultimate(heading: &str) -> bool {
    plain(heading).starts_with("ult")
        || plain(heading).starts_with("qx") && heading.contains('+') && !heading.contains(']')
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
