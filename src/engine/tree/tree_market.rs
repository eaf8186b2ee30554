//! A tree as the market of one contract: its dates, its cash account and its tradable assets.

use std::ops::Range;

use crate::data::Tree;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::simulation::{Observation, Translation};
use crate::market::Market;
use crate::numerics::simplex::Simplex;
use crate::plan::Plan;

/// Stands for the discount factor among a tree's columns, since a [`Translation`] reads it as one.
const DISCOUNT: usize = usize::MAX;
/// Times that differ by less than this many years are the same date.
const SAME_DATE: f64 = 1e-9;

/// An asset that the seller can hold.
pub struct Tradable {
    /// Where its price is found: a column of a tree, or a factor of the market while one is generated.
    pub place: usize,
    /// What reinvested dividends multiply a holding by in one step.
    pub dividend_growth: f64,
}

/// The market's tradable assets, for steps of `step` years. `place_of` finds an asset by its name in
/// the `source` that a message then names.
pub fn tradable_assets(
    market: &Market,
    step: f64,
    place_of: impl Fn(&str) -> Option<usize>,
    source: &str,
) -> Outcome<Vec<Tradable>> {
    let mut assets = vec![];
    for quantity in &market.quantities {
        let Some(asset) = quantity.asset.as_ref().filter(|asset| asset.tradable) else { continue };
        let Some(place) = place_of(&quantity.name) else {
            let message = format!("{source} has no column for the tradable asset `{}`", quantity.name);
            return Err(Problem::error(message).at(quantity.span));
        };
        let Some(dividend) = asset.dividend.constant() else {
            return Err(Problem::error("the tree engine needs a constant `dividend`").at(quantity.span));
        };
        assets.push(Tradable { place, dividend_growth: (dividend * step).exp() });
    }
    Ok(assets)
}

/// The node at the start of some `levels` from which a node at their end descends.
pub fn ancestor(tree: &Tree, node: usize, levels: Range<usize>) -> usize {
    levels.fold(node, |node, _| tree.parents[node] as usize)
}

/// One market value that the tapes read, on every node of its date.
pub struct Reading {
    pub level: usize,
    /// One value for each node of that level.
    pub values: Vec<f64>,
}

/// A tree that has been found to fit a plan.
pub struct TreeMarket<'t> {
    pub tree: &'t Tree,
    /// The nodes of each date.
    pub levels: Vec<Range<usize>>,
    pub dates: Vec<f64>,
    /// The discount factor from the root to each node.
    pub discounts: Vec<f64>,
    pub assets: Vec<Tradable>,
}

impl<'t> TreeMarket<'t> {
    /// Refuses a tree that lacks a date or a column, or that has a price which is not above zero.
    pub fn new(plan: &Plan, tree: &'t Tree) -> Outcome<TreeMarket<'t>> {
        let levels = tree.levels();
        let dates = plan.dates.clone();
        let step = dates[1] - dates[0];
        require_all_steps(tree, &levels, dates.len() - 1, step)?;
        let discounts = discounts(&plan.market, tree, &levels, &dates)?;
        let assets = tradable_assets(&plan.market, step, |name| tree.column(name), &tree.name)?;

        let market = TreeMarket { tree, levels, dates, discounts, assets };
        for asset in &market.assets {
            market.require_positive(asset.place, 0..tree.len())?;
        }
        market.require_positive(DISCOUNT, 0..tree.len())?;
        Ok(market)
    }

    fn read(&self, node: usize, column: usize) -> f64 {
        if column == DISCOUNT { self.discounts[node] } else { self.tree.value(node, column) }
    }

    fn require_positive(&self, column: usize, nodes: Range<usize>) -> Outcome<()> {
        for node in nodes {
            let value = self.read(node, column);
            if !value.is_normal() || value < 0.0 {
                let what = self.tree.columns.get(column).map_or("the discount factor", String::as_str);
                return Err(Problem::error(format!(
                    "{}: `{what}` must be above zero, but at node {} it is {}",
                    self.tree.name,
                    self.tree.label(node),
                    short(value)
                )));
            }
        }
        Ok(())
    }

    /// The level of the first date that is not before `time`.
    pub fn level_at(&self, time: f64) -> usize {
        self.dates.partition_point(|date| *date < time - SAME_DATE)
    }

    /// Reads a value of the contract's `market` from the tree.
    pub fn observe(&self, market: &Market, observation: Observation) -> Outcome<Reading> {
        let level = self.level_at(observation.time().unwrap_or(0.0));
        let translation = Translation::of(market, observation, DISCOUNT, |name| self.tree.column(name))
            .map_err(|problem| problem.within(&self.tree.name))?;
        let nodes = self.levels[level].clone();
        if translation.needs_positive() {
            self.require_positive(translation.source, nodes.clone())?;
        }
        let values = nodes.map(|node| translation.apply(self.read(node, translation.source))).collect();
        Ok(Reading { level, values })
    }

    /// The discounted return of an asset from a node to a child, with its dividends.
    pub fn excess_return(&self, asset: usize, node: usize, child: usize) -> f64 {
        let Tradable { place: column, dividend_growth } = self.assets[asset];
        let later = dividend_growth * self.tree.value(child, column) * self.discounts[child];
        let now = self.tree.value(node, column) * self.discounts[node];
        later / now - 1.0
    }

    /// Loads the conditions on a node's pricing probabilities: that they add up to one, and give each
    /// asset an excess return of zero. Says whether any probabilities meet them.
    pub fn load(&self, simplex: &mut Simplex, node: usize) -> bool {
        let children = self.tree.children(node);
        simplex.load(children.len(), 1 + self.assets.len(), |row, branch| {
            if row == 0 { 1.0 } else { self.excess_return(row - 1, node, children.start + branch) }
        })
    }
}

/// Refuses a tree on which some path does not have just so many `steps`.
fn require_all_steps(tree: &Tree, levels: &[Range<usize>], steps: usize, step: f64) -> Outcome<()> {
    let stages = levels.len() - 1;
    if stages != steps {
        let message = format!(
            "{} has {stages} stages, but the contract has {steps} steps of {} years",
            tree.name,
            short(step)
        );
        let help = "a tree needs one level of nodes for each step; change `step` to fit";
        return Err(Problem::error(message).help(help));
    }
    let mut inner_nodes = 0..levels[steps].start;
    if let Some(node) = inner_nodes.find(|node| tree.children(*node).is_empty()) {
        let label = tree.label(node);
        let message =
            format!("{}: node {label} has no children, but the contract has {steps} steps", tree.name);
        return Err(Problem::error(message));
    }
    Ok(())
}

/// The discount factor from the root to each node. Over a step, cash earns the rate that the tree
/// gives at its start, or else the market's deterministic rate.
fn discounts(market: &Market, tree: &Tree, levels: &[Range<usize>], dates: &[f64]) -> Outcome<Vec<f64>> {
    let rate_column = tree.column("interest");
    let is_modelled = market.rate.random.is_some() && !market.rate.is_unmodelled;
    if rate_column.is_none() && is_modelled {
        let message = format!("the short rate is random, so {} needs a column `interest`", tree.name);
        return Err(Problem::error(message));
    }

    let step = dates[1] - dates[0];
    let mut discounts = vec![1.0];
    for level in 1..levels.len() {
        let deterministic = market.accrued(dates[level])? - market.accrued(dates[level - 1])?;
        for node in levels[level].clone() {
            let parent = tree.parents[node] as usize;
            let accrued = rate_column.map_or(deterministic, |column| tree.value(parent, column) * step);
            discounts.push(discounts[parent] * (-accrued).exp());
        }
    }
    Ok(discounts)
}
