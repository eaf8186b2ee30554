//! A checked contract and its declarations.

use super::{Block, ExprId, Formulas};
use crate::diagnostic::Span;

/// The index among the params of `term`, the years from issue to maturity.
pub const TERM: usize = 0;
/// The index among the params of `step`, the years between two dates of the grid.
pub const STEP: usize = 1;
/// The index among the params of `elapsed`, the years from issue to the valuation date.
pub const ELAPSED: usize = 2;

/// A checked contract.
#[derive(Debug, Default)]
pub struct Program {
    /// `None` for a library.
    pub title: Option<String>,
    pub formulas: Formulas,
    /// The params with their defaults. The first three are [`TERM`], [`STEP`] and [`ELAPSED`].
    pub params: Vec<Named>,
    /// The vars with their values at issue.
    pub vars: Vec<Named>,
    /// The decrements with their laws.
    pub decrements: Vec<Named>,
    /// The market's quantities with their curves or models.
    pub quantities: Vec<Named>,
    pub correlations: Vec<Correlation>,
    pub requirements: Vec<Requirement>,
    pub guarantees: Vec<String>,
    /// Never empty: a contract that declares no states has one. A policy is issued in the first.
    pub states: Vec<String>,
    pub rights: Vec<String>,
    /// The names that payments are made under.
    pub flows: Vec<String>,
    /// In the order in which they were written.
    pub blocks: Vec<Block>,
}

/// One `require` of a contract.
#[derive(Debug)]
pub struct Requirement {
    pub condition: ExprId,
    /// What to show if the condition fails.
    pub message: String,
}

/// A declared name and its formula. Each entry of a list is a param or a var of its own, named like
/// `fund[3]`.
#[derive(Debug)]
pub struct Named {
    pub name: String,
    pub span: Span,
    pub value: ExprId,
}

/// The index of `name` among `items`.
pub fn find(items: &[Named], name: &str) -> Option<usize> {
    items.iter().position(|item| item.name == name)
}

/// The correlation between two of the market's sources of randomness.
#[derive(Debug)]
pub struct Correlation {
    pub between: [Noise; 2],
    pub value: ExprId,
    pub span: Span,
}

/// One side of a correlation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    /// The Brownian motion that drives a quantity.
    Quantity(usize),
    /// The Brownian motion `w1`, `w2`, … that diffusions share.
    Shared(usize),
}
