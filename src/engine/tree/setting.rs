//! A tree as the market of one contract: its dates, its cash account and its tradable assets.

use std::ops::Range;

use crate::data::Tree;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::simulation::{Observation, Translation};
use crate::market::Market;
use crate::numerics::simplex::Simplex;
use crate::plan::Plan;

pub struct Setting<'t> {
    pub tree: &'t Tree,
    pub levels: Vec<Range<usize>>,
    pub dates: Vec<f64>,
    /// From the root to each node.
    pub discounts: Vec<f64>,
    /// The column of each tradable asset, and what its dividends multiply a holding by in a step.
    pub assets: Vec<(usize, f64)>,
}

/// Stands for the discount factor among a tree's columns.
const DISCOUNT: usize = usize::MAX;

/// The tradable assets among `columns`, and what dividends add to each over `step`.
pub fn tradable_assets(
    market: &Market,
    step: f64,
    column: impl Fn(&str) -> Option<usize>,
    name: &str,
) -> Outcome<Vec<(usize, f64)>> {
    let tradable = market
        .quantities
        .iter()
        .filter_map(|quantity| Some((quantity, quantity.asset.as_ref().filter(|asset| asset.tradable)?)));
    let asset = |(quantity, asset): (&crate::market::Quantity, &crate::market::Asset)| {
        let missing = || {
            Problem::error(format!("{name} has no column for the tradable asset `{}`", quantity.name))
                .at(quantity.span)
        };
        let varying = || Problem::error("the tree engine needs a constant `dividend`").at(quantity.span);
        Ok((
            column(&quantity.name).ok_or_else(missing)?,
            (asset.dividend.constant().ok_or_else(varying)? * step).exp(),
        ))
    };
    tradable.map(asset).collect()
}

impl<'t> Setting<'t> {
    pub fn new(plan: &Plan, tree: &'t Tree) -> Outcome<Setting<'t>> {
        let (market, levels, dates) = (&*plan.market, tree.levels(), plan.dates.clone());
        let (steps, step) = (dates.len() - 1, dates[1] - dates[0]);
        if levels.len() != dates.len() {
            let message = format!(
                "{} has {} stages, but the contract has {steps} steps of {} years",
                tree.name,
                levels.len() - 1,
                short(step)
            );
            return Err(Problem::error(message)
                .help("a tree needs one level of nodes for each step; change `step` to fit"));
        }
        if let Some(node) = (0..levels[steps].start).find(|node| tree.children(*node).is_empty()) {
            let message = format!(
                "{}: node {} has no children, but the contract has {steps} steps",
                tree.name,
                tree.label(node)
            );
            return Err(Problem::error(message));
        }
        let rate = tree.column("interest");
        let is_modelled = market.rate.random.is_some() && !market.rate.is_unmodelled;
        if rate.is_none() && is_modelled {
            return Err(Problem::error(format!(
                "the short rate is random, so {} needs a column `interest`",
                tree.name
            )));
        }
        let mut discounts = vec![1.0];
        for (level, nodes) in levels.iter().enumerate().skip(1) {
            let fixed = market.accrued(dates[level])? - market.accrued(dates[level - 1])?;
            for parent in nodes.clone().map(|node| tree.parents[node] as usize) {
                discounts.push(
                    discounts[parent] * (-rate.map_or(fixed, |rate| tree.value(parent, rate) * step)).exp(),
                );
            }
        }
        let assets = tradable_assets(market, step, |name| tree.column(name), &tree.name)?;
        let setting = Setting { tree, levels, dates, discounts, assets };
        setting.assets.iter().try_for_each(|(column, _)| setting.require_positive(*column, 0..tree.len()))?;
        setting.require_positive(DISCOUNT, 0..tree.len())?;
        Ok(setting)
    }

    fn read(&self, node: usize, column: usize) -> f64 {
        if column == DISCOUNT { self.discounts[node] } else { self.tree.value(node, column) }
    }

    fn require_positive(&self, column: usize, mut nodes: Range<usize>) -> Outcome<()> {
        let Some(node) =
            nodes.find(|node| !self.read(*node, column).is_normal() || self.read(*node, column) < 0.0)
        else {
            return Ok(());
        };
        let what = self.tree.columns.get(column).map_or("the discount factor", String::as_str);
        Err(Problem::error(format!(
            "{}: `{what}` must be above zero, but at node {} it is {}",
            self.tree.name,
            self.tree.label(node),
            short(self.read(node, column))
        )))
    }

    pub fn level_at(&self, time: f64) -> usize {
        self.dates.partition_point(|date| *date < time - 1e-9)
    }

    /// A column of the tapes' table, on every node of its level.
    pub fn observe(&self, market: &Market, observation: Observation) -> Outcome<(usize, Vec<f64>)> {
        let level = self.level_at(observation.time().unwrap_or(0.0));
        let translation = Translation::of(market, observation, DISCOUNT, |name| self.tree.column(name))
            .map_err(|problem| problem.within(&self.tree.name))?;
        if translation.needs_positive() {
            self.require_positive(translation.source, self.levels[level].clone())?;
        }
        Ok((
            level,
            self.levels[level]
                .clone()
                .map(|node| translation.apply(self.read(node, translation.source)))
                .collect(),
        ))
    }

    /// The discounted return of an asset from a node to a child.
    pub fn excess_return(&self, asset: usize, node: usize, child: usize) -> f64 {
        let (column, dividends) = self.assets[asset];
        dividends * self.tree.value(child, column) * self.discounts[child]
            / (self.tree.value(node, column) * self.discounts[node])
            - 1.0
    }

    /// Loads the conditions on a node's pricing probabilities, and says whether any meet them.
    pub fn load(&self, simplex: &mut Simplex, node: usize) -> bool {
        let children = self.tree.children(node);
        simplex.load(children.len(), 1 + self.assets.len(), |row, column| {
            if row == 0 { 1.0 } else { self.excess_return(row - 1, node, children.start + column) }
        })
    }
}
