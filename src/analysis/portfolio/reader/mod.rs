//! Rows of a file as policies.
//!
//! The user's [`Mapping`] and the file's header (`header`) give a [`Layout`], which says what each column
//! means. With it the rows are read, and parsed into a batch for each product (`parsing`).

mod header;
mod layout;
mod mapping;
mod parsing;

pub use self::layout::{Layout, Policy};
pub use self::mapping::Mapping;
pub use self::parsing::{Parsed, ParsedRow};

use super::catalogue::Catalogue;
use crate::analysis::Case;
use crate::data::Sheet;
use crate::diagnostic::Outcome;
use crate::report::Report;

/// An open file of policies whose header has been read.
pub struct Book {
    pub sheet: Sheet,
    pub layout: Layout,
    /// The checksum of the whole file, where this is a part of one.
    sha256: Option<String>,
}

impl Book {
    /// Reads the header. The column of a param that is `solved_for` is not used.
    pub fn open(
        catalogue: &Catalogue,
        mut sheet: Sheet,
        mapping: &Mapping,
        solved_for: Option<&str>,
    ) -> Outcome<Book> {
        let layout = header::read(catalogue, &mut sheet, mapping, solved_for)?;
        let sha256 = mapping.cut.as_ref().map(|(_, part)| part.sha256.clone());
        Ok(Book { sheet, layout, sha256 })
    }

    /// Records the file once it has been read, and lists the columns that were not used.
    pub fn describe(&self, case: &Case, report: &mut Report) {
        let layout = &self.layout;
        let mut origin = self.sheet.origin_below("policies", &layout.points.header, &layout.used_columns());
        origin.unit = layout.units();
        if let Some(sha256) = &self.sha256 {
            // All parts of a file record it alike, so that it is listed once.
            origin.sha256 = sha256.clone();
            origin.cells.clear();
        }
        if !origin.sha256.is_empty() {
            case.files.record(&origin);
        }
        layout.describe_columns(case, report);
    }
}
