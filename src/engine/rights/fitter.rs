//! Choosing between a grid and a regression, and the effort to begin with.

use std::collections::BTreeSet;

use super::effort::{Budget, Effort};
use super::grid::{self, Survey};
use super::layout::{Layout, Scope};
use super::strategy::Strategy;
use super::{lattice, regression};
use crate::diagnostic::{Outcome, Span};
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{Estimate, Run};
use crate::graph::Val;
use crate::numerics::interpolant::MOST_AXES;
use crate::plan::Plan;

/// The most cells in a stage of a grid. If that is too much work, it is tried with a regression's.
const GRID_CELLS: usize = 512;
/// The paths on which the payments that no decision changes are valued, for `in_sample`.
const SHARED_PATHS: usize = 1 << 12;

pub struct Fitter {
    pub layout: Layout,
    survey: Survey,
    is_on_grid: bool,
    /// The value of the policyholder's payments that the fit leaves out.
    shared_value: Estimate,
    run: Run,
}

impl Fitter {
    pub fn new(plan: &Plan, run: &Run) -> Outcome<Fitter> {
        // Decisions are not sensitive to the bias of the market's scheme, so its own step will do.
        let run = Run { halvings: 0, scenarios: None, ..run.clone() };
        let layout = Layout::new(plan, Scope::Decisions, &run)?;
        let survey_with = |most_cells| Survey::new(&layout, most_cells, plan.threshold().is_some(), &run);
        let suits_a_grid = |survey: &Survey| {
            survey.dimensions() <= MOST_AXES && survey.work(&layout, Effort::LEAST) <= Budget::LARGEST_GRID
        };
        let mut survey = survey_with(GRID_CELLS)?;
        if !suits_a_grid(&survey) && survey.most_cells() > regression::MOST_CELLS {
            survey = survey_with(regression::MOST_CELLS)?;
        }
        let is_on_grid = suits_a_grid(&survey);
        let shared_value = shared_value(&layout, &run)?;
        Ok(Fitter { layout, survey, is_on_grid, shared_value, run })
    }

    /// A formula that tests a var for equality, where that var takes too many values for cells.
    pub fn unseen_target(&self) -> Option<Span> {
        let on_lattice = lattice::keys(&self.layout, &BTreeSet::new());
        let mut stages = on_lattice.iter().zip(&self.survey.stages);
        stages.find_map(|(keys, stage)| {
            let mut too_fine = keys.iter().filter(|slot| !stage.coordinates.keys.contains(slot));
            too_fine.find_map(|slot| self.layout.exact_targets[*slot])
        })
    }

    /// What a fit costs.
    pub fn work(&self, effort: Effort) -> usize {
        if self.is_on_grid {
            self.survey.work(&self.layout, effort)
        } else {
            regression::Size::of(&self.survey, effort).work(&self.layout, &self.survey)
        }
    }

    fn training_paths(&self, effort: Effort) -> usize {
        if self.is_on_grid {
            self.survey.training_paths(&self.layout, effort)
        } else {
            regression::Size::of(&self.survey, effort).training_paths(&self.survey)
        }
    }

    /// The least that gives the training paths asked for. Otherwise the usual effort, less if that
    /// is a lot of work, and more if it is hardly any.
    pub fn first_effort(&self) -> Effort {
        let mut levels = (Effort::LEAST.0..=Effort::MOST.0).map(Effort);
        if let Some(wanted) = self.run.training_paths {
            return levels.find(|effort| self.training_paths(*effort) >= wanted).unwrap_or(Effort::MOST);
        }
        let budget = Budget::of(&self.run);
        let is_affordable = |effort: &Effort| {
            self.work(*effort) <= if *effort > Effort::USUAL { budget.negligible } else { budget.first_fit }
        };
        levels
            .take_while(is_affordable)
            .take_while(|effort| *effort <= Effort::AMPLE)
            .last()
            .unwrap_or(Effort::LEAST)
    }

    /// A regression gathers its points where an `earlier` fit leads.
    pub fn fit(&self, effort: Effort, earlier: Option<&Strategy>) -> Outcome<Strategy> {
        let mut policy = if self.is_on_grid {
            grid::fit(&self.layout, &self.survey, effort, &self.run)?
        } else {
            regression::fit(&self.layout, &self.survey, effort, earlier, &self.run)?
        };
        policy.in_sample = &policy.in_sample + &self.shared_value;
        Ok(policy)
    }
}

pub(super) fn shared_value(layout: &Layout, run: &Run) -> Outcome<Estimate> {
    let (graph, value): &(_, Val) = &layout.shared;
    if let Some(known) = value.constant() {
        return Ok(known.into());
    }
    let simulation = Simulation::new(&layout.market, graph, &[*value], layout.market.start, run)?;
    Ok(simulation.means(&Sample::new(run, SHARED_PATHS), run)?.remove(0))
}
