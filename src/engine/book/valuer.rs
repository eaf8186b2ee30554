//! Handing each row of a batch to the method that can value it.

use rayon::prelude::*;

use super::alone::Alone;
use super::by_date::ByDate;
use super::plans::Plans;
use super::request::{Projector, Request};
use super::results::{Results, Valued};
use super::shared_plan::{Group, SharedPlan};
use super::{exact, own_closed_form, simulated};
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::plan::{Batch, Planner, Source};
use crate::progress::Task;

/// In a projection only so many work items run together, since each holds its sums by date until all are
/// done.
const PROJECTED_AT_ONCE: usize = 32;

/// Values batch after batch, and keeps the plans from one to the next.
pub struct Valuer<'a> {
    pub(super) request: Request<'a>,
    pub(super) plans: Plans<SharedPlan>,
    alone: Alone,
    /// The projector's figures for all policies so far, each times its count.
    pub by_date: ByDate,
}

impl<'a> Valuer<'a> {
    /// A valuer for policies of the `source`'s contract. Every batch must have the same columns.
    pub fn new(source: Source<'a>, run: Run, projector: Option<Projector<'a>>) -> Valuer<'a> {
        Valuer {
            request: Request::new(source, run, projector),
            plans: Plans::default(),
            alone: Alone::default(),
            by_date: ByDate::default(),
        }
    }

    /// Every row's result, in order. The error is a cancellation.
    pub fn value(&mut self, batch: &Batch, progress: &Task) -> Outcome<Vec<Valued>> {
        if batch.len() == 0 {
            return Ok(vec![]);
        }
        let mut by_row = self.value_by_shared_plans(batch, progress)?;

        let left: Vec<usize> = (0..batch.len()).filter(|row| by_row[*row].is_none()).collect();
        let alone = self.alone.value(&self.request, batch, &left, progress)?;
        alone.add_to(&mut by_row, &mut self.by_date);

        Ok(by_row.into_iter().flatten().collect())
    }

    /// Like [`Valuer::value`], but gives `None` for each row that would have to be planned alone.
    pub fn value_by_shared_plans(&mut self, batch: &Batch, progress: &Task) -> Outcome<Vec<Option<Valued>>> {
        let request = &self.request;
        let mut by_row = vec![None; batch.len()];
        let make = |planner: &mut Planner| SharedPlan::new(planner, request);
        self.plans.sort(request, batch, &make, |groups| {
            let keep = |results: Results| results.add_to(&mut by_row, &mut self.by_date);
            value_groups(request, batch, groups, progress, keep)
        })?;
        Ok(by_row)
    }
}

/// Values the `groups` on all threads, and hands the results to `keep` in an order that is always the same.
fn value_groups(
    request: &Request,
    batch: &Batch,
    groups: &[Group],
    progress: &Task,
    mut keep: impl FnMut(Results),
) -> Outcome<()> {
    let mut without_paths = Results::default();
    let mut rows_left = vec![];
    for group in groups {
        rows_left.push(own_closed_form::value(request, batch, group, &mut without_paths)?);
    }
    progress.advance(without_paths.rows())?;
    keep(without_paths);

    let mut groups_left = vec![];
    for (group, rows) in groups.iter().zip(&rows_left) {
        if !rows.is_empty() {
            groups_left.push(Group { rows, ..*group });
        }
    }

    let value = |item: &WorkItem| {
        let results = item.value(request, batch);
        progress.advance(results.rows())?;
        Ok(results)
    };
    let at_once = if request.projector.is_some() { PROJECTED_AT_ONCE } else { usize::MAX };
    for items in work_items(&groups_left).chunks(at_once) {
        let done: Outcome<Vec<Results>> = items.par_iter().with_max_len(1).map(value).collect();
        for results in done? {
            keep(results);
        }
    }
    progress.advance(0)
}

/// The work that one thread takes at a time.
enum WorkItem<'g> {
    Exact(Group<'g>),
    /// These groups all run on the same paths.
    Simulated(Vec<Group<'g>>),
}

impl WorkItem<'_> {
    fn value(&self, request: &Request, batch: &Batch) -> Results {
        match self {
            WorkItem::Exact(group) => exact::value(request, batch, *group),
            WorkItem::Simulated(lot) => simulated::value(request, batch, lot),
        }
    }
}

/// Cuts the groups into work items. The simulations come first, since they take the longest.
fn work_items<'g>(groups: &[Group<'g>]) -> Vec<WorkItem<'g>> {
    let mut items: Vec<WorkItem> = simulated::lots(groups).into_iter().map(WorkItem::Simulated).collect();
    for group in groups.iter().filter(|group| group.plan.job.is_none()) {
        items.extend(group.parts(exact::POLICIES_AT_ONCE).map(WorkItem::Exact));
    }
    items
}
