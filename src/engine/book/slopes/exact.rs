//! A closed form run backwards, with one policy in each lane.

use super::bundle::{Bundle, Slope};
use super::plan::Group;
use crate::engine::book::request::Request;
use crate::numerics::lanes::{LANES, Lanes};
use crate::plan::{Batch, PolicyLanes};

/// A bundle for each of up to [`LANES`] rows, but for those that the plan does not suit or gives no total.
pub(super) fn bundles(request: &Request, batch: &Batch, group: Group) -> Vec<Bundle> {
    let plan = group.plan;
    PolicyLanes::with(|lanes| {
        // The total is the only figure, and its own adjoint is 1.
        let mut seeds = vec![Lanes([1.0; LANES])];
        let found = plan.slopes(request, batch, group.rows, &mut seeds, lanes);
        let totals = plan.tape.output(plan.figures().start, lanes);

        let mut bundles = vec![];
        for (lane, &row) in group.rows.iter().enumerate() {
            if !totals.at(lane).is_finite() {
                continue;
            }
            let Some(values) = plan.values(lanes, lane) else { continue };
            let slope = |input: usize| {
                let value = values[input];
                let derivative = found[input][lane] / plan.moves[input].reach(value);
                let of_the_row = derivative * batch.counts[row];
                derivative.is_finite().then(|| Slope::at(value, of_the_row.into()))
            };
            let slopes = (0..values.len()).map(slope).collect();
            bundles.push(Bundle { rows: vec![row], slopes, values: vec![values], is_simulated: false });
        }
        bundles
    })
}
