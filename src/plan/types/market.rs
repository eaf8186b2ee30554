//! What the planner keeps while it builds the market, and while it reads it.

use nalgebra::DMatrix;

use super::Lazy;
use crate::graph::{Graph, Val};
use crate::market::{Curve, LinearStep, Market};

/// The market while its models declare themselves.
#[derive(Default)]
pub struct Construction {
    pub market: Market,
    /// The level of each quantity, as a template.
    pub levels: Vec<Lazy<Val>>,
    /// For each decrement with a random force, the factor that integrates it. These are kept once the
    /// market is built.
    pub hazards: Vec<Option<usize>>,
    /// For a deterministic market, the curve that the real one gives today.
    pub deterministic: Option<Curve>,
}

/// A date on which the market is read.
#[derive(Clone, Copy, PartialEq)]
pub struct MarketDate {
    /// In a shared plan with short steps, the nominal time.
    pub time: f64,
    /// Whether it stands for a maturity that is off the grid.
    pub is_maturity: bool,
}

/// The level of a quantity on a date.
pub struct Observation {
    pub quantity: usize,
    pub date: MarketDate,
    pub level: Val,
}

/// How the market's factors on a policy's own dates follow from those on the nominal ones.
pub struct OwnFactors {
    /// A whole step.
    pub whole: LinearStep,
    /// A shorter step, which shows the coefficients that depend on the length.
    pub part: LinearStep,
    /// The differences in the factors that a short first step makes. Empty if that step is whole.
    pub first_gaps: Vec<Val>,
    /// What is left of a difference in the factors after each number of whole steps.
    persistence: Vec<DMatrix<f64>>,
}

impl OwnFactors {
    /// For a market of so many `factors`, with no gaps yet.
    pub fn new(whole: LinearStep, part: LinearStep, factors: usize) -> OwnFactors {
        OwnFactors { whole, part, first_gaps: vec![], persistence: vec![DMatrix::identity(factors, factors)] }
    }

    /// What the short first step has left of a difference in a `factor`, so many whole `steps` after it.
    pub fn gap_after(&mut self, graph: &mut Graph, factor: usize, steps: usize) -> Val {
        while self.persistence.len() <= steps {
            let last = &self.persistence[self.persistence.len() - 1];
            let next = self.whole.matrix.columns(0, last.nrows()) * last;
            self.persistence.push(next);
        }
        let persistence = &self.persistence[steps];
        let gaps = self.first_gaps.iter().enumerate();
        graph.sum(gaps.map(|(other, gap)| gap.affine(persistence[(factor, other)], 0.0)))
    }
}
