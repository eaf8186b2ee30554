//! Dates as people and programs write them.

use super::{Row, Sheet};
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

/// The rows that are always looked at for the order of a column, and those that are held in memory
/// while it is still open.
const FEW_ROWS: usize = 200;
const MOST_ROWS: usize = 500_000;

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
    ShortYear,
}

/// What one cell says of the order of day and month in its column.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Evidence {
    None,
    Needed,
    Shows(DateOrder),
}

fn evidence(cell: &str) -> Evidence {
    match spelling(without_time(cell).0) {
        Some(Spelling::Open { first: 13..=31, second: ..=12, .. }) => Evidence::Shows(DateOrder::DayFirst),
        Some(Spelling::Open { first: ..=12, second: 13..=31, .. }) => Evidence::Shows(DateOrder::MonthFirst),
        Some(Spelling::Open { first: first @ 1..=12, second: second @ 1..=12, .. }) if first != second => {
            Evidence::Needed
        }
        _ => Evidence::None,
    }
}

/// The error for a `subject` that does not show its order.
fn in_doubt(subject: &str) -> Problem {
    Problem::error(format!("{subject} leaves open whether the day or the month comes first"))
        .help("say so with `--dates day-first` or `--dates month-first`")
}

impl Sheet {
    /// The order of day and month in a column: that which is `given`, or else that which its cells
    /// show. Where the sheet is part of a longer one, `examples` are cells from the rest.
    pub fn date_order(
        &mut self,
        header: &Row,
        column: usize,
        given: Option<DateOrder>,
        examples: &[&str],
    ) -> Outcome<Option<DateOrder>> {
        if given.is_some() {
            return Ok(given);
        }
        let subject = format!("{}: the column `{}`", self.name, header.cell(column));
        let mut survey = Survey::default();
        for cell in examples {
            survey.add(cell, &subject)?;
        }
        let mut place = 0;
        while place < FEW_ROWS || survey.is_open() && place < MOST_ROWS {
            let Some(row) = self.peek(place)? else { break };
            survey.add(row.cell(column), &subject)?;
            place += 1;
        }
        if survey.is_open() { Err(in_doubt(&subject)) } else { Ok(survey.shown.map(|shown| shown.0)) }
    }
}

/// What the cells of a column have said so far.
#[derive(Default)]
struct Survey {
    is_needed: bool,
    /// With the cell that showed it.
    shown: Option<(DateOrder, String)>,
}

impl Survey {
    fn is_open(&self) -> bool {
        self.is_needed && self.shown.is_none()
    }

    fn add(&mut self, cell: &str, subject: &str) -> Outcome<()> {
        match (evidence(cell), &self.shown) {
            (Evidence::Needed, _) => self.is_needed = true,
            (Evidence::Shows(order), None) => self.shown = Some((order, cell.to_owned())),
            (Evidence::Shows(order), Some((known, first))) if order != *known => {
                let message = format!("{subject} has day and month in both orders: `{first}` and `{cell}`");
                return Err(Problem::error(message).help("write its dates one way, best like 2025-12-31"));
            }
            (Evidence::Shows(_) | Evidence::None, _) => {}
        }
        Ok(())
    }
}

/// The day number of a cell. Without an `order`, the cell itself must show it.
pub fn read(cell: &str, order: Option<DateOrder>) -> Outcome<f64> {
    let shown = || cell.chars().take(40).collect::<String>().escape_debug().to_string();
    let (date, time) = without_time(cell);
    let (year, month, day) = match spelling(date) {
        Some(Spelling::Certain { year, month, day }) => (year, month, day),
        Some(Spelling::Open { year, first, second }) => match order {
            None if evidence(cell) == Evidence::Needed => return Err(in_doubt(&format!("`{}`", shown()))),
            Some(DateOrder::MonthFirst) => (year, first, second),
            None if second > 12 => (year, first, second),
            _ => (year, second, first),
        },
        Some(Spelling::ShortYear) => {
            let message = format!("`{}` has a year of two digits, which leaves its century open", shown());
            return Err(Problem::error(message).help("write the year in full"));
        }
        None => {
            let help = "write it like 2025-12-31, 31.12.2025, 12/31/2025 or 31-Dec-2025";
            return Err(Problem::error(format!("`{}` is not a date", shown())).help(help));
        }
    };
    if !is_midnight(time) {
        return Err(Problem::error(format!("`{}` has a time of day", shown())).help("give the date alone"));
    }
    days::number(year, month, day).ok_or_else(|| {
        let message =
            format!("`{}` is not a date: it would be day {day} of month {month} of {year}", shown());
        Problem::error(message)
    })
}

/// The date, and whatever follows from the hour on.
fn without_time(cell: &str) -> (&str, &str) {
    let cell = cell.trim();
    let Some(colon) = cell.find(':') else { return (cell, "") };
    let hour = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    // In `17MAY1980:00:00:00` the colon itself ends the date.
    let time = if colon - hour > 2 { colon + 1 } else { hour };
    (cell[..time].trim_end_matches([' ', 'T', ',', ':']), &cell[time..])
}

fn is_midnight(time: &str) -> bool {
    let clock = time.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':' || c == '.');
    let (clock, rest) = time.split_at(time.len() - clock.len());
    let is_zero = |digits: &str| digits.chars().all(|c| "0:.".contains(c));
    match rest.trim().to_lowercase().as_str() {
        "am" => is_zero(clock.strip_prefix("12").unwrap_or(clock)),
        "pm" => false,
        _ => is_zero(clock),
    }
}

fn spelling(text: &str) -> Option<Spelling> {
    let mut words: smallvec::SmallVec<[&str; 4]> = smallvec::SmallVec::new();
    let mut rest = text;
    while !rest.is_empty() && words.len() < 5 {
        let is_number = rest.starts_with(|c: char| c.is_ascii_digit());
        let ends = |c: char| if is_number { !c.is_ascii_digit() } else { !c.is_ascii_alphabetic() };
        let (word, after) = rest.split_at(rest.find(ends).unwrap_or(rest.len()));
        if !["st", "nd", "rd", "th"].contains(&word) {
            words.push(Some(word).filter(|word| !word.is_empty())?);
        }
        rest = after.trim_start_matches(['-', '/', '.', ',', ' ']);
    }
    let number = |word: &str| word.parse::<i16>().ok();
    let small = |word: &str| number(word).filter(|_| word.len() <= 2);
    let certain = |year: &str, month: Option<i16>, day: &str| match year.len() {
        4 => Some(Spelling::Certain { year: number(year)?, month: month?, day: small(day)? }),
        _ => small(year).and(month).and(small(day)).map(|_| Spelling::ShortYear),
    };
    match words[..] {
        [all] if all.len() == 8 => certain(&all[..4], number(&all[4..6]), &all[6..]),
        [year, month, day] if year.len() == 4 && number(year).is_some() => {
            certain(year, small(month).or_else(|| month_named(month)), day)
        }
        [day, month, year] if month_named(month).is_some() => certain(year, month_named(month), day),
        [month, day, year] if month_named(month).is_some() => certain(year, month_named(month), day),
        // Wherever dates are written with points, the day comes first.
        [day, month, year] if text.contains('.') || year.len() != 4 => certain(year, small(month), day),
        [first, second, year] => {
            Some(Spelling::Open { year: number(year)?, first: small(first)?, second: small(second)? })
        }
        _ => None,
    }
}

fn month_named(word: &str) -> Option<i16> {
    let is_its_start =
        |name: &&str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    MONTHS.iter().position(is_its_start).filter(|_| word.len() >= 3).map(|month| month as i16 + 1)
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
