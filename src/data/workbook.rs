//! The rows of one sheet of an xlsx workbook.

use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, SheetVisible, Xlsx};

use super::{Row, plain};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::limits;

/// The sheet of EIOPA's workbook that holds the basic risk-free curves.
const EIOPA_SHEET: &str = "RFR_spot_no_VA";

type Workbook = Xlsx<Cursor<Vec<u8>>>;

fn damaged(error: impl std::fmt::Display) -> Problem {
    Problem::error(format!("this is not a readable xlsx workbook ({error})"))
}

fn long_cell() -> Problem {
    Problem::error(format!("a cell is longer than the limit of {} MB", limits::ROW_BYTES >> 20))
}

/// A zip's directory may understate its contents, so each part is held to the size it declares.
fn check_unpacked_size(bytes: &[u8]) -> Outcome<()> {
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
        let (mut part, mut piece) = (part.take(declared + 1), vec![]);
        while part.by_ref().take(limits::ROW_BYTES as u64).read_to_end(&mut piece).map_err(damaged)? > 0 {
            // The XML reader would hold a whole run of text in memory, several times over.
            if name.ends_with(".xml") && piece.len() == limits::ROW_BYTES && !piece.contains(&b'<') {
                return Err(long_cell());
            }
            piece.clear();
        }
        if part.limit() == 0 {
            return Err(damaged("a part is larger than it says"));
        }
    }
    Ok(())
}

pub fn rows(bytes: Vec<u8>, wanted: Option<&str>) -> Outcome<Vec<Row>> {
    check_unpacked_size(&bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let names = workbook.sheet_names();
    if names.iter().all(|name| name.starts_with("SW_Qb")) && !names.is_empty() {
        return Err(super::curves::calibration_vector());
    }
    if let Some(wanted) = wanted.or(names.iter().any(|name| name == EIOPA_SHEET).then_some(EIOPA_SHEET)) {
        let name = names.iter().find(|name| plain(name) == plain(wanted));
        return sheet(
            &mut workbook,
            name.ok_or_else(|| {
                Problem::error(format!("there is no sheet `{wanted}`")).suggest(wanted, &names)
            })?,
        );
    }
    let is_shown = |sheet: &&calamine::Sheet| {
        sheet.visible == SheetVisible::Visible && sheet.typ == calamine::SheetType::WorkSheet
    };
    let visible: Vec<_> =
        workbook.sheets_metadata().iter().filter(is_shown).map(|sheet| sheet.name.clone()).collect();
    let (mut found, mut with_numbers) = (vec![], vec![]);
    for name in visible {
        let rows = sheet(&mut workbook, &name)?;
        // A cover or a page of notes is no rival to the data.
        let has_numbers =
            rows.iter().skip(1).any(|row| row.cells.iter().any(|cell| cell.parse::<f64>().is_ok()));
        if has_numbers || found.is_empty() {
            found = rows;
        }
        with_numbers.extend(has_numbers.then_some(name));
    }
    if with_numbers.len() > 1 {
        let help = "choose one with `--sheet NAME`, or with `sheet:` in `table(…)` and `curve(…)`";
        return Err(
            Problem::error(format!("several sheets hold numbers: {}", listed(&with_numbers))).help(help)
        );
    }
    Ok(found)
}

/// The serial number of the day after 31 December 9999.
const LAST_DAY: f64 = 2_958_466.0;

fn date_text(date: &calamine::ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
    match (hour, minute, second) {
        (0, 0, 0) => format!("{year}-{month:02}-{day:02}"),
        _ => format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"),
    }
}

fn sheet(workbook: &mut Workbook, name: &str) -> Outcome<Vec<Row>> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut rows, mut count, mut bytes) = (Vec::<Row>::new(), 0, 0);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let text = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::String(text) if text.len() > limits::ROW_BYTES => return Err(long_cell()),
            DataRef::SharedString(text) if text.len() > limits::ROW_BYTES => return Err(long_cell()),
            DataRef::SharedString(text) => (*text).to_owned(),
            DataRef::DateTime(date) if date.is_datetime() && (1.0..LAST_DAY).contains(&date.as_f64()) => {
                date_text(date)
            }
            DataRef::DateTime(time) => format!("time {time}"),
            other => calamine::Data::from(other.clone()).to_string(),
        };
        if text.trim().is_empty() {
            continue;
        }
        let (line, column) = (cell.get_position().0 as usize + 1, cell.get_position().1 as usize);
        if rows.last().is_none_or(|row| row.line != line) {
            rows.push(Row { line, ..Row::default() });
        }
        let Some(row) = rows.last_mut().filter(|row| row.cells.len() <= column) else {
            return Err(damaged("its cells are out of order"));
        };
        (count, bytes) = (count + column + 1 - row.cells.len(), bytes + text.len());
        limits::at_most(count.max(bytes / 16) as f64, limits::SHEET_CELLS, "cells")?;
        (row.cells.len()..column).for_each(|_| row.cells.push_field(""));
        row.cells.push_field(&text);
        if matches!(cell.get_value(), DataRef::Float(_)) && text.contains('.') {
            row.fractions.push(column);
        }
    }
    // A cell to the right of the header is a remark, not a sign of a misplaced delimiter.
    let widest = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    rows.iter_mut()
        .take(200)
        .for_each(|row| (row.cells.len()..widest).for_each(|_| row.cells.push_field("")));
    Ok(rows)
}
