//! The columns of a user's table that one `lookup` reads.

use rustc_hash::FxHashMap;

use super::numbers::{Number, divisor_in};
use super::sheet::is_blank;
use super::{DateOrder, Row, Sheet, dates};
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Type;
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

fn truth(cell: &str) -> Option<bool> {
    match cell.to_lowercase().as_str() {
        "true" | "yes" | "1" => Some(true),
        "false" | "no" | "0" => Some(false),
        _ => None,
    }
}

pub fn column_type(mut sheet: Sheet, name: &str) -> Option<Type> {
    let column = sheet.header(|row| row.find(&[name]).is_some())?.find(&[name])?;
    let cells: Vec<_> = sheet.sample().map(|row| row.cell(column)).filter(|cell| !is_blank(cell)).collect();
    let is_truth = |cell: &&str| cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false");
    Some(if cells.is_empty() || cells.iter().any(|cell| sheet.is_number(cell)) {
        Type::Number
    } else if cells.iter().all(is_truth) {
        Type::Condition
    } else if cells
        .iter()
        .all(|cell| dates::read(cell, Some(DateOrder::DayFirst)).or(dates::read(cell, None)).is_ok())
    {
        Type::Date
    } else {
        Type::Text
    })
}

/// A column, and how its cells are read.
struct Column {
    place: usize,
    ty: Type,
    /// What a sign in its header divides its numbers by.
    divisor: f64,
    date_order: Option<DateOrder>,
}

impl Column {
    fn scaled(&self, number: Number) -> f64 {
        if number.has_unit { number.value } else { number.value / self.divisor }
    }

    /// Also a condition, as 1 or 0, and a date, as its day number.
    fn number(&self, sheet: &Sheet, row: &Row) -> Outcome<f64> {
        let cell = row.cell(self.place);
        let number = match self.ty {
            Type::Date => dates::read(cell, self.date_order),
            Type::Condition => truth(cell)
                .map(f64::from)
                .ok_or_else(|| Problem::error(format!("`{cell}` is neither `true` nor `false`"))),
            _ => return sheet.cell(row, self.place).map(|number| self.scaled(number)),
        };
        number.map_err(|problem| problem.within(sheet.place(row, self.place)))
    }

    fn key(&self, sheet: &Sheet, row: &Row) -> Outcome<Key> {
        let cell = row.cell(self.place);
        if matches!(self.ty, Type::Date | Type::Condition) || sheet.is_number(cell) {
            return self.number(sheet, row).map(Key::Number);
        }
        Ok(Key::Text(cell.to_owned()))
    }
}

/// The `wanted` columns are the keys and last the value.
pub fn read(
    mut sheet: Sheet,
    wanted: &[(&str, Type)],
    date_order: Option<DateOrder>,
) -> Outcome<LookupTable> {
    let header = header(&mut sheet, &wanted.iter().map(|column| column.0).collect::<Vec<_>>())?;
    let mut columns = vec![];
    for &(name, ty) in wanted {
        let place = header.find(&[name]).unwrap_or_default();
        let date_order =
            if ty == Type::Date { sheet.date_order(&header, place, date_order, &[])? } else { None };
        columns.push(Column {
            place,
            ty,
            divisor: divisor_in(header.cell(place)).unwrap_or(1.0),
            date_order,
        });
    }
    let (keys, value) = columns.split_at(columns.len() - 1);
    let value = &value[0];
    let mut body = sheet.rows()?;
    // A lone cell is a remark, unless it is the one key of an empty text.
    let is_lone_key = |row: &Row| {
        value.ty == Type::Text
            && matches!(keys, [key] if key.ty == Type::Text && !row.cell(key.place).is_empty())
    };
    body.retain(|row| {
        row.names() != header.names()
            && (row.filled().count() > 1 || !sheet.is_remark(row) || is_lone_key(row))
    });
    columns.iter().try_for_each(|column| check_percentages(&sheet, &header, &body, column.place))?;
    let mut rows = vec![];
    let mut texts = vec![];
    let mut lines = FxHashMap::default();
    for row in &body {
        row.check_width(&header).map_err(|problem| sheet.problem(row, problem.summary()))?;
        let found = keys.iter().map(|key| key.key(&sheet, row)).collect::<Outcome<Vec<_>>>()?;
        if let Some(first) = lines.insert(format!("{found:?}").to_lowercase(), row.line) {
            return Err(sheet
                .problem(row, format!("this row has the same keys as line {first}"))
                .help("give `lookup` a key that tells them apart"));
        }
        let cell = match row.cell(value.place) {
            text if value.ty == Type::Text => {
                texts.push(text.into());
                Some(rows.len() as f64)
            }
            text if is_blank(text) => None,
            _ => Some(value.number(&sheet, row)?),
        };
        rows.push((found, cell));
    }
    Ok(LookupTable::new(sheet.name, rows, keys.iter().map(|key| key.place).collect(), texts))
}

fn header(sheet: &mut Sheet, wanted: &[&str]) -> Outcome<Row> {
    let Some(header) = sheet.header(|row| wanted.iter().all(|name| row.find(&[name]).is_some())) else {
        let present = sheet.likely_header();
        let missing = wanted
            .iter()
            .find(|name| present.iter().all(|other| super::plain(other) != super::plain(name)))
            .unwrap_or(&wanted[wanted.len() - 1]);
        return Err(
            Problem::error(format!("{} has no column `{missing}`", sheet.name)).suggest(missing, present)
        );
    };
    Ok(header)
}
