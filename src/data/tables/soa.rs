//! The Society of Actuaries' tables, from XTbML or its CSV twin. The cells are believed before the
//! ranges that a file declares, which published files get wrong.

use super::keys::{End, Key, rows_by_formula};
use super::raw::{Entry, Raw};
use super::roles::Role;
use crate::data::blocks::Page;
use crate::data::words::Words;
use crate::data::{Row, plain};
use crate::diagnostic::{Outcome, Problem};
use crate::life::Axis;
use crate::limits;

/// Kinds of SOA table whose numbers are not yearly probabilities of a decrement.
const OTHER_KINDS: [&str; 3] = ["selectionfactor", "claimcost", "premiumpersistency"];

#[derive(Default)]
pub struct Export {
    pub title: String,
    pub kind: String,
    pub parts: Vec<Part>,
}

/// One `Table` element, before select and ultimate ones are paired.
#[derive(Default)]
pub struct Part {
    pub description: String,
    pub axes: Vec<String>,
    pub step: i32,
    /// The power of ten by which the values were multiplied.
    pub scaling: i32,
    pub has_columns: bool,
    pub entries: Vec<Entry>,
}

fn axis(name: &str) -> Outcome<Axis> {
    match plain(name) {
        name if name.contains("age") => Ok(Axis::Age),
        name if name.starts_with("du") || name.contains("policyyear") => Ok(Axis::Duration),
        name if name.contains("year") => Ok(Axis::Year),
        _ => Err(Problem::error(format!(
            "a table by `{name}` cannot be used: only age, duration in years and calendar year can"
        ))),
    }
}

impl Part {
    fn raw(&self, name: &str) -> Outcome<Raw> {
        let mut first = axis(self.axes.first().map_or("age", String::as_str))?;
        let second = self
            .has_columns
            .then(|| axis(self.axes.get(1).map_or("duration", String::as_str)))
            .transpose()?;
        let starts_late = self.entries.iter().all(|entry| entry.row.first > 1);
        if second.is_none() && starts_late && Words::of(&self.description).has(&["minimum attained age"]) {
            first = Axis::Age;
        }
        let is_flipped = second == Some(Axis::Age) && first != Axis::Age;
        let mut raw = if is_flipped {
            Raw::new(name.to_owned(), Axis::Age, Some(first))
        } else {
            Raw::new(name.to_owned(), first, second)
        };
        if raw.rows == Axis::Year
            || raw.columns.is_some_and(|columns| raw.rows != Axis::Age || columns == Axis::Age)
        {
            return Err(Problem::error(format!("a table by {} cannot be used", self.axes.join(" and "))));
        }
        raw.row_step = if is_flipped { 1 } else { self.step.clamp(1, 10) };
        for mut entry in self.entries.iter().copied() {
            if is_flipped {
                std::mem::swap(&mut entry.row, &mut entry.column);
            }
            if let Some(number) = &mut entry.number {
                number.value /= 10_f64.powi(self.scaling);
            }
            raw.entries.push(entry);
        }
        raw.column_heading = self.axes.get(usize::from(!is_flipped)).cloned().unwrap_or_default();
        Ok(raw)
    }
}

/// Whether a table's cells all lie in one column.
fn has_one_column(raw: &Raw) -> bool {
    raw.entries.iter().all(|entry| entry.column == raw.entries[0].column)
}

/// Some files write a cell twice.
fn drop_repetitions(raw: &mut Raw) {
    let mut seen = rustc_hash::FxHashSet::default();
    raw.entries.retain(|entry| {
        seen.insert((entry.row, entry.column, entry.number.map(|number| number.value.to_bits())))
    });
}

fn join_select_and_ultimate(select: &mut Raw, ultimate: Raw, parts: &[Part]) {
    // The British tables give their ultimate rates a duration, and many have attained ages in their rows.
    select.select.is_by_issue_age = parts[1].axes.len() < 2;
    select.row_heading = rows_by_formula(&parts[0].description).to_owned();
    let by_age = |entry: Entry| Entry { column: Key::default(), ..entry };
    select.select.ultimate = ultimate.entries.into_iter().map(by_age).collect();
}

