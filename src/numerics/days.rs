//! Calendar dates as **day numbers**, which count from 1 January 1970, and the time between them.

use jiff::SignedDuration;
use jiff::civil::{Date, date};

const EPOCH: Date = date(1970, 1, 1);
const SECONDS_A_DAY: i64 = 86_400;

/// The day number of a date, if there is such a date.
pub fn number(year: i16, month: i16, day: i16) -> Option<f64> {
    let date = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some(days_from(EPOCH, date))
}

/// A day number written like 2025-12-31.
pub fn text(day: f64) -> String {
    date_of(day).map_or_else(String::new, |date| date.to_string())
}

fn days_from(early: Date, late: Date) -> f64 {
    (late.duration_since(early).as_secs() / SECONDS_A_DAY) as f64
}

fn date_of(day: f64) -> Option<Date> {
    let seconds = (day as i64).checked_mul(SECONDS_A_DAY).filter(|_| day.is_finite())?;
    EPOCH.checked_add(SignedDuration::from_secs(seconds)).ok()
}

/// The same day so many months on, or that month's last if it has no such day.
fn months_after(start: Date, months: i32) -> Option<Date> {
    let month = 12 * i32::from(start.year()) + i32::from(start.month()) - 1 + months;
    let first = Date::new(month.div_euclid(12).try_into().ok()?, month.rem_euclid(12) as i8 + 1, 1).ok()?;
    Date::new(first.year(), first.month(), start.day().min(first.days_in_month())).ok()
}

fn whole_months(early: Date, late: Date) -> i32 {
    let months = 12 * i32::from(late.year() - early.year()) + i32::from(late.month() - early.month());
    months - i32::from(late.day() < early.day().min(late.days_in_month()))
}

/// A `length` between two day numbers, which is negative if the first is the later. NaN if it has none.
fn signed(from: f64, to: f64, length: impl Fn(Date, Date) -> Option<f64>) -> f64 {
    let length = |early: f64, late: f64| length(date_of(early)?, date_of(late)?);
    let signed = if from <= to { length(from, to) } else { length(to, from).map(|length| -length) };
    signed.unwrap_or(f64::NAN)
}

pub fn months_between(from: f64, to: f64) -> f64 {
    signed(from, to, |early, late| Some(whole_months(early, late).into()))
}

/// The whole years, and the days since the last anniversary over those from it to the next.
pub fn years_between(from: f64, to: f64) -> f64 {
    signed(from, to, |early, late| {
        let years = whole_months(early, late) / 12;
        let last = months_after(early, 12 * years)?;
        let next = months_after(early, 12 * (years + 1))?;
        Some(f64::from(years) + days_from(last, late) / days_from(last, next))
    })
}

pub fn year_of(day: f64) -> f64 {
    date_of(day).map_or(f64::NAN, |date| date.year().into())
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
        assert_eq!(text(day(1969, 12, 31)), "1969-12-31");
        assert_eq!(year_of(-1.0), 1969.0);
        assert!(number(2025, 2, 29).is_none() && year_of(f64::NAN).is_nan());
    }
}
