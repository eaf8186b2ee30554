//! Choosing between a grid and a regression, and the effort to begin with.

use std::collections::BTreeSet;

use super::effort::{Budget, Effort};
use super::grid::{self, Survey};
use super::layout::{Layout, Scope};
use super::strategy::{Strategy, Technique};
use super::{lattice, regression};
use crate::diagnostic::{Outcome, Span};
use crate::engine::{Estimate, Run};
use crate::numerics::interpolant::MOST_AXES;
use crate::plan::Plan;

/// The most cells in a stage of a grid. If that is too much work, it is tried with a regression's.
const GRID_CELLS: usize = 512;

/// Fits strategies for one plan, at any effort.
pub struct Fitter {
    pub layout: Layout,
    survey: Survey,
    technique: Technique,
    /// The value of the policyholder's payments that the fit leaves out.
    shared_value: Estimate,
    run: Run,
}

impl Fitter {
    /// Reads the plan, surveys where its policy can be, and takes a grid if one is affordable.
    pub fn new(plan: &Plan, run: &Run) -> Outcome<Fitter> {
        // Decisions are not sensitive to the bias of the market's scheme, so its own step will do.
        let run = Run { halvings: 0, scenarios: None, ..run.clone() };
        let layout = Layout::new(plan, Scope::Decisions, &run)?;

        let has_threshold = plan.threshold().is_some();
        let suits_a_grid = |survey: &Survey| {
            survey.dimensions() <= MOST_AXES && survey.work(&layout, Effort::LEAST) <= Budget::LARGEST_GRID
        };
        let mut survey = Survey::new(&layout, GRID_CELLS, has_threshold, &run)?;
        if !suits_a_grid(&survey) && survey.most_cells() > regression::MOST_CELLS {
            survey = Survey::new(&layout, regression::MOST_CELLS, has_threshold, &run)?;
        }
        let technique = if suits_a_grid(&survey) { Technique::Grid } else { Technique::Regression };

        let shared_value = layout.shared.estimate(&layout.market, &run)?;
        Ok(Fitter { layout, survey, technique, shared_value, run })
    }

    /// A formula that tests a var for equality, where that var takes too many values for cells.
    pub fn unseen_target(&self) -> Option<Span> {
        let possible_keys = lattice::keys(&self.layout, &BTreeSet::new());
        possible_keys.iter().zip(&self.survey.stages).find_map(|(keys, stage)| {
            let mut too_fine = keys.iter().filter(|slot| !stage.coordinates.keys.contains(slot));
            too_fine.find_map(|slot| self.layout.exact_targets[*slot])
        })
    }

    /// What a fit costs, in additions.
    pub fn work(&self, effort: Effort) -> usize {
        match self.technique {
            Technique::Grid => self.survey.work(&self.layout, effort),
            Technique::Regression => {
                regression::Size::of(&self.survey, effort).work(&self.layout, &self.survey)
            }
        }
    }

    /// The most runs of one stage that a fit makes.
    fn training_paths(&self, effort: Effort) -> usize {
        match self.technique {
            Technique::Grid => self.survey.training_paths(&self.layout, effort),
            Technique::Regression => regression::Size::of(&self.survey, effort).training_paths(&self.survey),
        }
    }

    /// The least effort that gives the training paths asked for. Otherwise the usual effort, less if
    /// that is a lot of work, and more if it is hardly any.
    pub fn first_effort(&self) -> Effort {
        let efforts_up_to = |most: Effort| (Effort::LEAST.0..=most.0).map(Effort);
        if let Some(wanted) = self.run.training_paths {
            let is_enough = |effort: &Effort| self.training_paths(*effort) >= wanted;
            return efforts_up_to(Effort::MOST).find(is_enough).unwrap_or(Effort::MOST);
        }

        let budget = Budget::of(&self.run);
        let is_affordable = |effort: &Effort| {
            let limit = if *effort > Effort::USUAL { budget.negligible } else { budget.first_fit };
            self.work(*effort) <= limit
        };
        let affordable = efforts_up_to(Effort::AMPLE).take_while(is_affordable);
        affordable.last().unwrap_or(Effort::LEAST)
    }

    /// Fits a strategy. A regression gathers its points where an `earlier` fit leads.
    pub fn fit(&self, effort: Effort, earlier: Option<&Strategy>) -> Outcome<Strategy> {
        let mut strategy = match self.technique {
            Technique::Grid => grid::fit(&self.layout, &self.survey, effort, &self.run)?,
            Technique::Regression => regression::fit(&self.layout, &self.survey, effort, earlier, &self.run)?,
        };
        strategy.in_sample = &strategy.in_sample + &self.shared_value;
        Ok(strategy)
    }
}
