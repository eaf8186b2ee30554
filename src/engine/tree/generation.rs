//! Growing a tree from the market's real-world moments (Høyland and Wallace, 2001).
//!
//! The branches are matched once and used at every node, around that node's own means. They are
//! matched again only where that would leave an arbitrage.

use nalgebra::DMatrix;

use super::branches::{Branches, Marginal};
use super::step::Step;
use super::tree_market::{Tradable, ancestor, tradable_assets};
use super::{moments, size};
use crate::data::Tree;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Run;
use crate::engine::tree_facts::{Misses, MomentFit};
use crate::graph::{Leaf, Numbers, Point, Val};
use crate::market::{Law, Market, Role};
use crate::numerics::simplex::Simplex;

/// Two nodes whose marginals differ by less than this get the same branches without another look.
const SAME_REQUEST: f64 = 1e-12;
/// A variance below this is rounding, and its factor is not random.
const LEAST_VARIANCE: f64 = 1e-24;
/// Loadings are read this far above the factors' starts, so that one which vanishes there, as a
/// square root does at its floor, still has a direction.
const OFF_THE_FLOOR: f64 = 1e-12;
/// Loadings are divided by at least this length, so that a factor without noise gives zeros.
const LEAST_LENGTH: f64 = 1e-300;
/// The kurtosis of a factor that declares none.
const NORMAL_KURTOSIS: f64 = 3.0;

/// A generated tree, and how well it matches its market.
pub struct Generated {
    pub tree: Tree,
    pub fit: MomentFit,
}

/// Grows a tree with a level for each of the market's dates.
pub fn generate(market: &Market, run: &Run) -> Outcome<Generated> {
    if let Some(factor) = market.factors.iter().find(|factor| factor.jumps.is_some()) {
        let help = "describe fat tails with `skewness:` and `kurtosis:`";
        return Err(Problem::error("a tree has no jumps").at(factor.span).help(help));
    }
    let mut grower = Grower::new(market)?;
    let steps = market.dates.len() - 1;
    let quantities =
        grower.moving.iter().filter(|factor| !market.factors[**factor].loadings.is_empty()).count();
    let branches = size::branches(run.branches, quantities, grower.assets.len(), steps)?;
    let mut matcher = Matcher {
        correlations: correlations(market, &grower.moving)?,
        seed: run.seed,
        known: vec![],
        latest: None,
        simplex: Simplex::default(),
        fit: MomentFit { branches, quantities, misses: Misses::default(), misses_at_root: false },
    };
    grower.grow(&mut matcher, run)?;
    Ok(Generated { tree: grower.tree, fit: matcher.fit })
}

/// A tree while it grows, level by level.
struct Grower<'m> {
    market: &'m Market,
    /// The factors that the tree holds: all but the running integrals.
    moving: Vec<usize>,
    /// Node by node, the value of each moving factor.
    states: Vec<f64>,
    /// The templates of the tree's columns.
    columns: Vec<Val>,
    /// The tradable assets, by their factors.
    assets: Vec<Tradable>,
    tree: Tree,
}

