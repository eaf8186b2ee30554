//! The market: its models, their transition laws and their bond prices.
//!
//! - A **factor** is one number of the market's state, such as a log price or the random part of
//!   the short rate. Its drift and loadings are formulas in the market's own graph of **templates**.
//! - A **quantity** is what a contract names. Its level is a template in the factors.
//! - A **driver** is a Brownian motion as a model sees it. Correlated drivers are mixed from
//!   independent **motions**.
//!
//! Models only declare these. Simulation (`scheme`) and exact transforms (`affine`) work from the
//! declarations, so they serve every model alike.

mod affine;
mod assemble;
mod characteristic;
mod curve;
mod ito;
mod linear_step;
mod models;
mod nudges;
mod polynomial;
mod quotes;
mod rate_shift;
mod rates;
mod scheme;
mod smith_wilson;
mod smoothing;
mod square_root;
mod transform;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

pub use affine::{Affine, Measure};
pub use assemble::Correlation;
pub use characteristic::Characteristic;
pub use curve::{CURVES, Curve, Interpolation, Pillars};
pub use linear_step::LinearStep;
pub use models::{MODELS, Model, Setup, warn_if_not_a_rate};
pub use nudges::Nudge;
pub use quotes::{Compounding, Quote, Quoted, Quotes};
pub use rate_shift::{KEY_RATES, RateShift};
pub use rates::{Shift, ShortRate};
pub use smith_wilson::{SmithWilson, Speed};
pub use smoothing::{Smoothing, USUAL_ALPHA};
pub use transform::{Linear, Refusal};

use crate::diagnostic::{Outcome, Problem, Span};
use crate::graph::{Graph, Leaf, Moment, Op, Point, Val};

/// Motions from this number up only refine a step: they come last among the Sobol dimensions.
pub const MINOR: usize = 1 << 20;

#[derive(Default)]
pub struct Market {
    /// The policy time at which the market opens.
    pub start: f64,
    /// The contract's dates, on which a series moves.
    pub dates: Vec<f64>,
    /// The length of a whole step, if the first or the last is shorter.
    pub whole_step: Option<f64>,
    /// The times at which a coefficient jumps or bends.
    pub breakpoints: Vec<f64>,
    pub templates: Graph,
    pub factors: Vec<Factor>,
    pub quantities: Vec<Quantity>,
    pub rate: ShortRate,
    /// For each driver, its number if it is one of the shared `w1`, `w2`, …
    drivers: Vec<Option<usize>>,
    minor_motions: usize,
    /// The loadings that are proportional to the root of a square-root factor, with that factor.
    rooted: Vec<(Val, usize)>,
    /// The integrals whose integrand is not affine in the factors.
    curved: Vec<usize>,
    /// The engine's own step, where the factors cannot be sampled exactly at any.
    pub longest_step: Option<f64>,
    /// Empty unless the market serves a plan for derivatives.
    pub nudges: Vec<Nudge>,
    /// Every factor at every date, where nothing is random.
    certain: FxHashMap<Moment, Vec<f64>>,
}

#[derive(Clone, Debug)]
pub struct Factor {
    pub name: String,
    pub span: Span,
    pub role: Role,
    pub start: f64,
    /// Added just after the opening, to measure a delta.
    pub spot_shift: f64,
    /// Under the pricing measure; a price earns the short rate on top.
    pub drift: Val,
    /// The whole drift in the real world, where that differs.
    pub real_drift: Option<Val>,
    /// On drivers while the market is being built, and on motions after.
    pub loadings: Vec<(usize, Val)>,
    pub jumps: Option<Jumps>,
    pub law: Law,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    State,
    /// The log of a price over its spot, less the accrued deterministic rate.
    Price,
    /// A running integral, whose level says nothing about the future.
    Integral,
}

/// How a factor takes a step.
#[derive(Clone, Debug)]
pub enum Law {
    Ito,
    /// The Gaussian short rate, sampled exactly together with its integral.
    GaussianRate {
        speed: f64,
        residual: usize,
    },
    /// A variance proportional to the distance from a floor, found among the Itô factors.
    SquareRoot {
        floor: f64,
    },
    Series {
        next: Val,
        low: f64,
        high: f64,
    },
}

/// Normal jumps in a log price, at the times of a Poisson process.
#[derive(Clone, Copy, Debug)]
pub struct Jumps {
    pub rate: f64,
    pub mean: f64,
    pub volatility: f64,
    /// The minor motions that decide how many there are, and how large.
    pub motions: [usize; 2],
}

#[derive(Clone, Debug)]
pub struct Quantity {
    pub name: String,
    pub span: Span,
    pub level: Val,
    /// The factor whose noise `correlation` means.
    pub factor: Option<usize>,
    pub asset: Option<Asset>,
}

#[derive(Clone, Debug)]
pub struct Asset {
    pub dividend: Val,
    pub tradable: bool,
    pub skewness: f64,
    pub kurtosis: f64,
    /// The argument, if any, that only the tree engine can honour.
    pub tree_only: Option<(&'static str, Span)>,
}

impl Market {
    pub fn opening_at(start: f64, dates: Vec<f64>) -> Market {
        Market { start, dates, ..Market::default() }
    }

