//! All that a file holds, as `valuary table` shows it.

use super::origin::Taken;
use crate::diagnostic::Outcome;
use crate::life::LifeTable;
use crate::market::Quotes;

/// The tables of decrements and the curves in a file.
pub struct Listing {
    /// What the file was read as, such as `CSV` or `XTbML`.
    pub format: &'static str,
    /// The text above the first entry. It is empty if the entries are on several sheets.
    pub title: String,
    /// Whether `sheet:` is needed to pick an entry.
    pub has_other_sheets: bool,
    pub entries: Vec<Entry>,
}

/// One table or curve of a listing.
pub struct Entry {
    pub name: String,
    /// Its number on its sheet, from 1.
    pub number: usize,
    /// The name of its sheet, which is empty outside a workbook.
    pub sheet: String,
    /// The argument that picks it on its sheet, if it needs one.
    pub picked_by: Option<String>,
    /// Its numbers, or why they cannot be read as they stand.
    pub found: Outcome<Found>,
}

/// What an entry was read as.
pub enum Found {
    Table(Taken<LifeTable>),
    Curve(Taken<Quotes>),
}
