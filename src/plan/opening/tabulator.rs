//! Keeping the formulas that a shared plan reads from rows: the chance of a decrement under a published
//! table or a law, the actuarial functions, and some numbers of the market.
//!
//! Such a **subject** depends on the date and on a few params, such as the age. A **row** holds it at
//! every step from issue for one set of their values. All policies with those values read the same
//! row, each from its own time in force. Only on a date off the grid is the formula worked out for
//! each policy.
//!
//! It takes an ordinary planner to work a row out, so [`Tabulator::stretches`] is in `sharing/rows.rs`.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::MarketReading;
use crate::diagnostic::Problem;
use crate::ir::ExprId;
use crate::market::Market;
use crate::plan::inputs::Source;
use crate::plan::types::{Law, OwnDate, Value};

/// The numbers that one cache may hold before it is emptied.
const CACHE_SIZE: usize = 1 << 20;
/// A row costs about as much memory as this many entries.
const ROW_SIZE: usize = 20;

/// What the entries of a row are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    /// The chance that a decrement strikes in the step that begins on the date.
    Strike {
        decrement: usize,
        is_shocked: bool,
    },
    /// A formula in time and the params.
    Formula {
        id: ExprId,
        looks_ahead: bool,
    },
    Market(MarketReading),
}

/// How a plan reads a subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// Along a row, where the plan's dates count from issue.
    FromIssue,
    /// Along a row, where the plan's dates count from the valuation date.
    FromToday,
    /// The row for the length of the short step that ends on this date.
    Step(OwnDate),
    /// One number for each policy, on this date of its own.
    At(OwnDate),
}

/// All that tells one kind of row from another, but for the values of the open params.
#[derive(PartialEq)]
pub struct Recipe {
    pub subject: Subject,
    /// The years from one entry to the next.
    pub step: f64,
    /// The time at which the market opens, for a subject in it, and otherwise zero.
    pub start: f64,
    /// The params that are the same in all rows, with their values.
    pub pinned: Vec<(usize, Value)>,
    /// The params whose values pick a row.
    pub open: Vec<usize>,
}

/// The bits of the numbers that pick a row: the open params, or for the market a length of time.
pub type RowKey = SmallVec<[u64; 4]>;

/// A subject at some consecutive steps, for one key.
pub struct Row {
    /// The steps from issue that it covers.
    pub steps: Range<usize>,
    /// NaN where the formula has no value.
    pub entries: Vec<f64>,
    /// What working it out warned of.
    pub warnings: Vec<Problem>,
}

/// What one policy reads of a series.
pub enum Stretch {
    /// A row, from the step `first` after issue on.
    Along { row: Arc<Row>, first: usize },
    /// One number of its own.
    Single(f64),
}

impl Stretch {
    /// The entries, from the first that the policy reads.
    pub fn entries(&self) -> &[f64] {
        match self {
            Stretch::Along { row, first } => &row.entries[first - row.steps.start..],
            Stretch::Single(entry) => std::slice::from_ref(entry),
        }
    }

    /// What working out its row warned of.
    pub fn warnings(&self) -> &[Problem] {
        match self {
            Stretch::Along { row, .. } => &row.warnings,
            Stretch::Single(_) => &[],
        }
    }
}

/// A small change in one of the open params of a series, for a finite difference.
#[derive(Clone, Copy)]
pub struct Bump {
    /// Its place among the open params.
    pub param: usize,
    /// The share of its size that is added to it.
    pub share: f64,
}

/// The rows of one recipe that have been worked out. All threads share it.
pub struct RowCache {
    pub recipe: Recipe,
    /// Set for a subject in the market.
    pub market: Option<Arc<Market>>,
    contents: Mutex<Contents>,
}

#[derive(Default)]
struct Contents {
    rows: FxHashMap<RowKey, Arc<Row>>,
    /// For a decrement, its law under each key; `None` if that cannot be read.
    laws: FxHashMap<RowKey, Option<Arc<Law>>>,
    /// About how much memory they take, in entries.
    size: usize,
}

impl Contents {
    fn make_room_for(&mut self, size: usize) {
        if self.size > CACHE_SIZE {
            *self = Contents::default();
        }
        self.size += size;
    }
}

impl RowCache {
    /// The row for a key, covering at least the `wanted` steps. If there is none, `work_out` makes it
    /// from the steps that it is to cover and any shorter row that is known.
    pub fn row(
        &self,
        key: &RowKey,
        wanted: Range<usize>,
        work_out: impl FnOnce(Range<usize>, Option<&Row>) -> Row,
    ) -> Arc<Row> {
        let known = crate::locked(&self.contents).rows.get(key).cloned();
        let mut steps = wanted;
        if let Some(row) = &known {
            if row.steps.start <= steps.start && steps.end <= row.steps.end {
                return row.clone();
            }
            steps = row.steps.start.min(steps.start)..row.steps.end.max(steps.end);
        }

        // The lock is not held meanwhile, so that other threads can go on.
        let row = Arc::new(work_out(steps, known.as_deref()));
        let replaced = known.map_or(0, |known| known.entries.len());
        let mut contents = crate::locked(&self.contents);
        contents.make_room_for(ROW_SIZE + row.entries.len() - replaced);
        contents.rows.insert(key.clone(), row.clone());
        row
    }

    /// The decrement's law under a key, for which `read` is called if it is not known yet.
    pub fn law(&self, key: &RowKey, read: impl FnOnce() -> Option<Arc<Law>>) -> Option<Arc<Law>> {
        if let Some(known) = crate::locked(&self.contents).laws.get(key) {
            return known.clone();
        }
        let law = read();
        let mut contents = crate::locked(&self.contents);
        contents.make_room_for(ROW_SIZE);
        contents.laws.insert(key.clone(), law.clone());
        law
    }
}

/// Keeps the rows of a book, for all its plans.
pub struct Tabulator<'a> {
    /// The contract, with the inputs that all the book's policies share.
    pub source: Source<'a>,
    caches: Mutex<Vec<Arc<RowCache>>>,
}

impl<'a> Tabulator<'a> {
    /// A tabulator with no rows yet.
    pub fn new(source: Source<'a>) -> Tabulator<'a> {
        Tabulator { source, caches: Mutex::default() }
    }

    /// The cache for a recipe, which every plan with that recipe shares.
    pub(super) fn cache(&self, recipe: Recipe, market: Option<Arc<Market>>) -> Arc<RowCache> {
        let mut caches = crate::locked(&self.caches);
        if let Some(known) = caches.iter().find(|cache| cache.recipe == recipe) {
            return known.clone();
        }
        // Only the plans that are still kept hold a cache.
        caches.retain(|cache| Arc::strong_count(cache) > 1);
        let cache = Arc::new(RowCache { recipe, market, contents: Mutex::default() });
        caches.push(cache.clone());
        cache
    }
}
