//! The derivatives of a book's total in all its inputs, from one backward pass (Giles and Glasserman, 2006).
//!
//! A shared plan is made with a nudge on each input. A closed form is run backwards with a policy in each
//! lane (`exact`), and any other plan on its paths (`on_paths`). Where a payment jumps with an input, or the
//! plan takes its shape from one, the pass says that it has no derivative to give.

mod backward;
mod exact;
mod on_paths;
mod plan;

use rayon::prelude::*;

use self::plan::SlopePlan;
use super::plans::Plans;
use super::request::Request;
use crate::diagnostic::Outcome;
use crate::engine::{Estimate, Run};
use crate::plan::{Batch, Move, Planner, Source, size_of_a_move};

/// What the total of some policies does with one input.
#[derive(Clone, Default)]
pub struct Slope {
    /// For a unit more of the input in each policy.
    pub derivative: Estimate,
    /// Each policy's derivative times the size of its own input, added up.
    pub in_proportion: Estimate,
}

impl Slope {
    /// Of one policy whose input has this `value`.
    pub fn at(value: f64, derivative: Estimate) -> Slope {
        Slope { in_proportion: &derivative * value.abs(), derivative }
    }
}

impl Move {
    /// How far a move of 1 takes an input that has this `value`.
    pub fn reach(self, value: f64) -> f64 {
        match self {
            Move::Param(_) | Move::Price(_) => size_of_a_move(value),
            Move::Volatility { .. } | Move::Rates | Move::KeyRate(_) => 1.0,
        }
    }
}

/// What is known of a row before its derivatives are taken.
#[derive(Clone, Copy)]
pub struct Standing {
    /// Rows with the same number may be added up.
    pub group: usize,
    /// Those that its value was simulated on.
    pub paths: Option<usize>,
}

/// Rows of one group, with their slopes times their counts, added up.
pub struct Bundle {
    pub rows: Vec<usize>,
    /// For each move; `None` where the pass gives none.
    pub slopes: Vec<Option<Slope>>,
    /// For each row and each move, the value of the param or the price that it moves.
    pub values: Vec<Vec<f64>>,
    pub is_simulated: bool,
}

/// A row that is in no bundle has no shared plan.
pub type Slopes = Vec<Bundle>;

/// Takes batch after batch, and keeps the plans from one to the next.
pub struct Differentiator<'a> {
    request: Request<'a>,
    moves: Vec<Move>,
    plans: Plans<SlopePlan>,
}

impl<'a> Differentiator<'a> {
    /// If a key rate is among the `moves`, the source must have a shift of the key rates already, if only of zero.
    pub fn new(source: Source<'a>, run: Run, moves: Vec<Move>) -> Differentiator<'a> {
        Differentiator { request: Request::new(source, run, None), moves, plans: Plans::default() }
    }

    /// `standings` has one for each row. The error is a cancellation.
    pub fn slopes(&mut self, batch: &Batch, standings: &[Standing]) -> Outcome<Slopes> {
        let Differentiator { request, moves, plans } = self;
        let mut bundles = vec![];
        if batch.len() == 0 {
            return Ok(bundles);
        }
        let make = |planner: &mut Planner| SlopePlan::new(planner, request, moves);
        plans.sort(request, batch, &make, |groups| {
            let (simulated, exact): (Vec<_>, Vec<_>) =
                groups.iter().partition(|group| group.plan.on_paths.is_some());
            let parts: Vec<_> = exact
                .into_iter()
                .flat_map(|group: plan::Group| group.parts(crate::numerics::lanes::LANES))
                .collect();
            bundles.par_extend(parts.par_iter().flat_map_iter(|part| exact::bundles(request, batch, *part)));
            bundles.extend(on_paths::bundles(request, batch, &simulated, standings)?);
            Ok(())
        })?;
        Ok(bundles)
    }
}
