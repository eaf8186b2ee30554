//! Ways to vary a contract: a param to solve for, the axes of a sweep, and stresses.

use std::path::PathBuf;

use crate::analysis::stresses::StressList;

/// What to solve for.
#[derive(Clone, Debug)]
pub struct Goal(pub(super) crate::analysis::solve::Goal);

impl Goal {
    /// The value of `param` at which the total is `target`.
    pub fn new(param: impl Into<String>, target: f64) -> Goal {
        Goal(crate::analysis::solve::Goal { param: param.into(), target, between: None })
    }

    /// Looks between two values only, instead of finding a bracket.
    #[must_use]
    pub fn between(mut self, low: f64, high: f64) -> Goal {
        self.0.between = Some((low, high));
        self
    }
}

/// A param and the values that a sweep gives it. See [`Analysis::sweep`](crate::Analysis::sweep).
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) param: String,
    /// As `--vary` takes them.
    pub(super) values: String,
}

impl Axis {
    /// The param takes each of these numbers.
    pub fn numbers(param: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Axis {
        let values: Vec<String> = values.into_iter().map(|value| value.to_string()).collect();
        Axis { param: param.into(), values: values.join(",") }
    }

    /// The param goes in steps from one number up to and including another.
    pub fn range(param: impl Into<String>, from: f64, to: f64, step: f64) -> Axis {
        Axis { param: param.into(), values: format!("{from}..{to}:{step}") }
    }

    /// The param takes each of these texts or dates, which must not hold commas.
    pub fn texts(param: impl Into<String>, values: &[&str]) -> Axis {
        Axis { param: param.into(), values: values.join(",") }
    }
}

/// Shocks that strike together, for [`Stresses::with`]. Sizes are plain numbers, so 15% is 0.15.
///
/// ```
/// use valuary::{Stress, Stresses};
///
/// let crash = Stress::named("crash").relative("fund", -0.3).plus("interest", -0.01);
/// let pandemic = Stress::named("pandemic").plus_for("death", 0.0015, 1.0);
/// let stresses = Stresses::default().with(crash).with(pandemic);
/// ```
#[derive(Clone, Debug)]
pub struct Stress {
    name: String,
    /// Each as `--stress` takes it.
    shocks: Vec<String>,
}

/// A shift of interest rates is written with a plain `=`.
fn addition(what: &str, amount: f64) -> String {
    let sign = if what == "interest" { "=" } else { "+=" };
    format!("{what}{sign}{amount:+}")
}

impl Stress {
    /// A stress without shocks so far. Results show it under this name, which must not hold a colon.
    pub fn named(name: impl Into<String>) -> Stress {
        Stress { name: name.into(), shocks: vec![] }
    }

    fn and(mut self, shock: String) -> Stress {
        self.shocks.push(shock);
        self
    }

    /// Changes a decrement's rate, a price, a param or a cash flow by a share of itself. For `interest` it is the same
    /// as [`Stress::plus`].
    #[must_use]
    pub fn relative(self, what: &str, share: f64) -> Stress {
        self.and(format!("{what}={share:+}"))
    }

    /// Adds to a decrement's yearly probability, a param, a volatility such as `fund.volatility`, or `interest`.
    #[must_use]
    pub fn plus(self, what: &str, amount: f64) -> Stress {
        self.and(addition(what, amount))
    }

    /// Adds to a decrement's yearly probability, or to the forward rates of `interest`, for so many years.
    #[must_use]
    pub fn plus_for(self, what: &str, amount: f64, years: f64) -> Stress {
        self.and(format!("{} for {years} years", addition(what, amount)))
    }

    /// Makes a share of the policies leave today by a decrement.
    #[must_use]
    pub fn at_once(self, decrement: &str, share: f64) -> Stress {
        self.and(format!("{decrement}={share} at once"))
    }
}

/// The text that `--stress` takes.
impl From<Stress> for String {
    fn from(stress: Stress) -> String {
        format!("{}: {}", stress.name, stress.shocks.join(", "))
    }
}

/// Stresses, in the order in which they are shown: those of files first.
#[derive(Clone, Debug, Default)]
pub struct Stresses(pub(super) StressList);

impl Stresses {
    /// Adds a [`Stress`], or text as `--stress` takes it, such as `death=+15%` or `crash: fund=-30%, interest=-1%`.
    #[must_use]
    pub fn with(mut self, stress: impl Into<String>) -> Stresses {
        self.0.texts.push(stress.into());
        self
    }

    /// Adds those in a file, which has one to a line.
    #[must_use]
    pub fn with_file(mut self, path: impl Into<PathBuf>) -> Stresses {
        self.0.files.push(path.into());
        self
    }
}
