//! What a caller can say about a run, and the checks on it.

use std::path::PathBuf;
use std::sync::Arc;

use crate::data::{Files, Reading, ScenarioColumns, Scenarios, Tree};
use crate::diagnostic::{ErrorKind, Outcome, Problem, short};
use crate::engine::Run;
use crate::{Accuracy, Engine, Progress, limits};

/// How to run an analysis. Start from [`Settings::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The method of valuation.
    pub engine: Engine,
    /// Valuation paths in all, rounded up to equal replicates. With a tolerance, the most to use.
    pub paths: Option<usize>,
    /// Paths from each decision on which the use of the rights is fitted. The fit is then not refined.
    pub training_paths: Option<usize>,
    /// How closely the use of the rights is to be fitted.
    pub accuracy: Accuracy,
    /// Adds paths until the total's standard error is at most this.
    pub tolerance: Option<f64>,
    /// The same seed gives the same digits, on any number of threads.
    pub seed: u64,
    /// By default, one for each core.
    pub threads: Option<usize>,
    /// Adds the dual upper bound and the perfect-foresight limit to a valuation.
    pub bounds: bool,
    /// Adds what each guarantee and each right is worth to a valuation.
    pub breakdown: bool,
    /// A scenario tree to value on, which implies [`Engine::Tree`].
    pub tree: Option<PathBuf>,
    /// Branches at each node of a generated tree.
    pub branches: Option<usize>,
    /// A file of market paths to value on, instead of simulating them.
    pub scenarios: Option<PathBuf>,
    /// Columns of that file with other headings: each a part such as `t` or `cash`, or a quantity, and its heading.
    pub scenario_columns: Vec<(String, String)>,
    /// For another thread to watch or cancel the run.
    pub progress: Progress,
    /// Set by an analysis on real-world scenarios.
    pub(crate) is_real_world: bool,
}

impl Settings {
    /// A tree, or its branches, choose the tree engine where none is named.
    fn chosen_engine(&self) -> Engine {
        if self.has_a_tree() && self.engine == Engine::Auto { Engine::Tree } else { self.engine }
    }

    fn has_a_tree(&self) -> bool {
        self.tree.is_some() || self.branches.is_some()
    }

    fn check_ranges(&self) -> Outcome<()> {
        let counts = [
            (self.paths, limits::PATHS, "paths"),
            (self.training_paths, limits::TRAINING_PATHS, "training paths"),
            (self.branches, limits::BRANCHES, "branches"),
        ];
        for (count, most, name) in counts {
            limits::at_most(count.unwrap_or(1) as f64, most, name)?;
            if count == Some(0) {
                return Err(Problem::error(format!("the number of {name} must be above zero")));
            }
        }
        if let Some(tolerance) = self.tolerance
            && (tolerance.is_nan() || tolerance <= 0.0)
        {
            let message = format!("the tolerance must be above zero, but it is {}", short(tolerance));
            return Err(Problem::error(message));
        }
        if let Accuracy::Share(share) = self.accuracy
            && !(share > 0.0 && share < 1.0)
        {
            let message = format!("the accuracy must lie between 0 and 100%, but it is {}", short(share));
            return Err(Problem::error(message).help("write it as `0.5%` or `0.005`, or as `off`"));
        }
        Ok(())
    }

    /// Refuses settings that contradict each other.
    fn check_clashes(&self) -> Outcome<()> {
        let engine = self.chosen_engine();
        let has_scenarios = self.scenarios.is_some();
        let clash = if self.tree.is_some() && self.branches.is_some() {
            "a tree from a file has its own branches".to_owned()
        } else if has_scenarios && matches!(engine, Engine::Tree | Engine::ClosedForm) {
            format!("the {} engine cannot use a scenario file", engine.name())
        } else if !has_scenarios && !self.scenario_columns.is_empty() {
            "columns of a scenario file are mapped, but there is no such file".to_owned()
        } else if has_scenarios && self.paths.or(self.training_paths).is_some() {
            "a scenario file has its own number of paths".to_owned()
        } else if self.has_a_tree() && engine != Engine::Tree {
            format!("the {} engine cannot use a tree", engine.name())
        } else {
            return Ok(());
        };
        Err(Problem::error(clash))
    }

    /// Checks the settings and reads their files. A scenario file is read for the `quantities` alone.
    pub(super) fn run(&self, files: &Files, quantities: Vec<&str>) -> Outcome<Run> {
        let checked = self.check_ranges().and_then(|()| self.check_clashes());
        checked.map_err(|problem| problem.or_of_kind(ErrorKind::Setting))?;

        let read_tree = |path: &PathBuf| Tree::read(files.sheet(path, &Reading::default())?).map(Arc::new);
        let tree = self.tree.as_ref().map(read_tree).transpose()?;
        let wanted = ScenarioColumns { quantities, mapped: &self.scenario_columns };
        let read_scenarios = |path: &PathBuf| Scenarios::read(files, path, &wanted).map(Arc::new);
        let scenarios = self.scenarios.as_ref().map(read_scenarios).transpose()?;
        if let Some(origin) = tree.as_ref().and_then(|tree| tree.origin.as_ref()) {
            files.record(origin);
        }
        if let Some(scenarios) = &scenarios {
            files.record(&scenarios.origin);
        }

        Ok(Run {
            engine: self.chosen_engine(),
            paths: self.paths,
            training_paths: self.training_paths,
            tolerance: self.tolerance,
            accuracy: self.accuracy,
            seed: self.seed,
            bounds: self.bounds,
            branches: self.branches,
            tree,
            scenarios,
            is_real_world: self.is_real_world,
            progress: self.progress.clone(),
            ..Run::default()
        })
    }
}
