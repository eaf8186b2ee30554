//! The two bounds on a total that `--bounds` asks for: the dual bound (Rogers, 2002; Brown, Smith
//! and Sun, 2010), and the value of perfect foresight (Chang and Schmeiser, 2017).

use super::check::cautious;
use super::rights::{Budget, Dual, Layout, Scope, Strategy, foresight};
use super::valuation::{Bounds, Method, Valuation};
use super::{Behaviour, Estimate, Run};
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Direction;
use crate::plan::Plan;

/// Adds both bounds to a valuation, and raises its shortfall if the dual shows it to be too small.
pub fn add_bounds(valuation: &mut Valuation, run: &Run) -> Outcome<()> {
    let bounds = bounds(valuation, run)?;
    if let (Ok(upper), Some(shortfall)) = (&bounds.upper, &mut valuation.shortfall) {
        // With more paths, this dual may have found what the usual check did not.
        let gap = upper - &valuation.total;
        if gap.value > shortfall.size {
            shortfall.size = cautious(&gap);
        }
    }
    valuation.bounds = Some(bounds);
    Ok(())
}

fn bounds(valuation: &Valuation, run: &Run) -> Outcome<Bounds> {
    let paths = match valuation.method {
        Method::Simulation { paths, .. } => paths,
        Method::ClosedForm => return Ok(trivial_bounds(valuation)),
        Method::Tree(_) => {
            let why = Problem::error("the tree engine's prices are exact for its tree");
            return Ok(Bounds { upper: Err(why.clone()), foresight: Err(why) });
        }
    };
    let (Some(plan), Behaviour::Fitted(strategy)) = (&valuation.plan, &valuation.behaviour) else {
        return Ok(trivial_bounds(valuation));
    };

    let gap = duality_gap(plan, strategy, run)?;
    let gain = foresight(plan, paths, run)?;
    Ok(Bounds {
        upper: gap.map(|gap| &valuation.total + &gap),
        foresight: gain.map(|gain| &valuation.without_rights + &gain),
    })
}

/// With nothing to decide, or nothing unknown, foresight is worth nothing, and the total is its own bound.
fn trivial_bounds(valuation: &Valuation) -> Bounds {
    let with_rights = valuation.plan.as_ref().filter(|plan| plan.first_right().is_some());
    let obstacle = with_rights.and_then(|plan| threshold_obstacle(plan).or_else(|| expense_obstacle(plan)));
    let upper = match obstacle {
        Some(why) => Err(why),
        None => Ok(valuation.total.clone()),
    };
    Bounds { upper, foresight: Ok(valuation.total.clone()) }
}

/// Why there is no dual, if the plan has a `threshold`.
fn threshold_obstacle(plan: &Plan) -> Option<Problem> {
    let span = plan.threshold()?;
    let why = "with a `threshold` the policyholder does not maximise the value, so it has no dual";
    Some(Problem::error(why).at(span))
}

/// Why there is no dual, if the plan has an `expense` that decisions may change.
fn expense_obstacle(plan: &Plan) -> Option<Problem> {
    let expense = plan.payments().find(|payment| payment.direction == Direction::Expense)?;
    let why = "the policyholder ignores `expense`, so the total is not what they maximise, and has no dual";
    Some(Problem::error(why).at(expense.span))
}

/// How far the dual bound lies above the strategy's value. The inner error says why there is no dual.
fn duality_gap(plan: &Plan, strategy: &Strategy, run: &Run) -> Outcome<Outcome<Estimate>> {
    let simulated = Run { scenarios: None, halvings: 0, ..run.clone() };
    let layout = Layout::new(plan, Scope::Decisions, &simulated)?;
    if let Some(why) = threshold_obstacle(plan) {
        return Ok(Err(why));
    }
    if layout.moves_expenses
        && let Some(why) = expense_obstacle(plan)
    {
        return Ok(Err(why));
    }
    if run.scenarios.is_some() {
        let why = "a dual needs to branch the market's paths, which a scenario file cannot";
        return Ok(Err(Problem::error(why)));
    }

    let Some(dual) = Dual::within(&layout, strategy, Budget::BOUNDS.wanted, Budget::BOUNDS.limit) else {
        let why = "the dates, the alternatives and the values of the vars are too many";
        return Ok(Err(Problem::error(why)));
    };
    let gap = dual.gap(&layout, strategy, run)?;
    Ok(Ok(gap.size))
}
