//! The zip that holds an xlsx or ods workbook, looked over before it is unpacked.

use std::io::{Cursor, Read};

use memchr::memmem;

use super::errors::{damaged, long_cell};
use crate::data::bytes::megabytes;
use crate::diagnostic::{Outcome, Problem};
use crate::limits;

/// The two ways in which an xlsx workbook asks to be worked out when it is opened.
const RECALCULATION: [&str; 2] = ["fullCalcOnLoad=\"1\"", "fullCalcOnLoad=\"true\""];
const SAVE_AS_CSV: &str = "save the sheet as CSV";

/// What the parts of a zip say about its workbook.
#[derive(Default)]
pub struct Contents {
    /// Whether it is an ods workbook rather than an xlsx one.
    pub is_open_document: bool,
    /// Programs that write formulas without working them out ask for this, and store 0 meanwhile.
    pub wants_recalculation: bool,
}

/// Goes through all parts of a zip, and refuses one that would take too much memory.
pub fn inspect(bytes: &[u8]) -> Outcome<Contents> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.decompressed_size().is_some_and(|size| size > u128::from(limits::UNPACKED_WORKBOOK_BYTES)) {
        return Err(too_large());
    }

    let mut contents = Contents::default();
    let mut bytes_left = limits::UNPACKED_WORKBOOK_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let declared = part.size();
        bytes_left = bytes_left.checked_sub(declared).ok_or_else(too_large)?;
        let name = part.name().map_err(damaged)?.to_lowercase();
        if name.ends_with("sharedstrings.xml") && declared > limits::WORKBOOK_TEXT_BYTES {
            let limit = megabytes(limits::WORKBOOK_TEXT_BYTES);
            let message = format!("the workbook's text passes the limit of {limit} MB");
            return Err(Problem::error(message).help(SAVE_AS_CSV));
        }
        contents.add_part(&name, part, declared)?;
    }
    Ok(contents)
}

impl Contents {
    /// A zip's directory may understate its contents, so the part is held to the size that is `declared`.
    fn add_part(&mut self, name: &str, part: impl Read, declared: u64) -> Outcome<()> {
        self.is_open_document |= name == "content.xml";
        let mut part = part.take(declared + 1);
        let mut piece = vec![];
        while part.by_ref().take(limits::ROW_BYTES as u64).read_to_end(&mut piece).map_err(damaged)? > 0 {
            // The XML reader would hold a whole run of text in memory, several times over.
            if name.ends_with(".xml") && piece.len() == limits::ROW_BYTES && !piece.contains(&b'<') {
                return Err(long_cell());
            }
            if name.ends_with("workbook.xml") {
                let is_set = |setting: &&str| memmem::find(&piece, setting.as_bytes()).is_some();
                self.wants_recalculation |= RECALCULATION.iter().any(is_set);
            }
            piece.clear();
        }
        if part.limit() == 0 {
            return Err(damaged("a part is larger than it says"));
        }
        Ok(())
    }
}

fn too_large() -> Problem {
    let limit = megabytes(limits::UNPACKED_WORKBOOK_BYTES);
    Problem::error(format!("unpacked, the workbook passes the limit of {limit} MB")).help(SAVE_AS_CSV)
}
