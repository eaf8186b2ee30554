//! The Society of Actuaries' tables, from XTbML or its CSV twin. The cells are believed before the
//! ranges that a file declares, which published files get wrong.

use rustc_hash::FxHashSet;

use super::keys::{End, Key, rows_by_formula};
use super::raw::{Entry, Raw};
use super::roles::Role;
use crate::data::plain;
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem};
use crate::life::Axis;
use crate::limits;

/// Kinds of SOA table whose numbers are not yearly probabilities of a decrement.
const OTHER_KINDS: [&str; 3] = ["selectionfactor", "claimcost", "premiumpersistency"];
/// A declared gap between ages is believed up to this.
const WIDEST_STEP: i32 = 10;

/// One file, in either format.
#[derive(Default)]
pub struct Export {
    pub title: String,
    /// Its content type, such as `Projection Scale`.
    pub kind: String,
    pub parts: Vec<Part>,
}

/// One `Table` element, before select and ultimate ones are paired.
#[derive(Default)]
pub struct Part {
    pub description: String,
    /// The names of its axes, with that of the rows first.
    pub axes: Vec<String>,
    /// The declared gap between its rows.
    pub step: i32,
    /// The power of ten by which the values were multiplied.
    pub scaling: i32,
    /// Whether its cells lie on two axes.
    pub has_columns: bool,
    pub entries: Vec<Entry>,
}

/// Reads a whole number of the file's metadata.
pub fn setting(text: &str) -> Option<i32> {
    Key::read(text).filter(|key| key.end == End::Closed).map(|key| key.first)
}

fn axis(name: &str) -> Outcome<Axis> {
    let letters = plain(name);
    if letters.contains("age") {
        Ok(Axis::Age)
    } else if letters.starts_with("du") || letters.contains("policyyear") {
        Ok(Axis::Duration)
    } else if letters.contains("year") {
        Ok(Axis::Year)
    } else {
        let message =
            format!("a table by `{name}` cannot be used: only age, duration in years and calendar year can");
        Err(Problem::error(message))
    }
}

impl Part {
    fn first_axis(&self) -> Outcome<Axis> {
        let declared = axis(self.axes.first().map_or("age", String::as_str))?;
        // Rates by attained age may be declared as rates by duration.
        let starts_late = self.entries.iter().all(|entry| entry.row.first > 1);
        let is_by_age =
            !self.has_columns && starts_late && Words::of(&self.description).has(&["minimum attained age"]);
        Ok(if is_by_age { Axis::Age } else { declared })
    }

    fn second_axis(&self) -> Outcome<Option<Axis>> {
        if !self.has_columns {
            return Ok(None);
        }
        axis(self.axes.get(1).map_or("duration", String::as_str)).map(Some)
    }

    /// The part as a table with any ages in its rows.
    fn raw(&self, name: &str) -> Outcome<Raw> {
        let first = self.first_axis()?;
        let second = self.second_axis()?;
        let is_flipped = second == Some(Axis::Age) && first != Axis::Age;
        let rows = if is_flipped { Axis::Age } else { first };
        let columns = if is_flipped { Some(first) } else { second };
        let is_usable = match columns {
            None => rows != Axis::Year,
            Some(columns) => rows == Axis::Age && columns != Axis::Age,
        };
        if !is_usable {
            return Err(Problem::error(format!("a table by {} cannot be used", self.axes.join(" and "))));
        }

        let mut raw = Raw::new(name.to_owned(), rows, columns);
        raw.row_step = if is_flipped { 1 } else { self.step.clamp(1, WIDEST_STEP) };
        let column_axis = if is_flipped { self.axes.first() } else { self.axes.get(1) };
        raw.column_heading = column_axis.cloned().unwrap_or_default();
        for mut entry in self.entries.iter().copied() {
            if is_flipped {
                std::mem::swap(&mut entry.row, &mut entry.column);
            }
            if let Some(number) = &mut entry.number {
                number.value /= 10_f64.powi(self.scaling);
            }
            raw.entries.push(entry);
        }
        drop_repetitions(&mut raw);
        Ok(raw)
    }
}

/// Some files write a cell twice.
fn drop_repetitions(raw: &mut Raw) {
    let mut seen = FxHashSet::default();
    raw.entries.retain(|entry| {
        let bits = entry.number.map(|number| number.value.to_bits());
        seen.insert((entry.row, entry.column, bits))
    });
}

/// Whether a table is by age, with all its cells in one column.
fn is_by_age_alone(raw: &Raw) -> bool {
    raw.rows == Axis::Age && raw.entries.iter().all(|entry| entry.column == raw.entries[0].column)
}

/// Whether two parts are one abridged table, which has its first years of life apart from the groups of five.
fn are_abridged(young: &Raw, old: &Raw) -> bool {
    let youngest_of_the_old = old.entries.iter().map(|entry| entry.row.first).min();
    is_by_age_alone(young)
        && is_by_age_alone(old)
        && young.row_step != old.row_step
        && young.entries.iter().all(|entry| youngest_of_the_old.is_some_and(|age| entry.row.first < age))
}

impl Export {
    /// Its tables. Two parts that belong together become one.
    pub fn tables(&self) -> Outcome<Vec<Raw>> {
        let kind = plain(&self.kind);
        if OTHER_KINDS.iter().any(|other| kind.contains(other)) {
            let message =
                format!("a table of the kind \"{}\" does not hold probabilities of a decrement", self.kind);
            return Err(Problem::error(message));
        }
        limits::at_most(self.parts.len() as f64, limits::TABLES, "tables in one file")?;

        let mut tables = vec![];
        for part in &self.parts {
            let has_own_name = self.parts.len() > 1 && !part.description.is_empty();
            let mut raw = part.raw(if has_own_name { &part.description } else { &self.title })?;
            raw.title = vec![self.title.clone(), part.description.clone()];
            raw.select.is_by_issue_age = true;
            if kind.contains("projectionscale") {
                raw.role = Role::Improvement;
            }
            tables.push(raw);
        }

        let [first, second] = &mut tables[..] else { return Ok(tables) };
        if first.columns == Some(Axis::Duration) && is_by_age_alone(second) {
            self.add_ultimate(first, second);
        } else if are_abridged(first, second) {
            first.entries.append(&mut second.entries);
        } else {
            return Ok(tables);
        }
        first.name = self.title.clone();
        tables.truncate(1);
        Ok(tables)
    }

    /// Gives the select table of the first part the ultimate rates of the second.
    fn add_ultimate(&self, table: &mut Raw, ultimate: &Raw) {
        // The British tables give their ultimate rates a duration, and many have attained ages in their rows.
        table.select.is_by_issue_age = self.parts[1].axes.len() < 2;
        table.row_heading = rows_by_formula(&self.parts[0].description).to_owned();
        let by_age = |entry: &Entry| Entry { column: Key::default(), ..*entry };
        table.select.ultimate = ultimate.entries.iter().map(by_age).collect();
    }
}
