//! A block that holds several tables one below the other, told apart by a column or by lines of text.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Heading, Page};
use crate::data::numbers::whole_number;
use crate::data::words::Words;

const REMARKS: &[&str] = &["remark", "note", "comment"];
/// Columns that tell tables apart even where their ages do not overlap.
const CLASSES: &[&str] = &["sex", "gender", "geschlecht", "sexe", "smoker", "table", "class", "group"];

#[derive(Clone, Default)]
pub struct Group {
    /// Its cells in the columns that tell the groups apart, or the text above it.
    pub words: Vec<String>,
    /// Those of its cells that are numbers.
    pub codes: Vec<String>,
    /// The line of text above it.
    pub section: Option<String>,
    pub rows: Vec<usize>,
    /// One that is not listed can still be asked for by name.
    pub is_listed: bool,
}

pub struct Grouping<'b> {
    pub groups: Vec<Group>,
    /// The columns that are left to hold values.
    pub values: Vec<&'b Heading>,
}

/// A block, with the columns that identify a row within one table.
struct Splitter<'p> {
    page: &'p Page,
    block: &'p Block,
    identity: &'p [usize],
}

impl<'p> Splitter<'p> {
    fn key(&self, row: usize) -> Vec<&'p str> {
        self.identity.iter().map(|column| self.page.rows[row].cell(*column)).collect()
    }

    fn have_unique_keys(&self, groups: &[Group]) -> bool {
        groups.iter().all(|group| {
            let mut seen = FxHashSet::default();
            group.rows.iter().all(|row| seen.insert(self.key(*row)))
        })
    }

    /// An empty cell repeats the one above it, as under a merged cell.
    fn by_columns(&self, columns: &[&Heading]) -> Vec<Group> {
        let mut groups: Vec<Group> = vec![];
        let mut places = FxHashMap::default();
        let mut cells = vec![""; columns.len()];
        for &row in &self.block.body {
            for (cell, heading) in cells.iter_mut().zip(columns) {
                let own = self.page.rows[row].cell(heading.column);
                if !own.is_empty() {
                    *cell = own;
                }
            }
            let place = *places.entry(cells.join("\n").to_lowercase()).or_insert(groups.len());
            if place == groups.len() {
                let word = |(cell, heading): (&&str, &&Heading)| match whole_number(cell) {
                    Some(_) => format!("{} {cell}", heading.lowest()),
                    None => (*cell).to_owned(),
                };
                let words = cells.iter().zip(columns).map(word).collect();
                let codes = cells
                    .iter()
                    .filter(|cell| whole_number(cell).is_some())
                    .map(|cell| (*cell).to_owned())
                    .collect();
                groups.push(Group { words, codes, is_listed: true, ..Group::default() });
            }
            groups[place].rows.push(row);
        }
        groups
    }

    /// A new group begins at each line of text or repeated header after which the keys begin again.
    fn by_sections(&self) -> Vec<Group> {
        let begin = |label: &str| Group {
            words: vec![label.to_owned()],
            section: Some(label.to_owned()),
            is_listed: true,
            ..Group::default()
        };
        let sections: FxHashMap<_, _> = self.block.sections.iter().cloned().collect();
        let mut groups = vec![];
        let mut current = begin(&self.block.label);
        let mut seen = FxHashSet::default();
        for &row in &self.block.body {
            if let Some(label) = sections.get(&row).filter(|_| seen.contains(&self.key(row))) {
                groups.push(std::mem::replace(&mut current, begin(label)));
                seen.clear();
            }
            seen.insert(self.key(row));
            current.rows.push(row);
        }
        groups.push(current);
        groups
    }

    /// Leaves out the columns that split a table although its keys do not repeat, as remarks would.
    fn needed<'h>(&self, mut columns: Vec<&'h Heading>) -> Vec<&'h Heading> {
        for place in (0..columns.len()).rev() {
            let mut fewer = columns.clone();
            let heading = fewer.remove(place);
            let without = self.by_columns(&fewer);
            let is_a_class = Words::of(heading.lowest()).has(CLASSES);
            if !is_a_class
                && self.have_unique_keys(&without)
                && without.len() < self.by_columns(&columns).len()
            {
                columns = fewer;
            }
        }
        columns
    }

    fn varies(&self, heading: &Heading) -> bool {
        self.by_columns(&[heading]).len() > 1
    }
}

/// More columns of words than this are not tried as groups.
const MOST_COLUMNS: usize = 12;

impl Page {
    /// Splits a block's rows wherever the cells of its `identity` columns repeat.
    pub fn grouping<'b>(
        &self,
        block: &'b Block,
        identity: &[usize],
        others: Vec<&'b Heading>,
    ) -> Grouping<'b> {
        let splitter = Splitter { page: self, block, identity };
        let (mut values, mut words): (Vec<_>, Vec<_>) =
            others.into_iter().partition(|heading| self.has_numbers(&block.body, heading.column));
        let begins_at_once = |heading: &Heading| {
            block.body.first().is_some_and(|row| !self.rows[*row].cell(heading.column).is_empty())
        };
        words.retain(|heading| begins_at_once(heading) && !Words::of(heading.lowest()).has_stem(REMARKS));
        words.truncate(MOST_COLUMNS);
        // One word all the way down tells no tables apart, though it may name the only one.
        if values.len() > 1 || words.len() > 1 {
            words.retain(|heading| splitter.varies(heading));
        }
        let needed = splitter.needed(words.clone());
        let mut groups = splitter.by_columns(&needed);
        if !splitter.have_unique_keys(&groups) {
            // Codes such as 1 and 2 for the sexes stand before the keys.
            let is_a_code = |heading: &&Heading| {
                let mut cells = block.body.iter().map(|row| self.rows[*row].cell(heading.column));
                heading.column < block.key.column
                    && cells.all(|cell| cell.is_empty() || whole_number(cell).is_some())
            };
            let codes = values.iter().copied().filter(is_a_code).take(MOST_COLUMNS);
            let with_codes = splitter.needed(needed.iter().copied().chain(codes).collect());
            let by_codes = splitter.by_columns(&with_codes);
            let by_sections = splitter.by_sections();
            if by_sections.len() > 1 && groups.len() == 1 {
                groups = by_sections;
            } else if splitter.have_unique_keys(&by_codes) && by_codes.len() < block.body.len() {
                values.retain(|heading| !with_codes.contains(heading));
                groups = by_codes;
            }
        } else if needed.len() < words.len() {
            let finer = splitter.by_columns(&words).into_iter().take(crate::limits::TABLES);
            groups.extend(finer.map(|group| Group { is_listed: false, ..group }));
        }
        Grouping { groups, values }
    }
}
