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

/// A block that holds tables of decrements.
pub struct TableBlock {
    pub block: Block,
    /// Whether its keys are ages or durations.
    pub axis: Axis,
}

/// Finds the blocks of a page that hold tables. There is at least one.
pub fn blocks(page: &Page, reading: &Reading) -> Outcome<Vec<TableBlock>> {
    let mut found = page.blocks(AGES_AND_DURATIONS);
    if found.is_empty() {
        found = page.blocks(POLICY_YEARS);
    }
    if found.is_empty() {
        return Ok(vec![unanchored_block(page, reading)?]);
    }

    let mut headers = found.iter().map(|block| page.header_of(block));
    if let Some(header) = headers.find(|header| header.has_policy_id()) {
        return Err(refusal(page, header, "it is a file of policies, for `valuary portfolio`"));
    }
    let mut blocks = vec![];
    for block in found {
        check_for_years(page, &block)?;
        let named = block.key.parts.iter().rev().find_map(|part| axis_of(part));
        let axis = if named == Some(Axis::Age) { Axis::Age } else { Axis::Duration };
        blocks.push(TableBlock { block, axis });
    }
    Ok(blocks)
}

/// The block whose keys have no known heading, if `rows:` or the keys themselves say what they are.
fn unanchored_block(page: &Page, reading: &Reading) -> Outcome<TableBlock> {
    let Some(block) = page.unanchored_block(AGES_AND_DURATIONS) else { return Err(why_none(page)) };
    check_for_years(page, &block)?;

    let is_a_curve = curve_header(page).is_some();
    if !is_a_curve && let Some(rival) = block.headings.iter().find(|heading| counts_up(page, &block, heading))
    {
        let message =
            format!("{}: the ages may be in the first column or under `{}`", page.sheet.name, rival.text());
        let help = "give `cells:` that begin with their column, and `rows: \"age\"`";
        return Err(Problem::error(message).help(help));
    }

    let axis = match given_rows(reading)? {
        Some(Rows::Duration) => Axis::Duration,
        Some(Rows::Age | Rows::IssueAge | Rows::AttainedAge) => Axis::Age,
        None if is_a_curve => return Err(why_none(page)),
        None if is_evidently_by_age(page, &block) => Axis::Age,
        None => {
            let help = "if its first column holds them, say so with `rows: \"age\"` or `rows: \"duration\"`";
            return Err(why_none(page).help(help));
        }
    };
    Ok(TableBlock { block, axis })
}

/// Whether a column rises by one from row to row, as keys do.
fn counts_up(page: &Page, block: &Block, heading: &Heading) -> bool {
    let keys: Option<Vec<Key>> = page.column(&block.body, heading.column).map(Key::read).collect();
    let Some(keys) = keys else { return false };
    keys.len() > 1 && keys.array_windows().all(|[upper, lower]| upper.first + 1 == lower.first)
}

/// Whether the keys stand under an empty corner, and make sense as ages only.
fn is_evidently_by_age(page: &Page, block: &Block) -> bool {
    let keys = || page.column(&block.body, block.key.column).filter_map(Key::read);
    let keys_across = block.headings.iter().filter_map(|heading| Key::in_heading(heading.lowest()));
    let has_second_axis = keys_across.count() > 1;
    // Durations would begin with 0 or 1.
    let are_no_durations = keys().all(|key| key.last > 1) || keys().any(|key| key.last > LONGEST_POLICY);
    block.key.parts.is_empty() && (has_second_axis || are_no_durations)
}

fn check_for_years(page: &Page, block: &Block) -> Outcome<()> {
    let heading = block.key.text();
    if Words::of(&heading).has_stem(&["month", "quarter", "week", "monat", "mois"]) {
        let message =
            format!("{}: `{heading}` is not in years, as the rows of a table must be", page.sheet.name);
        return Err(Problem::error(message).help("read it with `lookup`, within `yearly(…)` or `chance(…)`"));
    }
    Ok(())
}

fn refusal(page: &Page, header: &Row, why: &str) -> Problem {
    let problem = page.sheet.problem(header, format!("this is not a table of decrements: {why}"));
    problem.help(format!("its columns are {}", listed(&header.names())))
}

fn curve_header(page: &Page) -> Option<&Row> {
    let names = ["maturity", "spot", "country", "main menu", "tenor", "UFR"];
    page.first_rows().find(|row| row.find(&names).is_some())
}

fn why_none(page: &Page) -> Problem {
    let name = &page.sheet.name;
    for header in page.first_rows() {
        let names_keys = |column: &usize| AGES_AND_DURATIONS.are_named_by(header.cell(*column)).is_some();
        if let Some(column) = header.filled().find(names_keys) {
            return why_no_keys(page, header, column);
        }
    }
    if let Some(header) = curve_header(page) {
        return refusal(page, header, "it is about yield curves, which `curve(…)` reads");
    }
    match page.first_rows().position(|row| !row.is_remark()) {
        None => Problem::error(format!("{name} has no rows of numbers")),
        Some(first) if axis_of(page.rows[first].cell(0)) == Some(Axis::Year) => {
            Problem::error(format!("{name} has its years down and its ages across")).help("transpose it")
        }
        Some(0) => Problem::error(format!("{name} has no header")).help("name its columns, as in `age,q`"),
        Some(first) => refusal(page, &page.rows[first - 1], "it has no column headed `age` or `duration`"),
    }
}

/// The error for a `column` that is headed as keys, but has no table below it.
fn why_no_keys(page: &Page, header: &Row, column: usize) -> Problem {
    let below = page.rows.iter().find(|row| row.line > header.line && !row.is_remark());
    if let Some(row) = below
        && header.filled().count() > 1
    {
        return page.sheet.problem(row, format!("`{}` is not a whole age or duration", row.cell(column)));
    }
    Problem::error(format!("{} holds no rates", page.sheet.name))
}
