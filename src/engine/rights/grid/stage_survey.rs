//! The values that each coordinate takes in each cell of one stage, as a design shows them.

use std::sync::Arc;

use crate::engine::rights::cloud::{Cloud, Points, Traffic};
use crate::engine::rights::coordinates::{Coordinate, Coordinates, Variable};
use crate::engine::rights::layout::Layout;
use crate::engine::rights::source::Spreads;
use crate::graph::{Tape, Val};
use crate::market::{Law, Market};
use crate::numerics::cells::Cells;
use crate::numerics::grid_axis::{Extent, Support};

/// A cell with fewer points takes the reach of the whole stage.
const FEWEST_POINTS: usize = 24;
/// With fewer points on usual paths, all points count in placing the nodes.
const FEWEST_USUAL_POINTS: usize = FEWEST_POINTS / 2;

/// The values that one coordinate takes.
#[derive(Clone, Copy)]
pub enum Reach {
    /// Just this one.
    Fixed(f64),
    /// A range, which needs an axis.
    Over(Extent),
}

/// A coordinate's value at one point of the design.
#[derive(Clone, Copy)]
struct Sampled {
    value: f64,
    /// Whether its path moved as the real market does.
    is_usual: bool,
}

/// Where a policy can be as one stage begins.
pub struct StageSurvey {
    pub coordinates: Arc<Coordinates>,
    pub cells: Arc<Cells>,
    /// For each cell.
    pub traffic: Vec<Traffic>,
    /// For each coordinate, its reach over all cells.
    common: Vec<Reach>,
    /// For each cell and coordinate, where it has a reach of its own. Only decisions give it one:
    /// otherwise the cells share their nodes, and so their errors, which then cancel.
    own: Vec<Vec<Option<Reach>>>,
}

impl StageSurvey {
    /// Reads a cloud whose paths had these `spreads`.
    pub(super) fn new(layout: &Layout, cloud: Cloud, spreads: Spreads) -> StageSurvey {
        let coordinates = cloud.coordinates(layout);
        let values: Vec<Val> = coordinates.axes.iter().map(|axis| axis.value).collect();
        let tape = coordinates.tape(layout, &values);
        let cells = 0..cloud.points.len();
        let by_cell: Vec<_> = cells.map(|cell| sample_cell(layout, &cloud, &tape, cell, spreads)).collect();

        let mut common = vec![];
        let mut own = vec![vec![]; by_cell.len()];
        for (place, axis) in coordinates.axes.iter().enumerate() {
            let support = support(&layout.market, axis);
            let in_all_cells = by_cell.iter().flat_map(|samples| &samples[place]);
            common.push(reach_of(in_all_cells, support));
            for (own, samples) in own.iter_mut().zip(&by_cell) {
                let has_own = axis.is_controlled && samples[place].len() >= FEWEST_POINTS;
                own.push(has_own.then(|| reach_of(&samples[place], support)));
            }
        }
        StageSurvey {
            coordinates: Arc::new(coordinates),
            cells: cloud.cells,
            traffic: cloud.traffic,
            common,
            own,
        }
    }

    /// How many cells the stage has.
    pub fn cell_count(&self) -> usize {
        self.own.len()
    }

    /// Whether a coordinate has a reach in this cell that it does not share with the other cells.
    pub fn has_own_reach(&self, cell: usize, coordinate: usize) -> bool {
        self.own[cell][coordinate].is_some()
    }

    /// The values of a coordinate that a cell's grid must cover.
    pub fn reach(&self, cell: usize, coordinate: usize) -> Reach {
        self.own[cell][coordinate].unwrap_or(self.common[coordinate])
    }

    /// The coordinates that vary within a cell.
    pub fn varying(&self, cell: usize) -> impl Iterator<Item = usize> {
        let varies = move |coordinate: &usize| matches!(self.reach(cell, *coordinate), Reach::Over(_));
        (0..self.common.len()).filter(varies)
    }

    /// The most coordinates that vary within any cell.
    pub fn dimensions(&self) -> usize {
        (0..self.cell_count()).map(|cell| self.varying(cell).count()).max().unwrap_or(0)
    }
}

/// For each output of the `tape`, its values at the points of one cell.
fn sample_cell(
    layout: &Layout,
    cloud: &Cloud,
    tape: &Tape,
    cell: usize,
    spreads: Spreads,
) -> Vec<Vec<Sampled>> {
    let lanes: Vec<usize> = cloud.points[cell].iter().flat_map(Points::lanes).collect();
    let sampled = |(value, lane): (f64, &usize)| Sampled { value, is_usual: spreads.of_lane(*lane) == 1.0 };
    let outputs = cloud.read(layout, tape, cell);
    outputs.into_iter().map(|values| values.into_iter().zip(&lanes).map(sampled).collect()).collect()
}

/// What the market's model says of the values that a coordinate can take.
fn support(market: &Market, coordinate: &Coordinate) -> Support {
    if coordinate.log_multiple.is_some() {
        return Support::Positive;
    }
    match coordinate.variable {
        Variable::Slot(_) => Support::Unknown,
        Variable::Market(point) => match market.factors[point.factor].law {
            Law::SquareRoot { floor } => Support::Between(floor, f64::INFINITY),
            Law::Series { low, high, .. } => Support::Between(low, high),
            Law::Ito | Law::GaussianRate { .. } => Support::Between(f64::NEG_INFINITY, f64::INFINITY),
        },
    }
}

/// The usual paths set where the nodes are dense, and all paths how far they reach.
fn reach_of<'s>(sample: impl IntoIterator<Item = &'s Sampled>, support: Support) -> Reach {
    let mut sorted: Vec<Sampled> =
        sample.into_iter().copied().filter(|point| point.value.is_finite()).collect();
    sorted.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
    let all: Vec<f64> = sorted.iter().map(|point| point.value).collect();
    let usual: Vec<f64> = sorted.iter().filter(|point| point.is_usual).map(|point| point.value).collect();
    let bulk = if usual.len() >= FEWEST_USUAL_POINTS { &usual } else { &all };

    match Extent::of(bulk, &all, support) {
        Some(extent) => Reach::Over(extent),
        // Where no policy arrives, any level will do that has a logarithm.
        None => Reach::Fixed(all.first().copied().unwrap_or(1.0)),
    }
}
