//! Super-replication on a scenario tree (Consiglio and De Giovanni, 2007).
//!
//! The paper's linear programme over the whole tree separates into one tiny programme for each
//! node, solved backwards: the dearest value of the children under any pricing probabilities there.
//! Its dual is the cheapest portfolio that covers them.

mod arbitrage;
mod generation;
mod moments;
mod recursion;
mod setting;

use std::sync::Arc;

pub use generation::Fit;
pub use recursion::Holding;
use setting::Setting;

use super::valuation::{Method, Valuation};
use super::{Estimate, Run};
use crate::data::Tree;
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Direction;
use crate::plan::{Options, Planner};

pub struct TreeFacts {
    pub tree: Arc<Tree>,
    /// How well the moments matched, if the tree was generated.
    pub fit: Option<Fit>,
    pub buyer: f64,
    /// Whether every node has just one set of pricing probabilities.
    pub is_complete: bool,
    /// The tree's columns that can be traded.
    pub assets: Vec<usize>,
}

pub fn value(planner: &mut Planner, run: &Run) -> Outcome<Valuation> {
    solve(planner, run, false).map(|found| found.0)
}

/// Cash earns a node's short rate for the whole step, and so lags a rate that is expected to move.
fn lagging_cash(market: &crate::market::Market) -> Option<Problem> {
    let (step, years) = (market.dates[1] - market.start, market.dates.last()? - market.start);
    let forward = |years: f64| {
        Some((market.log_bond_today(years).ok()? - market.log_bond_today(years + 1e-4).ok()?) / 1e-4)
    };
    let lag = 0.5 * step * (forward(years - 2e-4)? - forward(0.0)?);
    (lag.abs() > 1e-3).then(|| {
        let message = format!("on this tree cash earns the short rate for a whole step, so the longest bond is about {:+.1}% off the model's price", 100.0 * lag);
        Problem::warning(message).help("use a shorter `step`")
    })
}

/// The valuation and, if asked for, the seller's portfolio at every node.
pub fn solve(planner: &mut Planner, run: &Run, keeps_holdings: bool) -> Outcome<(Valuation, Vec<Holding>)> {
    if planner.calendar()?.step().is_none() {
        return Err(Problem::error("a tree has one level for each step, so `step` cannot be continuous")
            .help("try `--set step=1`"));
    }
    let calendar = planner.calendar()?;
    if calendar.has_short_steps() || !(0.0..calendar.term).contains(&calendar.start) {
        let message = "a tree needs `elapsed` and `term` on the grid of steps, and a policy that is in force or at issue";
        return Err(Problem::error(message).help("round them to a step, or use another engine"));
    }
    let (tree, fit) = match &run.tree {
        Some(tree) => (tree.clone(), None),
        None => {
            let (tree, fit) = generation::generate(&*planner.market()?, run)?;
            (Arc::new(tree), Some(fit))
        }
    };
    let mut inputs = planner.inputs.clone();
    let opening = planner
        .program
        .quantities
        .iter()
        .filter_map(|named| Some((named.name.clone(), tree.value(0, tree.column(&named.name)?))));
    inputs.observed = Some(crate::plan::Observed {
        path: tree.name.clone(),
        opening: opening.collect(),
        has_rate: tree.column("interest").is_some(),
        scenarios: None,
    });
    let mut on_tree = planner.with_inputs(&inputs)?;
    let plan = on_tree.plan(Options { is_exact: true, ..Options::default() })?;
    if let Some(span) = plan.threshold() {
        return Err(Problem::error(
            "the seller must cover any use of a right, so the tree engine cannot honour `threshold`",
        )
        .at(span));
    }
    if let Some(right) = plan.first_right().filter(|_| plan.has_draws) {
        return Err(Problem::error(
            "the tree engine cannot value a right in a pool that decrements split between states",
        )
        .at(right.span));
    }
    let setting = Setting::new(&plan, &tree)?;
    let is_complete = arbitrage::check(&setting)?;
    let prices = recursion::solve(&plan, &setting, keeps_holdings, run)?;
    let bare = match plan.stages.len() {
        1 => None,
        _ => Some(recursion::solve(
            &on_tree.plan(Options { is_exact: true, is_bare: true, ..Options::default() })?,
            &setting,
            false,
            run,
        )?),
    };
    let mut warnings = std::mem::take(&mut on_tree.warnings);
    warnings.extend(fit.as_ref().and_then(Fit::warning));
    if fit.is_some() && tree.column("interest").is_some() {
        warnings.extend(lagging_cash(&*planner.market()?));
    }
    let is_random =
        plan.market.quantities.iter().filter(|quantity| tree.column(&quantity.name).is_some()).count() > 0;
    if is_complete && is_random && tree.children(0).len() > 1 {
        let message = "this tree has so few branches that its market is complete by accident: the seller's and the buyer's prices coincide";
        warnings.push(
            Problem::warning(message)
                .help("more branches than cash and tradable assets leave a range of prices"),
        );
    }
    if let Some(expense) = plan.payments().find(|payment| payment.direction == Direction::Expense) {
        warnings.push(
            Problem::warning("the buyer receives no `expense`, so the buyer's price leaves it out")
                .at(expense.span),
        );
    }
    let facts = TreeFacts {
        tree: tree.clone(),
        fit,
        buyer: prices.buyer,
        is_complete,
        assets: setting.assets.iter().map(|asset| asset.0).collect(),
    };
    let valuation = Valuation {
        method: Method::Tree(Arc::new(facts)),
        total: prices.seller.into(),
        without_rights: bare.map_or(prices.seller, |bare| bare.seller).into(),
        flows: prices.flows.iter().map(|value| Estimate::from(*value)).collect(),
        warnings,
        ..Valuation::default()
    };
    Ok((valuation, prices.holdings))
}