    pub fn add_factor(&mut self, name: String, span: Span, role: Role, start: f64) -> usize {
        let (drift, loadings) = (Val::ZERO, vec![]);
        self.factors.push(Factor {
            name,
            span,
            role,
            start,
            spot_shift: 0.0,
            drift,
            real_drift: None,
            loadings,
            jumps: None,
            law: Law::Ito,
        });
        self.factors.len() - 1
    }

    /// A new driver, or the shared one of this number.
    fn driver(&mut self, shared: Option<usize>) -> usize {
        self.drivers.iter().position(|known| shared.is_some() && *known == shared).unwrap_or_else(|| {
            self.drivers.push(shared);
            self.drivers.len() - 1
        })
    }

    fn minor_motion(&mut self) -> usize {
        self.minor_motions += 1;
        MINOR + self.minor_motions
    }

    /// A factor that integrates `integrand` along the path.
    pub fn add_integral(&mut self, name: String, span: Span, integrand: Val) -> usize {
        let factor = self.add_factor(name, span, Role::Integral, 0.0);
        self.factors[factor].drift = integrand;
        factor
    }

    pub fn read(&self, graph: &mut Graph, factor: usize, time: f64) -> Val {
        match self.certain.get(&Moment::at(time)) {
            _ if time <= self.start => {
                let start = self.nudged(graph, |market| Ok(market.factors[factor].start));
                start.unwrap_or(self.factors[factor].start.into())
            }
            Some(values) => values[factor].into(),
            None => graph.leaf(Leaf::Market(Point { time: Moment::at(time), factor })),
        }
    }

    /// A template as it stands on the path at `time`.
    pub fn observe(&self, graph: &mut Graph, template: Val, time: f64) -> Outcome<Val> {
        let read = |graph: &mut Graph, factor, when| self.read(graph, factor, when);
        Ok(self.fill_in(graph, &[template], time, read, |graph, number| self.nudged(graph, number))?[0])
    }

    /// Templates at `time`, with `factor_at(graph, factor, when)` for the factors.
    pub fn instantiate(
        &self,
        graph: &mut Graph,
        templates: &[Val],
        time: f64,
        factor_at: impl FnMut(&mut Graph, usize, f64) -> Val,
    ) -> Outcome<Vec<Val>> {
        self.fill_in(graph, templates, time, factor_at, |_, number| number(self).map(Val::from))
    }

    /// The same, where `value_of` turns one of the market's numbers into a value.
    fn fill_in(
        &self,
        graph: &mut Graph,
        templates: &[Val],
        time: f64,
        mut factor_at: impl FnMut(&mut Graph, usize, f64) -> Val,
        value_of: impl Fn(&mut Graph, &dyn Fn(&Market) -> Outcome<f64>) -> Outcome<Val>,
    ) -> Outcome<Vec<Val>> {
        let mut failure = None;
        let mut known =
            |value: Outcome<Val>| value.map_err(|problem| failure = Some(problem)).unwrap_or_default();
        let copies = graph.import(&self.templates, templates, |graph, leaf| match leaf {
            Leaf::Factor { factor, lag } => factor_at(graph, factor, self.before(time, lag)),
            Leaf::Shift { lag } => known(value_of(graph, &|market| market.shift(self.before(time, lag)))),
            Leaf::Accrued { lag } => known(value_of(graph, &|market| market.accrued(self.before(time, lag)))),
            _ => time.into(),
        });
        failure.map_or_else(|| Ok(copies.all(templates)), Err)
    }

    /// The date `lag` before `time`. A series takes the market to have stood still before it opened.
    fn before(&self, time: f64, lag: Moment) -> f64 {
        match lag {
            Moment::ZERO => time,
            _ => self.dates[self.dates.partition_point(|date| *date < time - lag.years() - 1e-9)],
        }
    }

    /// Templates at `time` with the factors at `state`, as numbers.
    pub fn evaluate(
        &self,
        templates: &[Val],
        time: f64,
        state: impl Fn(usize, f64) -> f64,
    ) -> Outcome<Vec<f64>> {
        let mut graph = Graph::default();
        graph.origin.time = time;
        let values =
            self.instantiate(&mut graph, templates, time, |_, factor, when| state(factor, when).into())?;
        let failure = || {
            graph
                .failure_in(&values)
                .unwrap_or_else(|| Problem::error("a formula of the market has no value"))
        };
        values.iter().map(|value| value.constant().ok_or_else(failure)).collect()
    }

    /// A quantity's level at the opening.
    pub fn spot(&self, quantity: usize) -> Outcome<f64> {
        Ok(self.evaluate(&[self.quantities[quantity].level], self.start, |factor, _| {
            self.factors[factor].start
        })?[0])
    }

