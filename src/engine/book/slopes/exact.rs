//! A closed form run backwards, with one policy in each lane.

use super::plan::Group;
use super::{Bundle, Slope};
use crate::engine::book::request::Request;
use crate::numerics::lanes::{LANES, Lanes};
use crate::plan::{Batch, PolicyLanes};

/// One for each of up to [`LANES`] rows.
pub(super) fn bundles(request: &Request, batch: &Batch, Group { plan, rows, .. }: Group) -> Vec<Bundle> {
    PolicyLanes::with(|lanes| {
        let found = plan.slopes(request, batch, rows, &mut vec![Lanes([1.0; LANES])], lanes);
        let mut bundles = vec![];
        for (lane, &row) in rows.iter().enumerate() {
            let has_a_total = plan.tape.output(0, lanes).at(lane).is_finite();
            let Some(values) = plan.values(lanes, lane).filter(|_| has_a_total) else { continue };
            let slope = |input: usize| {
                let derivative = found[input][lane] / plan.moves[input].reach(values[input]);
                derivative
                    .is_finite()
                    .then(|| Slope::at(values[input], (derivative * batch.counts[row]).into()))
            };
            let slopes = (0..values.len()).map(slope).collect();
            bundles.push(Bundle { rows: vec![row], slopes, values: vec![values], is_simulated: false });
        }
        bundles
    })
}
