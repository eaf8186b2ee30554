//! Where the grids must lie, and what they will cost.

use std::sync::Arc;

use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::engine::rights::cloud::{Cloud, Points, Traffic};
use crate::engine::rights::coordinates::{Coordinate, Coordinates, Variable};
use crate::engine::rights::design::{Design, Source};
use crate::engine::rights::effort::Effort;
use crate::engine::rights::layout::Layout;
use crate::engine::simulation::MarketColumns;
use crate::graph::Val;
use crate::market::{Law, Market};
use crate::numerics::cells::Cells;
use crate::numerics::grid_axis::{Extent, Support};
use crate::numerics::interpolant::Interpolant;
use crate::numerics::lanes::LANES;
use crate::numerics::mix;

/// Only the reach of each coordinate is read from the design, so it can be small. One path in four
/// moves far more than the market, to find the far ends and the cells that only they lead to.
const SPREADS: [f32; 4] = [1.0, 1.0, 1.0, 2.2];
const SOURCE: Source = Source::Simulated { blocks: 2, spreads: SPREADS };
/// A cell with fewer points takes the reach of the whole stage.
const FEWEST_POINTS: usize = 24;
/// By the number of dimensions: the nodes of a cell at the usual effort, and their growth with it.
const NODES: [(f64, f64); 4] = [(1.0, 1.0), (80.0, 2.0), (640.0, 2.8), (1_536.0, 3.4)];
/// With more stages than this the market moves less in each, and the nodes must be closer.
const FEW_STAGES: f64 = 50.0;

/// The values that one coordinate takes.
#[derive(Clone, Copy)]
pub enum Reach {
    Fixed(f64),
    Over(Extent),
}

pub struct StageSurvey {
    pub coordinates: Arc<Coordinates>,
    pub cells: Arc<Cells>,
    /// For each coordinate, over all cells.
    pub common: Vec<Reach>,
    /// For each cell and coordinate, where it has a reach of its own. Only decisions give it one:
    /// otherwise the cells share their nodes, and so their errors, which then cancel.
    pub own: Vec<Vec<Option<Reach>>>,
    /// For each cell.
    pub traffic: Vec<Traffic>,
}

impl StageSurvey {
    fn new(layout: &Layout, cloud: Cloud) -> StageSurvey {
        let coordinates = cloud.coordinates(layout);
        let values: Vec<Val> = coordinates.axes.iter().map(|axis| axis.value).collect();
        let tape = (&layout.columns).compile(&coordinates.graph, &values, layout.stages[0].known_slots.len());
        let read = |cell: usize| {
            let is_usual =
                cloud.points[cell].iter().flat_map(Points::lanes).map(|lane| SPREADS[lane % 4] == 1.0);
            let is_usual: Vec<bool> = is_usual.collect();
            let coordinates = cloud.read(layout, &tape, cell).into_iter();
            coordinates.map(|values| values.into_iter().zip(is_usual.clone()).collect()).collect()
        };
        let mut samples: Vec<Vec<Sample>> = (0..cloud.points.len()).map(read).collect();
        let mut common = vec![];
        let mut own = vec![vec![]; samples.len()];
        for (place, axis) in coordinates.axes.iter().enumerate() {
            let support = support(&layout.market, axis);
            let mut all: Sample = samples.iter().flat_map(|sample| &sample[place]).copied().collect();
            common.push(reach(&mut all, support));
            for (own, sample) in own.iter_mut().zip(&mut samples) {
                let has_own = axis.is_steered && sample[place].len() >= FEWEST_POINTS;
                own.push(has_own.then(|| reach(&mut sample[place], support)));
            }
        }
        StageSurvey {
            coordinates: Arc::new(coordinates),
            cells: cloud.cells,
            common,
            own,
            traffic: cloud.traffic,
        }
    }

    pub fn reach(&self, cell: usize, coordinate: usize) -> Reach {
        self.own[cell][coordinate].unwrap_or(self.common[coordinate])
    }

    /// The coordinates that vary within a cell.
    pub fn varying(&self, cell: usize) -> impl Iterator<Item = usize> {
        (0..self.common.len())
            .filter(move |coordinate| matches!(self.reach(cell, *coordinate), Reach::Over(_)))
    }

    /// The most that any cell has.
    pub fn dimensions(&self) -> usize {
        (0..self.own.len()).map(|cell| self.varying(cell).count()).max().unwrap_or(0)
    }
}

