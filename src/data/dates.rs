//! Dates as people and programs write them.

use smallvec::SmallVec;

use super::row::excerpt;
use crate::diagnostic::{Outcome, Problem};
use crate::numerics::days;

/// Which comes first in a date such as `05/06/1980`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// The 5th of June.
    DayFirst,
    /// The 6th of May.
    MonthFirst,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The letters that tell every month from the others.
const SHORTEST_MONTH_NAME: usize = 3;
/// A date has three words, so a text need not be split beyond this many to see that it is none.
const MOST_WORDS: usize = 5;

/// A date's numbers, as far as its spelling tells them apart.
enum Spelling {
    Certain {
        year: i16,
        month: i16,
        day: i16,
    },
    /// The day and the month, in either order.
    Open {
        year: i16,
        first: i16,
        second: i16,
    },
    /// A date whose year has no century.
    ShortYear,
}

/// What one cell says of the order of day and month in its column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evidence {
    /// The order makes no difference to it.
    None,
    /// It is another date in each order.
    Needed,
    /// It is a date in this order only.
    Shows(DateOrder),
}

/// Judges which orders of day and month a cell allows.
pub fn evidence(cell: &str) -> Evidence {
    let Some(Spelling::Open { first, second, .. }) = spelling(Timestamp::of(cell).date) else {
        return Evidence::None;
    };
    match (first, second) {
        (13..=31, ..=12) => Evidence::Shows(DateOrder::DayFirst),
        (..=12, 13..=31) => Evidence::Shows(DateOrder::MonthFirst),
        (1..=12, 1..=12) if first != second => Evidence::Needed,
        _ => Evidence::None,
    }
}

/// The error for a `subject` that does not show its order.
pub fn in_doubt(subject: &str) -> Problem {
    Problem::error(format!("{subject} leaves open whether the day or the month comes first"))
        .help("say so with `--dates day-first` or `--dates month-first`")
}

/// The day number of a cell. Without an `order`, the cell itself must show it.
pub fn read(cell: &str, order: Option<DateOrder>) -> Outcome<f64> {
    let refusal = |why: &str| Problem::error(format!("`{}` {why}", excerpt(cell)));
    let Timestamp { date, time } = Timestamp::of(cell);
    let (year, month, day) = match spelling(date) {
        Some(Spelling::Certain { year, month, day }) => (year, month, day),
        Some(Spelling::Open { year, first, second }) => match order {
            Some(DateOrder::MonthFirst) => (year, first, second),
            Some(DateOrder::DayFirst) => (year, second, first),
            None if evidence(cell) == Evidence::Needed => {
                return Err(in_doubt(&format!("`{}`", excerpt(cell))));
            }
            None if second > 12 => (year, first, second),
            None => (year, second, first),
        },
        Some(Spelling::ShortYear) => {
            let problem = refusal("has a year of two digits, which leaves its century open");
            return Err(problem.help("write the year in full"));
        }
        None => {
            let help = "write it like 2025-12-31, 31.12.2025, 12/31/2025 or 31-Dec-2025";
            return Err(refusal("is not a date").help(help));
        }
    };

    if !is_midnight(time) {
        return Err(refusal("has a time of day").help("give the date alone"));
    }
    days::number(year, month, day)
        .ok_or_else(|| refusal(&format!("is not a date: it would be day {day} of month {month} of {year}")))
}

/// The text of a cell, cut before the hour.
struct Timestamp<'c> {
    date: &'c str,
    /// Whatever follows from the hour on, which is mostly nothing.
    time: &'c str,
}

impl Timestamp<'_> {
    fn of(cell: &str) -> Timestamp<'_> {
        let cell = cell.trim();
        let Some(colon) = cell.find(':') else { return Timestamp { date: cell, time: "" } };
        let digits_start = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
        // In `17MAY1980:00:00:00` the digits before the colon are too many for an hour, so it ends the date.
        let time_start = if colon - digits_start > 2 { colon + 1 } else { digits_start };
        let (date, time) = cell.split_at(time_start);
        Timestamp { date: date.trim_end_matches([' ', 'T', ',', ':']), time }
    }
}

/// Whether a time of day is empty or midnight, in whatever time zone.
fn is_midnight(time: &str) -> bool {
    let suffix = time.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':' || c == '.');
    let clock = &time[..time.len() - suffix.len()];
    let is_zero = |digits: &str| digits.chars().all(|c| "0:.".contains(c));
    match suffix.trim().to_lowercase().as_str() {
        "am" => is_zero(clock.strip_prefix("12").unwrap_or(clock)),
        "pm" => false,
        _ => is_zero(clock),
    }
}

