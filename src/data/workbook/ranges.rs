//! One sheet of an xls or ods workbook, whose values and formulas come as two whole ranges.

use std::fmt::Display;
use std::io::Cursor;

use calamine::{Data, Range, Reader};

use super::cells::{self, Gatherer};
use super::errors::damaged;
use crate::data::Row;
use crate::data::row::UNCALCULATED;
use crate::diagnostic::Outcome;

/// The rows of the sheet of this `name`.
pub fn rows(workbook: &mut impl Reader<Cursor<Vec<u8>>, Error: Display>, name: &str) -> Outcome<Vec<Row>> {
    let formulas = workbook.worksheet_formula(name).map_err(damaged)?;
    let mut values = workbook.worksheet_range(name).map_err(damaged)?;
    mark_uncalculated(&mut values, &formulas);

    let (top, left) = values.start().unwrap_or_default();
    let mut gatherer = Gatherer::default();
    for (row, column, cell) in values.used_cells() {
        let is_number = matches!(cell, Data::Float(_));
        gatherer.add(top as usize + row, left as usize + column, &cells::text(cell), is_number)?;
    }
    Ok(gatherer.finish())
}

/// Marks the formulas of a sheet that has never been worked out. In one that has, an empty result is meant.
fn mark_uncalculated(values: &mut Range<Data>, formulas: &Range<String>) {
    let (top, left) = formulas.start().unwrap_or_default();
    let places = || formulas.used_cells().map(|(row, column, _)| (top + row as u32, left + column as u32));
    let has_a_result = |place| values.get_value(place).is_some_and(|value| !value.to_string().is_empty());
    if places().any(has_a_result) {
        return;
    }
    for place in places() {
        // The range is not made to grow, so that a stray formula far away costs no memory.
        if values.get_value(place).is_some() {
            values.set_value(place, Data::String(UNCALCULATED.to_owned()));
        }
    }
}