fn support(market: &Market, coordinate: &Coordinate) -> Support {
    match coordinate.variable {
        _ if coordinate.log_multiple.is_some() => Support::Positive,
        Variable::Slot(_) => Support::Unknown,
        Variable::Market(point) => match market.factors[point.factor].law {
            Law::SquareRoot { floor } => Support::Between(floor, f64::INFINITY),
            Law::Series { low, high, .. } => Support::Between(low, high),
            Law::Ito | Law::GaussianRate { .. } => Support::Between(f64::NEG_INFINITY, f64::INFINITY),
        },
    }
}

/// A coordinate's values, each with whether its path moved as the market does.
type Sample = Vec<(f64, bool)>;

fn reach(sample: &mut Sample, support: Support) -> Reach {
    sample.retain(|(value, _)| value.is_finite());
    sample.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let all: Vec<f64> = sample.iter().map(|(value, _)| *value).collect();
    let usual: Vec<f64> = sample.iter().filter(|(_, is_usual)| *is_usual).map(|(value, _)| *value).collect();
    let usual = if usual.len() >= FEWEST_POINTS / 2 { &usual } else { &all };
    Extent::of(usual, &all, support).map_or(Reach::Fixed(all.first().copied().unwrap_or(1.0)), Reach::Over)
}

pub struct Survey {
    pub stages: Vec<StageSurvey>,
    /// At a threshold the value jumps, so an error in the boundary is no longer of second order.
    has_jumps: bool,
}

impl Survey {
    pub fn new(layout: &Layout, most_cells: usize, has_threshold: bool, run: &Run) -> Outcome<Survey> {
        let design = Design { layout, source: SOURCE, seed: mix(run.seed, 1), guide: None, most_cells, run };
        Ok(Survey {
            stages: design.survey(|cloud| StageSurvey::new(layout, cloud))?,
            has_jumps: has_threshold,
        })
    }

    pub fn dimensions(&self) -> usize {
        self.stages.iter().map(StageSurvey::dimensions).max().unwrap_or(0)
    }

    pub fn most_cells(&self) -> usize {
        self.stages.iter().map(|stage| stage.own.len()).max().unwrap_or(0)
    }

    /// The nodes of a cell with so many dimensions.
    pub fn nodes(&self, dimensions: usize, effort: Effort) -> usize {
        let (usual, growth) = NODES[dimensions];
        let closeness =
            if dimensions > 0 { (self.stages.len() as f64 / FEW_STAGES).sqrt().max(1.0) } else { 1.0 };
        let effort = if self.has_jumps && dimensions == 1 { effort.finer().finer() } else { effort };
        effort.scale(usual * closeness, growth).max(1)
    }

    /// The points of the cubature at each node.
    pub fn points(&self, layout: &Layout, stage: usize, effort: Effort) -> usize {
        let effort = if self.has_jumps { effort.finer().finer().finer() } else { effort };
        effort.cubature_points(layout.dimensions(stage))
    }

    /// The most runs of one stage that a fit makes.
    pub fn training_paths(&self, layout: &Layout, effort: Effort) -> usize {
        let of_stage = |(index, stage): (usize, &StageSurvey)| {
            stage.own.len() * self.nodes(stage.dimensions(), effort) * self.points(layout, index, effort)
        };
        self.stages.iter().enumerate().map(of_stage).max().unwrap_or(0)
    }

    pub fn work(&self, layout: &Layout, effort: Effort) -> usize {
        let mut work = 0;
        for (index, stage) in self.stages.iter().enumerate() {
            let look_up = self.stages.get(index + 1).map_or(0, |next| Interpolant::cost(next.dimensions()));
            let nodes = self.nodes(stage.dimensions(), effort);
            let points = self.points(layout, index, effort);
            // Nodes that differ only in slots and in the level of a price share the market's run.
            let dynamic =
                stage.coordinates.axes.iter().filter(|axis| axis.moves_market(&layout.market)).count();
            let share = dynamic as f64 / stage.dimensions().max(dynamic).max(1) as f64;
            let market_runs = if points >= LANES || dynamic == 0 {
                (nodes as f64).powf(share).max(nodes as f64 / 16.0) as usize
            } else {
                nodes
            };
            let saved = (nodes - market_runs.min(nodes)) * layout.paths.cost_of(index);
            for cell in &stage.traffic {
                work += points * (nodes * (layout.cost(index) + cell.ways_on * look_up) - saved);
            }
        }
        work
    }
}
