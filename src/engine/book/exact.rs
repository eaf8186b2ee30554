//! A shared plan's closed form, with one policy in each lane.

use super::shared_plan::Group;
use super::{Request, Results, Valued, Worth};
use crate::engine::Estimate;
use crate::numerics::lanes::{LANES, Lanes, dot, vectorised};
use crate::plan::{Batch, PolicyLanes};

/// Enough to be worth a thread's while, and few enough to keep all threads busy.
pub const POLICIES_AT_ONCE: usize = 2 * LANES;

pub(super) fn value(request: &Request, batch: &Batch, Group { plan, rows, .. }: Group) -> Results {
    let flows = request.tabulator.source.program.flows.len();
    let mut done = Results { valued: Vec::with_capacity(rows.len()), ..Results::default() };
    let mut projected = vec![0.0; plan.figures() - flows];
    let mut most_dates = 0;
    PolicyLanes::with(|lanes| {
        for block in rows.chunks(LANES) {
            plan.tape.run(batch, block, &request.tabulator, lanes);
            let figure = |figure: usize| plan.tape.output(figure, lanes);
            // Zero, or NaN in a lane where any figure is not finite.
            let mut faults = Lanes::ZERO;
            vectorised!(for view in (0..plan.figures()).map(figure) {
                for lane in 0..LANES {
                    faults[lane] += 0.0 * view.at(lane);
                }
            });
            let mut counts = Lanes::ZERO;
            for (lane, &row) in block.iter().enumerate() {
                if faults[lane].is_nan() || !plan.suits(lanes, lane) {
                    continue;
                }
                let worth = Worth::Exact((0..flows).map(|flow| figure(flow).at(lane)).collect());
                done.valued
                    .push((row, Valued { worth: Ok(worth), warnings: plan.warnings_for(lanes, lane) }));
                counts[lane] = batch.counts[row];
                most_dates = most_dates.max(plan.own_dates(lanes, lane));
            }
            vectorised!(for (sum, view) in projected.iter_mut().zip((flows..).map(figure)) {
                let counted = Lanes::from_fn(
                    #[inline(always)]
                    |lane| if counts[lane] != 0.0 { view.at(lane) } else { 0.0 },
                );
                *sum += dot(&*counted, &*counts);
            });
        }
    });
    if request.projector.is_some() && !done.valued.is_empty() {
        let cells: Vec<Estimate> = projected.into_iter().map(Estimate::from).collect();
        done.by_date.add(&plan.dates, most_dates, &cells, 1.0);
    }
    done
}
