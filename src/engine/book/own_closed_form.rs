//! Policies that have a closed form although their shared plan has none.
//!
//! A fee of zero or a premium that lies in the past can take away all that needs paths, and only
//! the policy's own plan shows that. Such a plan costs as much as some 16,000 paths, so it is made
//! where it is cheap beside the simulation, or likely to save it.

use rayon::prelude::*;

use super::own_plan::OwnValuation;
use super::request::{Need, Request};
use super::results::Results;
use super::shared_plan::{Group, SharedPlan};
use crate::diagnostic::Outcome;
use crate::plan::Batch;

/// Beside so many paths, a policy's own plan is cheap.
const MANY_PATHS: usize = 1 << 15;
/// The number of policies whose figures by date are in memory together.
const POLICIES_AT_ONCE: usize = 256;

/// Adds the policies that need no paths to `done`, and returns the group's other rows.
pub(super) fn value(
    request: &Request,
    batch: &Batch,
    group: &Group,
    done: &mut Results,
) -> Outcome<Vec<usize>> {
    if !is_worth_trying(request, group.plan) {
        return Ok(group.rows.to_vec());
    }
    let without_paths = |row: &usize| OwnValuation::without_paths(request, &request.inputs_of(batch, *row));
    let mut left = vec![];
    for rows in group.rows.chunks(POLICIES_AT_ONCE) {
        request.run.progress.check()?;
        let valuations: Vec<Option<OwnValuation>> = rows.par_iter().map(without_paths).collect();
        for (&row, own) in rows.iter().zip(valuations) {
            match own {
                Some(own) => {
                    let valued = own.into_valued(batch.counts[row], &mut done.by_date);
                    done.push(row, valued);
                }
                None => left.push(row),
            }
        }
    }
    Ok(left)
}

/// Whether the plan is simulated, and either on many paths or although the contract's defaults need none.
fn is_worth_trying(request: &Request, plan: &SharedPlan) -> bool {
    let Some(shared) = &plan.job else { return false };
    if !request.run.may_be_exact() {
        return false;
    }
    shared.sample.paths() >= MANY_PATHS || request.need_of(request.source().inputs) == Need::Nothing
}
