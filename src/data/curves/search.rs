//! The curves of a sheet, or why it has none.

use super::layouts::{in_columns, in_rows, names_maturities};
use super::series::Layout;
use crate::data::blocks::Page;
use crate::data::workbook::calibration_vector;
use crate::data::{Reading, Row, plain};
use crate::diagnostic::{Outcome, Problem, listed};

/// The rows that are searched for a sign of what a sheet is about.
const TOP_ROWS: usize = 20;

fn top_rows(page: &Page) -> impl Iterator<Item = &Row> {
    page.rows.iter().take(TOP_ROWS)
}

/// Whether a sheet is plainly about interest, even if its maturities are headed `year`.
pub fn is_evident(page: &Page) -> bool {
    let has = |names: &[&str]| top_rows(page).any(|row| row.find(names).is_some());
    has(&["maturity", "tenor", "spot", "zero rate", "discount factor", "main menu"])
        && !has(&["age", "duration"])
}

/// Finds the curves of a page. Those in columns come first, unless `row:` is given.
pub fn layout<'p>(page: &'p Page, reading: &Reading) -> Outcome<Layout<'p>> {
    check_for_other_files(page)?;
    let in_columns = in_columns(page)?;
    let found = if reading.row.is_some() {
        in_rows(page).or(in_columns)
    } else {
        in_columns.or_else(|| in_rows(page))
    };
    found.ok_or_else(|| why_none(page, reading))
}

/// Refuses the files that have maturities and numbers, but are no curves.
fn check_for_other_files(page: &Page) -> Outcome<()> {
    let mut cells = top_rows(page).flat_map(Row::names);
    if cells.any(|cell| plain(cell) == "qb" || cell.ends_with("_Maturities")) {
        return Err(calibration_vector().within(&page.sheet.name));
    }

    let is_of_policies = |row: &&Row| row.has_policy_id() && row.find(&["maturity", "tenor"]).is_none();
    if let Some(header) = top_rows(page).find(is_of_policies) {
        return Err(refusal(page, header, "it is a file of policies, for `valuary portfolio`"));
    }
    Ok(())
}

fn refusal(page: &Page, header: &Row, why: &str) -> Problem {
    page.sheet.problem(header, format!("this is not a yield curve: {why}"))
}

fn why_none(page: &Page, reading: &Reading) -> Problem {
    let name = &page.sheet.name;
    let Some(first) = page.rows.iter().position(|row| !row.is_remark()) else {
        return Problem::error(format!("{name} has no rows of numbers"));
    };
    if reading.row.is_some() {
        return Problem::error(format!("{name} has no row of maturities with curves below it"))
            .help("leave out `row:`");
    }
    if first == 0 {
        return Problem::error(format!("{name} has no header"))
            .help("name its columns, as in `maturity,spot`");
    }

    let header = &page.rows[first - 1];
    if let Some(column) = header.filled().find(|column| names_maturities(header.cell(*column))) {
        let row = &page.rows[first];
        let message = format!("`{}` is not a maturity with a rate beside it", row.cell(column));
        return page.sheet.problem(row, message).help("write maturities in years, or like `6M` and `10Y`");
    }
    let present = listed(&header.names());
    refusal(page, header, "it has no column of maturities headed `maturity`")
        .help(format!("its columns are {present}; with `cells:`, the first is taken for the maturities"))
}
