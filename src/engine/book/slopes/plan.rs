//! A shared plan of the total alone, with a nudge on each input.

use std::ops::Range;
use std::sync::Arc;

use crate::diagnostic::Outcome;
use crate::engine::book::plans::{self, Shared};
use crate::engine::book::request::Request;
use crate::engine::book::route::{Figures, Route, closed_form};
use crate::engine::simulation::{Columns, SharedCode};
use crate::engine::{Behaviour, Engine, Projection};
use crate::graph::{Graph, Jumps, Reversible, Val};
use crate::market::Market;
use crate::numerics::lanes::{LANES, Lanes};
use crate::plan::{Batch, Move, Options, Plan, Planner, PolicyLanes, PolicyTape, Rows};

/// An adjoint too small to add anything, which still finds the jumps on its way.
const FEELER: f64 = 1e-200;
/// A slope below this is what the feelers left.
const FELT: f64 = 1e-150;

pub type Group<'g> = plans::Group<'g, SlopePlan>;

pub struct SlopePlan {
    pub moves: Vec<Move>,
    /// Its last output is the plan's check.
    pub tape: PolicyTape,
    /// Among the outputs, from the first: the total, or else the coefficients of the work on the paths.
    pub figures: Range<usize>,
    /// The pinned values with nudges in them: those that the market follows, and those that shape the plan.
    followed: Range<usize>,
    unfollowed: Range<usize>,
    /// For each move, the value of what it moves.
    values: Range<usize>,
    pub on_paths: Option<PathCode>,
}

/// The total on each path.
pub struct PathCode {
    pub market: Arc<Market>,
    pub columns: Columns,
    pub common: Reversible,
    pub tape: Reversible,
    /// The same for two markets whose paths and tangents are the same.
    pub fingerprint: String,
}

impl Shared for SlopePlan {
    fn size(&self) -> usize {
        self.tape.size() + self.on_paths.as_ref().map_or(0, |code| code.common.size() + code.tape.size())
    }
}

fn fingerprint(market: &Market) -> String {
    let mut text = market.fingerprint();
    for nudge in market.nudges.iter().filter(|nudge| nudge.moves_paths) {
        text += &format!("{} {}", nudge.input, nudge.sides[0].1.fingerprint());
    }
    text
}

fn on_paths(plan: &Plan) -> Outcome<(Figures, PathCode)> {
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
    Ok((Figures { graph, values: coefficients }, code))
}

/// The value of the param or the price that is moved, as a value of `graph`.
fn value_of(moved: Move, planner: &mut Planner, plan: &Plan, graph: &mut Graph) -> Val {
    match moved {
        Move::Param(param) => planner.param_in(param, graph),
        Move::Price(quantity) => plan.market.spot(quantity).unwrap_or(f64::NAN).into(),
        Move::Volatility { .. } | Move::Rates | Move::KeyRate(_) => Val::ONE,
    }
}

impl SlopePlan {
    /// `None` where the policies have no plan in common.
    pub(super) fn new(
        planner: &mut Planner,
        request: &Request,
        moves: &[Move],
    ) -> Outcome<Option<SlopePlan>> {
        let Some(opening) = &mut planner.opening else { return Ok(None) };
        opening.moves = moves.to_vec();
        planner.check()?;
        if planner.calendar()?.step().is_none() || !planner.can_share_its_market()? {
            return Ok(None);
        }
        let plan = planner.plan(Options::default())?;
        let is_random = plan.market.is_random() || plan.has_draws;
        let route = if request.run.may_be_exact() || !is_random {
            closed_form(planner, &plan, request, plan.market.start)
        } else {
            Route::Simulated
        };
        let (Figures { mut graph, mut values }, on_paths) = match route {
            Route::Exact(mut figures) => {
                figures.values = vec![figures.graph.sum(std::mem::take(&mut figures.values))];
                (*figures, None)
            }
            Route::Simulated if is_random && request.run.engine != Engine::ClosedForm => {
                let (figures, code) = on_paths(&plan)?;
                (figures, Some(code))
            }
            Route::Simulated | Route::Alone => return Ok(None),
        };
        graph.origin.time = 0.0;
        let moved: Vec<Val> =
            moves.iter().map(|moved| value_of(*moved, planner, &plan, &mut graph)).collect();
        let Some(opening) = &planner.opening else { return Ok(None) };
        let [followed, unfollowed] = opening.nudged_pins(&mut graph);
        let figures = 0..values.len();
        let [followed, unfollowed, moved] = [followed, unfollowed, moved].map(|more| {
            values.extend(&more);
            values.len() - more.len()..values.len()
        });
        let tape = opening.compile(&mut graph, &values);
        Ok(Some(SlopePlan {
            moves: moves.to_vec(),
            tape,
            figures,
            followed,
            unfollowed,
            values: moved,
            on_paths,
        }))
    }

    /// For each move, what it moves in the policy in a lane of the last run. `None` if the plan does not suit it.
    pub fn values(&self, lanes: &PolicyLanes, lane: usize) -> Option<Vec<f64>> {
        let output = |output: usize| self.tape.output(output, lanes).at(lane);
        output(self.values.end).is_finite().then(|| self.values.clone().map(output).collect())
    }

    /// Each move's slope in each lane, from the adjoints of the figures.
    pub fn slopes(
        &self,
        request: &Request,
        batch: &Batch,
        rows: &[usize],
        seeds: &mut Vec<Lanes>,
        lanes: &mut PolicyLanes,
    ) -> Vec<Lanes> {
        seeds.resize(self.followed.end, Lanes::ZERO);
        for seed in seeds.iter_mut().flat_map(|seed| seed.iter_mut()) {
            *seed += FEELER;
        }
        seeds.resize(self.unfollowed.end, Lanes([f64::NAN; LANES]));
        // One policy alone can afford the differences that show how a kink differs up and down.
        let is_alone = !request.run.is_one_of_many && self.on_paths.is_none();
        let jumps = if is_alone { Jumps::AtTiesAndKinks } else { Jumps::AtTies };
        let mut slopes = vec![Lanes::ZERO; self.moves.len()];
        self.tape.add_slopes(
            Rows { batch, rows, tabulator: &request.tabulator, jumps },
            seeds,
            lanes,
            &mut slopes,
        );
        for slope in slopes.iter_mut().flat_map(|slope| slope.iter_mut()).filter(|slope| slope.abs() < FELT) {
            *slope = 0.0;
        }
        slopes
    }
}
