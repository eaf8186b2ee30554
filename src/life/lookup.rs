//! A user's own table of rates or charges, for `lookup`.

use std::fmt;
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::{Branch, Matching};
use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::{CellTable, Graph, Val};

#[derive(Clone, Debug, PartialEq)]
pub enum Key {
    Number(f64),
    Text(String),
}

impl Key {
    pub fn matches(&self, other: &Key) -> bool {
        match (self, other) {
            (Key::Number(a), Key::Number(b)) => (a - b).abs() <= 1e-9 * a.abs().max(1.0),
            (Key::Text(a), Key::Text(b)) => a.trim().to_lowercase() == b.trim().to_lowercase(),
            (Key::Number(a), Key::Text(b)) | (Key::Text(b), Key::Number(a)) => b.trim().parse() == Ok(*a),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Key::Number(number) => f.write_str(&short(*number)),
            Key::Text(text) => write!(f, "\"{text}\""),
        }
    }
}

/// The columns that one `lookup` reads: its keys, in the order asked for, and its value.
#[derive(Debug)]
pub struct LookupTable {
    pub path: String,
    /// Why a value may be missing: the first that a spreadsheet failed to work out.
    pub fault: Option<String>,
    pub rows: Vec<(Vec<Key>, Option<f64>)>,
    /// Of each key, its column in the file.
    columns: Vec<usize>,
    /// For a column of text, whose cells in `rows` are places in this list.
    pub texts: Vec<Arc<str>>,
    trees: Mutex<FxHashMap<TreeKey, Outcome<Arc<Branch>>>>,
    /// By the text of each key that is not a number.
    indexes: Mutex<FxHashMap<Vec<Option<String>>, Option<LookupIndex>>>,
}

type TreeKey = (Vec<Option<String>>, Vec<Matching>);

/// Finds a cell from keys that are whole numbers, without a search. The first table takes two keys.
/// Each later one takes what the last one gave and one more key, and the last gives the cell.
#[derive(Clone, Debug)]
pub struct LookupIndex(Vec<Arc<CellTable>>);

impl LookupTable {
    pub fn new(
        path: String,
        rows: Vec<(Vec<Key>, Option<f64>)>,
        columns: Vec<usize>,
        texts: Vec<Arc<str>>,
    ) -> LookupTable {
        LookupTable {
            path,
            fault: None,
            rows,
            columns,
            texts,
            trees: Mutex::default(),
            indexes: Mutex::default(),
        }
    }

    /// The rows that have these `texts`, as a tree of their other keys, which are matched as
    /// `matchings` say.
    pub fn tree(&self, texts: &[Option<String>], matchings: &[Matching]) -> Outcome<Arc<Branch>> {
        let mut trees = crate::locked(&self.trees);
        let key = (texts.to_vec(), matchings.to_vec());
        trees.entry(key).or_insert_with(|| self.grow(texts, matchings).map(Arc::new)).clone()
    }

    /// The keys that are numbers, in the order of that tree: the exact ones, and then the others as
    /// the file has them from left to right.
    pub fn levels(&self, texts: &[Option<String>], matchings: &[Matching]) -> Vec<usize> {
        let columns = self.columns.iter().zip(texts).filter(|(_, text)| text.is_none());
        let columns: Vec<usize> = columns.map(|(column, _)| *column).collect();
        let mut levels: Vec<usize> = (0..matchings.len()).collect();
        levels.sort_by_key(|key| (matchings[*key] != Matching::Exact, columns[*key]));
        levels
    }

    fn grow(&self, texts: &[Option<String>], matchings: &[Matching]) -> Outcome<Branch> {
        let levels = self.levels(texts, matchings);
        let mut rows = vec![];
        for (keys, cell) in &self.rows {
            let has_text = |(key, text): (&Key, &Option<String>)| {
                text.as_ref().is_none_or(|text| key.matches(&Key::Text(text.clone())))
            };
            if !keys.iter().zip(texts).all(has_text) {
                continue;
            }
            let mut numbers = vec![];
            for (key, _) in keys.iter().zip(texts).filter(|(_, text)| text.is_none()) {
                let Key::Number(number) = key else {
                    let message = format!("{} has the key {key}, which is not a number", self.path);
                    return Err(
                        Problem::error(message).help("give each band by the number at which it begins")
                    );
                };
                numbers.push(*number);
            }
            rows.push((levels.iter().map(|key| numbers[*key]).collect::<Vec<_>>(), *cell));
        }
        rows.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        Ok(Branch::new(&rows, 0))
    }

    /// The index of the rows that have these `texts`, if their other keys allow one.
    pub fn index(&self, texts: &[Option<String>]) -> Option<LookupIndex> {
        let mut indexes = crate::locked(&self.indexes);
        indexes.entry(texts.to_vec()).or_insert_with(|| LookupIndex::new(&self.cells_with(texts))).clone()
    }

    fn cells_with(&self, texts: &[Option<String>]) -> Vec<(Vec<f64>, f64)> {
        let texts: Vec<_> = texts.iter().map(|text| text.clone().map(Key::Text)).collect();
        let numbers = |keys: &[Key]| {
            let mut numbers = vec![];
            for (key, text) in keys.iter().zip(&texts) {
                match (key, text) {
                    (_, Some(text)) if key.matches(text) => {}
                    (Key::Number(number), None) => numbers.push(*number),
                    _ => return None,
                }
            }
            Some(numbers)
        };
        // Reversed, so that the first of two rows that match has the last word.
        self.rows.iter().rev().filter_map(|(keys, cell)| numbers(keys).zip(*cell)).collect()
    }
}

impl LookupIndex {
    fn new(cells: &[(Vec<f64>, f64)]) -> Option<LookupIndex> {
        let keys = cells.first()?.0.len();
        let mut found: Vec<f64> = cells.iter().map(|cell| cell.0.first().copied()).collect::<Option<_>>()?;
        let mut tables = vec![];
        for key in 1..keys.max(2) {
            let mut groups = FxHashMap::default();
            let mut entries = vec![];
            for (found, (numbers, cell)) in found.iter_mut().zip(cells) {
                let place = [*found, numbers.get(key).copied().unwrap_or(0.0)];
                let new_group = groups.len() as f64;
                let group = *groups.entry(place.map(|key| (key + 0.0).to_bits())).or_insert(new_group);
                *found = if key + 1 < keys { group } else { *cell };
                entries.push((place, *found));
            }
            tables.push(Arc::new(CellTable::new(&entries)?));
        }
        Some(LookupIndex(tables))
    }

    fn steps<'a>(&'a self, keys: &'a [Val]) -> impl Iterator<Item = (&'a Arc<CellTable>, Val)> {
        self.0.iter().zip(keys[1..].iter().copied().chain([Val::ZERO]))
    }

    /// `None` unless the keys are numbers for which there is a cell.
    pub fn at(&self, keys: &[Val]) -> Option<f64> {
        let mut found = keys[0].constant()?;
        for (table, key) in self.steps(keys) {
            found = table.at(found, key.constant()?);
        }
        Some(found).filter(|cell| !cell.is_nan())
    }

    pub fn in_graph(&self, graph: &mut Graph, keys: &[Val]) -> Val {
        self.steps(keys).fold(keys[0], |found, (table, key)| graph.cell(table, found, key))
    }
}
