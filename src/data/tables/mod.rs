//! Tables of decrements: the Society of Actuaries' two exports, and everything laid out in columns.

mod columns;
mod soa;
mod units;

use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

use super::{Reading, Sheet, has_no_sheets, plain, text, unreadable};
use crate::diagnostic::{Outcome, Problem};
use crate::life::{Axis, TableFile};

pub fn read(bytes: Vec<u8>, path: &Path, reading: &Reading) -> Outcome<TableFile> {
    let name = path.display().to_string();
    let first_sign = bytes.iter().find(|byte| byte.is_ascii_graphic());
    let (format, title, tables) = if first_sign == Some(&b'<') {
        if reading.sheet.is_some() {
            return Err(has_no_sheets(&name));
        }
        // A table on one line may be longer than any row of a sheet.
        let text = match std::str::from_utf8(&bytes) {
            Ok(text) if !text.contains('\0') => text.trim_start_matches('\u{feff}').to_owned(),
            _ => text::decode(&bytes).map_err(|error| unreadable(path, &error))?,
        };
        let (title, tables) =
            soa::xtbml(text.trim_start(), reading).map_err(|problem| problem.within(&name))?;
        ("XTbML", title, tables)
    } else {
        let mut sheet = Sheet::open(Box::new(Cursor::new(bytes)), path, reading)?;
        if sheet.sample().any(|row| row.find(&["Table Identity"]).is_some()) {
            let (title, tables) = soa::csv(&mut sheet, reading)?;
            ("SOA CSV export", title, tables)
        } else {
            let (title, tables) = columns::read(&mut sheet, reading)?;
            let is_hmd = title.contains("Last modified");
            (
                if is_hmd {
                    "Human Mortality Database"
                } else if sheet.is_workbook {
                    "xlsx"
                } else {
                    "CSV"
                },
                title,
                tables,
            )
        }
    };
    if tables.is_empty() || tables.iter().any(|table| table.rates.is_empty()) {
        return Err(Problem::error(format!("{name} holds no rates")));
    }
    if let Some(rows) = &reading.rows {
        let select = tables.iter().find(|table| table.rates.columns == Some(Axis::Duration));
        let is_issue = ["issue", "entry", "select"].iter().any(|word| plain(rows).contains(word));
        let why = match select {
            None => Some("it holds no select table"),
            Some(table) if !table.by_attained_age && !is_issue => Some("its format gives ages at issue"),
            Some(_) => None,
        };
        if let Some(why) = why {
            return Err(Problem::error(format!("`rows: \"{rows}\"` does not apply to {name}: {why}"))
                .help("leave it out"));
        }
    }
    Ok(TableFile { path: name, format, title, tables: tables.into_iter().map(Arc::new).collect() })
}

/// An age, a duration or a year. `110+` is read as 110 and no further.
fn key(text: &str) -> Outcome<i32> {
    let number = text.trim().trim_end_matches('+').replace(',', ".").parse::<f64>().ok();
    let whole = number.filter(|number| number.fract() == 0.0 && (0.0..=9999.0).contains(number));
    whole
        .map(|number| number as i32)
        .ok_or_else(|| Problem::error(format!("`{}` is not a whole age, duration or year", text.trim())))
}
