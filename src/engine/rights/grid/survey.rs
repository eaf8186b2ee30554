//! Where the grids must lie, and what they will cost.

use super::stage_survey::StageSurvey;
use crate::diagnostic::Outcome;
use crate::engine::rights::design::Design;
use crate::engine::rights::effort::Effort;
use crate::engine::rights::layout::Layout;
use crate::engine::rights::source::{Source, Spreads};
use crate::engine::{Run, streams};
use crate::numerics::interpolant::Interpolant;
use crate::numerics::lanes::LANES;
use crate::numerics::mix;

/// Only the reach of each coordinate is read from the design, so it can be small.
const BLOCKS: usize = 2;
/// One path in four moves far more than the market, to find the far ends and the cells that only
/// they lead to.
const SPREADS: Spreads = Spreads([1.0, 1.0, 1.0, 2.2]);
/// With more stages than this the market moves less in each, and the nodes must be closer.
const FEW_STAGES: f64 = 50.0;
/// In reckoning the work, one run of the market is taken to serve at most this many nodes.
const MOST_NODES_A_MARKET_RUN: f64 = 16.0;

/// How many nodes a cell gets.
struct NodeCount {
    /// At the usual effort.
    usual: f64,
    /// What that is multiplied by for each level of effort.
    growth: f64,
}

/// By the number of dimensions.
const NODES: [NodeCount; 4] = [
    NodeCount { usual: 1.0, growth: 1.0 },
    NodeCount { usual: 80.0, growth: 2.0 },
    NodeCount { usual: 640.0, growth: 2.8 },
    NodeCount { usual: 1_536.0, growth: 3.4 },
];

/// Where a policy can be in every stage. It serves fits of any effort.
pub struct Survey {
    pub stages: Vec<StageSurvey>,
    /// At a threshold the value jumps, so an error in the boundary is no longer of second order.
    has_jumps: bool,
}

impl Survey {
    /// Samples a small design, with about `most_cells` in a stage at the most.
    pub fn new(layout: &Layout, most_cells: usize, has_threshold: bool, run: &Run) -> Outcome<Survey> {
        let source = Source::Simulated { blocks: BLOCKS, spreads: SPREADS };
        let seed = mix(run.seed, streams::SURVEY);
        let design = Design { layout, source, seed, guide: None, most_cells, run };
        let stages = design.sample(|cloud| StageSurvey::new(layout, cloud, SPREADS))?;
        Ok(Survey { stages, has_jumps: has_threshold })
    }

    /// The most coordinates that vary within any cell of any stage.
    pub fn dimensions(&self) -> usize {
        self.stages.iter().map(StageSurvey::dimensions).max().unwrap_or(0)
    }

    /// The most cells that any stage has.
    pub fn most_cells(&self) -> usize {
        self.stages.iter().map(StageSurvey::cell_count).max().unwrap_or(0)
    }

    /// The nodes of a cell with so many dimensions.
    pub fn nodes(&self, dimensions: usize, effort: Effort) -> usize {
        let NodeCount { mut usual, growth } = NODES[dimensions];
        if dimensions > 0 {
            usual *= (self.stages.len() as f64 / FEW_STAGES).sqrt().max(1.0);
        }
        let effort = if self.has_jumps && dimensions == 1 { effort.finer().finer() } else { effort };
        effort.scale(usual, growth).max(1)
    }

    /// The points of the cubature at each node.
    pub fn points(&self, layout: &Layout, stage: usize, effort: Effort) -> usize {
        let effort = if self.has_jumps { effort.finer().finer().finer() } else { effort };
        effort.cubature_points(layout.dimensions(stage))
    }

    /// The most runs of one stage that a fit on a grid makes.
    pub fn training_paths(&self, layout: &Layout, effort: Effort) -> usize {
        let runs = |(index, stage): (usize, &StageSurvey)| {
            stage.cell_count() * self.nodes(stage.dimensions(), effort) * self.points(layout, index, effort)
        };
        self.stages.iter().enumerate().map(runs).max().unwrap_or(0)
    }

    /// What a fit on a grid costs, in additions.
    pub fn work(&self, layout: &Layout, effort: Effort) -> usize {
        let mut work = 0;
        for (index, stage) in self.stages.iter().enumerate() {
            let look_up = self.stages.get(index + 1).map_or(0, |next| Interpolant::cost(next.dimensions()));
            let nodes = self.nodes(stage.dimensions(), effort);
            let points = self.points(layout, index, effort);
            let runs_saved = nodes - market_runs(layout, stage, nodes, points);
            let saved_a_point = runs_saved * layout.paths.cost_of(index);
            for traffic in &stage.traffic {
                let a_run = layout.cost(index) + traffic.ways_on * look_up;
                work += points * (nodes * a_run - saved_a_point);
            }
        }
        work
    }
}

/// About how many of a cell's `nodes` need a run of the market. Nodes that differ only in slots and in
/// the level of a price share one.
fn market_runs(layout: &Layout, stage: &StageSurvey, nodes: usize, points: usize) -> usize {
    let dynamic_axes = stage.coordinates.dynamic_axes(&layout.market);
    if points < LANES && dynamic_axes > 0 {
        // A block then holds several nodes, which may differ along the dynamic axes.
        return nodes;
    }
    let dynamic_share = dynamic_axes as f64 / stage.dimensions().max(dynamic_axes).max(1) as f64;
    let places = (nodes as f64).powf(dynamic_share);
    let runs = places.max(nodes as f64 / MOST_NODES_A_MARKET_RUN) as usize;
    runs.min(nodes)
}
