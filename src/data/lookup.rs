//! The columns of a user's table that one `lookup` reads.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::numbers::{divisor_in, is_number};
use super::origin::{Origin, Taken};
use super::row::{check_for_error, fault, is_blank, is_error, is_missing};
use super::{DateOrder, Row, Sheet, dates, plain, units};
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Type;
use crate::life::{Key, LookupTable};

fn truth(cell: &str) -> Option<bool> {
    match cell.to_lowercase().as_str() {
        "true" | "yes" | "1" => Some(true),
        "false" | "no" | "0" => Some(false),
        _ => None,
    }
}

pub fn column_type(mut sheet: Sheet, name: &str) -> Option<Type> {
    let column = sheet.header(|row| row.find(&[name]).is_some())?.find(&[name])?;
    let cells: Vec<_> = sheet
        .sample()
        .map(|row| row.cell(column))
        .filter(|cell| !is_blank(cell) && !is_error(cell))
        .collect();
    let is_truth = |cell: &&str| cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false");
    Some(if cells.is_empty() || cells.iter().any(|cell| is_number(cell)) {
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
    /// Also a condition, as 1 or 0, and a date, as its day number.
    fn number(&self, sheet: &Sheet, row: &Row) -> Outcome<f64> {
        let cell = row.cell(self.place);
        let number = match self.ty {
            Type::Date => dates::read(cell, self.date_order),
            Type::Condition => truth(cell)
                .map(f64::from)
                .ok_or_else(|| Problem::error(format!("`{cell}` is neither `true` nor `false`"))),
            _ => return sheet.cell(row, self.place).map(|number| number.under(self.divisor)),
        };
        number.map_err(|problem| problem.within(sheet.place(row, self.place)))
    }

    fn key(&self, sheet: &Sheet, row: &Row) -> Outcome<Key> {
        let cell = row.cell(self.place);
        check_for_error(cell).map_err(|problem| problem.within(sheet.place(row, self.place)))?;
        if matches!(self.ty, Type::Date | Type::Condition) || is_number(cell) {
            return self.number(sheet, row).map(Key::Number);
        }
        Ok(Key::Text(cell.to_owned()))
    }
}

fn columns(
    sheet: &mut Sheet,
    header: &Row,
    wanted: &[(&str, Type)],
    order: Option<DateOrder>,
) -> Outcome<Vec<Column>> {
    let mut columns = vec![];
    for &(name, ty) in wanted {
        let alike: Vec<_> =
            header.filled().filter(|column| plain(header.cell(*column)) == plain(name)).collect();
        let exact: Vec<_> = alike.iter().copied().filter(|column| header.cell(*column) == name).collect();
        let (([place], _) | (_, [place])) = (&alike[..], &exact[..]) else {
            let problem = sheet.problem(header, format!("several columns are headed `{name}`"));
            return Err(problem.help("narrow the file down with `cells:`"));
        };
        let date_order = if ty == Type::Date { sheet.date_order(header, *place, order, &[])? } else { None };
        columns.push(Column {
            place: *place,
            ty,
            divisor: divisor_in(header.cell(*place)).unwrap_or(1.0),
            date_order,
        });
    }
    Ok(columns)
}

/// The rows below the header, without its repetitions and without notes.
fn body(sheet: &mut Sheet, header: &Row, columns: &[Column]) -> Outcome<Vec<Row>> {
    let (value, keys) = columns.split_last().expect("a lookup has a column of values");
    // A lone cell is a remark, unless it is the one key of an empty text.
    let is_lone_key = |row: &Row| {
        value.ty == Type::Text
            && matches!(keys, [key] if key.ty == Type::Text && !row.cell(key.place).is_empty())
    };
    let is_beside = |row: &Row| columns.iter().all(|column| row.cell(column.place).is_empty());
    let mut rows = sheet.rows()?;
    rows.retain(|row| {
        let is_a_remark = row.filled().count() == 1 && row.is_remark() && !is_lone_key(row);
        !is_a_remark && !is_beside(row) && row.names() != header.names()
    });
    let numeric = || columns.iter().filter(|column| column.ty == Type::Number);
    let is_a_note = |row: &mut Row| {
        let is_words = |cell: &str| {
            !is_number(cell) && !is_error(cell) && !cell.starts_with(|c: char| c.is_ascii_digit())
        };
        numeric().any(|column| !row.cell(column.place).is_empty())
            && numeric().all(|column| is_words(row.cell(column.place)))
    };
    // Under keys of text, a last row of words cannot be told from a row with a slip.
    while keys.iter().any(|key| key.ty == Type::Number) && rows.pop_if(is_a_note).is_some() {}
    Ok(rows)
}

/// Text beyond the header is a note. A number there was pushed out by a misplaced delimiter.
fn check_alignment(sheet: &Sheet, header: &Row, row: &Row, columns: &[Column]) -> Outcome<()> {
    let width = header.cells.len();
    let are_all_read =
        columns.len() >= header.filled().count() && columns.iter().all(|column| column.ty != Type::Text);
    let is_a_note = row.cell(width).is_empty() || are_all_read && !is_number(row.cell(width));
    if is_a_note && !row.has_stray_quote {
        return Ok(());
    }
    row.check_width(header).map_err(|problem| sheet.problem(row, problem.summary()))
}

/// A warning if a title or a row of units speaks of a unit that is not applied, or if a second table follows.
fn doubt_from_the_text(sheet: &Sheet, first_rows: &[Row], header: &Row, value: &Column) -> Option<Problem> {
    let heading = header.cell(value.place);
    let (above, below) = first_rows.split_at(first_rows.partition_point(|row| row.line <= header.line));
    let is_a_second_table = |pair: &&[Row]| {
        pair[0].filled().count() == 1 && pair[0].is_remark() && pair[1].names() == header.names()
    };
    if let Some(pair) = below.windows(2).find(is_a_second_table) {
        let warning = sheet.problem(
            &pair[0],
            format!("the rows below `{}` are read as more of the same table", pair[0].names()[0]),
        );
        return Some(warning.into_warning().help("`cells:` narrows the file down to one table"));
    }
    let has_plain_numbers =
        below.iter().any(|row| sheet.notation().parse(row, value.place).is_ok_and(|number| !number.has_unit));
    let titles = above.iter().filter(|row| row.line < header.line).map(|row| row.names().join(" "));
    let unit_row = below.first().filter(|row| row.is_remark()).map(|row| row.cell(value.place).to_owned());
    let divisor = titles
        .chain(unit_row)
        .find_map(|text| divisor_in(&text))
        .filter(|_| value.divisor == 1.0 && has_plain_numbers)?;
    let warning = units::passed_over("the text around the header", divisor, heading).within(&sheet.name);
    Some(warning.help("only a sign in the column's own header is applied"))
}

/// The `wanted` columns are the keys and last the value.
pub fn read(
    mut sheet: Sheet,
    wanted: &[(&str, Type)],
    date_order: Option<DateOrder>,
) -> Outcome<Taken<LookupTable>> {
    let first_rows: Vec<Row> = sheet.sample().cloned().collect();
    let header = header(&mut sheet, &wanted.iter().map(|column| column.0).collect::<Vec<_>>())?;
    let columns = columns(&mut sheet, &header, wanted, date_order)?;
    sheet.infer_decimal(|place| columns.iter().any(|column| column.place == place));
    let (value, keys) = columns.split_last().expect("a lookup has a column of values");
    let body = body(&mut sheet, &header, &columns)?;
    let mut doubts = Vec::from_iter(doubt_from_the_text(&sheet, &first_rows, &header, value));
    for column in columns.iter().filter(|column| column.divisor == 100.0) {
        let numbers = body.iter().filter_map(|row| sheet.notation().parse(row, column.place).ok());
        doubts.extend(units::check_percentages(&sheet, header.cell(column.place), numbers)?);
    }
    let mut rows = vec![];
    let mut texts = vec![];
    let mut lines = FxHashMap::default();
    for row in &body {
        check_alignment(&sheet, &header, row, &columns)?;
        let found = keys.iter().map(|key| key.key(&sheet, row)).collect::<Outcome<Vec<_>>>()?;
        if let Some(first) = lines.insert(format!("{found:?}").to_lowercase(), row.line) {
            return Err(sheet
                .problem(row, format!("this row has the same keys as line {first}"))
                .help("give `lookup` a key that tells them apart"));
        }
        let text = row.cell(value.place);
        // `#N/A` marks a missing number, which matters only if it is asked for.
        if value.ty == Type::Text || !is_missing(text) {
            check_for_error(text).map_err(|problem| problem.within(sheet.place(row, value.place)))?;
        }
        let cell = if value.ty == Type::Text {
            texts.push(text.into());
            Some(rows.len() as f64)
        } else {
            (!is_missing(text)).then(|| value.number(&sheet, row)).transpose()?
        };
        rows.push((found, cell));
    }
    let places: Vec<usize> = columns.iter().map(|column| column.place).collect();
    let key_headings: Vec<_> = keys.iter().map(|key| header.cell(key.place)).collect();
    let origin = Origin {
        column: header.cell(value.place).to_owned(),
        unit: if value.divisor == 1.0 { String::new() } else { units::name(value.divisor) },
        layout: if keys.is_empty() { String::new() } else { format!("by {}", key_headings.join(" and ")) },
        ..sheet.origin_below("lookup", &header, &places)
    };
    let mut table = LookupTable::new(sheet.name, rows, places[..keys.len()].to_vec(), texts);
    table.fault = body.iter().find_map(|row| fault(row, value.place));
    Ok(Taken { content: Arc::new(table), origin, doubts })
}

fn header(sheet: &mut Sheet, wanted: &[&str]) -> Outcome<Row> {
    let Some(header) = sheet.header(|row| wanted.iter().all(|name| row.find(&[name]).is_some())) else {
        let present = sheet.likely_header();
        let missing = wanted
            .iter()
            .find(|name| present.iter().all(|other| plain(other) != plain(name)))
            .unwrap_or(&wanted[wanted.len() - 1]);
        return Err(
            Problem::error(format!("{} has no column `{missing}`", sheet.name)).suggest(missing, present)
        );
    };
    Ok(header)
}
