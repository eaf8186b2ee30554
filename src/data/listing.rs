//! All that a file holds, for `valuary table`.

use std::io::Cursor;
use std::path::Path;

use super::blocks::Page;
use super::{Files, Reading, Sheet, Taken, curves, tables};
use crate::diagnostic::Outcome;
use crate::life::LifeTable;
use crate::limits;
use crate::market::Quotes;

pub struct Listing {
    pub format: &'static str,
    pub title: String,
    /// Whether `sheet:` is needed to pick an entry.
    pub has_other_sheets: bool,
    pub entries: Vec<Entry>,
}

pub struct Entry {
    pub name: String,
    /// On its sheet, from 1.
    pub number: usize,
    pub sheet: String,
    /// The argument that picks it on its sheet, if it needs one.
    pub picked_by: Option<String>,
    pub found: Outcome<Found>,
}

pub enum Found {
    Table(Taken<LifeTable>),
    Curve(Taken<Quotes>),
}

fn list_page(page: &Page, reading: &Reading) -> Outcome<Listing> {
    let is_a_curve = reading.row.is_some() || reading.quotes.is_some() || reading.compounding.is_some();
    if is_a_curve || curves::is_evident(page) {
        return curves::list(page, reading);
    }
    tables::list(page, reading).or_else(|problem| curves::list(page, reading).map_err(|_| problem))
}

/// The tables or the curves of every sheet that has any, as far as `reading` does not narrow them down.
pub fn list(path: &Path, reading: &Reading) -> Outcome<Listing> {
    let bytes = Files::default().bytes(path, limits::TABLE_BYTES)?;
    if tables::is_xml(&bytes) {
        return tables::list_xml(&bytes, path, reading);
    }
    let mut listings = vec![];
    let mut first_problem = None;
    let sheets = Sheet::open_all(Box::new(Cursor::new(bytes)), path, reading)?;
    let has_other_sheets = sheets.len() > 1 || reading.sheet.is_some();
    for sheet in sheets {
        match list_page(&Page::of(sheet)?, reading) {
            Ok(listing) => listings.push(Listing { has_other_sheets, ..listing }),
            Err(problem) => first_problem = first_problem.or(Some(problem)),
        }
    }
    let joined = listings.into_iter().reduce(|mut all, mut next| {
        all.entries.append(&mut next.entries);
        Listing { title: String::new(), ..all }
    });
    joined.ok_or_else(|| first_problem.expect("a file has a sheet, with a listing or a problem"))
}
