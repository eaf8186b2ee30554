//! Shared plans on paths: the market is simulated once, and policy after policy runs on it.

use super::request::Request;
use super::results::{Results, Valued, Worth};
use super::shared_plan::{Group, SharedJob};
use crate::diagnostic::Problem;
use crate::engine::convergence::{Member, run_together};
use crate::numerics::lanes::LANES;
use crate::plan::{Batch, PolicyLanes};

/// The most policies on one set of paths, which is enough to share the cost of making them.
const POLICIES_AT_ONCE: usize = 2 * LANES;
/// The most outputs of all the policies on one set of paths, which bounds the sums to be kept.
const OUTPUTS_AT_ONCE: usize = 1 << 16;

/// A policy whose coefficients have been worked out.
struct ReadyPolicy<'g> {
    row: usize,
    shared: &'g SharedJob,
    coefficients: Vec<f64>,
    /// The dates of its plan, of which the first `own_dates` are its own.
    dates: &'g [f64],
    own_dates: usize,
    warnings: Vec<Problem>,
}

/// Cuts and joins the groups that are simulated into lots that can each run on one set of paths.
pub(super) fn lots<'g>(groups: &[Group<'g>]) -> Vec<Vec<Group<'g>>> {
    let mut simulated: Vec<(&SharedJob, Group)> = vec![];
    for group in groups {
        if let Some(shared) = &group.plan.job {
            simulated.push((shared, *group));
        }
    }
    // The longest first, so that no thread is left with one at the end.
    simulated.sort_by(|(a, _), (b, _)| b.paths.cmp(&a.paths));

    let mut lots: Vec<Vec<Group>> = vec![];
    let mut latest: Option<&SharedJob> = None;
    // The number of policies that the last lot can still take.
    let mut room = 0;
    for (shared, group) in simulated {
        let has_same_paths = latest.is_some_and(|latest| latest.shares_paths_with(shared));
        if !has_same_paths {
            room = 0;
        }
        latest = Some(shared);

        let lot_size = (OUTPUTS_AT_ONCE / shared.job.tape.outputs.len()).clamp(1, POLICIES_AT_ONCE);
        for part in group.parts(lot_size) {
            if let Some(lot) = lots.last_mut()
                && part.rows.len() <= room
            {
                lot.push(part);
            } else {
                lots.push(vec![part]);
                room = lot_size;
            }
            room -= part.rows.len();
        }
    }
    lots
}

/// Values one of the [`lots`]. A row that fails is left out, since its own plan can say why.
pub(super) fn value(request: &Request, batch: &Batch, lot: &[Group]) -> Results {
    let policies: Vec<ReadyPolicy> =
        lot.iter().flat_map(|group| ready_policies(request, batch, *group)).collect();
    let mut done = Results::default();
    let Some(first) = policies.first() else { return done };

    let members: Vec<Member> = policies
        .iter()
        .map(|policy| Member { job: &policy.shared.job, coefficients: &policy.coefficients })
        .collect();
    let results = run_together(&members, &first.shared.sample, &request.run).unwrap_or_default();

    for (policy, result) in policies.into_iter().zip(results) {
        let Ok(mut result) = result else { continue };
        if request.projector.is_some() {
            done.by_date.add(policy.dates, policy.own_dates, &result.answers, batch.counts[policy.row]);
        }
        let mut warnings = policy.warnings;
        warnings.append(&mut result.valuation.warnings);
        done.push(policy.row, Valued { worth: Ok(Worth::from(result.valuation)), warnings });
    }
    done
}

/// The group's policies that its plan suits.
fn ready_policies<'g>(request: &Request, batch: &Batch, group: Group<'g>) -> Vec<ReadyPolicy<'g>> {
    let plan = group.plan;
    let Some(shared) = &plan.job else { return vec![] };
    let mut policies = vec![];
    PolicyLanes::with(|lanes| {
        for block in group.rows.chunks(LANES) {
            plan.tape.run(batch, block, &request.tabulator, lanes);
            let figures: Vec<_> = plan.figures().map(|figure| plan.tape.output(figure, lanes)).collect();
            for (lane, &row) in block.iter().enumerate() {
                if !plan.suits(lanes, lane) {
                    continue;
                }
                policies.push(ReadyPolicy {
                    row,
                    shared,
                    coefficients: figures.iter().map(|figure| figure.at(lane)).collect(),
                    dates: &plan.dates,
                    own_dates: plan.own_dates(lanes, lane),
                    warnings: plan.warnings_for(lanes, lane),
                });
            }
        }
    });
    policies
}
