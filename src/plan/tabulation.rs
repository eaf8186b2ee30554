//! Formulas that a shared plan reads from tables: the chance of a decrement under a published
//! table or a law, and the actuarial functions.
//!
//! Such a formula depends on the date and on a few params, such as the age. A **row** holds it at
//! every step from issue for one set of their values, and is worked out by an ordinary planner. All
//! policies with those values read the same row, each from its own time in force.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::evaluate::Frame;
use super::policy_tape::{PolicyLanes, PolicyTape};
use super::{Batch, Planner, Source, Value};
use crate::diagnostic::Problem;
use crate::ir::ExprId;
use crate::limits;

/// The numbers that one shelf may hold before it is emptied.
const SHELF_SIZE: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Subject {
    /// The chance that a decrement strikes in the step that begins on the date.
    Strike(usize),
    Formula {
        id: ExprId,
        looks_ahead: bool,
    },
}

/// All that tells one kind of row from another, but for the values of the open params.
#[derive(PartialEq)]
pub(super) struct Recipe {
    pub subject: Subject,
    pub step: f64,
    pub pinned: Vec<(usize, Value)>,
    pub open: Vec<usize>,
}

/// The rows of one recipe, by the bits of the open params.
pub(super) struct Shelf {
    recipe: Recipe,
    rows: Mutex<ShelvedRows>,
}

#[derive(Default)]
struct ShelvedRows {
    by_values: FxHashMap<SmallVec<[u64; 4]>, Arc<Row>>,
    size: usize,
}

/// A tabulated formula as one plan reads it.
pub(super) struct Series {
    pub shelf: Arc<Shelf>,
    /// The values of the open params, and last the steps from issue to the plan's first date.
    pub keys: PolicyTape,
}

struct Row {
    /// The steps from issue that it covers.
    steps: Range<usize>,
    /// NaN where the formula has no value.
    entries: Vec<f64>,
    warnings: Vec<Problem>,
}

/// The part of a row that one policy reads.
pub(super) struct Stretch {
    row: Arc<Row>,
    first: usize,
}

impl Stretch {
    pub fn entries(&self) -> &[f64] {
        &self.row.entries[self.first - self.row.steps.start..]
    }

    pub fn warnings(&self) -> &[Problem] {
        &self.row.warnings
    }
}

/// Keeps the rows of a book, for all its plans.
pub struct Tabulator<'a> {
    pub source: Source<'a>,
    shelves: Mutex<Vec<Arc<Shelf>>>,
}

impl<'a> Tabulator<'a> {
    pub fn new(source: Source<'a>) -> Tabulator<'a> {
        Tabulator { source, shelves: Mutex::default() }
    }

    pub(super) fn shelf(&self, recipe: Recipe) -> Arc<Shelf> {
        let mut shelves = crate::locked(&self.shelves);
        if let Some(known) = shelves.iter().find(|shelf| shelf.recipe == recipe) {
            return known.clone();
        }
        // Only the plans that are still kept hold a shelf.
        shelves.retain(|shelf| Arc::strong_count(shelf) > 1);
        let shelf = Arc::new(Shelf { recipe, rows: Mutex::default() });
        shelves.push(shelf.clone());
        shelf
    }

    /// For each of the `rows` of a batch, the series at these `steps` from the plan's first date.
    pub(super) fn stretches(
        &self,
        series: &Series,
        batch: &Batch,
        rows: &[usize],
        steps: Range<usize>,
    ) -> Vec<Stretch> {
        let mut lanes = PolicyLanes::default();
        series.keys.run(batch, rows, self, &mut lanes);
        let key = |output: usize, lane: usize| series.keys.output(output, &lanes).at(lane);
        let open = series.shelf.recipe.open.len();
        let stretch = |lane: usize| {
            let values = (0..open).map(|param| key(param, lane).to_bits()).collect();
            let done = (key(open, lane) as usize).min(limits::DATES);
            let wanted = done + steps.start..done + steps.end;
            Stretch { first: wanted.start, row: self.row(&series.shelf, values, wanted) }
        };
        (0..rows.len()).map(stretch).collect()
    }

    fn row(&self, shelf: &Shelf, values: SmallVec<[u64; 4]>, wanted: Range<usize>) -> Arc<Row> {
        let known = crate::locked(&shelf.rows).by_values.get(&values).cloned();
        let steps = match &known {
            Some(row) if row.steps.start <= wanted.start && wanted.end <= row.steps.end => {
                return row.clone();
            }
            Some(row) => row.steps.start.min(wanted.start)..row.steps.end.max(wanted.end),
            None => wanted,
        };
        let row = Arc::new(self.work_out(&shelf.recipe, &values, steps, known.as_deref()));
        let mut rows = crate::locked(&shelf.rows);
        if rows.size > SHELF_SIZE {
            *rows = ShelvedRows::default();
        }
        // A row costs about as much memory as twenty entries.
        rows.size += 20 + row.entries.len() - known.map_or(0, |known| known.entries.len());
        rows.by_values.insert(values, row.clone());
        row
    }

    fn work_out(&self, recipe: &Recipe, values: &[u64], steps: Range<usize>, known: Option<&Row>) -> Row {
        let numbers = values.iter().map(|bits| Value::Number(f64::from_bits(*bits)));
        let params = recipe.open.iter().copied().zip(numbers).chain(recipe.pinned.iter().cloned());
        let mut planner = Planner::without_a_term(self.source, recipe.step, params);
        let has_values = values.iter().all(|bits| f64::from_bits(*bits).is_finite());
        let entry = |step: usize| match known.filter(|known| known.steps.contains(&step)) {
            Some(known) => known.entries[step - known.steps.start],
            None if has_values => planner.entry(recipe.subject, step).unwrap_or(f64::NAN),
            None => f64::NAN,
        };
        let entries = steps.clone().map(entry).collect();
        for warning in known.iter().flat_map(|known| &known.warnings) {
            planner.warn(warning.clone());
        }
        Row { steps, entries, warnings: planner.warnings }
    }
}

impl Planner<'_> {
    fn entry(&mut self, subject: Subject, step: usize) -> Option<f64> {
        let calendar = self.calendar().ok()?;
        let frame = Frame::ahead_of(calendar.date(step as f64));
        self.meter.restart();
        let value = match subject {
            Subject::Strike(decrement) => self.strike(decrement, &frame, calendar.date(step as f64 + 1.0)),
            Subject::Formula { id, looks_ahead } => self.number(id, &Frame { looks_ahead, ..frame }),
        };
        value.ok()?.constant()
    }
}
