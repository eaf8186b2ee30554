//! The columns that a `lookup` asks for, and how their cells are read.

use crate::data::numbers::{divisor_in, is_number};
use crate::data::row::{check_for_error, is_blank, is_error};
use crate::data::{DateOrder, Row, Sheet, dates, plain};
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Type;
use crate::life::Key;

/// A column, and how its cells are read.
pub struct Column {
    /// Counted from 0.
    pub place: usize,
    pub ty: Type,
    /// What a sign in its heading divides its numbers by.
    pub divisor: f64,
    date_order: Option<DateOrder>,
}

/// What the first cells under the heading `name` hold, if there is such a column.
pub fn column_type(mut sheet: Sheet, name: &str) -> Option<Type> {
    let header = sheet.header(|row| row.find(&[name]).is_some())?;
    let column = header.find(&[name])?;
    let all_cells = sheet.sample().map(|row| row.cell(column));
    let cells: Vec<&str> = all_cells.filter(|cell| !is_blank(cell) && !is_error(cell)).collect();

    let is_truth = |cell: &&str| cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false");
    let is_date =
        |cell: &&str| dates::read(cell, Some(DateOrder::DayFirst)).is_ok() || dates::read(cell, None).is_ok();
    if cells.is_empty() || cells.iter().any(|cell| is_number(cell)) {
        Some(Type::Number)
    } else if cells.iter().all(is_truth) {
        Some(Type::Condition)
    } else if cells.iter().all(is_date) {
        Some(Type::Date)
    } else {
        Some(Type::Text)
    }
}

/// Takes the rows up to the first that has all the `wanted` headings, and returns that one.
pub fn take_header(sheet: &mut Sheet, wanted: &[&str]) -> Outcome<Row> {
    if let Some(header) = sheet.header(|row| wanted.iter().all(|name| row.find(&[name]).is_some())) {
        return Ok(header);
    }
    let present = sheet.likely_header();
    let is_absent = |name: &&&str| present.iter().all(|other| plain(other) != plain(name));
    let missing = wanted.iter().find(is_absent).unwrap_or(&wanted[wanted.len() - 1]);
    Err(Problem::error(format!("{} has no column `{missing}`", sheet.name)).suggest(missing, present))
}

impl Column {
    /// Finds the column `name`. Among several that differ only in case or spacing, it must be spelt exactly.
    pub fn find(
        sheet: &mut Sheet,
        header: &Row,
        name: &str,
        ty: Type,
        order: Option<DateOrder>,
    ) -> Outcome<Column> {
        let mut places: Vec<usize> = header.columns_like(name).collect();
        if places.len() > 1 {
            places = header.columns_spelt(name).collect();
        }
        let [place] = places[..] else {
            return Err(sheet.repeated_heading(header, name).help("narrow the file down with `cells:`"));
        };

        let date_order = if ty == Type::Date { sheet.date_order(header, place, order, &[])? } else { None };
        let divisor = divisor_in(header.cell(place)).unwrap_or(1.0);
        Ok(Column { place, ty, divisor, date_order })
    }

    /// Its cell in a row, unless a spreadsheet has failed there.
    pub fn text<'r>(&self, sheet: &Sheet, row: &'r Row) -> Outcome<&'r str> {
        let cell = row.cell(self.place);
        check_for_error(cell).map_err(|problem| sheet.in_cell(row, self.place, problem))?;
        Ok(cell)
    }

    /// Its cell in a row as a number. A condition is 1 or 0, and a date is its day number.
    pub fn number(&self, sheet: &Sheet, row: &Row) -> Outcome<f64> {
        let cell = self.text(sheet, row)?;
        let located = |problem| sheet.in_cell(row, self.place, problem);
        if self.ty == Type::Date {
            return dates::read(cell, self.date_order).map_err(located);
        }
        if self.ty == Type::Condition {
            return truth(cell).map(f64::from).map_err(located);
        }
        Ok(sheet.cell(row, self.place)?.under(self.divisor))
    }

    /// Its cell in a row as a key, which is a number wherever it can be.
    pub fn key(&self, sheet: &Sheet, row: &Row) -> Outcome<Key> {
        let cell = self.text(sheet, row)?;
        if matches!(self.ty, Type::Date | Type::Condition) || is_number(cell) {
            return self.number(sheet, row).map(Key::Number);
        }
        Ok(Key::Text(cell.to_owned()))
    }
}

fn truth(cell: &str) -> Outcome<bool> {
    match cell.to_lowercase().as_str() {
        "true" | "yes" | "1" => Ok(true),
        "false" | "no" | "0" => Ok(false),
        _ => Err(Problem::error(format!("`{cell}` is neither `true` nor `false`"))),
    }
}
