//! The columns of a user's table that one `lookup` reads.

use rustc_hash::FxHashMap;

use super::Sheet;
use crate::diagnostic::{Outcome, Problem};
use crate::life::{Key, LookupTable};

pub fn read(mut sheet: Sheet, column: &str, keys: &[&str]) -> Outcome<LookupTable> {
    let wanted: Vec<&str> = keys.iter().copied().chain([column]).collect();
    let Some(header) = sheet.header(|row| wanted.iter().all(|name| row.find(&[name]).is_some())) else {
        let present = sheet.likely_header();
        let missing = wanted
            .iter()
            .find(|name| present.iter().all(|other| super::plain(other) != super::plain(name)))
            .unwrap_or(&column);
        return Err(
            Problem::error(format!("{} has no column `{missing}`", sheet.name)).suggest(missing, present)
        );
    };
    let columns: Vec<usize> = wanted.iter().filter_map(|name| header.find(&[name])).collect();
    let (mut rows, mut lines) = (vec![], FxHashMap::default());
    for row in sheet
        .rows()?
        .iter()
        .filter(|row| row.names() != header.names() && (row.filled().count() > 1 || !sheet.is_remark(row)))
    {
        sheet.check_width(row, &header).map_err(|problem| sheet.problem(row, problem.summary()))?;
        let key = |column: &usize| match sheet.is_number(row.cell(*column)) {
            true => sheet.number(row, *column).map(Key::Number),
            false => Ok(Key::Text(row.cell(*column).to_owned())),
        };
        let found = columns[..keys.len()].iter().map(key).collect::<Outcome<Vec<_>>>()?;
        if let Some(first) = lines.insert(format!("{found:?}").to_lowercase(), row.line) {
            return Err(sheet
                .problem(row, format!("this row has the same keys as line {first}"))
                .help("give `lookup` a key that tells them apart"));
        }
        rows.push((found, sheet.optional(row, columns[keys.len()])?.map(|number| number.value)));
    }
    Ok(LookupTable { path: sheet.name, rows })
}
