//! Calendar dates as **day numbers**, which count from 1 January 1970, and the time between them.

use std::sync::LazyLock;

use jiff::civil::{Date, date};

const EPOCH: Date = date(1970, 1, 1);
const SECONDS_A_DAY: i64 = 86_400;
/// No date before this year has a day number.
const FIRST_YEAR: i16 = 1800;
/// A number this many days after the start of that year, or more, is not taken for a date.
const MOST_DAYS: f64 = 1e7;
/// The mean length of a month in the Gregorian calendar.
const DAYS_A_MONTH: f64 = 365.2425 / 12.0;
/// The calendar repeats itself after 400 years.
const MONTHS_A_CYCLE: usize = 4_800;

/// The day number on which each month of a cycle begins, and the next cycle. A book asks for the
/// time between dates several times a policy, and with this table that takes a tenth as long.
static MONTH_STARTS: LazyLock<Vec<i64>> = LazyLock::new(|| {
    let start = |month: usize| {
        let year = FIRST_YEAR + (month / 12) as i16;
        let month_of_year = (month % 12) as i8 + 1;
        day_number(date(year, month_of_year, 1))
    };
    (0..=MONTHS_A_CYCLE).map(start).collect()
});

/// A date as the months since January of the first year, and the days since the first of its month.
#[derive(Clone, Copy)]
struct Day {
    month: usize,
    day: i64,
}

fn day_number(date: Date) -> i64 {
    date.duration_since(EPOCH).as_secs() / SECONDS_A_DAY
}

/// The day number of a date, if there is such a date from 1800 on.
pub fn number(year: i16, month: i16, day: i16) -> Option<f64> {
    let month = i8::try_from(month).ok()?;
    let day = i8::try_from(day).ok()?;
    let date = Date::new(year, month, day).ok()?;
    (year >= FIRST_YEAR).then(|| day_number(date) as f64)
}

/// A day number written like 2025-12-31. It is empty for a number that is no date.
pub fn text(day: f64) -> String {
    let Some(date) = Day::of(day) else { return String::new() };
    format!("{}-{:02}-{:02}", date.year(), date.month % 12 + 1, date.day + 1)
}

/// The day number on which a month begins, counting months from January of the first year.
fn start_of(month: usize) -> i64 {
    let starts = &*MONTH_STARTS;
    let days_a_cycle = starts[MONTHS_A_CYCLE] - starts[0];
    let cycles = (month / MONTHS_A_CYCLE) as i64;
    starts[month % MONTHS_A_CYCLE] + cycles * days_a_cycle
}

impl Day {
    fn of(number: f64) -> Option<Day> {
        let since_the_first = number - start_of(0) as f64;
        if !(0.0..MOST_DAYS).contains(&since_the_first) {
            return None;
        }
        // No month begins a whole month from where the mean length would put it.
        let mut month = (since_the_first / DAYS_A_MONTH) as usize + 1;
        while start_of(month) > number as i64 {
            month -= 1;
        }
        Some(Day { month, day: number as i64 - start_of(month) })
    }

    fn year(self) -> usize {
        FIRST_YEAR as usize + self.month / 12
    }

    /// The day number of the same day so many months on, or of that month's last if it has no such day.
    fn after(self, months: usize) -> i64 {
        let same_day = start_of(self.month + months) + self.day;
        let last_day = start_of(self.month + months + 1) - 1;
        same_day.min(last_day)
    }

    fn whole_months_to(self, late: Day) -> usize {
        let months = late.month - self.month;
        let is_last_month_short = self.after(months) > late.after(0);
        months - usize::from(is_last_month_short)
    }
}

/// A `length` between two day numbers, which is negative if the first is the later. It is NaN if either is no
/// date.
fn signed(from: f64, to: f64, length: impl Fn(Day, Day) -> f64) -> f64 {
    match Day::of(from).zip(Day::of(to)) {
        Some((early, late)) if from <= to => length(early, late),
        Some((late, early)) => -length(early, late),
        None => f64::NAN,
    }
}

/// The whole months from one day number to another, which are negative if the first is the later.
pub fn months_between(from: f64, to: f64) -> f64 {
    signed(from, to, |early, late| early.whole_months_to(late) as f64)
}

/// The years from one day number to another, which are negative if the first is the later. The fraction is
/// the days since the last anniversary, over those from it to the next.
pub fn years_between(from: f64, to: f64) -> f64 {
    signed(from, to, |early, late| {
        let years = early.whole_months_to(late) / 12;
        let last = early.after(12 * years);
        let next = early.after(12 * (years + 1));
        years as f64 + (late.after(0) - last) as f64 / (next - last) as f64
    })
}

/// The calendar year of a day number, or NaN for a number that is no date.
pub fn year_of(day: f64) -> f64 {
    Day::of(day).map_or(f64::NAN, |date| date.year() as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn day(year: i16, month: i16, day: i16) -> f64 {
        number(year, month, day).unwrap()
    }

    #[test]
    fn a_leap_day_has_its_anniversary_on_the_last_of_february() {
        let born = day(2016, 2, 29);
        assert_eq!(years_between(born, day(2017, 2, 28)), 1.0);
        assert_eq!(years_between(born, day(2020, 2, 28)), 3.0 + 365.0 / 366.0);
        assert_eq!(years_between(day(2025, 12, 31), born), -(9.0 + 306.0 / 365.0));
    }

    #[test]
    fn a_month_ends_on_the_same_day_or_on_its_last() {
        let start = day(2020, 1, 31);
        assert_eq!(months_between(start, day(2020, 2, 28)), 0.0);
        assert_eq!(months_between(start, day(2020, 2, 29)), 1.0);
        assert_eq!(months_between(day(2020, 4, 30), start), -3.0);
    }

    #[test]
    fn a_day_number_gives_its_date_back() {
        for date in date(1800, 1, 1).series(jiff::Span::new().days(29)) {
            assert_eq!(text(day_number(date) as f64), date.to_string());
        }
        assert_eq!(year_of(-1.0), 1969.0);
        assert!(number(2025, 2, 29).is_none() && year_of(f64::NAN).is_nan());
    }
}
