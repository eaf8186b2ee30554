//! What models declare: factors with their dynamics, and the quantities that contracts name.

use crate::diagnostic::Span;
use crate::graph::Val;

/// One number of the market's state, which follows dx = drift dt + Σ loading dW, plus any jumps.
#[derive(Clone, Debug)]
pub struct Factor {
    pub name: String,
    /// Where its quantity or its decrement is declared.
    pub span: Span,
    pub role: Role,
    /// Its value at the opening.
    pub start: f64,
    /// Added just after the opening, to measure a delta. It is zero otherwise.
    pub spot_shift: f64,
    /// The yearly drift under the pricing measure. A price earns the short rate on top.
    pub drift: Val,
    /// The whole drift in the real world, where that differs.
    pub real_drift: Option<Val>,
    /// Each source of noise with its loading. The sources are drivers while the market is being built, and
    /// motions after.
    pub loadings: Vec<(usize, Val)>,
    pub jumps: Option<Jumps>,
    pub law: Law,
}

/// What a factor stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// A level, such as a rate, a variance or a force of mortality.
    State,
    /// The log of a price over its spot, less the accrued deterministic rate.
    Price,
    /// A running integral, whose level says nothing about the future.
    Integral,
}

/// How a factor takes a step.
#[derive(Clone, Debug)]
pub enum Law {
    /// By the general scheme for Itô processes.
    Ito,
    /// The Gaussian short rate, sampled exactly together with its integral.
    GaussianRate {
        /// The yearly speed of reversion to zero.
        speed: f64,
        /// The minor motion for the part of the integral's noise that the step's increment leaves open.
        residual: usize,
    },
    /// The variance is proportional to the distance from a floor. No model declares this: it is found among
    /// the Itô factors.
    SquareRoot { floor: f64 },
    /// It moves on the contract's dates only, to `next` plus noise, and is held between `low` and `high`.
    /// A missing bound is infinite.
    Series { next: Val, low: f64, high: f64 },
}

/// Normal jumps in a log price, at the times of a Poisson process (Merton, 1976).
#[derive(Clone, Copy, Debug)]
pub struct Jumps {
    /// The expected number of jumps in a year.
    pub rate: f64,
    /// The mean of one jump in the log price.
    pub mean: f64,
    /// The standard deviation of one jump in the log price.
    pub volatility: f64,
    /// The minor motion that decides how many jumps a step has.
    pub count_motion: usize,
    /// The minor motion that decides how large they are.
    pub size_motion: usize,
}

/// One line of a contract's `market` block.
#[derive(Clone, Debug)]
pub struct Quantity {
    pub name: String,
    pub span: Span,
    /// The template that formulas get when they read its name.
    pub level: Val,
    /// The factor whose noise `correlation` means.
    pub factor: Option<usize>,
    /// Set if the quantity is the price of an asset.
    pub asset: Option<Asset>,
}

/// What a price has beyond its dynamics.
#[derive(Clone, Debug)]
pub struct Asset {
    /// The continuous yield as a template; 0 by default.
    pub dividend: Val,
    /// Whether a tree's hedge may hold it; true by default.
    pub tradable: bool,
    /// The skewness of the log return over one step of a tree; 0 by default.
    pub skewness: f64,
    /// The kurtosis of that return; 3 by default, as for a normal.
    pub kurtosis: f64,
    /// An argument, if any, that only the tree engine can honour.
    pub tree_only: Option<TreeArgument>,
}

/// An argument of a model that only the tree engine can honour.
#[derive(Clone, Copy, Debug)]
pub struct TreeArgument {
    pub label: &'static str,
    pub span: Span,
}

impl Factor {
    /// The value from which the factor moves on.
    pub fn opening(&self) -> f64 {
        self.start + self.spot_shift
    }

    /// Whether it moves on the contract's dates only.
    pub(super) fn is_a_series(&self) -> bool {
        matches!(self.law, Law::Series { .. })
    }

    /// The motions that it loads on.
    pub(super) fn motions(&self) -> impl Iterator<Item = usize> {
        self.loadings.iter().map(|(motion, _)| *motion)
    }

    /// Its loadings without their motions.
    pub(super) fn loading_templates(&self) -> impl Iterator<Item = Val> {
        self.loadings.iter().map(|(_, loading)| *loading)
    }

    /// A list of `first`, which is usually a drift, and then the loadings, for evaluating all in one pass.
    pub(super) fn loadings_after(&self, first: Val) -> Vec<Val> {
        [first].into_iter().chain(self.loading_templates()).collect()
    }

    /// Every template that says how the factor moves.
    pub(super) fn dynamics(&self) -> impl Iterator<Item = Val> {
        let next = match self.law {
            Law::Series { next, .. } => Some(next),
            Law::Ito | Law::GaussianRate { .. } | Law::SquareRoot { .. } => None,
        };
        self.loading_templates().chain([self.drift]).chain(self.real_drift).chain(next)
    }
}

/// The yearly variance that loadings of these sizes on independent motions give.
pub(super) fn variance_of(sizes: &[f64]) -> f64 {
    sizes.iter().map(|size| size * size).sum()
}
