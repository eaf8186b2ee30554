//! Targets from the paths of a file, each of which has only its own future.
//!
//! The target is that of Longstaff and Schwartz (2001): what the path goes on to earn. That is known
//! wherever the design has a point at the very slots that the strategy leads to. Elsewhere the fitted
//! value stands in for it (Watkins, 1989).

use super::stage_tape::StageTape;
use crate::engine::rights::cloud::{Cloud, Points};
use crate::engine::simulation::Workspace;
use crate::numerics::lanes::{LANES, Lanes};

/// Slots that differ by less than this share of one plus their size are the same but for rounding.
const ROUNDING: f64 = 1e-9;

/// By how much each path's own future exceeded the fit of one stage, in money.
pub struct Residuals {
    cloud: Cloud,
    /// Laid out as the cloud's points are: by cell, then by block.
    values: Vec<Vec<Lanes>>,
}

impl Residuals {
    /// Keeps a stage's residuals, which `by_cell` lists for the points that are present.
    pub fn new(cloud: Cloud, by_cell: &[Vec<f64>]) -> Residuals {
        let cells = cloud.points.iter().zip(by_cell);
        let values = cells.map(|(points, residuals)| scattered(points, residuals)).collect();
        Residuals { cloud, values }
    }

    /// Adds them to the `targets` of one block in the stage before, whose `tape` has just run. Those
    /// targets include the fitted value of what follows, which so becomes the path's own.
    pub fn add_to(&self, targets: &mut Lanes, block: usize, tape: &StageTape, workspace: &Workspace) {
        let carry_on = tape.carry_on(workspace);
        for lane in (0..LANES).filter(|lane| carry_on.at(*lane) > 0.0) {
            let next_slot = |slot: usize| tape.next_slot(slot, workspace).at(lane);
            if let Some(residual) = self.at(block, lane, next_slot) {
                targets[lane] += carry_on.at(lane) * residual;
            }
        }
    }

    /// A path's residual, if the design has a point on it at these slots.
    fn at(&self, block: usize, lane: usize, slot_value: impl Fn(usize) -> f64) -> Option<f64> {
        let cell = self.cloud.cells.find(|key| slot_value(self.cloud.keys[key]));
        let place = self.cloud.place_of_block(cell, block)?;
        let points = &self.cloud.points[cell][place];
        let is_same = |(slot, values): (usize, &Lanes)| {
            (values[lane] - slot_value(slot)).abs() <= ROUNDING * (1.0 + values[lane].abs())
        };
        let has_the_point = points.present[lane] && points.slots.iter().enumerate().all(is_same);
        has_the_point.then(|| self.values[cell][place][lane])
    }
}

/// Puts the next of the `values` on each lane that is present, and zero on the others.
fn scattered(blocks: &[Points], values: &[f64]) -> Vec<Lanes> {
    let mut values = values.iter();
    let mut by_block = vec![Lanes::ZERO; blocks.len()];
    for (points, lanes) in blocks.iter().zip(&mut by_block) {
        for (lane, value) in points.lanes().zip(&mut values) {
            lanes[lane] = *value;
        }
    }
    by_block
}
