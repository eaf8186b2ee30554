//! Formulas that a shared plan reads from tables: the chance of a decrement under a published
//! table or a law, and the actuarial functions.
//!
//! Such a formula depends on the date and on a few params, such as the age. A **row** holds it at
//! every step from issue for one set of their values, and is worked out by an ordinary planner. All
//! policies with those values read the same row, each from its own time in force. Only on a date
//! off the grid is the formula worked out for each policy.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::calendar::Calendar;
use super::evaluate::Frame;
use super::laws::Law;
use super::market_rows::MarketReading;
use super::policy_tape::{PolicyLanes, PolicyTape};
use super::short_steps::OwnDate;
use super::{Batch, Planner, Source, Value, size_of_a_move};
use crate::diagnostic::Problem;
use crate::ir::ExprId;
use crate::limits;
use crate::market::Market;

/// The numbers that one shelf may hold before it is emptied.
const SHELF_SIZE: usize = 1 << 20;
/// A row costs about as much memory as this many entries.
const ROW_SIZE: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Subject {
    /// The chance that a decrement strikes in the step that begins on the date.
    Strike {
        decrement: usize,
        is_shocked: bool,
    },
    Formula {
        id: ExprId,
        looks_ahead: bool,
    },
    Market(MarketReading),
}

/// How a plan reads a subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Access {
    /// Along a row.
    FromIssue,
    FromToday,
    /// The row for the length of the short step that ends on this date.
    Step(OwnDate),
    /// One number for each policy.
    At(OwnDate),
}

/// All that tells one kind of row from another, but for the values of the open params.
#[derive(PartialEq)]
pub(super) struct Recipe {
    pub subject: Subject,
    pub step: f64,
    /// Of the market, for a subject in it.
    pub start: f64,
    pub pinned: Vec<(usize, Value)>,
    pub open: Vec<usize>,
}

type Values = SmallVec<[u64; 4]>;

/// The rows of one recipe, by the bits of the open params.
pub(super) struct Shelf {
    recipe: Recipe,
    market: Option<Arc<Market>>,
    rows: Mutex<ShelvedRows>,
}

#[derive(Default)]
struct ShelvedRows {
    by_values: FxHashMap<Values, Arc<Row>>,
    /// For a decrement, its law.
    laws: FxHashMap<Values, Option<Arc<Law>>>,
    size: usize,
}

impl ShelvedRows {
    fn make_room_for(&mut self, size: usize) {
        if self.size > SHELF_SIZE {
            *self = ShelvedRows::default();
        }
        self.size += size;
    }
}

fn are_finite(values: &[u64]) -> bool {
    values.iter().all(|bits| f64::from_bits(*bits).is_finite())
}

/// A tabulated formula as one plan reads it.
pub(super) struct Series {
    pub shelf: Arc<Shelf>,
    pub access: Access,
    /// The values that pick a row, and last the place in it of the plan's first date. For a formula
    /// at an own date, `elapsed` and `term` come last instead.
    pub keys: PolicyTape,
}

impl Series {
    /// How many of its keys are params.
    pub fn params(&self) -> usize {
        self.shelf.recipe.open.len()
    }
}

struct Row {
    /// The steps from issue that it covers.
    steps: Range<usize>,
    /// NaN where the formula has no value.
    entries: Vec<f64>,
    warnings: Vec<Problem>,
}

/// What one policy reads of a series.
pub(super) struct Stretch {
    /// With the step from issue at which the policy begins to read.
    row: Option<(Arc<Row>, usize)>,
    /// Without a row.
    only: [f64; 1],
}

impl Stretch {
    pub fn entries(&self) -> &[f64] {
        self.row.as_ref().map_or(&self.only, |(row, first)| &row.entries[first - row.steps.start..])
    }

