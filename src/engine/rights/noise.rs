//! Putting one stage's noise and its opening market into a workspace, so that the stage can be run.
//!
//! A stage's **noise** is a vector of standard normals: one for each of its draws, then those of the
//! market's motions.

use super::layout::Layout;
use crate::engine::simulation::{Cubature, Workspace};
use crate::numerics::lanes::{LANES, Lanes, vectorised};
use crate::numerics::special::quick_normal_cdf;

impl Layout {
    /// How many draws a stage has.
    pub fn draws(&self, stage: usize) -> usize {
        self.stages[stage].draws.len()
    }

    /// How many normals one run of a stage takes.
    pub fn dimensions(&self, stage: usize) -> usize {
        self.draws(stage) + self.paths.dimensions(stage)
    }

    /// A rule of so many points over a stage's normals.
    pub fn cubature(&self, stage: usize, points: usize, seed: u64) -> Cubature {
        Cubature::new(self.dimensions(stage), self.draws(stage), points, seed)
    }

    /// Sets the motions and the draws of a stage from `normals(dimension, lanes)`.
    pub fn set_noise(
        &self,
        stage: usize,
        normals: impl Fn(usize, &mut [f32; LANES]),
        workspace: &mut Workspace,
    ) {
        let draws = self.draws(stage);
        self.paths.set_motions(stage, |dimension, lanes| normals(draws + dimension, lanes), workspace);
        self.set_draws(stage, normals, workspace);
    }

    /// Sets the draws of a stage from `normals(dimension, lanes)`, and leaves its motions alone.
    pub fn set_draws(
        &self,
        stage: usize,
        normals: impl Fn(usize, &mut [f32; LANES]),
        workspace: &mut Workspace,
    ) {
        let mut lanes = [0.0; LANES];
        for (dimension, &register) in self.stages[stage].draws.iter().enumerate() {
            normals(dimension, &mut lanes);
            workspace.policy.reserve(register + 1);
            workspace.policy.lanes[register] =
                vectorised!(Lanes::from_fn(|lane| quick_normal_cdf(f64::from(lanes[lane]))));
        }
    }

    /// Negates the normals that were last set.
    pub fn mirror_noise(&self, stage: usize, workspace: &mut Workspace) {
        self.paths.negate_motions(stage, workspace);
        for &register in &self.stages[stage].draws {
            let draws = &mut workspace.policy.lanes[register];
            *draws = Lanes::from_fn(|lane| 1.0 - draws[lane]);
        }
    }

    /// A copy of the stage's draws in the workspace.
    pub fn save_draws(&self, stage: usize, workspace: &Workspace) -> Vec<Lanes> {
        self.stages[stage].draws.iter().map(|register| workspace.policy.lanes[*register]).collect()
    }

    /// Puts back what [`Layout::save_draws`] returned.
    pub fn restore_draws(&self, stage: usize, saved: &[Lanes], workspace: &mut Workspace) {
        for (register, lanes) in self.stages[stage].draws.iter().zip(saved) {
            workspace.policy.lanes[*register] = *lanes;
        }
    }

    /// A copy of the market's values in the workspace that are carried into a stage.
    pub fn save_market(&self, stage: usize, workspace: &Workspace) -> Vec<Lanes> {
        self.stages[stage].carried.iter().map(|carried| workspace.market.lanes[carried.column]).collect()
    }

    /// Puts back what [`Layout::save_market`] returned.
    pub fn restore_market(&self, stage: usize, saved: &[Lanes], workspace: &mut Workspace) {
        workspace.market.reserve(self.columns.list.len());
        for (carried, lanes) in self.stages[stage].carried.iter().zip(saved) {
            workspace.market.lanes[carried.column] = *lanes;
        }
    }
}
