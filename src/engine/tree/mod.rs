//! Super-replication on a scenario tree (Consiglio and De Giovanni, 2007).
//!
//! The paper's linear programme over the whole tree separates into one tiny programme for each
//! node, solved backwards: the dearest value of the children under any pricing probabilities there.
//! Its dual is the cheapest portfolio that covers them.
//!
//! - A **node** is one state of the market on one date. Its **branches** lead to its children, and
//!   the nodes of one date form a **level**.
//! - **Pricing probabilities** on a node's branches give every tradable asset the return of cash.
//!   The market is **complete** if every node has just one such set.
//! - The **seller's price** is the cost of the cheapest trades that meet every claim. The **buyer's
//!   price** is the most that the holder can borrow against the contract and be sure to repay.
//!
//! A tree comes from a file, or from `generation`. `tree_market` reads it as a contract's market,
//! `arbitrage` checks it, and `recursion` finds the prices. `tests/valuation/trees.rs` holds them
//! against known values.

mod arbitrage;
mod branches;
mod generation;
mod moments;
mod recursion;
mod size;
mod stage_tapes;
mod step;
mod tree_market;

use std::sync::Arc;

pub use recursion::Holding;
pub use stage_tapes::UsedRight;
use tree_market::TreeMarket;

pub use super::tree_facts::{MomentFit, TreeFacts};
use super::valuation::{Method, Valuation};
use super::{Estimate, Run};
use crate::data::Tree;
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Direction;
use crate::market::Market;
use crate::plan::{Inputs, Observed, Options, Plan, Planner};

/// The span over which a forward rate is read from two bond prices, in years.
const FORWARD_SPAN: f64 = 1e-4;
/// Cash that lags by more than this share of the longest bond's price is worth a warning.
const NOTICEABLE_LAG: f64 = 1e-3;

/// A contract as it was solved on a tree.
pub struct Solution {
    pub valuation: Valuation,
    /// The seller's portfolios in order of their nodes, if they were asked for.
    pub holdings: Vec<Holding>,
}

/// Values a contract on the run's tree, or on a generated one. The total is the seller's price.
pub fn value(planner: &mut Planner, run: &Run) -> Outcome<Valuation> {
    Ok(solve(planner, run, false)?.valuation)
}

/// The valuation and, if asked for, the seller's portfolio at every node.
pub fn solve(planner: &mut Planner, run: &Run, keeps_holdings: bool) -> Outcome<Solution> {
    require_whole_steps(planner)?;
    let (tree, fit) = match &run.tree {
        Some(tree) => (tree.clone(), None),
        None => {
            let generated = generation::generate(&*planner.market()?, run)?;
            (Arc::new(generated.tree), Some(generated.fit))
        }
    };

    let inputs = inputs_on(&tree, planner);
    let mut on_tree = planner.with_inputs(&inputs)?;
    let options = Options { is_exact: true, ..Options::default() };
    let plan = on_tree.plan(options)?;
    require_plain_rights(&plan)?;

    let market = TreeMarket::new(&plan, &tree)?;
    let is_complete = arbitrage::check(&market)?;
    let prices = recursion::solve(&plan, &market, keeps_holdings, run)?;
    let without_rights = if plan.stages.len() == 1 {
        prices.seller
    } else {
        let bare_plan = on_tree.plan(Options { is_bare: true, ..options })?;
        recursion::solve(&bare_plan, &market, false, run)?.seller
    };

    let mut warnings = std::mem::take(&mut on_tree.warnings);
    if let Some(fit) = &fit {
        warnings.extend(warnings_of_generation(fit, &tree, &*planner.market()?));
    }
    warnings.extend(warnings_of_prices(&plan, &tree, is_complete));

    let assets = market.assets.iter().map(|asset| asset.place).collect();
    let facts = TreeFacts { tree: tree.clone(), fit, buyer: prices.buyer, is_complete, assets };
    let valuation = Valuation {
        method: Method::Tree(Arc::new(facts)),
        total: prices.seller.into(),
        without_rights: without_rights.into(),
        flows: prices.flows.into_iter().map(Estimate::from).collect(),
        warnings,
        ..Valuation::default()
    };
    Ok(Solution { valuation, holdings: prices.holdings })
}