impl Export {
    pub fn tables(self) -> Outcome<Vec<Raw>> {
        let Export { title, kind, parts } = self;
        if OTHER_KINDS.iter().any(|other| plain(&kind).contains(other)) {
            return Err(Problem::error(format!(
                "a table of the kind \"{kind}\" does not hold probabilities of a decrement"
            )));
        }
        limits::at_most(parts.len() as f64, limits::TABLES, "tables in one file")?;
        let mut tables = vec![];
        for part in &parts {
            let mut raw = part.raw(if parts.len() == 1 || part.description.is_empty() {
                &title
            } else {
                &part.description
            })?;
            raw.title = vec![title.clone(), part.description.clone()];
            raw.select.is_by_issue_age = true;
            if plain(&kind).contains("projectionscale") {
                raw.role = Role::Improvement;
            }
            drop_repetitions(&mut raw);
            tables.push(raw);
        }
        let [first, second] = &tables[..] else { return Ok(tables) };
        let is_by_age = |raw: &Raw| raw.rows == Axis::Age && has_one_column(raw);
        let is_select = first.columns == Some(Axis::Duration) && is_by_age(second);
        // An abridged table has its first years of life apart from the groups of five.
        let youngest = second.entries.iter().map(|entry| entry.row.first).min();
        let is_in_two = is_by_age(first)
            && is_by_age(second)
            && first.row_step != second.row_step
            && first.entries.iter().all(|entry| Some(entry.row.first) < youngest);
        if is_select || is_in_two {
            let mut second = tables.remove(1);
            let whole = &mut tables[0];
            whole.name = title;
            if is_select {
                join_select_and_ultimate(whole, second, &parts);
            } else {
                whole.entries.append(&mut second.entries);
            }
        }
        Ok(tables)
    }
}

pub fn is_export(page: &Page) -> bool {
    page.rows.iter().take(200).any(|row| row.find(&["Table Identity"]).is_some())
}

/// A number of the file's metadata.
pub fn setting(text: &str) -> Option<i32> {
    Key::read(text).filter(|key| key.end == End::Closed).map(|key| key.first)
}

fn add_row(page: &Page, header: &Row, row: &Row, part: &mut Part) -> Outcome<()> {
    let sheet = &page.sheet;
    let located = |problem: Problem| sheet.problem(row, problem.summary());
    if row.filled().any(|column| header.cell(column).is_empty()) {
        return Err(sheet.problem(row, "a value stands in a column without a heading"));
    }
    part.has_columns = header.filled().count() > 2 || part.axes.len() > 1;
    for column in header.filled().skip(1) {
        let second =
            part.has_columns.then(|| Key::parse(header.cell(column))).transpose().map_err(located)?;
        part.entries.push(Entry {
            row: Key::parse(row.cell(0)).map_err(located)?,
            column: second.unwrap_or_default(),
            number: sheet.optional(row, column)?,
            line: row.line,
        });
    }
    Ok(())
}

pub fn csv(page: &Page) -> Outcome<Export> {
    let mut export = Export::default();
    let mut header: Option<&Row> = None;
    for row in &page.rows {
        let value = row.cell(1).to_owned();
        match (plain(row.cell(0)).as_str(), export.parts.last_mut(), header) {
            ("table", ..) => {
                export.parts.push(Part::default());
                header = None;
            }
            ("tablename", ..) => export.title = value,
            ("contenttype", ..) => export.kind = value,
            ("tabledescription", Some(part), _) => part.description = value,
            ("scalingfactor", Some(part), _) => part.scaling = setting(&value).unwrap_or(0),
            ("rowcolumnifapplicableid", Some(part), _) => {
                part.axes = row.names()[1..].iter().map(|name| (*name).to_owned()).collect()
            }
            ("rowcolumnifapplicableincrement", Some(part), _) => part.step = setting(&value).unwrap_or(1),
            ("rowcolumn", ..) => header = Some(row),
            (_, Some(part), Some(header)) if !row.is_remark() => add_row(page, header, row, part)?,
            _ => {}
        }
    }
    Ok(export)
}
