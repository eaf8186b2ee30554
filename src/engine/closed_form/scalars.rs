//! The coefficients and the edges of terms. For one policy they are numbers. In a shared plan they
//! may be open values, and then the arithmetic on them is written into a graph.

use std::cmp::Ordering;

use crate::graph::{Binary, Graph, Val};
use crate::plan::Opening;

/// A sum below this share of its second term is all rounding.
const CANCELLATION: f64 = 1e-14;

/// Arithmetic on scalars. The default serves one policy, whose scalars are all numbers.
#[derive(Default)]
pub struct Scalars<'s, 'a> {
    /// The graph that open scalars are values of.
    pub graph: Graph,
    /// For a shared plan, where assumptions about its policies are pinned.
    opening: Option<&'s mut Opening<'a>>,
    /// Whether all that has been assumed so far holds; `None` before the first assumption.
    assumed: Option<Val>,
    /// Set where each policy alone might have a closed form, but they have no common one.
    pub has_open_shape: bool,
}

impl<'s, 'a> Scalars<'s, 'a> {
    /// Arithmetic on the open values of a shared plan's `graph`.
    pub fn open(graph: Graph, opening: &'s mut Opening<'a>) -> Scalars<'s, 'a> {
        Scalars { graph, opening: Some(opening), ..Scalars::default() }
    }

    /// An operation on two scalars. Numbers may be infinite here, which a graph would not fold.
    pub fn binary(&mut self, op: Binary, a: Val, b: Val) -> Val {
        match a.constant().zip(b.constant()) {
            Some((a, b)) => op.exact(a, b).into(),
            None => self.graph.binary(op, a, b),
        }
    }

    /// The sum of two scalars, or zero if they cancel but for rounding.
    pub fn add(&mut self, a: Val, b: Val) -> Val {
        let sum = self.binary(Binary::Add, a, b);
        let is_rounding = |sum: f64, term: f64| sum.abs() <= CANCELLATION * term.abs() && sum.is_finite();
        let cancels =
            is_rounding(sum.offset, b.offset) && is_rounding(sum.scale, b.scale) && a.node() == b.node();
        if cancels { Val::ZERO } else { sum }
    }

    /// The larger of two edges, which may be infinite.
    pub fn larger(&mut self, a: Val, b: Val) -> Val {
        match (a.constant(), b.constant()) {
            (Some(a), Some(b)) => a.max(b).into(),
            (Some(f64::NEG_INFINITY), _) | (_, Some(f64::INFINITY)) => b,
            (_, Some(f64::NEG_INFINITY)) | (Some(f64::INFINITY), _) => a,
            _ => self.graph.max(a, b),
        }
    }

    /// The smaller of two edges, which may be infinite.
    pub fn smaller(&mut self, a: Val, b: Val) -> Val {
        match (a.constant(), b.constant()) {
            (Some(a), Some(b)) => a.min(b).into(),
            (Some(f64::NEG_INFINITY), _) | (_, Some(f64::INFINITY)) => a,
            (_, Some(f64::NEG_INFINITY)) | (Some(f64::INFINITY), _) => b,
            _ => self.graph.min(a, b),
        }
    }

    /// The condition that one edge is not above another.
    pub fn is_at_most(&mut self, a: Val, b: Val) -> Val {
        match (a.constant(), b.constant()) {
            (Some(a), Some(b)) => (a <= b).into(),
            (Some(f64::NEG_INFINITY), _) | (_, Some(f64::INFINITY)) => Val::ONE,
            (_, Some(f64::NEG_INFINITY)) | (Some(f64::INFINITY), _) => Val::ZERO,
            _ => self.graph.less(b, a).not(),
        }
    }

    /// Whether an open condition may be taken to hold. The first is pinned at once, since it
    /// mostly fails if any does, and the rest by [`Scalars::assumptions_hold`].
    pub fn assume(&mut self, condition: Val) -> bool {
        let Some(so_far) = self.assumed else {
            self.assumed = Some(condition);
            return self.assumptions_hold();
        };
        self.assumed = Some(self.graph.weigh(so_far, condition));
        true
    }

    /// Pins all assumptions so far, and says whether they hold for the policies that the plan then serves.
    pub fn assumptions_hold(&mut self) -> bool {
        let Some(opening) = &mut self.opening else { return true };
        let Some(all) = self.assumed else { return true };
        opening.pin(&self.graph, all).is_ok_and(|holds| holds != 0.0)
    }

    /// Notes that a term's shape differs among the policies, and returns that as the reason for giving up.
    pub fn open_shape(&mut self) -> &'static str {
        self.has_open_shape = true;
        "the terms of this differ among the policies"
    }

    /// Whether the scalars are those of a shared plan.
    pub fn is_open(&self) -> bool {
        self.opening.is_some()
    }
}

/// A fixed order of scalars, in which numbers stand as they do on the line.
pub fn order(a: Val, b: Val) -> Ordering {
    // Adding zero makes −0 into 0.
    let by_scale = || (a.scale + 0.0).total_cmp(&(b.scale + 0.0));
    a.node().cmp(&b.node()).then_with(by_scale).then(a.offset.total_cmp(&b.offset))
}
