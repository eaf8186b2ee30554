//! Tables of decrements: the Society of Actuaries' two exports, and everything laid out in columns.
//!
//! - A *key* is an age, a duration or a year, or a run of them such as `40-44`.
//! - A *candidate* is a table that has been found on a page and not yet read.
//! - A *raw* table has its numbers as the file writes them, with the words around them.
//! - Its *role* is what its header says that the numbers are. Its *quantity* is what they are taken to be,
//!   once the arguments, the title and the numbers themselves have been heard too.
//! - A *select* table has rates by age and duration. The *ultimate* rates, by attained age, follow them.
//! - A *scale* is a table of yearly improvements in mortality.

mod ages;
mod axes;
mod columns;
mod divisor;
mod file_tables;
mod keys;
mod meaning;
mod picking;
mod piece;
mod quantity;
mod raw;
mod roles;
mod search;
mod series;
mod soa;
mod soa_csv;
mod xtbml;

use std::path::Path;

use self::file_tables::FileTables;
pub use self::roles::is_mortality;
use super::blocks::Page;
use super::bytes::file_error;
use super::{Entry, Found, Listing, Reading, Sheet, Taken};
use crate::diagnostic::Outcome;
use crate::life::LifeTable;

/// Whether a file begins as XML does, in any encoding.
pub fn is_xml(bytes: &[u8]) -> bool {
    bytes.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'<')
}

/// Reads the table that `reading` asks for.
pub fn read(bytes: Vec<u8>, path: &Path, reading: &Reading) -> Outcome<Taken<LifeTable>> {
    let take = |tables: &FileTables| tables.take(tables.pick(reading)?, reading);
    if is_xml(&bytes) {
        return take(&FileTables::of_xml(&bytes, path, reading)?);
    }
    let page = Page::of(Sheet::of_bytes(bytes, path, reading)?)?;
    FileTables::on_page(&page, reading, take)
}

/// Reads the table that `reading` asks for, or else all of an XTbML file.
pub fn list_xml(bytes: &[u8], path: &Path, reading: &Reading) -> Outcome<Listing> {
    listing(&FileTables::of_xml(bytes, path, reading)?, reading)
}

/// Reads the table that `reading` asks for, or else all of a page.
pub fn list(page: &Page, reading: &Reading) -> Outcome<Listing> {
    FileTables::on_page(page, reading, |tables| listing(tables, reading))
}

fn listing(file: &FileTables, reading: &Reading) -> Outcome<Listing> {
    let entry = |place: usize| Entry {
        name: file.name(place).to_owned(),
        number: file.tables[..=place].iter().filter(|table| table.label.is_listed).count(),
        sheet: file.origin.sheet.clone(),
        picked_by: file.arguments(place, reading),
        found: file.take(place, reading).map(Found::Table).map_err(file_error),
    };
    let entries = file.shown(reading)?.into_iter().map(entry).collect();
    Ok(Listing { format: file.format, title: file.title.clone(), has_other_sheets: false, entries })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(text: &str, column: Option<&str>) -> std::sync::Arc<LifeTable> {
        let reading = Reading { column: column.map(str::to_owned), ..Reading::default() };
        read(text.into(), Path::new("table.csv"), &reading).unwrap().content
    }

    #[test]
    fn survivors_in_groups_of_ages_leave_at_a_constant_force() {
        // 81% last two years, so 90% last each of them.
        let table = table("age,lx\n60-61,1000\n62-63,810\n64-65,0\n", None);
        for age in [60, 61] {
            assert!((table.rates.get(age, 0).unwrap() - 0.1).abs() < 1e-15);
        }
    }

    #[test]
    fn a_label_spans_the_columns_to_its_right() {
        let text = ",Males,,Females,\nage,lx,qx,lx,qx\n60,1000,0.02,1000,0.01\n61,980,0.04,990,0.03\n";
        assert_eq!(table(text, Some("males")).rates.get(61, 0), Some(0.04));
        assert_eq!(table(text, Some("females")).rates.get(61, 0), Some(0.03));
    }
}