    /// The factors that templates name.
    pub fn factors_in(&self, templates: impl IntoIterator<Item = Val>) -> Vec<usize> {
        let leaves = self.templates.leaves(templates).into_iter();
        leaves
            .filter_map(|leaf| if let Leaf::Factor { factor, .. } = leaf { Some(factor) } else { None })
            .collect()
    }

    /// Whether adding to a factor adds the same to its whole future, and changes nothing else.
    pub fn ignores_level_of(&self, factor: usize) -> bool {
        matches!(self.factors[factor].law, Law::Ito)
            && !self.factors_in(self.factors.iter().flat_map(Factor::dynamics)).contains(&factor)
    }

    /// Whether a price's mean at `time` may rest on paths too rare for a simulation.
    pub fn has_heavy_tail(&self, quantity: &Quantity, time: f64) -> bool {
        /// The variance of a log price from which on that is so.
        const WIDE: f64 = 1.0;
        let Some(factor) = quantity.factor.filter(|_| quantity.asset.is_some()) else { return false };
        let factor = &self.factors[factor];
        let variances = factor.loadings.iter().map(|loading| loading.1.constant().map(|size| size * size));
        let variance: Option<f64> = variances.sum();
        factor.jumps.is_some() || variance.is_none_or(|variance| variance * (time - self.start) > WIDE)
    }

    /// An asset's discounted growth between two times over its mean, where that mean is known. Under an
    /// arbitrary volatility it is not: the price may be a local martingale only.
    pub fn martingale(&self, graph: &mut Graph, quantity: &Quantity, from: f64, to: f64) -> Option<Val> {
        let index = quantity.factor?;
        let dividend = quantity.asset.as_ref()?.dividend.constant()?;
        let is_tame = |loading: Val| self.factors_in([loading]).is_empty() || self.root_in(loading).is_some();
        if !self.factors[index].loadings.iter().all(|loading| is_tame(loading.1)) {
            return None;
        }
        graph.origin.time = to;
        let mut discounted = |time: f64| {
            if time <= self.start {
                return self.factors[index].opening().exp().into();
            }
            let price = self.read(graph, index, time);
            let accrual = self.rate.accrual.map_or(Val::ZERO, |accrual| self.read(graph, accrual, time));
            let log = graph.sub(price, accrual);
            graph.exp(log)
        };
        let early = discounted(from);
        let late = discounted(to);
        Some(graph.div(late, early).affine((dividend * (to - from)).exp(), 0.0))
    }

    /// The columns of a file of this market: every quantity, and any factor that none of them shows.
    pub fn outputs(&self) -> Vec<(String, Val)> {
        let is_hidden = |(index, factor): &(usize, &Factor)| {
            factor.role == Role::State
                && self.quantities.iter().all(|quantity| quantity.factor != Some(*index))
        };
        let hidden = self.factors.iter().enumerate().filter(is_hidden);
        let hidden = hidden.filter_map(|(index, factor)| {
            Some((
                factor.name.clone(),
                self.templates.find(Leaf::Factor { factor: index, lag: Moment::ZERO })?,
            ))
        });
        self.quantities.iter().map(|quantity| (quantity.name.clone(), quantity.level)).chain(hidden).collect()
    }

    /// Text that is the same for two markets whose factors take the same paths.
    pub fn fingerprint(&self) -> String {
        let dynamics = self.templates.reachable(self.factors.iter().flat_map(Factor::dynamics));
        let operations: Vec<_> = dynamics.into_iter().map(|node| self.templates.op(node)).collect();
        let reads_shift =
            operations.iter().any(|op| matches!(op, Op::Leaf(Leaf::Shift { .. } | Leaf::Accrued { .. })));
        let curve: Vec<_> =
            self.dates.iter().filter(|_| reads_shift).map(|date| self.accrued(*date).ok()).collect();
        format!("{:?}", (self.start, self.dates.get(1), self.longest_step, &self.factors, operations, curve))
    }

    pub fn has_minor_motions(&self) -> bool {
        self.minor_motions > 0
    }

    /// For each major motion, the name of the first factor that it drives.
    pub fn owners_of_motions(&self) -> BTreeMap<usize, String> {
        let mut owners = BTreeMap::new();
        for factor in &self.factors {
            for (motion, _) in factor.loadings.iter().filter(|loading| loading.0 < MINOR) {
                owners.entry(*motion).or_insert_with(|| factor.name.clone());
            }
        }
        owners
    }

    pub fn has_real_world(&self) -> bool {
        self.factors.iter().any(|factor| factor.real_drift.is_some())
    }
}

impl Factor {
    /// Every template that says how the factor moves.
    fn dynamics(&self) -> impl Iterator<Item = Val> {
        let next = if let Law::Series { next, .. } = self.law { Some(next) } else { None };
        self.loadings.iter().map(|loading| loading.1).chain([self.drift]).chain(self.real_drift).chain(next)
    }

    /// The value from which the factor moves on.
    pub fn opening(&self) -> f64 {
        self.start + self.spot_shift
    }
}
