//! The derivatives of a book's total in all its inputs, from one backward pass (Giles and Glasserman, 2006).
//!
//! - A **move** is an input that a derivative is taken in, and a **nudge** is a leaf of the graph that stands
//!   for a small change in it. The adjoint of the nudge is the derivative.
//! - A **slope** is a derivative, added up over policies.
//! - A **bundle** is some rows whose slopes are added up in the pass itself, and are not known one by one.
//!
//! A shared plan is made with a nudge on each input (`plan`). A closed form is run backwards with a policy in
//! each lane (`exact`), and any other plan on its paths (`on_paths`, `backward`). Where a payment jumps with
//! an input, or the plan takes its shape from one, the pass says that it has no derivative to give.

mod backward;
mod bundle;
mod exact;
mod memory;
mod on_paths;
mod plan;

use rayon::prelude::*;

pub use self::bundle::{Bundle, RowFacts, Slope};

use self::plan::{Group, SlopePlan};
use super::plans::Plans;
use super::request::Request;
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::numerics::lanes::LANES;
use crate::plan::{Batch, Move, Planner, Source};

/// Takes batch after batch, and keeps the plans from one to the next.
pub struct Differentiator<'a> {
    request: Request<'a>,
    moves: Vec<Move>,
    plans: Plans<SlopePlan>,
}

impl<'a> Differentiator<'a> {
    /// If a key rate is among the `moves`, the source must have a shift of the key rates already, if only of
    /// zero.
    pub fn new(source: Source<'a>, run: Run, moves: Vec<Move>) -> Differentiator<'a> {
        Differentiator { request: Request::new(source, run, None), moves, plans: Plans::default() }
    }

    /// The slopes of a batch, whose rows each have their `facts`. A row that is in no bundle has no shared
    /// plan. The error is a cancellation.
    pub fn slopes(&mut self, batch: &Batch, facts: &[RowFacts]) -> Outcome<Vec<Bundle>> {
        let mut bundles = vec![];
        if batch.len() == 0 {
            return Ok(bundles);
        }
        let request = &self.request;
        let make = |planner: &mut Planner| SlopePlan::new(planner, request, &self.moves);
        self.plans.sort(request, batch, &make, |groups| {
            let (simulated, exact): (Vec<Group>, Vec<Group>) =
                groups.iter().partition(|group| group.plan.on_paths.is_some());
            let blocks: Vec<Group> = exact.into_iter().flat_map(|group| group.parts(LANES)).collect();
            bundles
                .par_extend(blocks.par_iter().flat_map_iter(|block| exact::bundles(request, batch, *block)));
            bundles.extend(on_paths::bundles(request, batch, &simulated, facts)?);
            Ok(())
        })?;
        Ok(bundles)
    }
}
