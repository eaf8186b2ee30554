//! Valuing many policies of one contract.
//!
//! The policies of a [`Batch`] are sorted by the plan that serves them (`plans`). A plan with a
//! closed form is worked out with a policy in each lane (`exact`); any other runs its policies one
//! after another on the same paths (`simulated`), but for those that need none (`own_closed_form`).
//! The rest are planned one by one (`alone`): those with rights or in continuous time, and any for
//! which a shared plan gives no finite value, since its own plan can say why.
//!
//! `slopes` and `by_path` sort the policies in the same way, for derivatives and for results on each path.
//!
//! No policy's digits depend on the other rows, their order or the threads.

mod alone;
mod by_date;
mod by_path;
mod division;
mod exact;
mod own_closed_form;
mod plans;
mod request;
mod route;
mod shared_plan;
mod simulated;
mod sizes;
mod slopes;

use rayon::prelude::*;
use smallvec::SmallVec;

pub use by_date::ByDate;
pub use by_path::{ByPath, Fault, Horizon, OnPaths, Wanted};
pub use division::Division;
pub use request::Projector;
pub use slopes::{Bundle, Differentiator, Slope, Standing};

use self::alone::Alone;
use self::plans::Plans;
use self::request::{Need, Request};
use self::shared_plan::{Group, SharedPlan};
use super::closed_form::Values;
use super::{Engine, Estimate, Method, Run, Shortfall, Valuation, rounded_sum};
use crate::diagnostic::{Outcome, Problem};
use crate::plan::{Batch, Planner, Source};
use crate::progress::Task;

/// Jobs whose sums by date wait to be added up.
const PROJECTED_AT_ONCE: usize = 32;

/// One policy's value.
#[derive(Clone)]
pub enum Worth {
    /// The present value of each flow, from a shared plan's closed form.
    Exact(SmallVec<[f64; 8]>),
    Estimated(Box<Estimates>),
}

/// The figures of a valuation, without its plan.
#[derive(Clone)]
pub struct Estimates {
    pub engine: Engine,
    pub paths: Option<usize>,
    pub total: Estimate,
    pub without_rights: Estimate,
    pub flows: Vec<Estimate>,
    pub shortfall: Option<Shortfall>,
}

impl From<Valuation> for Estimates {
    fn from(valuation: Valuation) -> Estimates {
        Estimates {
            engine: valuation.method.engine(),
            paths: valuation.method.paths(),
            total: valuation.total,
            without_rights: valuation.without_rights,
            flows: valuation.flows,
            shortfall: valuation.shortfall,
        }
    }
}

impl Worth {
    pub fn engine(&self) -> Engine {
        match self {
            Worth::Exact(_) => Engine::ClosedForm,
            Worth::Estimated(own) => own.engine,
        }
    }

    pub fn paths(&self) -> Option<usize> {
        match self {
            Worth::Exact(_) => None,
            Worth::Estimated(own) => own.paths,
        }
    }

    pub fn total(&self) -> Estimate {
        match self {
            Worth::Exact(flows) => flows.iter().copied().fold(0.0, rounded_sum).into(),
            Worth::Estimated(own) => own.total.clone(),
        }
    }

    /// The total less another's, with the fits' errors in its own.
    pub fn change_from(&self, other: &Worth) -> Estimate {
        let [own, others] = [self, other].map(|worth| worth.shortfall().unwrap_or(Shortfall::NONE));
        (&self.total() - &other.total()).with_doubt(own.doubt_of_a_change(others))
    }

    pub fn shortfall(&self) -> Option<Shortfall> {
        match self {
            Worth::Exact(_) => Some(Shortfall::NONE),
            Worth::Estimated(own) => own.shortfall,
        }
    }
}

#[derive(Clone)]
pub struct Valued {
    pub worth: Outcome<Worth>,
    pub warnings: Vec<Problem>,
}

