//! A shared plan of the total alone, with a nudge on each input.

use std::ops::Range;
use std::sync::Arc;

use crate::diagnostic::Outcome;
use crate::engine::book::plans::{self, Shared};
use crate::engine::book::request::Request;
use crate::engine::book::route::{Figures, Route, can_share_a_plan, closed_form};
use crate::engine::simulation::{Columns, SharedCode};
use crate::engine::{Behaviour, Engine, Projection};
use crate::graph::{Graph, Jumps, Reversible, Val};
use crate::market::Market;
use crate::numerics::lanes::{LANES, Lanes};
use crate::plan::{Batch, Move, Options, Plan, Planner, PolicyLanes, PolicyTape, Rows};

/// Added to every seed. It is too small to change a slope, but still finds the jumps on its way back.
const TINY_ADJOINT: f64 = 1e-200;
/// A slope below this is only what the tiny adjoints left, and is taken as zero.
const NEGLIGIBLE_SLOPE: f64 = 1e-150;

/// Rows that one [`SlopePlan`] serves.
pub type Group<'g> = plans::Group<'g, SlopePlan>;

/// A plan for the derivatives of many policies.
pub struct SlopePlan {
    pub moves: Vec<Move>,
    /// Works out what depends on the policy alone.
    pub tape: PolicyTape,
    outputs: Outputs,
    /// What is left to do on the paths, or `None` for a closed form.
    pub on_paths: Option<PathCode>,
}

/// Where things are among the outputs of a plan's tape. They come in this order.
struct Outputs {
    figures: Range<usize>,
    /// The pinned values with nudges in them that the market follows.
    followed: Range<usize>,
    /// The other pinned values with nudges in them, which shape the plan.
    unfollowed: Range<usize>,
    /// For each move, the value of what it moves.
    values: Range<usize>,
    /// Finite for a policy that the plan suits.
    check: usize,
}

/// The tapes that give the total on each path.
pub struct PathCode {
    pub market: Arc<Market>,
    /// What the tapes read from the market.
    pub columns: Columns,
    /// The work that depends on the path alone, and is done once for all policies.
    pub common: Reversible,
    /// The work for each policy.
    pub tape: Reversible,
    /// The same for two markets whose paths and tangents are the same.
    pub fingerprint: String,
}

impl Shared for SlopePlan {
    fn size(&self) -> usize {
        let on_paths = self.on_paths.as_ref().map_or(0, |code| code.common.size() + code.tape.size());
        self.tape.size() + on_paths
    }
}

impl SlopePlan {
    /// Plans for the planner's sample. `None` where the policies have no plan in common.
    pub(super) fn new(
        planner: &mut Planner,
        request: &Request,
        moves: &[Move],
    ) -> Outcome<Option<SlopePlan>> {
        let Some(opening) = &mut planner.opening else { return Ok(None) };
        opening.moves = moves.to_vec();
        if !can_share_a_plan(planner)? {
            return Ok(None);
        }
        let plan = planner.plan(Options::default())?;
        let Some(Total { figures, on_paths }) = Total::new(planner, &plan, request)? else { return Ok(None) };

        let Figures { mut graph, values: figures } = figures;
        graph.origin.time = 0.0;
        let values: Vec<Val> =
            moves.iter().map(|moved| value_of(*moved, planner, &plan, &mut graph)).collect();
        let Some(opening) = &planner.opening else { return Ok(None) };
        let pins = opening.nudged_pins(&mut graph);

        let mut all = vec![];
        let outputs = Outputs {
            figures: append(&mut all, &figures),
            followed: append(&mut all, &pins.followed),
            unfollowed: append(&mut all, &pins.unfollowed),
            values: append(&mut all, &values),
            // The opening puts its check after the rest.
            check: all.len(),
        };
        let tape = opening.compile(&mut graph, &all);
        Ok(Some(SlopePlan { moves: moves.to_vec(), tape, outputs, on_paths }))
    }

    /// The tape's first outputs: the total, or else the coefficients of the work on the paths.
    pub fn figures(&self) -> Range<usize> {
        self.outputs.figures.clone()
    }

    /// For each move, what it moves in the policy in a lane of the last run. `None` if the plan does not suit
    /// it.
    pub fn values(&self, lanes: &PolicyLanes, lane: usize) -> Option<Vec<f64>> {
        let output = |output: usize| self.tape.output(output, lanes).at(lane);
        if !output(self.outputs.check).is_finite() {
            return None;
        }
        Some(self.outputs.values.clone().map(output).collect())
    }

