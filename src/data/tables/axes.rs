//! What a table's rows and years are.

use super::keys::{BIRTH, End};
use super::raw::Raw;
use crate::data::Reading;
use crate::data::reading::one_of;
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem};
use crate::life::{Axis, LifeTable, RateGrid, Years};

/// What `rows:` can say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rows {
    IssueAge,
    AttainedAge,
    /// Of a table whose first column has no known heading.
    Age,
    Duration,
}

const ROWS: [(&str, Rows); 11] = [
    ("issue_age", Rows::IssueAge),
    ("attained_age", Rows::AttainedAge),
    ("age", Rows::Age),
    ("duration", Rows::Duration),
    ("issue", Rows::IssueAge),
    ("entry", Rows::IssueAge),
    ("entry_age", Rows::IssueAge),
    ("select", Rows::IssueAge),
    ("select_age", Rows::IssueAge),
    ("age_at_issue", Rows::IssueAge),
    ("attained", Rows::AttainedAge),
];
/// Pairs of cells that must contradict ages at issue before the rows count as attained ages.
const CONTRADICTIONS: usize = 3;

pub fn given_rows(reading: &Reading) -> Outcome<Option<Rows>> {
    one_of("rows", reading.rows.as_deref(), &ROWS)
}

fn does_not_apply(argument: &str, word: Option<&String>, why: &str) -> Problem {
    let word = word.map_or("", String::as_str);
    Problem::error(format!("`{argument}: \"{word}\"` does not apply: {why}")).help("leave it out")
}

fn said_rows(heading: &str) -> Option<Rows> {
    let words = Words::of(heading);
    if words.has_stem(&["attained"]) {
        return Some(Rows::AttainedAge);
    }
    (words.has_stem(&["issue", "entry", "select", "eintritt"]) || heading.contains("[x]"))
        .then_some(Rows::IssueAge)
}

/// Decides whether a select table's rows are ages at issue or attained ages, and finds its ultimate rates.
fn settle_select(table: &mut LifeTable, raw: &Raw, given: Option<Rows>) -> Outcome<()> {
    let rates = &table.rates;
    // By age at issue these two cells would be one age, and the first the longer since selection.
    let falls = |(age, duration, rate): &(i32, i32, f64)| {
        rates.get(age + 1, duration - 1).is_some_and(|newer| *rate < 0.98 * newer)
    };
    table.by_attained_age = match given.filter(|rows| *rows != Rows::Age).or(said_rows(&raw.row_heading)) {
        Some(rows) => rows == Rows::AttainedAge,
        None if raw.select.is_by_issue_age => false,
        None if rates.cells().filter(falls).count() >= CONTRADICTIONS => true,
        None => {
            return Err(Problem::error(
                "the rows of this select table may be ages at issue or attained ages",
            )
            .help("say which with `rows: \"issue_age\"` or `rows: \"attained_age\"`"));
        }
    };
    if !table.by_attained_age && raw.select.is_last_column_ultimate {
        let last = rates.column_range().1;
        let mut ultimate = RateGrid::new(Axis::Age, None);
        for (age, _, rate) in rates.cells().filter(|cell| cell.1 == last) {
            ultimate.insert(age + last - table.first_duration, 0, Some(rate))?;
        }
        table.ultimate = Some(ultimate);
    }
    Ok(())
}

fn settle_years(raw: &Raw) -> Outcome<Years> {
    let title = Words::of(&raw.title.join("; "));
    let heading = Words::of(&format!("{} {}", raw.column_heading, raw.row_heading));
    let is_hmd_cohort = title.has(&["cohort 1 x", "cohort 5 x"]);
    let by_birth = ["by year of birth", "by birth year", "by birth cohort", "par annee de naissance"];
    if heading.has(BIRTH) || is_hmd_cohort || title.has(&by_birth) {
        return Ok(Years::Birth);
    }
    let is_by_calendar =
        heading.has(&["calendar"]) || title.has(&["period 1 x", "period 5 x", "by calendar year"]);
    let may_be_by_birth = title.has(BIRTH) && !title.has(&["at birth"]) || title.has_stem(&["generationen"]);
    if may_be_by_birth && !is_by_calendar {
        return Err(Problem::error(format!(
            "the years of `{}` may be years of birth or calendar years",
            raw.name
        ))
        .help("say which with `years: \"birth\"` or `years: \"calendar\"`"));
    }
    Ok(Years::Calendar)
}

/// Fills in what a table's axes mean.
pub fn settle(table: &mut LifeTable, raw: &Raw, reading: &Reading) -> Outcome<()> {
    let durations =
        raw.entries.iter().map(|entry| if raw.rows == Axis::Duration { entry.row } else { entry.column });
    // Policy years count from 1 unless the table has a 0, so a late start is a gap.
    table.first_duration = durations.clone().map(|key| key.first).min().unwrap_or(1).min(1);
    table.holds_last_duration =
        raw.rows == Axis::Duration && durations.clone().any(|key| key.end == End::AndAbove);
    match (given_rows(reading)?, raw.columns) {
        (Some(Rows::Duration), _) if raw.rows != Axis::Duration => {
            return Err(does_not_apply("rows", reading.rows.as_ref(), "its rows are headed as ages"));
        }
        (Some(Rows::Age), _) if raw.rows != Axis::Age => {
            return Err(does_not_apply("rows", reading.rows.as_ref(), "its rows are headed as durations"));
        }
        (given, Some(Axis::Duration)) => settle_select(table, raw, given)?,
        (Some(Rows::IssueAge | Rows::AttainedAge), _) => {
            return Err(does_not_apply("rows", reading.rows.as_ref(), "this is no select table"));
        }
        (Some(Rows::Age | Rows::Duration) | None, _) => {}
    }
    let years =
        one_of("years", reading.years.as_deref(), &[("calendar", Years::Calendar), ("birth", Years::Birth)])?;
    match (years, raw.columns) {
        (Some(years), Some(Axis::Year)) => table.years = years,
        // The years of a scale are those into which it leads.
        (None, Some(Axis::Year)) if reading.scale_for.is_some() => {
            table.years = settle_years(raw).unwrap_or(Years::Calendar)
        }
        (None, Some(Axis::Year)) => table.years = settle_years(raw)?,
        (Some(_), _) => {
            return Err(does_not_apply("years", reading.years.as_ref(), "the table has no years"));
        }
        (None, _) => {}
    }
    Ok(())
}
