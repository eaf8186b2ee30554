//! The blocks of a sheet that are tables of decrements, or why it has none.

use super::axes::{Rows, given_rows};
use super::keys::{AGES_AND_DURATIONS, Key, POLICY_YEARS, axis_of};
use crate::data::blocks::{Block, Heading, Page};
use crate::data::words::Words;
use crate::data::{Reading, Row};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::life::Axis;

/// Unheaded keys that run past this are ages: no table of policy years is so long.
const LONGEST_POLICY: i32 = 80;
/// Those that are searched for a sign of what else the file is.
const FIRST_ROWS: usize = 200;

fn refusal(page: &Page, header: &Row, why: &str) -> Problem {
    let problem = page.sheet.problem(header, format!("this is not a table of decrements: {why}"));
    problem.help(format!("its columns are {}", listed(&header.names())))
}

/// What the keys under an empty corner are, if only one thing makes sense.
fn evident_axis(page: &Page, block: &Block) -> Option<Axis> {
    let keys = || block.body.iter().filter_map(|row| Key::read(page.rows[*row].cell(block.key.column)));
    let has_keys_across =
        block.headings.iter().filter(|heading| Key::in_heading(heading.lowest()).is_some()).count() > 1;
    let are_ages = keys().all(|key| key.last > 1) || keys().any(|key| key.last > LONGEST_POLICY);
    (block.key.parts.is_empty() && (has_keys_across || are_ages)).then_some(Axis::Age)
}

fn curve_header(page: &Page) -> Option<&Row> {
    let names = ["maturity", "spot", "country", "main menu", "tenor", "UFR"];
    page.rows.iter().take(FIRST_ROWS).find(|row| row.find(&names).is_some())
}

fn why_none(page: &Page) -> Problem {
    let name = &page.sheet.name;
    let first_rows = || page.rows.iter().take(FIRST_ROWS);
    let names_keys =
        |row: &&Row| row.names().into_iter().any(|cell| AGES_AND_DURATIONS.are_named_by(cell).is_some());
    if let Some(header) = first_rows().find(names_keys) {
        let below = page.rows.iter().find(|row| row.line > header.line && !row.is_remark());
        let column =
            header.filled().find(|column| AGES_AND_DURATIONS.are_named_by(header.cell(*column)).is_some());
        return match below.zip(column) {
            Some((row, column)) if header.filled().count() > 1 => {
                page.sheet.problem(row, format!("`{}` is not a whole age or duration", row.cell(column)))
            }
            _ => Problem::error(format!("{name} holds no rates")),
        };
    }
    if let Some(header) = curve_header(page) {
        return refusal(page, header, "it is about yield curves, which `curve(…)` reads");
    }
    match first_rows().position(|row| !row.is_remark()) {
        None => Problem::error(format!("{name} has no rows of numbers")),
        Some(first) if axis_of(page.rows[first].cell(0)) == Some(Axis::Year) => {
            Problem::error(format!("{name} has its years down and its ages across")).help("transpose it")
        }
        Some(0) => Problem::error(format!("{name} has no header")).help("name its columns, as in `age,q`"),
        Some(first) => refusal(page, &page.rows[first - 1], "it has no column headed `age` or `duration`"),
    }
}

fn check_for_years(page: &Page, block: &Block) -> Outcome<()> {
    if !Words::of(&block.key.text()).has_stem(&["month", "quarter", "week", "monat", "mois"]) {
        return Ok(());
    }
    let message = format!(
        "{}: `{}` is not in years, as the rows of a table must be",
        page.sheet.name,
        block.key.text()
    );
    Err(Problem::error(message).help("read it with `lookup`, within `yearly(…)` or `chance(…)`"))
}

/// Each with what its rows are.
pub fn blocks(page: &Page, reading: &Reading) -> Outcome<Vec<(Block, Axis)>> {
    let mut found = page.blocks(AGES_AND_DURATIONS);
    if found.is_empty() {
        found = page.blocks(POLICY_YEARS);
    }
    for header in found.iter().map(|block| &page.rows[block.header.end - 1]) {
        if header.find(&["id", "policy id", "point id"]).is_some() {
            return Err(refusal(page, header, "it is a file of policies, for `valuary portfolio`"));
        }
    }
    if !found.is_empty() {
        found.iter().try_for_each(|block| check_for_years(page, block))?;
        let is_by_age =
            |block: &Block| block.key.parts.iter().rev().find_map(|part| axis_of(part)) == Some(Axis::Age);
        let with_axis = |block: Block| {
            let axis = if is_by_age(&block) { Axis::Age } else { Axis::Duration };
            (block, axis)
        };
        return Ok(found.into_iter().map(with_axis).collect());
    }
    let problem = why_none(page);
    let Some(block) = page.unanchored_block(AGES_AND_DURATIONS) else { return Err(problem) };
    check_for_years(page, &block)?;
    let counts_up = |heading: &&Heading| {
        let keys: Vec<_> =
            block.body.iter().map(|row| Key::read(page.rows[*row].cell(heading.column))).collect();
        keys.len() > 1
            && keys.windows(2).all(|pair| pair[0].zip(pair[1]).is_some_and(|(a, b)| a.first + 1 == b.first))
    };
    if let Some(rival) = block.headings.iter().find(counts_up).filter(|_| curve_header(page).is_none()) {
        let message =
            format!("{}: the ages may be in the first column or under `{}`", page.sheet.name, rival.text());
        return Err(
            Problem::error(message).help("give `cells:` that begin with their column, and `rows: \"age\"`")
        );
    }
    let given =
        given_rows(reading)?.map(|rows| if rows == Rows::Duration { Axis::Duration } else { Axis::Age });
    let is_a_curve = curve_header(page).is_some();
    match given.or(evident_axis(page, &block).filter(|_| !is_a_curve)) {
        Some(axis) => Ok(vec![(block, axis)]),
        None if is_a_curve => Err(problem),
        None => Err(problem
            .help("if its first column holds them, say so with `rows: \"age\"` or `rows: \"duration\"`")),
    }
}