/// The runs of digits and of letters in a date, without the `th` of `17th`. It is `None` if the text has
/// a sign that no date has.
#[inline]
fn words_of(text: &str) -> Option<SmallVec<[&str; 4]>> {
    let mut words = SmallVec::new();
    let mut rest = text;
    while !rest.is_empty() && words.len() < MOST_WORDS {
        let is_number = rest.starts_with(|c: char| c.is_ascii_digit());
        let ends = |c: char| if is_number { !c.is_ascii_digit() } else { !c.is_ascii_alphabetic() };
        let length = rest.find(ends).unwrap_or(rest.len());
        let (word, after) = rest.split_at(length);
        if word.is_empty() {
            return None;
        }
        if !["st", "nd", "rd", "th"].contains(&word) {
            words.push(word);
        }
        rest = after.trim_start_matches(['-', '/', '.', ',', ' ']);
    }
    Some(words)
}

fn spelling(text: &str) -> Option<Spelling> {
    let words = words_of(text)?;
    match words[..] {
        // `19800517`
        [all] if all.len() == 8 => in_known_order(&all[..4], number(&all[4..6])?, &all[6..]),
        [year, month, day] if year.len() == 4 && number(year).is_some() => {
            let month = short_number(month).or_else(|| month_named(month))?;
            in_known_order(year, month, day)
        }
        [day, month, year] if month_named(month).is_some() => in_known_order(year, month_named(month)?, day),
        [month, day, year] if month_named(month).is_some() => in_known_order(year, month_named(month)?, day),
        // Wherever dates are written with points, the day comes first.
        [day, month, year] if text.contains('.') || year.len() != 4 => {
            in_known_order(year, short_number(month)?, day)
        }
        [first, second, year] => Some(Spelling::Open {
            year: number(year)?,
            first: short_number(first)?,
            second: short_number(second)?,
        }),
        _ => None,
    }
}

fn in_known_order(year: &str, month: i16, day: &str) -> Option<Spelling> {
    let day = short_number(day)?;
    if year.len() == 4 {
        Some(Spelling::Certain { year: number(year)?, month, day })
    } else {
        short_number(year).map(|_| Spelling::ShortYear)
    }
}

fn number(word: &str) -> Option<i16> {
    word.parse().ok()
}

/// A number of one or two digits.
fn short_number(word: &str) -> Option<i16> {
    number(word).filter(|_| word.len() <= 2)
}

/// The month, from 1, whose English name begins with this word.
fn month_named(word: &str) -> Option<i16> {
    if word.len() < SHORTEST_MONTH_NAME {
        return None;
    }
    let begins_with_it =
        |name: &&str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    MONTHS.iter().position(begins_with_it).map(|place| place as i16 + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_day_in_many_spellings() {
        let spellings = [
            "1980-05-17",
            "1980/5/17",
            "17.05.1980",
            "17. 5. 1980",
            "17/05/1980",
            "5/17/1980",
            "17-May-1980",
            "17MAY1980:00:00:00",
            "May 17th, 1980",
            "19800517",
            "1980-05-17T00:00:00.000Z",
            "1980-05-17 00:00:00+02:00",
            "5/17/1980 12:00:00 AM",
        ];
        for cell in spellings {
            assert_eq!(read(cell, None).map(days::text), Ok("1980-05-17".to_owned()), "{cell}");
        }
    }

    #[test]
    fn nothing_is_guessed() {
        let cases = [
            ("05/06/1980", "day or the month"),
            ("17.05.80", "two digits"),
            ("17-May-80", "two digits"),
            ("1980-05-17 14:30", "time of day"),
            ("1980-02-30", "not a date"),
            ("29358", "not a date"),
            ("17051980", "not a date"),
            ("17 Mäi 1980", "not a date"),
        ];
        for (cell, cause) in cases {
            assert!(read(cell, None).unwrap_err().message().contains(cause), "{cell}");
        }
        assert!(read("5/17/1980", Some(DateOrder::DayFirst)).is_err());
        assert_eq!(
            read("05/06/1980", Some(DateOrder::MonthFirst)).map(days::text),
            Ok("1980-05-06".to_owned())
        );
    }
}
