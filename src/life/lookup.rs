//! A user's own table of rates or charges, for `lookup`.
//!
//! The keys that are texts are known when a contract is planned, and narrow the rows down. They are passed
//! as `texts`: for each key its text, or `None` if it is a number. An index or a tree then finds the row
//! from the numbers.

use std::cmp::Ordering;
use std::fmt;
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::lookup_index::{IndexedRow, LookupIndex};
use super::pivots::{Branch, Matching, TreeRow};
use crate::diagnostic::{Outcome, Problem, short};
use crate::locked;

/// Two keys are the same if they differ by no more than this, relative to their size where that is above 1.
const SAME_KEY: f64 = 1e-9;

/// One of the values that identify a row. A date or a condition is a number.
#[derive(Clone, Debug, PartialEq)]
pub enum Key {
    Number(f64),
    Text(String),
}

impl Key {
    fn number(&self) -> Option<f64> {
        match self {
            Key::Number(number) => Some(*number),
            Key::Text(_) => None,
        }
    }
    /// Whether two keys are the same but for rounding, or for case and the space around them.
    pub fn matches(&self, other: &Key) -> bool {
        match (self, other) {
            (Key::Number(a), Key::Number(b)) => (a - b).abs() <= SAME_KEY * a.abs().max(1.0),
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
    /// The file, as messages name it.
    pub path: String,
    /// Why a value may be missing: the first that a spreadsheet failed to work out.
    pub fault: Option<String>,
    /// For each row, its keys and its value, which may be missing.
    pub rows: Vec<(Vec<Key>, Option<f64>)>,
    /// For each key, its column in the file.
    columns: Vec<usize>,
    /// The values, if they are texts. The values in `rows` are then places in this list.
    pub texts: Vec<Arc<str>>,
    trees: Mutex<FxHashMap<TreeKey, Outcome<Arc<Branch>>>>,
    /// For each choice of `texts` so far, its index if it can have one.
    indexes: Mutex<FxHashMap<Vec<Option<String>>, Option<LookupIndex>>>,
}

/// What a tree was made for.
#[derive(Debug, PartialEq, Eq, Hash)]
struct TreeKey {
    texts: Vec<Option<String>>,
    matchings: Vec<Matching>,
}

impl LookupTable {
    /// A table without a fault. The arguments are the fields of the same names.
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
        let key = TreeKey { texts: texts.to_vec(), matchings: matchings.to_vec() };
        let mut trees = locked(&self.trees);
        trees.entry(key).or_insert_with(|| self.build_tree(texts, matchings).map(Arc::new)).clone()
    }

    /// The keys that are numbers, in the order of that tree: the exact ones, and then the others as
    /// the file has them from left to right.
    pub fn levels(&self, texts: &[Option<String>], matchings: &[Matching]) -> Vec<usize> {
        let columns: Vec<usize> = where_no_text(&self.columns, texts).copied().collect();
        let mut levels: Vec<usize> = (0..matchings.len()).collect();
        levels.sort_by_key(|key| (matchings[*key] != Matching::Exact, columns[*key]));
        levels
    }

    fn build_tree(&self, texts: &[Option<String>], matchings: &[Matching]) -> Outcome<Branch> {
        let levels = self.levels(texts, matchings);
        let mut rows = vec![];
        for (keys, cell) in self.rows_with(texts) {
            let mut numbers = vec![];
            for key in where_no_text(keys, texts) {
                let Some(number) = key.number() else {
                    let message = format!("{} has the key {key}, which is not a number", self.path);
                    return Err(
                        Problem::error(message).help("give each band by the number at which it begins")
                    );
                };
                numbers.push(number);
            }
            rows.push(TreeRow { keys: levels.iter().map(|key| numbers[*key]).collect(), cell: *cell });
        }
        rows.sort_by(|a, b| a.keys.partial_cmp(&b.keys).unwrap_or(Ordering::Equal));
        Ok(Branch::new(&rows, 0))
    }

    /// The index of the rows that have these `texts`, if their other keys allow one.
    pub fn index(&self, texts: &[Option<String>]) -> Option<LookupIndex> {
        let mut indexes = locked(&self.indexes);
        indexes.entry(texts.to_vec()).or_insert_with(|| self.build_index(texts)).clone()
    }

    fn build_index(&self, texts: &[Option<String>]) -> Option<LookupIndex> {
        let mut rows = vec![];
        // Reversed, so that the first of two rows that match has the last word.
        for (keys, cell) in self.rows_with(texts).rev() {
            let numbers: Option<Vec<f64>> = where_no_text(keys, texts).map(Key::number).collect();
            if let Some(keys) = numbers
                && let Some(cell) = *cell
            {
                rows.push(IndexedRow { keys, cell });
            }
        }
        LookupIndex::new(&rows)
    }

    fn rows_with(
        &self,
        texts: &[Option<String>],
    ) -> impl DoubleEndedIterator<Item = &(Vec<Key>, Option<f64>)> {
        let wanted: Vec<Option<Key>> = texts.iter().map(|text| text.clone().map(Key::Text)).collect();
        let fits = |(key, wanted): (&Key, &Option<Key>)| wanted.as_ref().is_none_or(|text| key.matches(text));
        self.rows.iter().filter(move |(keys, _)| keys.iter().zip(&wanted).all(fits))
    }
}

/// Of some items, one for each key, those whose keys are numbers.
fn where_no_text<'i, T>(items: &'i [T], texts: &[Option<String>]) -> impl Iterator<Item = &'i T> {
    items.iter().zip(texts).filter(|(_, text)| text.is_none()).map(|(item, _)| item)
}
