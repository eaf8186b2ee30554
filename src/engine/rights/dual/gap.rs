//! Measuring the gap: the forward and the backward pass on each block of paths, and their means.

use super::backward::{self, Excess};
use super::forward::{ForwardPass, Level};
use super::size::Dual;
use super::stage_tapes::StageTapes;
use crate::diagnostic::Outcome;
use crate::engine::rights::layout::Layout;
use crate::engine::rights::seeds;
use crate::engine::rights::strategy::Strategy;
use crate::engine::simulation::{Sample, Tally, average};
use crate::engine::{Engine, Estimate, Run, streams};
use crate::numerics::lanes::{LANES, Lanes, sum};
use crate::numerics::mix;

/// A gain that no path shows may still have this chance, over the number of paths: the rule of three.
const UNSEEN: f64 = 3.0;

/// The figures that are averaged: the gap; 1 on a block whose nodes were too coarse; the absolute
/// deviation of the strategy's own excess; and that excess itself.
const GAP: usize = 0;
const TOO_COARSE: usize = 1;
const DEVIATION: usize = 2;
const OWN_EXCESS: usize = 3;
const FIGURES: usize = 4;

/// What a dual bound has found, in money of the valuation date.
pub struct Gap {
    /// By how much the bound exceeds the strategy's value to the policyholder.
    pub size: Estimate,
    /// That value, as the fit's own value plus its residuals. It shares no noise with a valuation,
    /// and sees rarer events. `None` if the cubature has a bias.
    pub earned: Option<Estimate>,
    /// What gains too rare for the paths to show may add: their chance times a typical excess.
    pub unseen: f64,
    /// False if continuous slots had to share too few nodes, which makes it an estimate.
    pub is_bound: bool,
}

impl Dual {
    /// By how much the best use of the rights can beat the strategy, for the policyholder.
    pub fn gap(&self, layout: &Layout, strategy: &Strategy, run: &Run) -> Outcome<Gap> {
        let stages = 0..layout.stages.len();
        let tapes: Vec<StageTapes> =
            stages.clone().map(|stage| StageTapes::new(layout, strategy, stage)).collect();
        let forward = ForwardPass { layout, strategy, tapes: &tapes, nodes_a_cell: self.nodes_a_cell };
        let on_sobol_points = Run { engine: Engine::Qmc, scenarios: None, ..run.clone() };
        let sample = Sample::new(&on_sobol_points, self.paths).fresh(streams::CHECK);
        let cubature_seed = mix(run.seed, streams::DUAL_CUBATURE);

        let means = average(&sample, run, FIGURES, |block, workspace, tally| {
            let levels = forward.levels(&sample.draws(block), workspace)?;
            let mut excesses: Vec<Excess> = vec![];
            for (stage, level) in levels.iter().enumerate().rev() {
                let points = self.effort.cubature_points(layout.dimensions(stage));
                let cubature =
                    layout.cubature(stage, points, seeds::seed_of_block(cubature_seed, block, stage));
                excesses = backward::excesses(layout, &tapes[stage], level, &excesses, &cubature, workspace);
                // This reports no progress, but stops a run that has been cancelled.
                run.progress.check()?;
            }
            self.add_figures(&excesses[0], &levels, tally);
            Ok(())
        })?;

        let has_exact_scheme = layout.market.longest_step.is_none();
        let is_unbiased = has_exact_scheme && stages.into_iter().all(|stage| layout.dimensions(stage) <= 1);
        Ok(Gap {
            size: means[GAP].clone(),
            earned: is_unbiased.then(|| &strategy.in_sample + &means[OWN_EXCESS]),
            unseen: UNSEEN / sample.paths() as f64 * means[DEVIATION].value,
            is_bound: means[TOO_COARSE].value == 0.0,
        })
    }

    /// Adds one block's figures, from the excess of its `opening` node.
    fn add_figures(&self, opening: &Excess, levels: &[Level], tally: &mut Tally) {
        let Excess { best, own } = opening;
        tally.add(GAP, &Lanes::from_fn(|lane| best[lane] - own[lane]), 1.0, 0.0);
        tally.add(OWN_EXCESS, own, 1.0, 0.0);

        let mean = sum(&own[..]) / LANES as f64;
        tally.add(DEVIATION, &Lanes::from_fn(|lane| (own[lane] - mean).abs()), 1.0, 0.0);

        let crowded_slots = levels.iter().map(|level| level.crowded_slots).max().unwrap_or(0);
        tally.add(TOO_COARSE, &Lanes::ZERO, 0.0, f64::from(self.is_too_coarse_for(crowded_slots)));
    }
}
