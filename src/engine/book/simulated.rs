//! Shared plans on paths: the market is simulated once, and policy after policy runs on it.

use super::shared_plan::Group;
use super::shared_plan::SharedJob;
use super::{Request, Results, Valued, Worth};
use crate::diagnostic::Problem;
use crate::engine::convergence::{Member, run_together};
use crate::numerics::lanes::LANES;
use crate::plan::{Batch, PolicyLanes};

/// On one set of paths: enough policies to share their cost, and a bound on the sums to be kept.
const POLICIES_AT_ONCE: usize = 2 * LANES;
const OUTPUTS_AT_ONCE: usize = 1 << 16;

/// A policy that is ready to run.
struct Entrant<'g> {
    row: usize,
    group: Group<'g>,
    shared: &'g SharedJob,
    coefficients: Vec<f64>,
    own_dates: usize,
    warnings: Vec<Problem>,
}

/// The groups cut and joined into lots that can each run on one set of paths.
pub(super) fn on_common_paths<'g>(groups: &[Group<'g>]) -> Vec<Vec<Group<'g>>> {
    let mut groups: Vec<_> =
        groups.iter().filter_map(|group| Some((group.plan.job.as_ref()?, *group))).collect();
    // The longest first, so that no thread is left with one at the end.
    groups.sort_by(|a, b| b.0.paths.cmp(&a.0.paths));
    let mut lots: Vec<Vec<Group>> = vec![];
    let mut latest: Option<&SharedJob> = None;
    let mut room = 0;
    for (shared, group) in groups {
        let size = (OUTPUTS_AT_ONCE / shared.job.tape.outputs.len()).clamp(1, POLICIES_AT_ONCE);
        if !latest.is_some_and(|latest| {
            latest.paths == shared.paths && latest.job.columns.list == shared.job.columns.list
        }) {
            room = 0;
        }
        latest = Some(shared);
        for part in group.parts(size) {
            match lots.last_mut().filter(|_| part.rows.len() <= room) {
                Some(lot) => lot.push(part),
                None => {
                    lots.push(vec![part]);
                    room = size;
                }
            }
            room -= part.rows.len();
        }
    }
    lots
}

pub(super) fn value(request: &Request, batch: &Batch, groups: &[Group]) -> Results {
    let entrants: Vec<Entrant> = groups.iter().flat_map(|group| entrants(request, batch, *group)).collect();
    let mut done = Results::default();
    let Some(first) = entrants.first() else { return done };
    let member = |entrant| {
        let Entrant { shared, coefficients, .. }: &Entrant = entrant;
        Member { job: &shared.job, coefficients }
    };
    let members: Vec<Member> = entrants.iter().map(member).collect();
    let results = run_together(&members, &first.shared.sample, &request.run).unwrap_or_default();
    for (entrant, result) in entrants.into_iter().zip(results) {
        let Ok(mut result) = result else { continue };
        if request.projector.is_some() {
            done.by_date.add(
                &entrant.group.plan.dates,
                entrant.own_dates,
                &result.answers,
                batch.counts[entrant.row],
            );
        }
        let mut warnings = entrant.warnings;
        warnings.append(&mut result.valuation.warnings);
        let worth = Worth::Estimated(Box::new(result.valuation.into()));
        done.valued.push((entrant.row, Valued { worth: Ok(worth), warnings }));
    }
    done
}

fn entrants<'g>(request: &Request, batch: &Batch, group: Group<'g>) -> Vec<Entrant<'g>> {
    let plan = group.plan;
    let Some(shared) = &plan.job else { return vec![] };
    let mut entrants = vec![];
    PolicyLanes::with(|lanes| {
        for block in group.rows.chunks(LANES) {
            plan.tape.run(batch, block, &request.tabulator, lanes);
            let figures: Vec<_> = (0..plan.figures()).map(|figure| plan.tape.output(figure, lanes)).collect();
            for (lane, &row) in block.iter().enumerate().filter(|(lane, _)| plan.suits(lanes, *lane)) {
                entrants.push(Entrant {
                    row,
                    group,
                    shared,
                    coefficients: figures.iter().map(|figure| figure.at(lane)).collect(),
                    own_dates: plan.own_dates(lanes, lane),
                    warnings: plan.warnings_for(lanes, lane),
                });
            }
        }
    });
    entrants
}
