//! What a valuation on a tree reports besides its figures.

use std::sync::Arc;

use crate::data::Tree;
use crate::diagnostic::Problem;

/// A miss of a moment above this is worth a warning.
const NOTICEABLE_MISS: f64 = 0.01;

/// The tree that a contract was valued on, and what was found out about its market.
pub struct TreeFacts {
    pub tree: Arc<Tree>,
    /// How well the moments matched, if the tree was generated.
    pub fit: Option<MomentFit>,
    /// The buyer's price. The valuation's total is the seller's.
    pub buyer: f64,
    /// Whether every node has just one set of pricing probabilities.
    pub is_complete: bool,
    /// The tree's columns that can be traded.
    pub assets: Vec<usize>,
}

/// How far some branches are from the moments that they should have, at worst over the quantities.
#[derive(Clone, Copy, Default)]
pub struct Misses {
    /// As a share of the wanted standard deviation.
    pub mean: f64,
    /// As a share of the wanted standard deviation.
    pub deviation: f64,
    pub skewness: f64,
    pub kurtosis: f64,
    pub correlation: f64,
}

impl Misses {
    /// Raises each miss to the size of the other's, where that is larger.
    pub fn include(&mut self, other: Misses) {
        self.mean = self.mean.max(other.mean.abs());
        self.deviation = self.deviation.max(other.deviation.abs());
        self.skewness = self.skewness.max(other.skewness.abs());
        self.kurtosis = self.kurtosis.max(other.kurtosis.abs());
        self.correlation = self.correlation.max(other.correlation.abs());
    }

    /// Whether any miss is worth a warning.
    pub fn are_noticeable(self) -> bool {
        self.by_name().any(|(_, miss)| miss > NOTICEABLE_MISS)
    }

    fn by_name(self) -> impl Iterator<Item = (&'static str, f64)> {
        let named = [
            ("mean", self.mean),
            ("standard deviation", self.deviation),
            ("skewness", self.skewness),
            ("kurtosis", self.kurtosis),
            ("correlation", self.correlation),
        ];
        named.into_iter()
    }
}

/// How well a generated tree matches the market's moments.
#[derive(Clone)]
pub struct MomentFit {
    /// The number of branches at every node.
    pub branches: usize,
    /// The number of random quantities whose moments were matched.
    pub quantities: usize,
    /// The largest misses at any node.
    pub misses: Misses,
    /// Whether the root itself misses, rather than only nodes that press against a bound.
    pub misses_at_root: bool,
}

impl MomentFit {
    /// The name of each moment, with its largest miss at any node.
    pub fn moments(&self) -> impl Iterator<Item = (&'static str, f64)> {
        self.misses.by_name()
    }

    /// A warning that lists the noticeable misses, if there are any.
    pub fn warning(&self) -> Option<Problem> {
        if !self.misses.are_noticeable() {
            return None;
        }
        let noticeable = self.moments().filter(|(_, miss)| *miss > NOTICEABLE_MISS);
        let missed: Vec<_> = noticeable.map(|(name, miss)| format!("{name} by {miss:.2}")).collect();
        let message = format!("the tree misses a {}", missed.join(", a "));
        Some(Problem::warning(message).help(self.likely_cause()))
    }

    fn likely_cause(&self) -> String {
        let MomentFit { branches, quantities, .. } = *self;
        if !self.misses_at_root {
            "this is at nodes where a series presses against its `min` or `max`, or where the moments would leave an arbitrage".to_owned()
        } else if branches <= quantities {
            format!(
                "{branches} branches cannot give {quantities} quantities their own variances; raise `--branches`"
            )
        } else {
            format!(
                "{branches} branches are too few for these moments of {quantities} quantities, or a bound or the absence of arbitrage rules them out; try more `--branches`"
            )
        }
    }
}
