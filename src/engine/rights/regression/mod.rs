//! Least squares, for stages with too many continuous coordinates for a grid, and for the paths of
//! a scenario file.
//!
//! From each point of the design the coming stage is run many times, so that the regression's
//! target is nearly free of noise. A file's path has only its own future.

mod cell;
mod regressors;
mod training;

pub use regressors::Regressors;
use training::Training;

use super::design::{Design, Source};
use super::effort::Effort;
use super::fitter::shared_value;
use super::grid::Survey;
use super::layout::{Layout, Scope};
use super::strategy::Strategy;
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::numerics::lanes::LANES;
use crate::numerics::mix;
use crate::plan::Plan;

/// Each cell needs a sample of its own, so a regression can afford fewer than a grid.
pub const MOST_CELLS: usize = 32;
/// The points of a cell at the usual effort if it is the only one, and the limits for any.
const USUAL_POINTS: f64 = 8_192.0;
const POINTS: (usize, usize) = (2 * LANES, 1 << 16);
/// The mirrored pairs of runs from each point at the usual effort.
const USUAL_PAIRS: f64 = 16.0;
/// The terms that a fit chooses from at the usual effort, and the most at any.
const USUAL_CANDIDATES: f64 = 320.0;
const MOST_CANDIDATES: usize = 720;
/// The design's market moves this much more than the real one, so that the tails are fitted too.
const SPREAD: f32 = 1.1;

/// How large a regression is.
#[derive(Clone, Copy)]
pub struct Size {
    blocks: usize,
    /// None for a file.
    pairs: usize,
    candidates: usize,
}

impl Size {
    pub fn of(survey: &Survey, effort: Effort) -> Size {
        // Neighbouring cells err independently, so their errors partly cancel.
        let usual = USUAL_POINTS / (survey.most_cells() as f64).sqrt();
        Size {
            blocks: effort.scale(usual, 2.0).clamp(POINTS.0, POINTS.1).div_ceil(LANES),
            pairs: 1 << effort.scale(USUAL_PAIRS, 1.7).max(2).ilog2(),
            candidates: effort.scale(USUAL_CANDIDATES, 1.3).min(MOST_CANDIDATES),
        }
    }

    fn terms(self) -> usize {
        self.candidates / 3
    }

    pub fn training_paths(self, survey: &Survey) -> usize {
        survey.most_cells() * self.blocks * LANES * 2 * self.pairs
    }

    pub fn work(self, layout: &Layout, survey: &Survey) -> usize {
        /// What it costs to draw one normal.
        const NORMAL: usize = 8;
        let normal_equations = self.candidates * self.candidates / 3;
        let mut work = 0;
        for (index, stage) in survey.stages.iter().enumerate() {
            for traffic in &stage.traffic {
                let run =
                    layout.cost(index) + NORMAL * layout.dimensions(index) + traffic.ways_on * self.terms();
                work += self.blocks * LANES * (2 * self.pairs * run + normal_equations);
            }
        }
        work
    }
}

/// Whether decisions move a continuous slot, so that it matters where the points are gathered.
fn needs_guide(layout: &Layout, survey: &Survey) -> bool {
    layout.stages.len() > 2
        && survey.stages.iter().any(|stage| stage.coordinates.axes.iter().any(|axis| axis.is_steered))
}

pub fn fit(
    layout: &Layout,
    survey: &Survey,
    effort: Effort,
    earlier: Option<&Strategy>,
    run: &Run,
) -> Outcome<Strategy> {
    let at = |effort: Effort, guide: Option<&Strategy>| {
        let size = Size::of(survey, effort);
        let source = Source::Simulated { blocks: size.blocks, spreads: [SPREAD; 4] };
        let seed = mix(mix(run.seed, 2), effort.0 as u64);
        let design = Design { layout, source, seed, guide, most_cells: MOST_CELLS, run };
        Training { design, size, effort }.fit()
    };
    match earlier {
        _ if !needs_guide(layout, survey) => at(effort, None),
        Some(guide) => at(effort, Some(guide)),
        None => at(effort, Some(&at(effort.coarser().coarser(), None)?)),
    }
}

/// Fits each half of the run's scenario file, for use on the other half.
pub fn fit_on_file(plan: &Plan, paths: usize, run: &Run) -> Outcome<Strategy> {
    let layout = Layout::new(plan, Scope::Decisions, run)?;
    let size = Size { blocks: 0, pairs: 0, candidates: USUAL_CANDIDATES as usize };
    let changes_the_policy = layout.stages.iter().any(|stage| stage.steered_slots.contains(&true));
    let on_half = |half: std::ops::Range<usize>| {
        let pass = |number: u64, guide: Option<&Strategy>| {
            let source = Source::File { paths: half.clone() };
            let design = Design {
                layout: &layout,
                source,
                seed: mix(run.seed, number),
                guide,
                most_cells: MOST_CELLS,
                run,
            };
            Training { design, size, effort: Effort::USUAL }.fit()
        };
        let rough = changes_the_policy.then(|| pass(1, None)).transpose()?;
        pass(2, rough.as_ref())
    };
    let mut policy = on_half(0..paths / 2)?;
    let mut other = on_half(paths / 2..paths)?;
    policy.folds.append(&mut other.folds);
    policy.in_sample = &(&(&policy.in_sample + &other.in_sample) * 0.5) + &shared_value(&layout, run)?;
    policy.training_paths = paths / 2;
    Ok(policy)
}
