//! Growing a tree from the market's real-world moments.
//!
//! The branches are matched once and used at every node, around that node's own means. They are
//! matched again only where that would leave an arbitrage.

use nalgebra::DMatrix;

use super::moments::{self, Branches, Marginal};
use super::setting::tradable_assets;
use crate::data::Tree;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Run;
use crate::graph::{Graph, Leaf, Moment, Numbers, Point, Val};
use crate::limits;
use crate::market::{Affine, Law, Linear, Market, Measure, Refusal, Role};
use crate::numerics::simplex::Simplex;

const MOMENTS: [&str; 5] = ["mean", "standard deviation", "skewness", "kurtosis", "correlation"];
/// A miss above this is worth a warning.
const NOTICEABLE: f64 = 0.01;
/// The default number of branches is lowered to keep a tree to this size, where it can be.
const COMFORTABLE_NODES: f64 = 2e6;

#[derive(Clone)]
pub struct Fit {
    pub branches: usize,
    quantities: usize,
    /// The largest miss at any node in each of [`Fit::moments`].
    pub misses: [f64; 5],
    /// Whether the root itself misses, rather than only nodes that press against a bound.
    misses_at_root: bool,
}

impl Fit {
    pub fn moments(&self) -> impl Iterator<Item = (&'static str, f64)> {
        MOMENTS.into_iter().zip(self.misses)
    }

    pub fn warning(&self) -> Option<Problem> {
        let missed: Vec<_> = self
            .moments()
            .filter(|miss| miss.1 > NOTICEABLE)
            .map(|(name, miss)| format!("{name} by {miss:.2}"))
            .collect();
        let (branches, quantities) = (self.branches, self.quantities);
        let why = match self.misses_at_root {
            true if branches <= quantities => format!("{branches} branches cannot give {quantities} quantities their own variances; raise `--branches`"),
            true => format!("{branches} branches are too few for these moments of {quantities} quantities, or a bound or the absence of arbitrage rules them out; try more `--branches`"),
            false => "this is at nodes where a series presses against its `min` or `max`, or where the moments would leave an arbitrage".to_owned(),
        };
        (!missed.is_empty())
            .then(|| Problem::warning(format!("the tree misses a {}", missed.join(", a "))).help(why))
    }
}

fn nodes(branches: usize, steps: usize) -> f64 {
    (0..=steps).map(|level| (branches as f64).powi(level as i32)).sum()
}

fn branches(run: &Run, quantities: usize, assets: usize, steps: usize) -> Outcome<usize> {
    // Enough to match four moments and the correlations, and to leave the market incomplete.
    let (fewest, usual) = (quantities.max(assets) + 1, if quantities == 0 { 1 } else { quantities + 3 });
    let branches = run.branches.unwrap_or_else(|| {
        (fewest..=usual).rev().find(|branches| nodes(*branches, steps) <= COMFORTABLE_NODES).unwrap_or(fewest)
    });
    limits::at_most(branches as f64, limits::BRANCHES, "branches")?;
    limits::at_most(
        (branches * (quantities + 2)) as f64,
        4 * limits::BRANCHES,
        "outcomes and probabilities to match at a node",
    )?;
    let size = nodes(branches, steps);
    if size > limits::TREE_NODES as f64 {
        let gigabytes = short(size * 8.0 * (2 * quantities + 4) as f64 / 1e9);
        let message = format!(
            "a tree of {steps} stages and {branches} branches has {} nodes, about {gigabytes} GB; the limit is {} nodes",
            short(size),
            limits::TREE_NODES
        );
        return Err(Problem::error(message).help("use a longer `step`, or fewer `--branches`"));
    }
    Ok(branches)
}

/// The market over one step, as formulas in the factors at and before its start.
struct Stage {
    graph: Graph,
    /// For each moving factor, the mean and the variance of its next value.
    moments: Vec<[Val; 2]>,
    /// The short rate at the start, and the columns at the end.
    rate: Val,
    columns: Vec<Val>,
    /// The deterministic interest over the step, which a price's factor leaves out.
    accrued: f64,
}