    pub fn warnings(&self) -> &[Problem] {
        self.row.as_ref().map_or(&[], |(row, _)| &row.warnings)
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

    pub(super) fn shelf(&self, recipe: Recipe, market: Option<Arc<Market>>) -> Arc<Shelf> {
        let mut shelves = crate::locked(&self.shelves);
        if let Some(known) = shelves.iter().find(|shelf| shelf.recipe == recipe) {
            return known.clone();
        }
        // Only the plans that are still kept hold a shelf.
        shelves.retain(|shelf| Arc::strong_count(shelf) > 1);
        let shelf = Arc::new(Shelf { recipe, market, rows: Mutex::default() });
        shelves.push(shelf.clone());
        shelf
    }

    /// For each of the `rows` of a batch, the series at these `steps` from the plan's first date. With
    /// `moved`, one of its open params is higher by a share of its size.
    pub(super) fn stretches(
        &self,
        series: &Series,
        batch: &Batch,
        rows: &[usize],
        steps: Range<usize>,
        moved: Option<(usize, f64)>,
    ) -> Vec<Stretch> {
        let mut lanes = PolicyLanes::default();
        series.keys.run(batch, rows, self, &mut lanes);
        let key = |output: usize, lane: usize| series.keys.output(output, &lanes).at(lane);
        let shelf = &*series.shelf;
        let count = if shelf.market.is_some() { 1 } else { shelf.recipe.open.len() };
        let stretch = |lane: usize| {
            let mut values: Values = (0..count).map(|value| key(value, lane).to_bits()).collect();
            if let Some((param, share)) = moved {
                values[param] = (key(param, lane) + share * size_of_a_move(key(param, lane))).to_bits();
            }
            let done = (key(count, lane) as usize).min(limits::DATES);
            let only = match (series.access, &shelf.market) {
                (Access::At(_), Some(_)) => self.work_out(shelf, &values, done..done + 1, None).entries[0],
                (Access::At(date), None) => {
                    let calendar =
                        Calendar::between(key(count, lane), key(count + 1, lane), shelf.recipe.step);
                    self.at_own_date(shelf, values, calendar, date).unwrap_or(f64::NAN)
                }
                (Access::FromIssue | Access::FromToday | Access::Step(_), _) => {
                    let row = self.row(shelf, values, done + steps.start..done + steps.end);
                    return Stretch { row: Some((row, done + steps.start)), only: [f64::NAN] };
                }
            };
            Stretch { row: None, only: [only] }
        };
        (0..rows.len()).map(stretch).collect()
    }

    fn row(&self, shelf: &Shelf, values: Values, wanted: Range<usize>) -> Arc<Row> {
        let known = crate::locked(&shelf.rows).by_values.get(&values).cloned();
        let steps = match &known {
            Some(row) if row.steps.start <= wanted.start && wanted.end <= row.steps.end => {
                return row.clone();
            }
            Some(row) => row.steps.start.min(wanted.start)..row.steps.end.max(wanted.end),
            None => wanted,
        };
        let row = Arc::new(self.work_out(shelf, &values, steps, known.as_deref()));
        let mut rows = crate::locked(&shelf.rows);
        rows.make_room_for(ROW_SIZE + row.entries.len() - known.map_or(0, |known| known.entries.len()));
        rows.by_values.insert(values, row.clone());
        row
    }

    fn planner(&self, recipe: &Recipe, values: &[u64], calendar: Calendar) -> Planner<'a> {
        let numbers = values.iter().map(|bits| Value::Number(f64::from_bits(*bits)));
        let params = recipe.open.iter().copied().zip(numbers).chain(recipe.pinned.iter().cloned());
        Planner::on_calendar(self.source, calendar, params)
    }

    fn at_own_date(&self, shelf: &Shelf, values: Values, calendar: Calendar, date: OwnDate) -> Option<f64> {
        let is_sound =
            (-limits::TERM..calendar.term).contains(&calendar.start) && calendar.term <= limits::TERM;
        if !is_sound || !are_finite(&values) {
            return None;
        }
        let time = match date {
            OwnDate::Valuation => calendar.start,
            OwnDate::AfterValuation => calendar.date_after(calendar.start)?,
            OwnDate::BeforeMaturity => calendar.date_before(calendar.term)?,
            OwnDate::Maturity => calendar.term,
        };
        // The usual laws need no planner, which would take longer than the rest of the policy.
        if let Subject::Strike { decrement, is_shocked } = shelf.recipe.subject {
            let stress = self.source.inputs.stress.factor_on(decrement, is_shocked);
            let law = self.law(shelf, &values, decrement)?;
            if let Some(survival) = law.plain_survival(time, calendar.date_after(time)?, stress) {
                return survival.ok().map(|survival| 1.0 - survival);
            }
        }
        self.planner(&shelf.recipe, &values, calendar).entry(shelf.recipe.subject, time)
    }

    fn law(&self, shelf: &Shelf, values: &Values, decrement: usize) -> Option<Arc<Law>> {
        if let Some(known) = crate::locked(&shelf.rows).laws.get(values) {
            return known.clone();
        }
        let law =
            self.planner(&shelf.recipe, values, Calendar::longest(shelf.recipe.step)).law(decrement).ok();
        let mut rows = crate::locked(&shelf.rows);
        rows.make_room_for(ROW_SIZE);
        rows.laws.insert(values.clone(), law.clone());
        law
    }

    fn work_out(&self, shelf: &Shelf, values: &[u64], steps: Range<usize>, known: Option<&Row>) -> Row {
        let recipe = &shelf.recipe;
        let has_values = are_finite(values);
        if let (Subject::Market(reading), Some(market), true) = (recipe.subject, &shelf.market, has_values) {
            let fresh = |places| reading.entries(market, recipe.step, f64::from_bits(values[0]), places);
            let entries = match known {
                Some(known) => [
                    fresh(steps.start..known.steps.start),
                    known.entries.clone(),
                    fresh(known.steps.end..steps.end),
                ]
                .concat(),
                None => fresh(steps.clone()),
            };
            return Row { steps, entries, warnings: vec![] };
        }
        let calendar = Calendar::longest(recipe.step);
        let mut planner = self.planner(recipe, values, calendar);
        let entry = |step: usize| match known.filter(|known| known.steps.contains(&step)) {
            Some(known) => known.entries[step - known.steps.start],
            None if has_values => {
                planner.entry(recipe.subject, calendar.date(step as f64)).unwrap_or(f64::NAN)
            }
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
    fn entry(&mut self, subject: Subject, time: f64) -> Option<f64> {
        let next = self.calendar().ok()?.date_after(time)?;
        let frame = Frame::ahead_of(time);
        self.meter.restart();
        let value = match subject {
            Subject::Strike { decrement, is_shocked } => self.strike(decrement, &frame, next, is_shocked),
            Subject::Market(_) => return None,
            Subject::Formula { id, looks_ahead } => self.number(id, &Frame { looks_ahead, ..frame }),
        };
        value.ok()?.constant()
    }
}
