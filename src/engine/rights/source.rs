//! The market's paths under a design: wider than the real ones, so that the tails are seen too.

use std::ops::Range;

use super::layout::Layout;
use super::seeds::seed_of_block;
use crate::engine::simulation::{Draws, Workspace};
use crate::numerics::lanes::{LANES, vectorised};

/// The design's draws are pushed this far towards their ends, so that rare moves are seen often.
const DRAW_SPREAD: f32 = 2.0;
/// On a path that moves more than this many times as far as the real market, a fault is no error.
const PLAUSIBLE_SPREAD: f32 = 1.2;
/// How far the trending paths move over the whole term, in standard deviations.
const TRENDS: [f32; 4] = [-5.0, -4.0, 4.0, 5.0];

/// How many times as far as the real market the paths move. The lanes of a block take these in turn.
#[derive(Clone, Copy)]
pub struct Spreads(pub [f32; 4]);

impl Spreads {
    /// What the market's normals are multiplied by on one lane.
    pub fn of_lane(&self, lane: usize) -> f32 {
        self.0[lane % self.0.len()]
    }
}

/// Where a design's market paths come from.
#[derive(Clone)]
pub enum Source {
    /// So many blocks of paths from the contract's own market.
    Simulated { blocks: usize, spreads: Spreads },
    /// Some paths of the run's scenario file.
    File { paths: Range<usize> },
}

impl Source {
    /// How many blocks hold the paths.
    pub fn blocks(&self) -> usize {
        match self {
            Source::Simulated { blocks, .. } => *blocks,
            Source::File { paths } => paths.len().div_ceil(LANES),
        }
    }

    /// Whether a lane holds one of the paths. A file's last block may have lanes to spare.
    pub fn has_path(&self, block: usize, lane: usize) -> bool {
        match self {
            Source::Simulated { .. } => true,
            Source::File { paths } => block * LANES + lane < paths.len(),
        }
    }

    /// Whether a lane's path moves about as the real market might.
    pub fn is_plausible(&self, lane: usize) -> bool {
        match self {
            Source::Simulated { spreads, .. } => spreads.of_lane(lane) <= PLAUSIBLE_SPREAD,
            Source::File { .. } => true,
        }
    }

    /// Runs the market of one block through a stage, from the state in the workspace, and sets the
    /// stage's draws.
    pub fn move_market(
        &self,
        layout: &Layout,
        seed: u64,
        stage: usize,
        block: usize,
        workspace: &mut Workspace,
    ) {
        let seed = seed_of_block(seed, block, stage);
        let first_motion = layout.draws(stage);
        let normals = |dimension: usize, lanes: &mut [f32; LANES]| {
            vectorised!(Draws::Nested { seed, point: 0, spread: 1.0 }.normals(dimension, lanes));
            let is_draw = dimension < first_motion;
            for (lane, normal) in lanes.iter_mut().enumerate() {
                *normal *= if is_draw { self.spread_of_draws() } else { self.spread_of_market(lane) };
            }
            if block == 0 && !is_draw {
                self.set_trends(layout, stage, dimension, lanes);
            }
        };
        match self {
            Source::Simulated { .. } => {
                layout.set_noise(stage, normals, workspace);
                layout.paths.evolve(stage, workspace);
            }
            Source::File { paths } => {
                let draws = Draws::File { seed, first: paths.start + block * LANES };
                layout.paths.generate(stage, &draws, workspace);
                layout.set_draws(stage, normals, workspace);
            }
        }
    }

    fn spread_of_draws(&self) -> f32 {
        match self {
            Source::Simulated { .. } => DRAW_SPREAD,
            // A file's points are also its regression's only sample of the future.
            Source::File { .. } => 1.0,
        }
    }

    fn spread_of_market(&self, lane: usize) -> f32 {
        match self {
            Source::Simulated { spreads, .. } => spreads.of_lane(lane),
            Source::File { .. } => 1.0,
        }
    }

    /// Has a few of the implausible paths fall, or rise, in every stage. Only such paths find a var
    /// that is still on its floor or its cap after many stages.
    fn set_trends(&self, layout: &Layout, stage: usize, dimension: usize, normals: &mut [f32; LANES]) {
        let motions = layout.paths.major_motions(stage).count();
        let moves_in_the_term = layout.stages.len() * motions.max(1);
        let share_of_a_move = (moves_in_the_term as f32).sqrt().recip();
        // A bridge begins with each motion's move over the whole stage.
        let is_whole_move = dimension < layout.draws(stage) + motions;
        let implausible_lanes = (0..LANES).filter(|lane| !self.is_plausible(*lane));
        for (lane, trend) in implausible_lanes.zip(TRENDS) {
            normals[lane] = if is_whole_move { trend * share_of_a_move } else { 0.0 };
        }
    }
}
