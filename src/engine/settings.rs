//! How a run is to be made.

use std::sync::Arc;

use crate::data::{Scenarios, Tree};
use crate::plan::Given;
use crate::progress::Progress;

/// The shortfall to work towards unless another is asked for, as a share of the rights' value.
const DEFAULT_ACCURACY: f64 = 0.005;

/// A method of valuation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The closed form where there is one, and otherwise [`Engine::Qmc`].
    #[default]
    Auto,
    /// Exact values for deterministic, Gaussian and affine contracts.
    ClosedForm,
    /// Scrambled Sobol points behind a Brownian bridge.
    Qmc,
    /// Pseudo-random paths in antithetic pairs.
    Mc,
    /// Super-replication on a scenario tree.
    Tree,
}

impl Engine {
    const ALL: [Engine; 5] = [Engine::Auto, Engine::ClosedForm, Engine::Qmc, Engine::Mc, Engine::Tree];

    /// The name that `--engine` takes.
    pub fn name(self) -> &'static str {
        match self {
            Engine::Auto => "auto",
            Engine::ClosedForm => "closed-form",
            Engine::Qmc => "qmc",
            Engine::Mc => "mc",
            Engine::Tree => "tree",
        }
    }
}

impl std::str::FromStr for Engine {
    type Err = String;

    fn from_str(name: &str) -> Result<Engine, String> {
        let name = name.replace('_', "-");
        let found = Engine::ALL.into_iter().find(|engine| engine.name() == name);
        found.ok_or_else(|| format!("the engines are {}", Engine::ALL.map(Engine::name).join(", ")))
    }
}

/// How closely the use of the rights is to be fitted.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Accuracy {
    /// The shortfall to work towards, as a share of the rights' value, or of the cash flows' summed
    /// sizes if that is less. The default is 0.005.
    Share(f64),
    /// One quick fit, which is not checked.
    Off,
}

impl Default for Accuracy {
    fn default() -> Accuracy {
        Accuracy::Share(DEFAULT_ACCURACY)
    }
}

/// A share such as `0.5%` or `0.005`, or `off`.
impl std::str::FromStr for Accuracy {
    type Err = String;

    fn from_str(text: &str) -> Result<Accuracy, String> {
        if text.trim().eq_ignore_ascii_case("off") {
            return Ok(Accuracy::Off);
        }
        match Given::number(text) {
            Ok(share) => Ok(Accuracy::Share(share)),
            Err(_) => Err(format!("the accuracy is a share such as 0.5%, or `off`, but it is `{text}`")),
        }
    }
}

/// The settings of one valuation, with the files that they name already read.
#[derive(Clone, Default)]
pub struct Run {
    pub engine: Engine,
    /// The paths to value on. By default, as many as a fixed amount of work buys.
    pub paths: Option<usize>,
    /// Fixes the size of a fit. By default the fit is refined until it reaches the accuracy.
    pub training_paths: Option<usize>,
    /// The standard error of the total to add paths for, in money.
    pub tolerance: Option<f64>,
    pub accuracy: Accuracy,
    pub seed: u64,
    /// Whether to add the dual bound and the value of perfect foresight.
    pub bounds: bool,
    /// The branches at each node of a generated tree. By default they follow from the market and the term.
    pub branches: Option<usize>,
    /// The tree for the tree engine. By default it generates one.
    pub tree: Option<Arc<Tree>>,
    /// Paths from a file, which take the place of simulated ones.
    pub scenarios: Option<Arc<Scenarios>>,
    /// Set where a file of scenarios is not meant to price the market.
    pub is_real_world: bool,
    /// Set for one policy among many, which gets a smaller share of the default effort.
    pub is_one_of_many: bool,
    /// Set where all plans must meet the same market on each path, whatever their dates.
    pub has_common_motions: bool,
    /// How often the market's own step is halved.
    pub halvings: u32,
    pub progress: Progress,
}

impl Run {
    /// Whether a closed form is to be used if there is one.
    pub fn may_be_exact(&self) -> bool {
        matches!(self.engine, Engine::Auto | Engine::ClosedForm) && self.scenarios.is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_read_as_people_write_them() {
        assert_eq!("closed_form".parse(), Ok(Engine::ClosedForm));
        assert_eq!("25%".parse(), Ok(Accuracy::Share(0.25)));
        assert_eq!(" OFF ".parse(), Ok(Accuracy::Off));
        assert!("exact".parse::<Engine>().is_err());
        assert!("fine".parse::<Accuracy>().is_err());
    }
}
