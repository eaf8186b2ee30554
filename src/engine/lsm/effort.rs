//! How much work a fit gets.

use super::Layout;
use crate::engine::Run;
use crate::numerics::lanes::LANES;
use crate::plan::Plan;

const MOST_POINTS: usize = 1 << 15;
/// Below this share of the usual effort, a fit may well be poor.
const THIN: usize = 8;

/// The blocks of points at each decision, and the antithetic pairs that are run from each point.
#[derive(Clone, Copy)]
pub struct Effort {
    pub blocks: usize,
    pub pairs: usize,
    pub is_thin: bool,
}

impl Effort {
    pub fn of(plan: &Plan, layout: &Layout, run: &Run) -> Effort {
        let dimensions = layout.regressors.iter().map(|regressors| regressors.primary()).max().unwrap_or(0);
        let has_states = plan.stages.iter().any(|stage| stage.states.count_ones() > 1);
        // Many stages are short ones, with little noise in each.
        let pairs =
            (256 / plan.stages.len().next_power_of_two()).clamp(if dimensions > 1 { 8 } else { 4 }, 16);
        let points = if dimensions <= 1 && pairs == 4 { 512 } else { 512 << dimensions.clamp(1, 4) }
            << usize::from(has_states);
        // At a threshold the value jumps, so an error in the boundary is no longer of second order.
        let (points, pairs) =
            if plan.threshold().is_some() { (2 * points, 2 * pairs) } else { (points, pairs) };
        let usual = 2 * points * pairs;
        let wanted = run.training_paths.unwrap_or(if run.is_one_of_many { usual / 2 } else { usual });
        let points = (points as f64 * (wanted as f64 / usual as f64).sqrt()) as usize;
        let pairs = 1 << (wanted / (2 * points.clamp(LANES, MOST_POINTS))).max(1).ilog2();
        Effort { blocks: wanted.div_ceil(2 * pairs * LANES), pairs, is_thin: THIN * wanted < usual }
    }
}
