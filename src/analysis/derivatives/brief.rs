//! What is wanted of one contract, and the variations of it that may be needed.

use super::shifted::ShiftedCases;
use crate::analysis::Case;
use crate::analysis::inputs::Input;
use crate::engine::Estimate;
use crate::engine::book::{Bundle, Slope};
use crate::ir::{self, Expr};
use crate::market::KEY_RATES;
use crate::plan::{Move, Planner, Target};

/// The derivatives to be taken in one contract. It owns the cases that plans are made from, and so outlives
/// them.
pub struct Brief<'a> {
    pub(super) case: Case<'a>,
    /// For each input, its move in this contract, if it has one.
    pub(super) moves: Vec<Option<Move>>,
    /// The moves of the backward pass.
    pub(super) nudged: Vec<Move>,
    /// The case that the backward pass runs on. It has a shift of zero in the key rates, if those are nudged.
    pub(super) with_key_rates: Case<'a>,
    /// For each input that has a move, the cases for its differences.
    pub(super) shifted: Vec<Option<ShiftedCases<'a>>>,
}

impl<'a> Brief<'a> {
    /// Prepares for derivatives in the `inputs`, of which the contract need not have all.
    pub fn new(case: &Case<'a>, inputs: &[Input]) -> Brief<'a> {
        let case = Case { problems: None, ..case.clone() };
        let moves: Vec<_> = inputs.iter().map(|input| input.move_in(case.program)).collect();

        let mut nudged = vec![];
        let mut has_rates = false;
        for &moved in moves.iter().flatten() {
            match moved {
                Move::Param(param) if case.program.sets_the_dates(param) => {}
                Move::Param(_) | Move::Price(_) | Move::Volatility { .. } => nudged.push(moved),
                Move::Rates | Move::KeyRate(_) => has_rates = true,
            }
        }
        let mut with_key_rates = case.clone();
        if has_rates {
            nudged.extend((0..KEY_RATES.len()).map(Move::KeyRate));
            Move::KeyRate(0).apply(&mut with_key_rates.inputs.stress, 0.0);
        }

        let shifted = moves.iter().map(|moved| moved.map(|moved| ShiftedCases::new(&case, moved))).collect();
        Brief { case, moves, nudged, with_key_rates, shifted }
    }

    /// The place of a move among those of the backward pass.
    fn nudge_of(&self, moved: Move) -> Option<usize> {
        self.nudged.iter().position(|own| *own == moved)
    }

    /// A bundle's slope in a move, if the backward pass gave it. All rates move as all the key rates do.
    pub(super) fn adjoint(&self, bundle: &Bundle, moved: Move) -> Option<Slope> {
        let slope_in = |moved: Move| bundle.slopes[self.nudge_of(moved)?].as_ref();
        if moved != Move::Rates {
            return slope_in(moved).cloned();
        }
        let mut sum = Estimate::default();
        for key in 0..KEY_RATES.len() {
            sum.add_scaled(&slope_in(Move::KeyRate(key))?.derivative, 1.0);
        }
        Some(Slope::at(1.0, sum))
    }

    /// The value of what a move moves, in the row at a `place` in a bundle. It is 1 for a move that is not
    /// nudged, such as that of a param which sets the dates.
    pub(super) fn value_in(&self, bundle: &Bundle, place: usize, moved: Move) -> f64 {
        self.nudge_of(moved).map_or(1.0, |nudge| bundle.values[place][nudge])
    }

    /// If the move is that of the term, and the term is simply another input that nothing else reads, the
    /// place of that input. The two then have the same derivative.
    pub(super) fn alias_of(&self, moved: Move) -> Option<usize> {
        let program = self.case.program;
        if moved != Move::Param(ir::TERM) || self.case.inputs.given(Target::Param(ir::TERM)).is_some() {
            return None;
        }
        let Expr::Param(param) = program.formulas[program.params[ir::TERM].value].expr else { return None };
        let uses = program
            .formulas
            .iter()
            .filter(|formula| matches!(formula.expr, Expr::Param(own) if own == param));
        if uses.count() != 1 {
            return None;
        }
        self.moves.iter().position(|own| *own == Some(Move::Param(param)))
    }
}

/// The value of the param or the price that is moved, and 1 for any other move. `None` if it has none today.
pub fn value_of(case: &Case, moved: Move) -> Option<f64> {
    let mut planner = Planner::unchecked(case.source());
    let value = match moved {
        Move::Param(param) => planner.number_of(param)?,
        Move::Price(quantity) => planner.market().ok()?.spot(quantity).ok()?,
        Move::Volatility { .. } | Move::Rates | Move::KeyRate(_) => 1.0,
    };
    (!value.is_nan()).then_some(value)
}