struct Grower<'m> {
    market: &'m Market,
    /// The factors that the tree holds, and each node's values of them.
    moving: Vec<usize>,
    states: Vec<f64>,
    columns: Vec<Val>,
    tree: Tree,
}

pub fn generate(market: &Market, run: &Run) -> Outcome<(Tree, Fit)> {
    let moving: Vec<_> =
        (0..market.factors.len()).filter(|factor| market.factors[*factor].role != Role::Integral).collect();
    if let Some(factor) = market.factors.iter().find(|factor| factor.jumps.is_some()) {
        return Err(Problem::error("a tree has no jumps")
            .at(factor.span)
            .help("describe fat tails with `skewness:` and `kurtosis:`"));
    }
    let (names, columns) = market
        .outputs()
        .into_iter()
        .filter(|(_, template)| !market.factors_in([*template]).is_empty())
        .unzip();
    let tree = Tree {
        name: "the generated tree".to_owned(),
        columns: names,
        parents: vec![0],
        probabilities: vec![1.0],
        ..Tree::default()
    };
    let states = moving.iter().map(|factor| market.factors[*factor].start).collect();
    Grower { market, moving, states, columns, tree }.grow(run)
}

impl Grower<'_> {
    fn grow(mut self, run: &Run) -> Outcome<(Tree, Fit)> {
        let (market, dates) = (self.market, &self.market.dates);
        let assets = tradable_assets(
            market,
            dates[1] - dates[0],
            |name| market.quantities.iter().find(|quantity| quantity.name == name)?.factor,
            "",
        )?;
        let random =
            self.moving.iter().filter(|factor| !market.factors[**factor].loadings.is_empty()).count();
        let count = branches(run, random, assets.len(), dates.len() - 1)?;
        let correlations = self.correlations()?;
        self.tree.values =
            market.evaluate(&self.columns, market.start, |factor, _| market.factors[factor].start)?;
        let mut fit = Fit { branches: count, quantities: random, misses: [0.0; 5], misses_at_root: false };
        let (mut known, mut simplex, mut numbers) =
            (Vec::<Branches>::new(), Simplex::default(), Numbers::default());
        let (mut level, mut last): (_, Option<(Vec<f64>, usize)>) = (0..1, None);
        let progress = run.progress.task(nodes(count, dates.len() - 2) as usize);
        for depth in 0..dates.len() - 1 {
            let stage = self.stage(dates[depth], dates[depth + 1])?;
            let before = stage.graph.reachable(stage.moments.iter().flatten().copied().chain([stage.rate]));
            let after = stage.graph.reachable(stage.columns.iter().copied());
            for node in level.clone() {
                stage.graph.evaluate(&before, &mut numbers, |leaf| self.read(leaf, node, depth));
                let marginals = self.marginals(&stage, &numbers, node, depth, &assets)?;
                // Most nodes ask for just what the one before did.
                let request: Vec<_> =
                    marginals.iter().flat_map(|m| [m.mean, m.deviation, m.excess.unwrap_or(0.0)]).collect();
                let is_repeat = |last: &&(Vec<f64>, usize)| {
                    last.0.iter().zip(&request).all(|(a, b)| (a - b).abs() < 1e-12)
                };
                let chosen = match last.as_ref().filter(is_repeat) {
                    Some(last) => last.1,
                    None => {
                        let chosen =
                            choose(&mut known, &marginals, &correlations, count, run.seed, &mut simplex)?;
                        fit.misses
                            .iter_mut()
                            .zip(known[chosen].misses(&marginals, &correlations))
                            .for_each(|(miss, own)| *miss = miss.max(own));
                        fit.misses_at_root |= node == 0 && fit.misses.iter().any(|miss| *miss > NOTICEABLE);
                        last.insert((request, chosen)).1
                    }
                };
                self.tree.first_children.push(self.tree.len() as u32);
                for (branch, probability) in known[chosen].probabilities.iter().enumerate() {
                    self.add_child(
                        node,
                        *probability,
                        marginals
                            .iter()
                            .zip(known[chosen].outcomes.row(branch))
                            .map(|(marginal, z)| marginal.outcome(*z)),
                    );
                    stage.graph.evaluate(&after, &mut numbers, |leaf| {
                        self.read(leaf, self.tree.len() - 1, depth + 1)
                    });
                    self.tree.values.extend(stage.columns.iter().map(|column| numbers.of(*column)));
                }
                progress.advance(1)?;
            }
            level = level.end..self.tree.len();
        }
        self.tree.first_children.resize(self.tree.len() + 1, self.tree.len() as u32);
        Ok((self.tree, fit))
    }

    fn add_child(&mut self, parent: usize, probability: f64, outcomes: impl Iterator<Item = f64>) {
        self.tree.parents.push(parent as u32);
        self.tree.probabilities.push(probability);
        for (place, outcome) in outcomes.enumerate() {
            let is_return = self.market.factors[self.moving[place]].role == Role::Price;
            self.states.push(
                outcome + if is_return { self.states[parent * self.moving.len() + place] } else { 0.0 },
            );
        }
    }

    /// A factor at a node of `depth`, or at one of its ancestors.
    fn read(&self, leaf: Leaf, node: usize, depth: usize) -> f64 {
        let Leaf::Market(Point { time, factor }) = leaf else { return f64::NAN };
        let ancestor = (self.market.dates.partition_point(|date| *date < time.years())..depth)
            .fold(node, |node, _| self.tree.parents[node] as usize);
        self.moving
            .iter()
            .position(|moving| *moving == factor)
            .map_or(0.0, |place| self.states[ancestor * self.moving.len() + place])
    }

    /// The correlations that the market declares, which are those of its factors' noise.
    fn correlations(&self) -> Outcome<DMatrix<f64>> {
        let mut directions = vec![];
        for factor in self.moving.iter().map(|factor| &self.market.factors[*factor]) {
            let (motions, loadings): (Vec<_>, Vec<_>) = factor.loadings.iter().copied().unzip();
            let sizes = self.market.evaluate(&loadings, self.market.start, |other, _| {
                self.market.factors[other].start + 1e-12
            })?;
            let length = sizes.iter().map(|size| size * size).sum::<f64>().sqrt().max(1e-300);
            directions.push(
                motions
                    .into_iter()
                    .zip(sizes)
                    .map(|(motion, size)| (motion, size / length))
                    .collect::<Vec<_>>(),
            );
        }
        let shared = |a: &[(usize, f64)], b: &[(usize, f64)]| {
            a.iter().flat_map(|a| b.iter().filter(|b| a.0 == b.0).map(|b| a.1 * b.1)).sum()
        };
        Ok(DMatrix::from_fn(directions.len(), directions.len(), |i, j| {
            shared(&directions[i], &directions[j])
        }))
    }

    fn stage(&self, from: f64, to: f64) -> Outcome<Stage> {
        let (market, mut graph) = (self.market, Graph::default());
        let at = |graph: &mut Graph, factor: usize, time: f64| {
            graph.leaf(Leaf::Market(Point { time: Moment::at(time), factor }))
        };
        let mut moments = vec![];
        for &index in &self.moving {
            let factor = &market.factors[index];
            if let Law::Series { next, .. } = factor.law {
                let variance =
                    factor.loadings.iter().map(|loading| loading.1.offset.powi(2)).sum::<f64>() * (to - from);
                moments.push([market.instantiate(&mut graph, &[next], from, at)?[0], variance.into()]);
                continue;
            }
            let system = Affine::covering(market, &[index], Measure::RealWorld).map_err(|why| {
                why.within("a generated tree needs affine moments").help("give a tree with `--tree FILE`")
            })?;
            let found = system
                .transform(market, &[], &[&[(Point { time: Moment::at(to), factor: index }, 1.0)]], from)
                .map_err(Refusal::into_problem)?;
            let mut read = |form: &Linear| {
                let terms: Vec<_> = form
                    .terms
                    .iter()
                    .map(|(point, weight)| at(&mut graph, point.factor, from).affine(*weight, 0.0))
                    .collect();
                graph.sum(terms).affine(1.0, form.constant)
            };
            moments.push([read(&found.means[0]), read(found.covariance(0, 0))]);
        }
        let rate = market
            .quantities
            .iter()
            .find(|quantity| quantity.name == "interest" && market.rate.random.is_some());
        let accrued = market.accrued(to)? - market.accrued(from)?;
        let rate = match rate {
            Some(rate) => market.instantiate(&mut graph, &[rate.level], from, at)?[0],
            None => (accrued / (to - from)).into(),
        };
        let columns = market.instantiate(&mut graph, &self.columns, to, at)?;
        Ok(Stage { graph, moments, rate, columns, accrued })
    }

    fn marginals(
        &self,
        stage: &Stage,
        numbers: &Numbers,
        node: usize,
        depth: usize,
        assets: &[(usize, f64)],
    ) -> Outcome<Vec<Marginal>> {
        let (market, from, to) = (self.market, self.market.dates[depth], self.market.dates[depth + 1]);
        let marginal = |(place, index): (usize, &usize)| {
            let (factor, [mean, variance]) =
                (&market.factors[*index], stage.moments[place].map(|moment| numbers.of(moment)));
            if !(mean + variance).is_finite() {
                return Err(Problem::error(format!(
                    "`{}` has no next value at t = {}",
                    factor.name,
                    short(from)
                ))
                .at(factor.span));
            }
            let asset = market
                .quantities
                .iter()
                .find(|quantity| quantity.factor == Some(*index))
                .and_then(|quantity| quantity.asset.as_ref());
            let dividends = assets.iter().find(|asset| asset.0 == *index).map(|asset| asset.1.ln());
            Ok(Marginal {
                mean: mean
                    - if factor.role == Role::Price {
                        self.states[node * self.moving.len() + place]
                    } else {
                        0.0
                    },
                deviation: if variance > 1e-24 { variance.sqrt() } else { 0.0 },
                skewness: asset.map_or(0.0, |asset| asset.skewness),
                kurtosis: asset.map_or(3.0, |asset| asset.kurtosis),
                bounds: match factor.law {
                    Law::Series { low, high, .. } => (low, high),
                    Law::SquareRoot { floor } => (floor, f64::INFINITY),
                    _ => (f64::NEG_INFINITY, f64::INFINITY),
                },
                excess: dividends
                    .map(|dividends| dividends + stage.accrued - numbers.of(stage.rate) * (to - from)),
            })
        };
        self.moving.iter().enumerate().map(marginal).collect()
    }
}

/// The first known branches that leave no arbitrage at a node, or else new ones.
fn choose(
    known: &mut Vec<Branches>,
    marginals: &[Marginal],
    correlations: &DMatrix<f64>,
    count: usize,
    seed: u64,
    simplex: &mut Simplex,
) -> Outcome<usize> {
    if let Some(found) = known.iter().position(|branches| branches.is_free_of_arbitrage(marginals, simplex)) {
        return Ok(found);
    }
    let assets = marginals.iter().filter(|marginal| marginal.excess.is_some()).count();
    known.push(moments::fit(marginals, correlations, count, known.first(), seed).ok_or_else(|| {
        Problem::error(format!("no {count} branches near these moments are free of arbitrage")).help(
            match count <= assets {
                true => format!("{assets} tradable assets and cash need at least {} branches", assets + 1),
                false => {
                    "an asset's expected return may be too far from the rate of interest for its volatility"
                        .to_owned()
                }
            },
        )
    })?);
    Ok(known.len() - 1)
}
