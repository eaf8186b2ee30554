//! Working out the tabulator's rows, each with an ordinary planner.

use std::ops::Range;
use std::sync::Arc;

use crate::limits;
use crate::plan::inputs::{Batch, size_of_a_move};
use crate::plan::opening::{
    Access, Bump, PolicyLanes, Recipe, Row, RowCache, RowKey, Series, Stretch, Subject, Tabulator,
};
use crate::plan::planner::Planner;
use crate::plan::types::{Calendar, Frame, Law, OwnDate, Value};

fn is_finite(key: &RowKey) -> bool {
    key.iter().all(|bits| f64::from_bits(*bits).is_finite())
}

impl<'a> Tabulator<'a> {
    /// For each of the `rows` of a batch, the series at these `steps` from the plan's first date, under
    /// any `bump`.
    pub(in crate::plan) fn stretches(
        &self,
        series: &Series,
        batch: &Batch,
        rows: &[usize],
        steps: Range<usize>,
        bump: Option<Bump>,
    ) -> Vec<Stretch> {
        let mut lanes = PolicyLanes::default();
        series.keys.run(batch, rows, self, &mut lanes);
        let cache = &*series.cache;
        let key_length = if cache.market.is_some() { 1 } else { cache.recipe.open.len() };

        let stretch = |lane: usize| {
            let output = |index: usize| series.keys.output(index, &lanes).at(lane);
            let mut key: RowKey = (0..key_length).map(|index| output(index).to_bits()).collect();
            if let Some(Bump { param, share }) = bump {
                key[param] = (output(param) + share * size_of_a_move(output(param))).to_bits();
            }

            let steps_done = (output(key_length) as usize).min(limits::DATES);
            match series.access {
                Access::FromIssue | Access::FromToday | Access::Step(_) => {
                    let first = steps_done + steps.start;
                    let wanted = first..steps_done + steps.end;
                    let row =
                        cache.row(&key, wanted, |steps, known| self.work_out(cache, &key, steps, known));
                    Stretch::Along { row, first }
                }
                Access::At(_) if cache.market.is_some() => {
                    let row = self.work_out(cache, &key, steps_done..steps_done + 1, None);
                    Stretch::Single(row.entries[0])
                }
                Access::At(date) => {
                    let elapsed = output(key_length);
                    let term = output(key_length + 1);
                    let calendar = Calendar::between(elapsed, term, cache.recipe.step);
                    Stretch::Single(self.at_own_date(cache, &key, calendar, date).unwrap_or(f64::NAN))
                }
            }
        };
        (0..rows.len()).map(stretch).collect()
    }

    /// The row for a key over some `steps`, which include those of any row that is `known` already.
    fn work_out(&self, cache: &RowCache, key: &RowKey, steps: Range<usize>, known: Option<&Row>) -> Row {
        let recipe = &cache.recipe;
        let has_values = is_finite(key);
        if has_values
            && let Subject::Market(reading) = recipe.subject
            && let Some(market) = &cache.market
        {
            let length = f64::from_bits(key[0]);
            let fresh = |places| reading.entries(market, recipe.step, length, places);
            let entries = match known {
                Some(known) => {
                    let mut entries = fresh(steps.start..known.steps.start);
                    entries.extend(&known.entries);
                    entries.extend(fresh(known.steps.end..steps.end));
                    entries
                }
                None => fresh(steps.clone()),
            };
            return Row { steps, entries, warnings: vec![] };
        }

        let calendar = Calendar::longest(recipe.step);
        let mut planner = self.planner(recipe, key, calendar);
        let mut entries = Vec::with_capacity(steps.len());
        for step in steps.clone() {
            let entry = match known.filter(|known| known.steps.contains(&step)) {
                Some(known) => Some(known.entries[step - known.steps.start]),
                None if has_values => planner.row_entry(recipe.subject, calendar.date(step as f64)),
                None => None,
            };
            entries.push(entry.unwrap_or(f64::NAN));
        }
        for warning in known.iter().flat_map(|known| &known.warnings) {
            planner.warn(warning.clone());
        }
        Row { steps, entries, warnings: planner.warnings }
    }

    /// The subject on one of the dates of a policy with this `calendar`, if it has a value there.
    fn at_own_date(&self, cache: &RowCache, key: &RowKey, calendar: Calendar, date: OwnDate) -> Option<f64> {
        let is_sound =
            (-limits::TERM..calendar.term).contains(&calendar.start) && calendar.term <= limits::TERM;
        if !is_sound || !is_finite(key) {
            return None;
        }
        let time = match date {
            OwnDate::Valuation => calendar.start,
            OwnDate::AfterValuation => calendar.date_after(calendar.start)?,
            OwnDate::BeforeMaturity => calendar.date_before(calendar.term)?,
            OwnDate::Maturity => calendar.term,
        };

        // The usual laws need no planner, which would take longer than the rest of the policy.
        if let Subject::Strike { decrement, is_shocked } = cache.recipe.subject {
            let stress = self.source.inputs.stress.factor_on(decrement, is_shocked);
            let law = self.cached_law(cache, key, decrement)?;
            if let Some(survival) = law.plain_survival(time, calendar.date_after(time)?, stress) {
                return Some(1.0 - survival.ok()?);
            }
        }
        self.planner(&cache.recipe, key, calendar).row_entry(cache.recipe.subject, time)
    }

    fn cached_law(&self, cache: &RowCache, key: &RowKey, decrement: usize) -> Option<Arc<Law>> {
        cache.law(key, || {
            let calendar = Calendar::longest(cache.recipe.step);
            self.planner(&cache.recipe, key, calendar).law(decrement).ok()
        })
    }

    /// A planner for one policy whose params are those of a recipe and a key.
    fn planner(&self, recipe: &Recipe, key: &RowKey, calendar: Calendar) -> Planner<'a> {
        let numbers = key.iter().map(|bits| Value::Number(f64::from_bits(*bits)));
        let open = recipe.open.iter().copied().zip(numbers);
        Planner::on_calendar(self.source, calendar, open.chain(recipe.pinned.iter().cloned()))
    }
}

impl Planner<'_> {
    /// A subject's number at `time`, if it has one.
    fn row_entry(&mut self, subject: Subject, time: f64) -> Option<f64> {
        let next = self.calendar().ok()?.date_after(time)?;
        let frame = Frame::ahead_of(time);
        self.meter.restart();
        let value = match subject {
            Subject::Strike { decrement, is_shocked } => self.strike(decrement, &frame, next, is_shocked),
            Subject::Formula { id, looks_ahead } => self.number(id, &Frame { looks_ahead, ..frame }),
            Subject::Market(_) => return None,
        };
        value.ok()?.constant()
    }
}
