//! Least squares, for stages with too many continuous coordinates for a grid, and for the paths of
//! a scenario file.
//!
//! A **regressor** is a coordinate, or a function of them that may help. The **target** at a point of
//! the design is an estimate of the value there, and its **residual** is the target less the fit.
//! From each point the coming stage is run many times (`nested`), so that the target is nearly free
//! of noise. A file's path has only its own future (`own_future`).

mod cell;
mod nested;
mod own_future;
mod regressors;
mod size;
mod stage_tape;
mod targets;
mod training;

use std::ops::Range;

pub use regressors::Regressors;
pub use size::Size;
use size::Specification;
use training::Training;

use super::design::Design;
use super::effort::Effort;
use super::grid::Survey;
use super::layout::{Layout, Scope};
use super::seeds;
use super::source::{Source, Spreads};
use super::strategy::Strategy;
use crate::diagnostic::Outcome;
use crate::engine::{Run, streams};
use crate::numerics::mix;
use crate::plan::Plan;

/// Each cell needs a sample of its own, so a regression can afford fewer than a grid.
pub const MOST_CELLS: usize = 32;
/// The design's market moves this much more than the real one, so that the tails are fitted too.
const SPREADS: Spreads = Spreads([1.1; 4]);

/// Fits a strategy on simulated points. Where it matters, they are gathered where the `earlier`
/// strategy leads, or else a rough one that is fitted for the purpose.
pub fn fit(
    layout: &Layout,
    survey: &Survey,
    effort: Effort,
    earlier: Option<&Strategy>,
    run: &Run,
) -> Outcome<Strategy> {
    let fit_with = |effort: Effort, guide: Option<&Strategy>| {
        let size = Size::of(survey, effort);
        let source = Source::Simulated { blocks: size.blocks, spreads: SPREADS };
        let seed = seeds::seed_of_fit(run, effort);
        let design = Design { layout, source, seed, guide, most_cells: MOST_CELLS, run };
        Training { design, specification: size.specification(), effort }.fit()
    };
    if !needs_guide(layout, survey) {
        return fit_with(effort, None);
    }
    if earlier.is_some() {
        return fit_with(effort, earlier);
    }
    let rough = fit_with(effort.coarser().coarser(), None)?;
    fit_with(effort, Some(&rough))
}

/// Whether there are several decisions and they move a continuous slot, so that it matters where
/// the points are gathered.
fn needs_guide(layout: &Layout, survey: &Survey) -> bool {
    let mut axes = survey.stages.iter().flat_map(|stage| &stage.coordinates.axes);
    layout.stages.len() > 2 && axes.any(|axis| axis.is_controlled)
}

/// Fits each half of the `paths` of the run's scenario file, for use on the other half.
pub fn fit_on_file(plan: &Plan, paths: usize, run: &Run) -> Outcome<Strategy> {
    let layout = Layout::new(plan, Scope::Decisions, run)?;
    let half = paths / 2;
    let of_first_half = fit_on_paths(&layout, 0..half, run)?;
    let of_second_half = fit_on_paths(&layout, half..paths, run)?;

    let mut strategy = of_first_half.cross_fitted(of_second_half);
    let shared_value = layout.shared.estimate(&layout.market, run)?;
    strategy.in_sample = &strategy.in_sample + &shared_value;
    strategy.training_paths = half;
    Ok(strategy)
}

/// Fits some of a file's paths. If decisions change the policy, a first fit guides the second.
fn fit_on_paths(layout: &Layout, paths: Range<usize>, run: &Run) -> Outcome<Strategy> {
    let fit_with = |stream: u64, guide: Option<&Strategy>| {
        let source = Source::File { paths: paths.clone() };
        let seed = mix(run.seed, stream);
        let design = Design { layout, source, seed, guide, most_cells: MOST_CELLS, run };
        Training { design, specification: Specification::ON_A_FILE, effort: Effort::USUAL }.fit()
    };
    let changes_the_policy = layout.stages.iter().any(|stage| stage.controlled_slots.contains(&true));
    if !changes_the_policy {
        return fit_with(streams::FIT, None);
    }
    let rough = fit_with(streams::SURVEY, None)?;
    fit_with(streams::FIT, Some(&rough))
}