    /// Each move's slope in each lane, from `seeds` that hold the adjoints of the figures. A slope is NaN if
    /// there is none to give.
    pub fn slopes(
        &self,
        request: &Request,
        batch: &Batch,
        rows: &[usize],
        seeds: &mut Vec<Lanes>,
        lanes: &mut PolicyLanes,
    ) -> Vec<Lanes> {
        seeds.resize(self.outputs.followed.end, Lanes::ZERO);
        for seed in seeds.iter_mut().flat_map(|seed| seed.iter_mut()) {
            *seed += TINY_ADJOINT;
        }
        // NaN goes back to just the inputs that the plan takes its shape from.
        seeds.resize(self.outputs.unfollowed.end, Lanes([f64::NAN; LANES]));

        // One policy alone can afford the differences that show how a kink differs up and down.
        let is_alone = !request.run.is_one_of_many && self.on_paths.is_none();
        let jumps = if is_alone { Jumps::AtTiesAndKinks } else { Jumps::AtTies };
        let rows = Rows { batch, rows, tabulator: &request.tabulator, jumps };
        let mut slopes = vec![Lanes::ZERO; self.moves.len()];
        self.tape.add_slopes(rows, seeds, lanes, &mut slopes);

        for slope in slopes.iter_mut().flat_map(|slope| slope.iter_mut()) {
            if slope.abs() < NEGLIGIBLE_SLOPE {
                *slope = 0.0;
            }
        }
        slopes
    }
}

/// How a policy's total is worked out.
struct Total {
    /// The total itself, or else the coefficients of the work on the paths.
    figures: Figures,
    on_paths: Option<PathCode>,
}

impl Total {
    /// `None` where the policies must be planned alone.
    fn new(planner: &mut Planner, plan: &Plan, request: &Request) -> Outcome<Option<Total>> {
        let is_random = plan.market.is_random() || plan.has_draws;
        let route = if request.run.may_be_exact() || !is_random {
            closed_form(planner, plan, request, plan.market.start)
        } else {
            Route::Simulated
        };
        match route {
            Route::Exact(flows) => {
                let Figures { mut graph, values } = *flows;
                let total = graph.sum(values);
                Ok(Some(Total { figures: Figures { graph, values: vec![total] }, on_paths: None }))
            }
            Route::Simulated if is_random && request.run.engine != Engine::ClosedForm => {
                Total::simulated(plan).map(Some)
            }
            Route::Simulated | Route::Alone => Ok(None),
        }
    }

    fn simulated(plan: &Plan) -> Outcome<Total> {
        let mut projection = Projection::new(plan, &Behaviour::Never)?;
        let total = projection.present_value(|_| 1.0)?;
        let SharedCode { columns, common, tape, coefficients, graph, inputs, .. } =
            SharedCode::compile(&projection.graph, &[total]);
        let code = PathCode {
            market: plan.market.clone(),
            columns,
            common: Reversible::new(common, inputs),
            tape: Reversible::new(tape, 0),
            fingerprint: fingerprint(&plan.market),
        };
        Ok(Total { figures: Figures { graph, values: coefficients }, on_paths: Some(code) })
    }
}

/// The market's own fingerprint, followed by those of the nudged markets that take other paths.
fn fingerprint(market: &Market) -> String {
    let mut text = market.fingerprint();
    for nudge in market.nudges.iter().filter(|nudge| nudge.moves_paths) {
        let (_, nudged) = &nudge.sides[0];
        text += &format!("{} {}", nudge.input, nudged.fingerprint());
    }
    text
}

/// The value of the param or the price that is moved, as a value of `graph`.
fn value_of(moved: Move, planner: &mut Planner, plan: &Plan, graph: &mut Graph) -> Val {
    match moved {
        Move::Param(param) => planner.param_in(param, graph),
        Move::Price(quantity) => plan.market.spot(quantity).unwrap_or(f64::NAN).into(),
        Move::Volatility { .. } | Move::Rates | Move::KeyRate(_) => Val::ONE,
    }
}

/// Puts `more` at the end of the `outputs`, and returns their places there.
fn append(outputs: &mut Vec<Val>, more: &[Val]) -> Range<usize> {
    let start = outputs.len();
    outputs.extend(more);
    start..outputs.len()
}
