//! A shared plan's closed form, with one policy in each lane.

use super::request::Request;
use super::results::{Results, Valued, Worth};
use super::shared_plan::{Group, SharedPlan};
use crate::engine::Estimate;
use crate::numerics::lanes::{LANES, Lanes, dot, vectorised};
use crate::plan::{Batch, PolicyLanes};

/// Enough to be worth a thread's while, and few enough to keep all threads busy.
pub const POLICIES_AT_ONCE: usize = 2 * LANES;

/// Values a group's rows, but for those that the plan does not suit or gives no finite figures.
pub(super) fn value(request: &Request, batch: &Batch, group: Group) -> Results {
    let plan = group.plan;
    let flows = request.source().program.flows.len();
    let mut done = Results::with_capacity(group.rows.len());
    let mut projected = vec![0.0; plan.figures().len() - flows];
    let mut most_dates = 0;
    PolicyLanes::with(|lanes| {
        for block in group.rows.chunks(LANES) {
            plan.tape.run(batch, block, &request.tabulator, lanes);
            let faults = faults(plan, lanes);
            let mut counts = Lanes::ZERO;
            for (lane, &row) in block.iter().enumerate() {
                if faults[lane].is_nan() || !plan.suits(lanes, lane) {
                    continue;
                }
                let values = (0..flows).map(|flow| plan.tape.output(flow, lanes).at(lane));
                let worth = Worth::Exact(values.collect());
                done.push(row, Valued { worth: Ok(worth), warnings: plan.warnings_for(lanes, lane) });
                counts[lane] = batch.counts[row];
                most_dates = most_dates.max(plan.own_dates(lanes, lane));
            }
            add_figures(plan, lanes, flows, &counts, &mut projected);
        }
    });

    if request.projector.is_some() && done.rows() > 0 {
        let cells: Vec<Estimate> = projected.into_iter().map(Estimate::from).collect();
        done.by_date.add(&plan.dates, most_dates, &cells, 1.0);
    }
    done
}

/// Zero in each lane, or NaN in one where any figure of the last run is not finite.
fn faults(plan: &SharedPlan, lanes: &PolicyLanes) -> Lanes {
    let mut faults = Lanes::ZERO;
    vectorised!(for figure in plan.figures() {
        let view = plan.tape.output(figure, lanes);
        for lane in 0..LANES {
            faults[lane] += 0.0 * view.at(lane);
        }
    });
    faults
}

/// Adds the figures of the last run from the `first` on to the `sums`, with each lane times its count.
fn add_figures(plan: &SharedPlan, lanes: &PolicyLanes, first: usize, counts: &Lanes, sums: &mut [f64]) {
    vectorised!(for (sum, figure) in sums.iter_mut().zip(first..) {
        let view = plan.tape.output(figure, lanes);
        // A lane without a count may hold NaN, which a product with zero would keep.
        let counted = Lanes::from_fn(
            #[inline(always)]
            |lane| if counts[lane] != 0.0 { view.at(lane) } else { 0.0 },
        );
        *sum += dot(&*counted, &**counts);
    });
}
