//! Planning for derivatives. Each input that is to be moved gets a **nudge**: a leaf that is zero, and that
//! is added to the input. The derivative in the input is then the adjoint of its nudge.

use std::sync::Arc;

use super::{ParamStress, Planner, Source, Stress, Value};
use crate::diagnostic::Outcome;
use crate::graph::{Dependence, Graph, Input, Leaf, Val};
use crate::market::{KEY_RATES, Market, Nudge};

/// What a move of a param that is zero is measured against.
const SIZE_OF_ZERO: f64 = 0.05;
/// The relative step for the slopes of the market's own numbers.
const STEP: f64 = 1e-4;

/// An input that a derivative can be taken in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    /// By a share of its [`size_of_a_move`].
    Param(usize),
    /// By a share of it, just after the opening.
    Price(usize),
    Volatility {
        quantity: usize,
        is_of_a_price: bool,
    },
    /// Every rate.
    Rates,
    /// One of [`KEY_RATES`].
    KeyRate(usize),
}

/// A param moves in proportion to its own size.
pub fn size_of_a_move(value: f64) -> f64 {
    if value == 0.0 { SIZE_OF_ZERO } else { value.abs() }
}

impl Move {
    pub fn apply(self, stress: &mut Stress, by: f64) {
        match self {
            Move::Param(param) => stress.params.push((param, ParamStress::Moved(by))),
            Move::Price(quantity) => stress.prices.push((quantity, 1.0 + by)),
            Move::Volatility { quantity, .. } => stress.volatilities.push((quantity, by)),
            Move::Rates => stress.rates.parallel += by,
            Move::KeyRate(key) => stress.rates.key_rates.get_or_insert([0.0; KEY_RATES.len()])[key] += by,
        }
    }

    /// The usual size of what it moves, of which a bump is a small share.
    pub fn usual_size(self) -> f64 {
        match self {
            Move::Param(_) | Move::Price(_) => 1.0,
            Move::Volatility { is_of_a_price: true, .. } => 0.2,
            Move::Volatility { is_of_a_price: false, .. } => 0.01,
            Move::Rates | Move::KeyRate(_) => 0.05,
        }
    }
}

fn open_size_of_a_move(graph: &mut Graph, value: Val) -> Val {
    let is_zero = graph.equal(value, Val::ZERO);
    let size = graph.abs(value);
    graph.select(is_zero, SIZE_OF_ZERO.into(), size)
}

impl Planner<'_> {
    /// A param's value under any stress, and with its nudge.
    pub(super) fn moved_param(&mut self, param: usize, mut value: Val) -> Val {
        for (_, change) in self.inputs.stress.params.iter().filter(|stress| stress.0 == param) {
            value = match *change {
                ParamStress::Times(factor) => value.affine(factor, 0.0),
                ParamStress::Plus(amount) => value.affine(1.0, amount),
                ParamStress::Moved(share) => {
                    let size = open_size_of_a_move(&mut self.graph, value);
                    self.graph.add(value, size.affine(share, 0.0))
                }
            };
        }
        let moves = self.opening.as_ref().map_or(&[][..], |opening| &opening.moves);
        let Some(input) = moves.iter().position(|own| *own == Move::Param(param)) else { return value };
        let size = open_size_of_a_move(&mut self.graph, value);
        let nudge = self.graph.nudge(input);
        self.graph.add_weighed(value, nudge, size)
    }

    /// Gives the market a nudge for each input that moves it. One that it cannot follow is given up.
    pub(super) fn add_nudges(&mut self, market: &mut Market) -> Outcome<()> {
        if self.opening.as_ref().is_none_or(|opening| opening.moves.is_empty()) {
            return Ok(());
        }
        let calendar = self.calendar()?;
        let is_rebuilt_for_each_policy = self.is_off_the_grid();
        let Some(opening) = &mut self.opening else { return Ok(()) };
        let fingerprint = market.fingerprint();
        for (input, moved) in opening.moves_of_the_market() {
            let side = |step: f64| {
                let mut inputs = opening.sample_inputs();
                moved.apply(&mut inputs.stress, step);
                let source = Source { inputs: &inputs, ..opening.source() };
                Some((step, Planner::on_calendar(source, calendar, []).market().ok()?))
            };
            let step = STEP * moved.usual_size();
            let steps = [step, -step].into_iter().filter(|_| !is_rebuilt_for_each_policy);
            let sides: Vec<(f64, Arc<Market>)> = steps.filter_map(side).collect();
            let moves_paths = sides.iter().any(|(_, side)| side.fingerprint() != fingerprint);
            let is_followable =
                |side: &Market| market.has_the_shape_of(side) && !market.moves_a_root_at_its_floor(side);
            let is_rough = moves_paths && market.has_rough_dynamics();
            let can_follow =
                !sides.is_empty() && !is_rough && sides.iter().all(|(_, side)| is_followable(side));
            if can_follow {
                market.nudges.push(Nudge { input, sides, moves_paths });
            } else {
                opening.give_up(input);
            }
        }
        Ok(())
    }

    /// A param as a value of another graph; NaN if it has none that is known today.
    pub fn param_in(&mut self, param: usize, graph: &mut Graph) -> Val {
        let value =
            self.param_value(param).ok().filter(|value| !self.graph.dependence(*value).has(Dependence::PATH));
        match value {
            Some(value) => graph.import_one(&self.graph, value),
            None => graph.leaf(Leaf::Policy(Input::Void)),
        }
    }

    /// A param's number, if it has one that is known today.
    pub fn number_of(&mut self, param: usize) -> Option<f64> {
        if let Value::Number(number) = self.param(param).ok()? { Some(number) } else { None }
    }
}
