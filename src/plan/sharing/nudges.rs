//! Planning for derivatives. Each input that is to be moved gets a nudge: a leaf that is zero, and that
//! is added to the input. The derivative in the input is then the adjoint of its nudge.

use std::sync::Arc;

use crate::diagnostic::Outcome;
use crate::graph::{Graph, Val};
use crate::market::{Market, Nudge};
use crate::plan::inputs::{Move, ParamStress, SIZE_OF_ZERO, Source};
use crate::plan::opening::Opening;
use crate::plan::planner::Planner;
use crate::plan::types::Calendar;

/// The relative step for the slopes of the market's own numbers.
const STEP: f64 = 1e-4;

/// [`size_of_a_move`](crate::plan::size_of_a_move) for a value of a graph.
fn open_size_of_a_move(graph: &mut Graph, value: Val) -> Val {
    let is_zero = graph.equal(value, Val::ZERO);
    let size = graph.abs(value);
    graph.select(is_zero, SIZE_OF_ZERO.into(), size)
}

/// The sample's market with an input `moved` a step up and a step down, each with its step. A side on
/// which the market cannot be built is left out.
fn moved_markets(opening: &Opening, calendar: Calendar, moved: Move) -> Vec<(f64, Arc<Market>)> {
    let size = STEP * moved.usual_size();
    let mut sides = vec![];
    for step in [size, -size] {
        let mut inputs = opening.sample_inputs();
        moved.apply(&mut inputs.stress, step);
        let source = Source { inputs: &inputs, ..opening.source() };
        if let Ok(market) = Planner::on_calendar(source, calendar, []).market() {
            sides.push((step, market));
        }
    }
    sides
}

impl Planner<'_> {
    /// A param's value under any stress, and with its nudge.
    pub(in crate::plan) fn moved_param(&mut self, param: usize, mut value: Val) -> Val {
        for (_, change) in self.inputs.stress.params.iter().filter(|(stressed, _)| *stressed == param) {
            value = match *change {
                ParamStress::Times(factor) => value.affine(factor, 0.0),
                ParamStress::Plus(amount) => value.affine(1.0, amount),
                ParamStress::Moved(share) => {
                    let size = open_size_of_a_move(&mut self.graph, value);
                    self.graph.add(value, size.affine(share, 0.0))
                }
            };
        }

        let Some(opening) = &self.opening else { return value };
        let Some(input) = opening.moves.iter().position(|own| *own == Move::Param(param)) else {
            return value;
        };
        let size = open_size_of_a_move(&mut self.graph, value);
        let nudge = self.graph.nudge(input);
        self.graph.add_weighed(value, nudge, size)
    }

    /// Gives the market a nudge for each input that moves it. One that it cannot follow is given up.
    pub(in crate::plan) fn add_nudges(&mut self, market: &mut Market) -> Outcome<()> {
        if self.opening.as_ref().is_none_or(|opening| opening.moves.is_empty()) {
            return Ok(());
        }
        let calendar = self.calendar()?;
        let is_rebuilt_for_each_policy = self.is_off_the_grid();
        let Some(opening) = &mut self.opening else { return Ok(()) };

        let fingerprint = market.fingerprint();
        for (input, moved) in opening.moves_of_the_market() {
            let sides =
                if is_rebuilt_for_each_policy { vec![] } else { moved_markets(opening, calendar, moved) };
            let moves_paths = sides.iter().any(|(_, side)| side.fingerprint() != fingerprint);
            let is_rough = moves_paths && market.has_rough_dynamics();
            let is_followable =
                |side: &Market| market.has_the_shape_of(side) && !market.moves_a_root_at_its_floor(side);
            if !sides.is_empty() && !is_rough && sides.iter().all(|(_, side)| is_followable(side)) {
                market.nudges.push(Nudge { input, sides, moves_paths });
            } else {
                opening.give_up(input);
            }
        }
        Ok(())
    }
}
