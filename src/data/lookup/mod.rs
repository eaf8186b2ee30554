//! The columns of a user's table that one `lookup` reads.
//!
//! The *keys* are the columns that identify a row, and the *value* is the column that is looked up. The
//! *body* is the rows below the header that hold them.

mod columns;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::columns::Column;
pub use self::columns::column_type;
use super::numbers::{PERCENT, divisor_in, is_number, starts_with_a_digit};
use super::origin::{Origin, Taken};
use super::row::{fault, is_error, is_missing};
use super::{DateOrder, Row, Sheet, units};
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Type;
use crate::life::{Key, LookupTable};

/// Reads the `wanted` columns, which are the keys and last the value.
pub fn read(
    mut sheet: Sheet,
    wanted: &[(&str, Type)],
    date_order: Option<DateOrder>,
) -> Outcome<Taken<LookupTable>> {
    let first_rows: Vec<Row> = sheet.sample().cloned().collect();
    let layout = Layout::find(&mut sheet, wanted, date_order)?;
    let places = layout.places();
    sheet.infer_decimal(|place| places.contains(&place));
    let body = layout.body(sheet.rows()?);

    let mut doubts = Vec::from_iter(layout.doubt_from_the_text(&sheet, &first_rows));
    for column in layout.columns().filter(|column| column.divisor == PERCENT) {
        let numbers = body.iter().filter_map(|row| sheet.notation().parse(row, column.place).ok());
        doubts.extend(units::check_percentages(&sheet, layout.heading(column), numbers)?);
    }

    let table = layout.table(&sheet, &body)?;
    Ok(Taken { content: Arc::new(table), origin: layout.origin(&sheet), doubts })
}

/// The header of a lookup file, and the columns that are read below it.
struct Layout {
    header: Row,
    keys: Vec<Column>,
    value: Column,
}

impl Layout {
    fn find(sheet: &mut Sheet, wanted: &[(&str, Type)], order: Option<DateOrder>) -> Outcome<Layout> {
        let names: Vec<&str> = wanted.iter().map(|(name, _)| *name).collect();
        let header = columns::take_header(sheet, &names)?;
        let mut keys = vec![];
        for &(name, ty) in wanted {
            keys.push(Column::find(sheet, &header, name, ty, order)?);
        }
        let value = keys.pop().expect("a lookup has a column of values");
        Ok(Layout { header, keys, value })
    }

    fn columns(&self) -> impl Iterator<Item = &Column> {
        self.keys.iter().chain([&self.value])
    }

    fn places(&self) -> Vec<usize> {
        self.columns().map(|column| column.place).collect()
    }

    fn heading(&self, column: &Column) -> &str {
        self.header.cell(column.place)
    }

    /// The rows below the header, without its repetitions and without notes.
    fn body(&self, mut rows: Vec<Row>) -> Vec<Row> {
        rows.retain(|row| {
            let is_a_remark = row.is_lone_remark() && !self.is_key_of_an_empty_text(row);
            let is_beside = self.columns().all(|column| row.cell(column.place).is_empty());
            !is_a_remark && !is_beside && row.names() != self.header.names()
        });

        // Under keys of text, a last row of words cannot be told from a row with a slip.
        if self.keys.iter().any(|key| key.ty == Type::Number) {
            while rows.last().is_some_and(|last| self.has_words_for_numbers(last)) {
                rows.pop();
            }
        }
        rows
    }

    /// Whether a row's lone cell is no remark, but the only key of a lookup of text.
    fn is_key_of_an_empty_text(&self, row: &Row) -> bool {
        let [key] = &self.keys[..] else { return false };
        self.value.ty == Type::Text && key.ty == Type::Text && !row.cell(key.place).is_empty()
    }

    /// Whether a row has words, and nothing else, where its numbers should be.
    fn has_words_for_numbers(&self, row: &Row) -> bool {
        let numeric = || self.columns().filter(|column| column.ty == Type::Number);
        let cells = || numeric().map(|column| row.cell(column.place));
        let is_words = |cell: &str| !is_number(cell) && !is_error(cell) && !starts_with_a_digit(cell);
        cells().any(|cell| !cell.is_empty()) && cells().all(is_words)
    }

