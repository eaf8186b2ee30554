//! A block that holds several tables one below the other, told apart by a column or by lines of text.

use rustc_hash::{FxHashMap, FxHashSet};

use super::block::Block;
use super::headings::Heading;
use super::page::Page;
use crate::data::numbers::whole_number;
use crate::data::words::Words;
use crate::limits;

/// Columns whose headings begin so tell no tables apart.
const REMARKS: &[&str] = &["remark", "note", "comment"];
/// Columns that tell tables apart even where their ages do not overlap.
const CLASSES: &[&str] = &["sex", "gender", "geschlecht", "sexe", "smoker", "table", "class", "group"];
/// No more columns of words than this are tried for telling tables apart, and no more of codes.
const MOST_COLUMNS: usize = 12;

/// The rows of one table within a block.
#[derive(Clone, Default)]
pub struct Group {
    /// Its cells in the columns that tell the groups apart, or the text above it.
    pub words: Vec<String>,
    /// Those of its cells that are numbers.
    pub codes: Vec<String>,
    /// The line of text above it, if that is what tells it apart.
    pub section: Option<String>,
    pub rows: Vec<usize>,
    /// One that is not listed can still be asked for by name.
    pub is_listed: bool,
}

impl Group {
    /// An empty group for the rows that have these `cells` in these `columns`.
    fn with_cells(cells: &[&str], columns: &[&Heading]) -> Group {
        let mut group = Group { is_listed: true, ..Group::default() };
        for (&cell, heading) in cells.iter().zip(columns) {
            if whole_number(cell).is_some() {
                // A bare `1` would say nothing, so it becomes `sex 1`.
                group.words.push(format!("{} {cell}", heading.lowest()));
                group.codes.push(cell.to_owned());
            } else {
                group.words.push(cell.to_owned());
            }
        }
        group
    }

    /// An empty group for the rows below a line of text.
    fn below(label: &str) -> Group {
        Group {
            words: vec![label.to_owned()],
            section: Some(label.to_owned()),
            is_listed: true,
            ..Group::default()
        }
    }
}

/// How a block falls into tables: each group of rows has one in each column of values.
pub struct Grouping<'b> {
    pub groups: Vec<Group>,
    /// The columns that are left to hold values.
    pub values: Vec<&'b Heading>,
}

impl Page {
    /// Splits a block's rows wherever the cells of its `identity` columns repeat. The `others` are the
    /// columns that may tell the groups apart or hold values.
    pub fn grouping<'b>(
        &self,
        block: &'b Block,
        identity: &[usize],
        others: Vec<&'b Heading>,
    ) -> Grouping<'b> {
        let splitter = Splitter { page: self, block, identity };
        let (values, mut words): (Vec<_>, Vec<_>) =
            others.into_iter().partition(|heading| self.has_numbers(&block.body, heading.column));
        words.retain(|heading| splitter.may_name_groups(heading));
        words.truncate(MOST_COLUMNS);
        // One word all the way down tells no tables apart, though it may name the only one.
        if values.len() > 1 || words.len() > 1 {
            words.retain(|heading| splitter.varies(heading));
        }

        let needed = splitter.needed(words.clone());
        let mut grouping = Grouping { groups: splitter.by_columns(&needed), values };
        if !splitter.have_unique_keys(&grouping.groups) {
            splitter.split_further(&mut grouping, needed);
        } else if needed.len() < words.len() {
            let finer = splitter.by_columns(&words).into_iter().take(limits::TABLES);
            grouping.groups.extend(finer.map(|group| Group { is_listed: false, ..group }));
        }
        grouping
    }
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

    fn cells_under(&self, heading: &Heading) -> impl Iterator<Item = &'p str> {
        self.page.column(&self.block.body, heading.column)
    }

    fn have_unique_keys(&self, groups: &[Group]) -> bool {
        groups.iter().all(|group| {
            let mut seen = FxHashSet::default();
            group.rows.iter().all(|row| seen.insert(self.key(*row)))
        })
    }

    /// Whether a column of words has one in the first row, and is not headed as remarks.
    fn may_name_groups(&self, heading: &Heading) -> bool {
        let begins_at_once = self.cells_under(heading).next().is_some_and(|first| !first.is_empty());
        begins_at_once && !Words::of(heading.lowest()).has_stem(REMARKS)
    }

    /// Whether a column may hold codes such as 1 and 2 for the sexes, which stand before the keys.
    fn may_hold_codes(&self, heading: &Heading) -> bool {
        heading.column < self.block.key.column
            && self.cells_under(heading).all(|cell| cell.is_empty() || whole_number(cell).is_some())
    }

    fn varies(&self, heading: &Heading) -> bool {
        self.by_columns(&[heading]).len() > 1
    }

    /// Groups the rows by their cells in some columns. An empty cell repeats the one above it, as under a
    /// merged cell.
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
            let name = cells.join("\n").to_lowercase();
            let place = *places.entry(name).or_insert(groups.len());
            if place == groups.len() {
                groups.push(Group::with_cells(&cells, columns));
            }
            groups[place].rows.push(row);
        }
        groups
    }

    /// Begins a new group at each line of text or repeated header after which the keys begin again.
    fn by_sections(&self) -> Vec<Group> {
        let sections = self.block.sections.iter();
        let labels: FxHashMap<usize, &String> =
            sections.map(|section| (section.first_row, &section.label)).collect();
        let mut groups = vec![];
        let mut current = Group::below(&self.block.label);
        let mut seen = FxHashSet::default();
        for &row in &self.block.body {
            let key = self.key(row);
            if let Some(label) = labels.get(&row)
                && seen.contains(&key)
            {
                groups.push(current);
                current = Group::below(label);
                seen.clear();
            }
            seen.insert(key);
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
            if Words::of(heading.lowest()).has(CLASSES) {
                continue;
            }
            let without = self.by_columns(&fewer);
            if self.have_unique_keys(&without) && without.len() < self.by_columns(&columns).len() {
                columns = fewer;
            }
        }
        columns
    }

    /// Where keys still repeat within the groups that some columns of `words` give, tries the lines of text
    /// and then the columns of codes.
    fn split_further<'b>(&self, grouping: &mut Grouping<'b>, words: Vec<&'b Heading>) {
        let by_sections = self.by_sections();
        if by_sections.len() > 1 && grouping.groups.len() == 1 {
            grouping.groups = by_sections;
            return;
        }

        let codes = grouping.values.iter().copied().filter(|heading| self.may_hold_codes(heading));
        let columns = self.needed(words.into_iter().chain(codes.take(MOST_COLUMNS)).collect());
        let by_codes = self.by_columns(&columns);
        if self.have_unique_keys(&by_codes) && by_codes.len() < self.block.body.len() {
            grouping.values.retain(|heading| !columns.contains(heading));
            grouping.groups = by_codes;
        }
    }
}
