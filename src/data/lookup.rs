//! The columns of a user's table that one `lookup` reads.

use rustc_hash::FxHashMap;

use super::numbers::{Number, divisor_in};
use super::{Row, Sheet};
use crate::diagnostic::{Outcome, Problem};
use crate::life::{Key, LookupTable};

/// A spreadsheet shows 0.02 as 2%, so under a header with `%` small numbers could be either.
fn check_percentages(sheet: &Sheet, header: &Row, rows: &[Row], column: usize) -> Outcome<()> {
    let heading = header.cell(column);
    if !sheet.is_workbook || divisor_in(heading) != Some(100.0) {
        return Ok(());
    }
    let bare = rows.iter().filter_map(|row| sheet.parse(row, column).ok()).filter(|number| !number.has_unit);
    match bare.map(|number| number.value.abs()).fold(0.0, f64::max) {
        largest if largest == 0.0 || largest > 1.0 => Ok(()),
        _ => Err(sheet
            .problem(header, format!("`{heading}` may hold percentages, or fractions shown as percentages"))
            .help("take the `%` out of the header, and let the cells hold fractions")),
    }
}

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
    let mut body = sheet.rows()?;
    body.retain(|row| row.names() != header.names() && (row.filled().count() > 1 || !sheet.is_remark(row)));
    columns.iter().try_for_each(|column| check_percentages(&sheet, &header, &body, *column))?;
    let scaled = |number: Number, column: usize| {
        number.value / divisor_in(header.cell(column)).filter(|_| !number.has_unit).unwrap_or(1.0)
    };
    let (mut rows, mut lines, last) = (vec![], FxHashMap::default(), columns[keys.len()]);
    for row in &body {
        row.check_width(&header).map_err(|problem| sheet.problem(row, problem.summary()))?;
        let key = |column: &usize| match sheet.is_number(row.cell(*column)) {
            true => sheet.cell(row, *column).map(|number| Key::Number(scaled(number, *column))),
            false => Ok(Key::Text(row.cell(*column).to_owned())),
        };
        let found = columns[..keys.len()].iter().map(key).collect::<Outcome<Vec<_>>>()?;
        if let Some(first) = lines.insert(format!("{found:?}").to_lowercase(), row.line) {
            return Err(sheet
                .problem(row, format!("this row has the same keys as line {first}"))
                .help("give `lookup` a key that tells them apart"));
        }
        rows.push((found, sheet.optional(row, last)?.map(|number| scaled(number, last))));
    }
    Ok(LookupTable::new(sheet.name, rows))
}
