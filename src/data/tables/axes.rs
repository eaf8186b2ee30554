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
    /// Ages of either kind, for a table whose first column has no known heading.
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
/// A rate contradicts them only if it is below this share of the other, so that a slight dip does not count.
const CLEARLY_LOWER: f64 = 0.98;
const YEARS: [(&str, Years); 2] = [("calendar", Years::Calendar), ("birth", Years::Birth)];

/// What `rows:` says, if it is given.
pub fn given_rows(reading: &Reading) -> Outcome<Option<Rows>> {
    one_of("rows", reading.rows.as_deref(), &ROWS)
}

fn does_not_apply(argument: &str, word: Option<&String>, why: &str) -> Problem {
    let word = word.map_or("", String::as_str);
    Problem::error(format!("`{argument}: \"{word}\"` does not apply: {why}")).help("leave it out")
}

/// Which kind of age the heading of a select table's rows names.
fn said_rows(heading: &str) -> Option<Rows> {
    let words = Words::of(heading);
    if words.has_stem(&["attained"]) {
        return Some(Rows::AttainedAge);
    }
    let is_at_issue = words.has_stem(&["issue", "entry", "select", "eintritt"]) || heading.contains("[x]");
    is_at_issue.then_some(Rows::IssueAge)
}

/// Whether a select table's rates could not be by age at issue, since they would fall as selection wears off.
fn contradicts_issue_ages(rates: &RateGrid) -> bool {
    // By age at issue these two cells would be one age, and the first the longer since selection.
    let falls = |&(age, duration, rate): &(i32, i32, f64)| {
        rates.get(age + 1, duration - 1).is_some_and(|newer| rate < CLEARLY_LOWER * newer)
    };
    rates.cells().filter(falls).count() >= CONTRADICTIONS
}

/// Decides whether a select table's rows are ages at issue or attained ages, and finds its ultimate rates.
fn settle_select(table: &mut LifeTable, raw: &Raw, given: Option<Rows>) -> Outcome<()> {
    let rates = &table.rates;
    let said = given.filter(|rows| *rows != Rows::Age).or(said_rows(&raw.row_heading));
    table.by_attained_age = match said {
        Some(rows) => rows == Rows::AttainedAge,
        None if raw.select.is_by_issue_age => false,
        None if contradicts_issue_ages(rates) => true,
        None => {
            let message = "the rows of this select table may be ages at issue or attained ages";
            let help = "say which with `rows: \"issue_age\"` or `rows: \"attained_age\"`";
            return Err(Problem::error(message).help(help));
        }
    };

    if !table.by_attained_age && raw.select.is_last_column_ultimate {
        let last = rates.last_column();
        let mut ultimate = RateGrid::new(Axis::Age, None);
        for (issue_age, _, rate) in rates.cells().filter(|(_, duration, _)| *duration == last) {
            let attained_age = issue_age + last - table.first_duration;
            ultimate.insert(attained_age, 0, Some(rate))?;
        }
        table.ultimate = Some(ultimate);
    }
    Ok(())
}

/// What the headings and the title say that a table's years are. By default they are calendar years.
fn said_years(raw: &Raw) -> Outcome<Years> {
    let title = Words::of_lines(&raw.title);
    let heading = Words::of(&format!("{} {}", raw.column_heading, raw.row_heading));
    // The Human Mortality Database writes `(cohort 1x1)` or `(period 1x1)` in its titles.
    let is_hmd_cohort = title.has(&["cohort 1 x", "cohort 5 x"]);
    let by_birth = ["by year of birth", "by birth year", "by birth cohort", "par annee de naissance"];
    if heading.has(BIRTH) || is_hmd_cohort || title.has(&by_birth) {
        return Ok(Years::Birth);
    }

    let is_by_calendar =
        heading.has(&["calendar"]) || title.has(&["period 1 x", "period 5 x", "by calendar year"]);
    let may_be_by_birth =
        (title.has(BIRTH) && !title.has(&["at birth"])) || title.has_stem(&["generationen"]);
    if may_be_by_birth && !is_by_calendar {
        let message = format!("the years of `{}` may be years of birth or calendar years", raw.name);
        return Err(
            Problem::error(message).help("say which with `years: \"birth\"` or `years: \"calendar\"`")
        );
    }
    Ok(Years::Calendar)
}

/// Fills in what a table's axes mean.
pub fn settle(table: &mut LifeTable, raw: &Raw, reading: &Reading) -> Outcome<()> {
    settle_durations(table, raw);
    settle_rows(table, raw, reading)?;
    settle_years(table, raw, reading)
}

fn settle_durations(table: &mut LifeTable, raw: &Raw) {
    let are_rows = raw.rows == Axis::Duration;
    let durations = || raw.entries.iter().map(|entry| if are_rows { entry.row } else { entry.column });
    // Policy years count from 1 unless the table has a 0, so a late start is a gap.
    table.first_duration = durations().map(|key| key.first).fold(1, i32::min);
    table.holds_last_duration = are_rows && durations().any(|key| key.end == End::AndAbove);
}

fn settle_rows(table: &mut LifeTable, raw: &Raw, reading: &Reading) -> Outcome<()> {
    let refusal = |why: &str| Err(does_not_apply("rows", reading.rows.as_ref(), why));
    match given_rows(reading)? {
        Some(Rows::Duration) if raw.rows != Axis::Duration => refusal("its rows are headed as ages"),
        Some(Rows::Age) if raw.rows != Axis::Age => refusal("its rows are headed as durations"),
        given if raw.columns == Some(Axis::Duration) => settle_select(table, raw, given),
        Some(Rows::IssueAge | Rows::AttainedAge) => refusal("this is no select table"),
        Some(Rows::Age | Rows::Duration) | None => Ok(()),
    }
}

fn settle_years(table: &mut LifeTable, raw: &Raw, reading: &Reading) -> Outcome<()> {
    let given = one_of("years", reading.years.as_deref(), &YEARS)?;
    if raw.columns == Some(Axis::Year) {
        table.years = match given {
            Some(years) => years,
            // The years of a scale are those into which it leads.
            None if reading.scale_for.is_some() => said_years(raw).unwrap_or(Years::Calendar),
            None => said_years(raw)?,
        };
    } else if given.is_some() {
        return Err(does_not_apply("years", reading.years.as_ref(), "the table has no years"));
    }
    Ok(())
}