impl<'m> Grower<'m> {
    /// Begins with just the root.
    fn new(market: &'m Market) -> Outcome<Grower<'m>> {
        let is_moving = |factor: &usize| market.factors[*factor].role != Role::Integral;
        let moving: Vec<_> = (0..market.factors.len()).filter(is_moving).collect();
        let states = moving.iter().map(|factor| market.factors[*factor].start).collect();

        let mut outputs = market.outputs();
        outputs.retain(|(_, template)| !market.factors_in([*template]).is_empty());
        let (names, columns) = outputs.into_iter().unzip();
        let tree = Tree {
            name: "the generated tree".to_owned(),
            columns: names,
            parents: vec![0],
            probabilities: vec![1.0],
            ..Tree::default()
        };

        let step = market.dates[1] - market.dates[0];
        let factor_of = |name: &str| market.quantities.iter().find(|quantity| quantity.name == name)?.factor;
        let assets = tradable_assets(market, step, factor_of, "")?;
        Ok(Grower { market, moving, states, columns, assets, tree })
    }

    fn grow(&mut self, matcher: &mut Matcher, run: &Run) -> Outcome<()> {
        let market = self.market;
        let dates = &market.dates;
        let steps = dates.len() - 1;
        self.tree.values =
            market.evaluate(&self.columns, market.start, |factor, _| market.factors[factor].start)?;

        let inner_nodes = size::nodes(matcher.fit.branches, steps - 1);
        let progress = run.progress.task(inner_nodes as usize);
        let mut numbers = Numbers::default();
        let mut level = 0..1;
        for depth in 0..steps {
            let step = Step::new(market, &self.moving, &self.columns, dates[depth], dates[depth + 1])?;
            for node in level.clone() {
                step.graph.evaluate(&step.at_parent, &mut numbers, |leaf| self.read(leaf, node, depth));
                let marginals = self.marginals(&step, &numbers, node)?;
                let branches = matcher.branches_at(node, &marginals)?;

                self.tree.first_children.push(self.tree.len() as u32);
                for branch in 0..branches.probabilities.len() {
                    let child = self.add_child(node, &marginals, branches, branch);
                    step.graph
                        .evaluate(&step.at_child, &mut numbers, |leaf| self.read(leaf, child, depth + 1));
                    self.tree.values.extend(step.columns.iter().map(|column| numbers.of(*column)));
                }
                progress.advance(1)?;
            }
            level = level.end..self.tree.len();
        }

        // The leaves have no children.
        self.tree.first_children.resize(self.tree.len() + 1, self.tree.len() as u32);
        Ok(())
    }

    /// Adds the node at the end of one branch, with its factors but not yet its columns, and returns it.
    fn add_child(
        &mut self,
        parent: usize,
        marginals: &[Marginal],
        branches: &Branches,
        branch: usize,
    ) -> usize {
        self.tree.parents.push(parent as u32);
        self.tree.probabilities.push(branches.probabilities[branch]);
        for (place, (marginal, z)) in marginals.iter().zip(branches.outcomes.row(branch)).enumerate() {
            self.states.push(marginal.outcome(*z) + self.baseline(parent, place));
        }
        self.tree.len() - 1
    }

    /// The value at a node of the factor at `place` among the moving ones.
    fn state(&self, node: usize, place: usize) -> f64 {
        self.states[node * self.moving.len() + place]
    }

    /// What a factor's marginal is measured from: for a price its log at the node, and otherwise zero.
    fn baseline(&self, node: usize, place: usize) -> f64 {
        let is_price = self.market.factors[self.moving[place]].role == Role::Price;
        if is_price { self.state(node, place) } else { 0.0 }
    }

    /// The value of a leaf at a node of `depth`. A factor at an earlier date is read from an ancestor.
    fn read(&self, leaf: Leaf, node: usize, depth: usize) -> f64 {
        let Leaf::Market(Point { time, factor }) = leaf else { return f64::NAN };
        let Some(place) = self.moving.iter().position(|moving| *moving == factor) else { return 0.0 };
        let own_depth = self.market.dates.partition_point(|date| *date < time.years());
        let ancestor = ancestor(&self.tree, node, own_depth..depth);
        self.state(ancestor, place)
    }

    /// The distribution of each moving factor after a node, from the `numbers` of the step there.
    fn marginals(&self, step: &Step, numbers: &Numbers, node: usize) -> Outcome<Vec<Marginal>> {
        (0..self.moving.len()).map(|place| self.marginal(step, numbers, node, place)).collect()
    }

    fn marginal(&self, step: &Step, numbers: &Numbers, node: usize, place: usize) -> Outcome<Marginal> {
        let index = self.moving[place];
        let factor = &self.market.factors[index];
        let mean = numbers.of(step.next_values[place].mean);
        let variance = numbers.of(step.next_values[place].variance);
        if !(mean + variance).is_finite() {
            let message = format!("`{}` has no next value at t = {}", factor.name, short(step.from));
            return Err(Problem::error(message).at(factor.span));
        }

        let (low, high) = match factor.law {
            Law::Series { low, high, .. } => (low, high),
            Law::SquareRoot { floor } => (floor, f64::INFINITY),
            Law::Ito | Law::GaussianRate { .. } => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let quantity = self.market.quantities.iter().find(|quantity| quantity.factor == Some(index));
        let asset = quantity.and_then(|quantity| quantity.asset.as_ref());
        let tradable = self.assets.iter().find(|tradable| tradable.place == index);
        let excess = tradable.map(|tradable| {
            let interest_on_cash = numbers.of(step.rate) * (step.to - step.from);
            tradable.dividend_growth.ln() + step.accrued - interest_on_cash
        });
        Ok(Marginal {
            mean: mean - self.baseline(node, place),
            deviation: if variance > LEAST_VARIANCE { variance.sqrt() } else { 0.0 },
            skewness: asset.map_or(0.0, |asset| asset.skewness),
            kurtosis: asset.map_or(NORMAL_KURTOSIS, |asset| asset.kurtosis),
            low,
            high,
            excess,
        })
    }
}

/// A factor's loading on one Brownian motion, as a share of its whole volatility.
struct Share {
    motion: usize,
    size: f64,
}

/// The correlations that the market declares, which are those of the `moving` factors' noise at the start.
fn correlations(market: &Market, moving: &[usize]) -> Outcome<DMatrix<f64>> {
    let start_of = |factor: usize, _| market.factors[factor].start + OFF_THE_FLOOR;
    let mut directions: Vec<Vec<Share>> = vec![];
    for &factor in moving {
        let (motions, loadings): (Vec<_>, Vec<_>) = market.factors[factor].loadings.iter().copied().unzip();
        let sizes = market.evaluate(&loadings, market.start, start_of)?;
        let variance: f64 = sizes.iter().map(|size| size * size).sum();
        let length = variance.sqrt().max(LEAST_LENGTH);
        let shares =
            motions.into_iter().zip(sizes).map(|(motion, size)| Share { motion, size: size / length });
        directions.push(shares.collect());
    }

    let correlation = |i: usize, j: usize| {
        let products = directions[i].iter().flat_map(|own| {
            let alike = directions[j].iter().filter(|other| other.motion == own.motion);
            alike.map(|other| own.size * other.size)
        });
        products.sum()
    };
    Ok(DMatrix::from_fn(moving.len(), moving.len(), correlation))
}

/// Finds the branches of one node after another, and keeps those that it has matched.
struct Matcher {
    correlations: DMatrix<f64>,
    seed: u64,
    known: Vec<Branches>,
    latest: Option<Request>,
    simplex: Simplex,
    /// The misses so far.
    fit: MomentFit,
}

/// What a node asked for, and which of the known branches it got.
struct Request {
    marginals: Vec<Marginal>,
    chosen: usize,
}

impl Request {
    /// Whether another node asks for the same. The rest of a marginal is the same at all nodes.
    fn is_repeated_by(&self, marginals: &[Marginal]) -> bool {
        let is_close = |a: f64, b: f64| (a - b).abs() < SAME_REQUEST;
        self.marginals.iter().zip(marginals).all(|(own, other)| {
            is_close(own.mean, other.mean)
                && is_close(own.deviation, other.deviation)
                && is_close(own.excess.unwrap_or(0.0), other.excess.unwrap_or(0.0))
        })
    }
}

impl Matcher {
    /// The branches for a node with these marginals. Their misses go into the fit.
    fn branches_at(&mut self, node: usize, marginals: &[Marginal]) -> Outcome<&Branches> {
        // Most nodes ask for just what the one before did.
        if let Some(latest) = &self.latest
            && latest.is_repeated_by(marginals)
        {
            return Ok(&self.known[latest.chosen]);
        }

        let chosen = self.choose(marginals)?;
        self.latest = Some(Request { marginals: marginals.to_vec(), chosen });
        self.fit.misses.include(self.known[chosen].misses(marginals, &self.correlations));
        if node == 0 {
            self.fit.misses_at_root = self.fit.misses.are_noticeable();
        }
        Ok(&self.known[chosen])
    }

    /// The place of the first known branches that leave no arbitrage, or else of new ones.
    fn choose(&mut self, marginals: &[Marginal]) -> Outcome<usize> {
        let will_do = |branches: &Branches| branches.is_free_of_arbitrage(marginals, &mut self.simplex);
        if let Some(found) = self.known.iter().position(will_do) {
            return Ok(found);
        }
        let count = self.fit.branches;
        let Some(new) = moments::fit(marginals, &self.correlations, count, self.known.first(), self.seed)
        else {
            return Err(unavoidable_arbitrage(marginals, count));
        };
        self.known.push(new);
        Ok(self.known.len() - 1)
    }
}

fn unavoidable_arbitrage(marginals: &[Marginal], branches: usize) -> Problem {
    let problem = Problem::error(format!("no {branches} branches near these moments are free of arbitrage"));
    let assets = marginals.iter().filter(|marginal| marginal.excess.is_some()).count();
    if branches <= assets {
        problem.help(format!("{assets} tradable assets and cash need at least {} branches", assets + 1))
    } else {
        problem.help("an asset's expected return may be too far from the rate of interest for its volatility")
    }
}