/// Refuses dates that cannot be the levels of a tree.
fn require_whole_steps(planner: &mut Planner) -> Outcome<()> {
    let calendar = planner.calendar()?;
    if calendar.step().is_none() {
        let message = "a tree has one level for each step, so `step` cannot be continuous";
        return Err(Problem::error(message).help("try `--set step=1`"));
    }
    if calendar.has_short_steps() || !(0.0..calendar.term).contains(&calendar.start) {
        let message = "a tree needs `elapsed` and `term` on the grid of steps, and a policy that is in force or at issue";
        return Err(Problem::error(message).help("round them to a step, or use another engine"));
    }
    Ok(())
}

/// Refuses rights that super-replication cannot price.
fn require_plain_rights(plan: &Plan) -> Outcome<()> {
    if let Some(span) = plan.threshold() {
        let message =
            "the seller must cover any use of a right, so the tree engine cannot honour `threshold`";
        return Err(Problem::error(message).at(span));
    }
    if plan.has_draws
        && let Some(right) = plan.first_right()
    {
        let message = "the tree engine cannot value a right in a pool that decrements split between states";
        return Err(Problem::error(message).at(right.span));
    }
    Ok(())
}

/// The planner's inputs, with the market opening at the tree's root.
fn inputs_on(tree: &Tree, planner: &Planner) -> Inputs {
    let opening = planner.program.quantities.iter().filter_map(|quantity| {
        let column = tree.column(&quantity.name)?;
        Some((quantity.name.clone(), tree.value(0, column)))
    });
    let mut inputs = planner.inputs.clone();
    inputs.observed = Some(Observed {
        path: tree.name.clone(),
        opening: opening.collect(),
        has_rate: tree.column("interest").is_some(),
        scenarios: None,
    });
    inputs
}

/// Warnings of the ways in which a generated tree departs from its market.
fn warnings_of_generation(fit: &MomentFit, tree: &Tree, market: &Market) -> Vec<Problem> {
    let mut warnings = Vec::from_iter(fit.warning());
    if tree.column("interest").is_some()
        && let Some(warning) = lagging_cash(market)
    {
        warnings.push(warning);
    }
    warnings
}

/// Cash earns a node's short rate for the whole step, and so lags a rate that is expected to move.
/// This is the warning of that, if it is noticeable.
fn lagging_cash(market: &Market) -> Option<Problem> {
    let step = market.dates[1] - market.start;
    let years = market.dates.last()? - market.start;
    let forward_rate = |years: f64| {
        let near = market.log_bond_today(years).ok()?;
        let far = market.log_bond_today(years + FORWARD_SPAN).ok()?;
        Some((near - far) / FORWARD_SPAN)
    };
    let last_rate = forward_rate(years - 2.0 * FORWARD_SPAN)?;
    let first_rate = forward_rate(0.0)?;

    let lag = 0.5 * step * (last_rate - first_rate);
    (lag.abs() > NOTICEABLE_LAG).then(|| {
        let percent = 100.0 * lag;
        let message = format!("on this tree cash earns the short rate for a whole step, so the longest bond is about {percent:+.1}% off the model's price");
        Problem::warning(message).help("use a shorter `step`")
    })
}

/// Warnings of the ways in which the two prices may mislead.
fn warnings_of_prices(plan: &Plan, tree: &Tree, is_complete: bool) -> Vec<Problem> {
    let mut warnings = vec![];
    let is_random = plan.market.quantities.iter().any(|quantity| tree.column(&quantity.name).is_some());
    if is_complete && is_random && tree.children(0).len() > 1 {
        let message = "this tree has so few branches that its market is complete by accident: the seller's and the buyer's prices coincide";
        let help = "more branches than cash and tradable assets leave a range of prices";
        warnings.push(Problem::warning(message).help(help));
    }
    if let Some(expense) = plan.payments().find(|payment| payment.direction == Direction::Expense) {
        let message = "the buyer receives no `expense`, so the buyer's price leaves it out";
        warnings.push(Problem::warning(message).at(expense.span));
    }
    warnings
}
