//! One sheet of an xlsx workbook, with what its formats and formulas add to its values.

use std::io::Cursor;

use calamine::{Data, DataRef, Xlsx};

use super::cells::{self, Gatherer};
use super::errors::{damaged, long_cell};
use crate::data::Row;
use crate::data::row::UNCALCULATED;
use crate::diagnostic::Outcome;
use crate::limits;

/// An xlsx workbook that is held in memory.
pub type XlsxFile = Xlsx<Cursor<Vec<u8>>>;

/// Whether a number format multiplies by 100. A quoted or escaped `%` is only printed.
fn is_percent_format(code: &str) -> bool {
    let unquoted = code.split('"').step_by(2);
    unquoted.map(|part| part.replace("\\%", "").replace("_%", "")).any(|part| part.contains('%'))
}

/// The rows and columns of the cells that are shown as percentages, in order.
fn percentages(workbook: &mut XlsxFile, name: &str) -> Outcome<Vec<(u32, u32)>> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let formats = reader.styles().iter().map(|style| style.number_format.as_ref());
    let is_percent: Vec<bool> =
        formats.map(|format| format.is_some_and(|format| is_percent_format(&format.format_code))).collect();
    let mut places = vec![];
    if !is_percent.contains(&true) {
        return Ok(places);
    }
    while let Some((row, column, style)) = reader.next_style_id().map_err(damaged)? {
        if is_percent[style] {
            places.push((row, column));
            limits::at_most(places.len() as f64, limits::SHEET_CELLS, "cells")?;
        }
    }
    Ok(places)
}

/// The rows of the sheet of this `name`. A number that is shown as a percentage is written as one.
pub fn rows(workbook: &mut XlsxFile, name: &str, wants_recalculation: bool) -> Outcome<Vec<Row>> {
    let percentages = percentages(workbook, name)?;
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut gatherer = Gatherer::default();
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        let is_formula = cell.formula.is_some();
        let is_number = matches!(cell.value, DataRef::Float(_));
        let text = match cell.value {
            DataRef::Empty if is_formula => UNCALCULATED.to_owned(),
            DataRef::Float(0.0) if is_formula && wants_recalculation => UNCALCULATED.to_owned(),
            DataRef::Float(fraction) if percentages.binary_search(&cell.pos).is_ok() => {
                cells::percentage(fraction)
            }
            DataRef::SharedString(text) if text.len() > limits::ROW_BYTES => return Err(long_cell()),
            other => cells::text(&Data::from(other)),
        };
        let (row, column) = cell.pos;
        gatherer.add(row as usize, column as usize, &text, is_number)?;
    }
    Ok(gatherer.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percent_sign_that_is_only_printed_does_not_scale() {
        assert!(is_percent_format("0.00%"));
        assert!(!is_percent_format("0.00\"%\""));
        assert!(!is_percent_format("0.00\\%"));
    }
}
