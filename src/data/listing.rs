//! Finding all the tables of decrements and the curves in a file, for `valuary table`.

use std::path::Path;

use super::blocks::Page;
use super::bytes::file_error;
use super::{Files, Listing, Reading, Sheet, curves, tables};
use crate::diagnostic::Outcome;
use crate::limits;

/// The tables or the curves of every sheet that has any, as far as `reading` does not narrow them down.
pub fn list(path: &Path, reading: &Reading) -> Outcome<Listing> {
    let bytes = Files::default().bytes(path, limits::TABLE_BYTES)?;
    let listing = if tables::is_xml(&bytes) {
        tables::list_xml(&bytes, path, reading)
    } else {
        list_sheets(bytes, path, reading)
    };
    listing.map_err(file_error)
}

/// Joins the listings of all sheets. If no sheet has one, the error is that of the first.
fn list_sheets(bytes: Vec<u8>, path: &Path, reading: &Reading) -> Outcome<Listing> {
    let sheets = Sheet::open_all(bytes, path, reading)?;
    let has_other_sheets = sheets.len() > 1 || reading.sheet.is_some();

    let mut joined: Option<Listing> = None;
    let mut first_problem = None;
    for sheet in sheets {
        let page = Page::of(sheet)?;
        match (list_page(&page, reading), &mut joined) {
            (Ok(listing), None) => joined = Some(Listing { has_other_sheets, ..listing }),
            (Ok(listing), Some(joined)) => {
                joined.entries.extend(listing.entries);
                joined.title.clear();
            }
            (Err(problem), _) => first_problem = first_problem.or(Some(problem)),
        }
    }
    joined.ok_or_else(|| first_problem.expect("a file has a sheet, with a listing or a problem"))
}

/// A page is taken for tables first, unless it or the reading speaks of curves.
fn list_page(page: &Page, reading: &Reading) -> Outcome<Listing> {
    let is_a_curve = reading.row.is_some() || reading.quotes.is_some() || reading.compounding.is_some();
    if is_a_curve || curves::is_evident(page) {
        return curves::list(page, reading);
    }
    tables::list(page, reading).or_else(|why_no_table| curves::list(page, reading).map_err(|_| why_no_table))
}