    /// Text beyond the header is a note. A number there was pushed out by a misplaced delimiter.
    fn check_alignment(&self, sheet: &Sheet, row: &Row) -> Outcome<()> {
        let surplus = row.cell(self.header.cells.len());
        // Where every column is read and none is of text, a row that has slipped fails anyway.
        let are_all_checked = self.columns().count() >= self.header.filled().count()
            && self.columns().all(|column| column.ty != Type::Text);
        let is_a_note = surplus.is_empty() || (are_all_checked && !is_number(surplus));
        if is_a_note && !row.has_stray_quote {
            return Ok(());
        }
        sheet.check_width(row, &self.header)
    }

    fn table(&self, sheet: &Sheet, body: &[Row]) -> Outcome<LookupTable> {
        let mut rows = vec![];
        let mut texts = vec![];
        let mut lines_by_keys = FxHashMap::default();
        for row in body {
            self.check_alignment(sheet, row)?;
            let keys = self.keys.iter().map(|key| key.key(sheet, row)).collect::<Outcome<Vec<_>>>()?;
            if let Some(first) = lines_by_keys.insert(without_case(&keys), row.line) {
                let problem = sheet.problem(row, format!("this row has the same keys as line {first}"));
                return Err(problem.help("give `lookup` a key that tells them apart"));
            }

            let cell = if self.value.ty == Type::Text {
                let place = texts.len();
                texts.push(self.value.text(sheet, row)?.into());
                Some(place as f64)
            } else if is_missing(row.cell(self.value.place)) {
                // `#N/A` marks a missing number, which matters only if it is asked for.
                None
            } else {
                Some(self.value.number(sheet, row)?)
            };
            rows.push((keys, cell));
        }

        let key_places = self.keys.iter().map(|key| key.place).collect();
        let mut table = LookupTable::new(sheet.name.clone(), rows, key_places, texts);
        table.fault = body.iter().find_map(|row| fault(row, self.value.place));
        Ok(table)
    }

    /// A warning if a second table follows, or else if the text around the header names a unit.
    fn doubt_from_the_text(&self, sheet: &Sheet, first_rows: &[Row]) -> Option<Problem> {
        let header_end = first_rows.partition_point(|row| row.line <= self.header.line);
        let (above, below) = first_rows.split_at(header_end);
        self.second_table(sheet, below).or_else(|| self.unit_passed_over(sheet, above, below))
    }

    /// A warning if the header is repeated under a title of its own.
    fn second_table(&self, sheet: &Sheet, below: &[Row]) -> Option<Problem> {
        let begins_a_table =
            |[title, next]: &&[Row; 2]| title.is_lone_remark() && next.names() == self.header.names();
        let [title, _] = below.array_windows().find(begins_a_table)?;
        let message = format!("the rows below `{}` are read as more of the same table", title.text());
        Some(sheet.problem(title, message).into_warning().help("`cells:` narrows the file down to one table"))
    }

    /// A warning if a title or a row of units speaks of a unit that is not applied.
    fn unit_passed_over(&self, sheet: &Sheet, above: &[Row], below: &[Row]) -> Option<Problem> {
        let place = self.value.place;
        let is_plain = |row: &Row| sheet.notation().parse(row, place).is_ok_and(|number| !number.has_unit);
        if self.value.divisor != 1.0 || !below.iter().any(is_plain) {
            return None;
        }

        let titles = above.iter().filter(|row| row.line < self.header.line).map(Row::text);
        let row_of_units = below.first().filter(|row| row.is_remark());
        let unit = row_of_units.map(|row| row.cell(place).to_owned());
        let divisor = titles.chain(unit).find_map(|text| divisor_in(&text))?;
        let warning = units::passed_over("the text around the header", divisor, self.heading(&self.value));
        Some(warning.within(&sheet.name).help("only a sign in the column's own header is applied"))
    }

    fn origin(&self, sheet: &Sheet) -> Origin {
        let key_headings: Vec<&str> = self.keys.iter().map(|key| self.heading(key)).collect();
        let layout =
            if self.keys.is_empty() { String::new() } else { format!("by {}", key_headings.join(" and ")) };
        Origin {
            column: self.heading(&self.value).to_owned(),
            unit: units::name_if_any(self.value.divisor),
            layout,
            ..sheet.origin_below("lookup", &self.header, &self.places())
        }
    }
}

/// A text that two rows share if their keys differ at most in case.
fn without_case(keys: &[Key]) -> String {
    format!("{keys:?}").to_lowercase()
}