impl Valued {
    /// For a policy without rights.
    pub fn into_valuation(self) -> Outcome<Valuation> {
        let valuation = match self.worth? {
            Worth::Exact(flows) => Valuation::exact(Values {
                flows: flows.into_iter().map(Estimate::from).collect(),
                ..Values::default()
            }),
            Worth::Estimated(own) => {
                let Estimates { engine, paths, total, without_rights, flows, shortfall } = *own;
                let method = paths.map_or(Method::ClosedForm, |paths| Method::Simulation { engine, paths });
                Valuation { method, total, without_rights, flows, shortfall, ..Valuation::default() }
            }
        };
        Ok(Valuation { warnings: self.warnings, ..valuation })
    }
}

/// What some rows of a batch came to. A row that is missing must be planned alone.
#[derive(Default)]
struct Results {
    valued: Vec<(usize, Valued)>,
    by_date: ByDate,
}

impl Results {
    fn add_to(self, results: &mut [Option<Valued>], by_date: &mut ByDate) {
        by_date.merge(&self.by_date);
        for (row, valued) in self.valued {
            results[row] = Some(valued);
        }
    }
}

/// Values batch after batch, and keeps the plans from one to the next.
pub struct Valuer<'a> {
    request: Request<'a>,
    plans: Plans<SharedPlan>,
    alone: Alone,
    /// The projector's figures for all policies so far, each times its count.
    pub by_date: ByDate,
}

impl<'a> Valuer<'a> {
    /// Every batch must have the same columns.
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
        let mut results = self.value_by_shared_plans(batch, progress)?;
        let left: Vec<usize> = (0..batch.len()).filter(|row| results[*row].is_none()).collect();
        let done = self.alone.value(&self.request, batch, &left, progress)?;
        done.add_to(&mut results, &mut self.by_date);
        Ok(results.into_iter().flatten().collect())
    }

    /// The same, with `None` for each row that must be planned alone.
    pub fn value_by_shared_plans(&mut self, batch: &Batch, progress: &Task) -> Outcome<Vec<Option<Valued>>> {
        let Valuer { request, plans, by_date, .. } = self;
        let mut results = vec![None; batch.len()];
        let make = |planner: &mut Planner| SharedPlan::new(planner, request);
        plans.sort(request, batch, &make, |groups| {
            let mut without_paths = Results::default();
            let mut groups_left = vec![];
            let mut rows_left = vec![];
            for group in groups {
                rows_left.push(own_closed_form::value(request, batch, group, &mut without_paths)?);
            }
            for (group, rows) in groups.iter().zip(&rows_left).filter(|(_, rows)| !rows.is_empty()) {
                groups_left.push(Group { rows, ..*group });
            }
            progress.advance(without_paths.valued.len())?;
            without_paths.add_to(&mut results, by_date);
            let shares = shares(&groups_left);
            let at_once = if request.projector.is_some() { PROJECTED_AT_ONCE } else { usize::MAX };
            for shares in shares.chunks(at_once) {
                let value = |share: &Share| {
                    let done = match share {
                        Share::Exact(group) => exact::value(request, batch, *group),
                        Share::Simulated(groups) => simulated::value(request, batch, groups),
                    };
                    progress.advance(done.valued.len()).map(|()| done)
                };
                for done in shares.par_iter().with_max_len(1).map(value).collect::<Outcome<Vec<_>>>()? {
                    done.add_to(&mut results, by_date);
                }
            }
            progress.advance(0)
        })?;
        Ok(results)
    }
}

/// The work that one thread takes at a time.
enum Share<'g> {
    Exact(Group<'g>),
    /// All on the same paths.
    Simulated(Vec<Group<'g>>),
}

fn shares<'g>(groups: &[Group<'g>]) -> Vec<Share<'g>> {
    let (simulated, exact): (Vec<Group>, Vec<Group>) =
        groups.iter().partition(|group| group.plan.job.is_some());
    let exact = exact.into_iter().flat_map(|group| group.parts(exact::POLICIES_AT_ONCE)).map(Share::Exact);
    simulated::on_common_paths(&simulated).into_iter().map(Share::Simulated).chain(exact).collect()
}
