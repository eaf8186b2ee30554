//! The zip that holds an xlsx or ods workbook, looked over before it is unpacked.

use std::io::{Cursor, Read};

use memchr::memmem;

use super::{damaged, long_cell};
use crate::diagnostic::{Outcome, Problem};
use crate::limits;

#[derive(Default)]
pub struct Contents {
    pub is_open_document: bool,
    /// Programs that write formulas without working them out ask for this, and store 0 meanwhile.
    pub wants_recalculation: bool,
}

/// A zip's directory may understate its contents, so each part is held to the size it declares.
pub fn inspect(bytes: &[u8]) -> Outcome<Contents> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let too_large = || {
        Problem::error(format!(
            "unpacked, the workbook passes the limit of {} MB",
            limits::UNPACKED_WORKBOOK_BYTES >> 20
        ))
        .help("save the sheet as CSV")
    };
    if archive.decompressed_size().is_some_and(|size| size > u128::from(limits::UNPACKED_WORKBOOK_BYTES)) {
        return Err(too_large());
    }
    let mut contents = Contents::default();
    let mut left = limits::UNPACKED_WORKBOOK_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let declared = part.size();
        left = left.checked_sub(declared).ok_or_else(too_large)?;
        let name = part.name().map_err(damaged)?.to_lowercase();
        if name.ends_with("sharedstrings.xml") && declared > limits::WORKBOOK_TEXT_BYTES {
            let limit = limits::WORKBOOK_TEXT_BYTES >> 20;
            return Err(Problem::error(format!("the workbook's text passes the limit of {limit} MB"))
                .help("save the sheet as CSV"));
        }
        contents.is_open_document |= name == "content.xml";
        let mut part = part.take(declared + 1);
        let mut piece = vec![];
        while part.by_ref().take(limits::ROW_BYTES as u64).read_to_end(&mut piece).map_err(damaged)? > 0 {
            // The XML reader would hold a whole run of text in memory, several times over.
            if name.ends_with(".xml") && piece.len() == limits::ROW_BYTES && !piece.contains(&b'<') {
                return Err(long_cell());
            }
            if name.ends_with("workbook.xml") {
                let settings = ["fullCalcOnLoad=\"1\"", "fullCalcOnLoad=\"true\""];
                contents.wants_recalculation |=
                    settings.iter().any(|setting| memmem::find(&piece, setting.as_bytes()).is_some());
            }
            piece.clear();
        }
        if part.limit() == 0 {
            return Err(damaged("a part is larger than it says"));
        }
    }
    Ok(contents)
}
