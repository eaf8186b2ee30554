//! Policies that have a closed form although their shared plan has none.
//!
//! A fee of zero or a premium that lies in the past can take away all that needs paths, and only
//! the policy's own plan shows that. Such a plan costs as much as some 16,000 paths, so it is made
//! where it is cheap beside the simulation, or likely to save it.

use rayon::prelude::*;

use super::alone::Attempt;
use super::shared_plan::Group;
use super::{Need, Request, Results};
use crate::diagnostic::Outcome;
use crate::plan::Batch;

/// Beside so many paths, a policy's own plan is cheap.
const MANY_PATHS: usize = 1 << 15;
/// Policies whose figures by date are in memory together.
const POLICIES_AT_ONCE: usize = 256;

/// Adds the policies that need no paths to `done`, and returns the group's other rows.
pub(super) fn value(
    request: &Request,
    batch: &Batch,
    group: &Group,
    done: &mut Results,
) -> Outcome<Vec<usize>> {
    let Some(shared) = &group.plan.job else { return Ok(group.rows.to_vec()) };
    let are_defaults_exact = || request.need_of(request.tabulator.source.inputs) == Need::Nothing;
    if !request.run.may_be_exact() || shared.sample.paths() < MANY_PATHS && !are_defaults_exact() {
        return Ok(group.rows.to_vec());
    }
    let without_paths = |row: &usize| {
        let inputs = request.tabulator.source.inputs.with_row(&batch.columns, batch.row(*row));
        Some(Attempt::begin(request, &inputs)).filter(Attempt::is_done)
    };
    let mut left = vec![];
    for rows in group.rows.chunks(POLICIES_AT_ONCE) {
        request.run.progress.task(0).advance(0)?;
        let attempts: Vec<Option<Attempt>> = rows.par_iter().map(without_paths).collect();
        for (&row, attempt) in rows.iter().zip(attempts) {
            match attempt {
                Some(attempt) => {
                    let valued = attempt.into_valued(batch.counts[row], &mut done.by_date);
                    done.valued.push((row, valued));
                }
                None => left.push(row),
            }
        }
    }
    Ok(left)
}
