//! The CSV in which the Society of Actuaries exports its tables: rows of metadata, each with its name in
//! the first cell, and a grid of rates for each part.

use super::keys::Key;
use super::raw::Entry;
use super::soa::{Export, Part, setting};
use crate::data::blocks::Page;
use crate::data::{Row, Sheet, plain};
use crate::diagnostic::Outcome;

/// Whether a page is such an export.
pub fn is_export(page: &Page) -> bool {
    page.first_rows().any(|row| row.find(&["Table Identity"]).is_some())
}

/// Reads the metadata that matters, and the rates.
pub fn read(page: &Page) -> Outcome<Export> {
    let mut export = Export::default();
    // The header of the current part's rates, once it has been passed.
    let mut header: Option<&Row> = None;
    for row in &page.rows {
        let name = plain(row.cell(0));
        let value = row.cell(1).to_owned();
        match (name.as_str(), export.parts.last_mut()) {
            ("table", _) => {
                export.parts.push(Part::default());
                header = None;
            }
            ("tablename", _) => export.title = value,
            ("contenttype", _) => export.kind = value,
            ("rowcolumn", _) => header = Some(row),
            ("tabledescription", Some(part)) => part.description = value,
            ("scalingfactor", Some(part)) => part.scaling = setting(&value).unwrap_or(0),
            ("rowcolumnifapplicableid", Some(part)) => {
                part.axes = row.names().into_iter().skip(1).map(str::to_owned).collect();
            }
            ("rowcolumnifapplicableincrement", Some(part)) => part.step = setting(&value).unwrap_or(1),
            (_, Some(part)) => {
                if let Some(header) = header
                    && !row.is_remark()
                {
                    add_row(&page.sheet, header, row, part)?;
                }
            }
            (_, None) => {}
        }
    }
    Ok(export)
}

fn add_row(sheet: &Sheet, header: &Row, row: &Row, part: &mut Part) -> Outcome<()> {
    if row.filled().any(|column| header.cell(column).is_empty()) {
        return Err(sheet.problem(row, "a value stands in a column without a heading"));
    }
    let key = |text: &str| Key::parse(text).map_err(|problem| sheet.in_row(row, problem));
    part.has_columns = header.filled().count() > 2 || part.axes.len() > 1;
    for column in header.filled().skip(1) {
        let column_key = if part.has_columns { key(header.cell(column))? } else { Key::default() };
        let row_key = key(row.cell(0))?;
        let number = sheet.optional(row, column)?;
        part.entries.push(Entry { row: row_key, column: column_key, number, line: Some(row.line) });
    }
    Ok(())
}
