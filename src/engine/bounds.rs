//! The two bounds on a total that `--bounds` asks for.

use super::check::cautious;
use super::rights::{Budget, Dual, Layout, Scope, Strategy, foresight};
use super::valuation::{Bounds, Method, Valuation};
use super::{Behaviour, Estimate, Run};
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Direction;
use crate::plan::Plan;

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
    match (&valuation.plan, &valuation.behaviour, &valuation.method) {
        (_, _, Method::Tree(_)) => {
            let why = Problem::error("the tree engine's prices are exact for its tree");
            Ok(Bounds { upper: Err(why.clone()), foresight: Err(why) })
        }
        (Some(plan), Behaviour::Fitted(policy), Method::Simulation { paths, .. }) => Ok(Bounds {
            upper: gap(plan, policy, run)?.map(|gap| &valuation.total + &gap),
            foresight: foresight(plan, *paths, run)?.map(|gain| &valuation.without_rights + &gain),
        }),
        // With nothing to decide, or nothing unknown, foresight is worth nothing.
        (plan, ..) => {
            let with_rights = plan.as_ref().filter(|plan| plan.first_right().is_some());
            let why_not = with_rights.and_then(|plan| why_no_dual(plan, true));
            Ok(Bounds {
                upper: why_not.map_or_else(|| Ok(valuation.total.clone()), Err),
                foresight: Ok(valuation.total.clone()),
            })
        }
    }
}

fn why_no_dual(plan: &Plan, moves_expenses: bool) -> Option<Problem> {
    if let Some(span) = plan.threshold() {
        let why = "with a `threshold` the policyholder does not maximise the value, so it has no dual";
        return Some(Problem::error(why).at(span));
    }
    let expense =
        plan.payments().find(|payment| moves_expenses && payment.direction == Direction::Expense)?;
    let why = "the policyholder ignores `expense`, so the total is not what they maximise, and has no dual";
    Some(Problem::error(why).at(expense.span))
}

/// The inner error says why there is no dual.
fn gap(plan: &Plan, policy: &Strategy, run: &Run) -> Outcome<Outcome<Estimate>> {
    let simulated = Run { scenarios: None, halvings: 0, ..run.clone() };
    let layout = Layout::new(plan, Scope::Decisions, &simulated)?;
    if let Some(why) = why_no_dual(plan, layout.moves_expenses) {
        return Ok(Err(why));
    }
    if run.scenarios.is_some() {
        return Ok(Err(Problem::error(
            "a dual needs to branch the market's paths, which a scenario file cannot",
        )));
    }
    let (wanted, limit) = Budget::BOUNDS;
    match Dual::within(&layout, policy, wanted, limit) {
        Some(dual) => Ok(Ok(dual.gap(&layout, policy, run)?.size)),
        None => {
            Ok(Err(Problem::error("the dates, the alternatives and the values of the vars are too many")))
        }
    }
}
