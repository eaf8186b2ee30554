//! The proof that part of a market is affine: drifts and covariances linear in the factors
//! (Duffie, Pan and Singleton, 2000). What it finds are the coefficients of the Riccati equations.

use super::polynomial::{Atom, Polynomial};
use super::{Jumps, Law, Linear, Market, Role};
use crate::diagnostic::{Outcome, Problem, Span};
use crate::graph::{Binary, Graph, Leaf, Moment, NodeId, Numbers, Op, Point, Unary, Val};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Pricing,
    RealWorld,
}

/// A coefficient of the drift of factor `of[0]`, or of the covariance of `of`, that multiplies
/// factor `on`. Factors count from 1 here, and 0 is the constant.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub of: [usize; 2],
    pub on: usize,
    pub coefficient: Val,
}

#[derive(Clone, Debug)]
pub struct Affine {
    /// The market's numbers for the factors covered.
    pub(super) factors: Vec<usize>,
    pub(super) drift: Vec<Entry>,
    pub(super) covariance: Vec<Entry>,
    pub(super) jumps: Vec<(usize, Jumps)>,
    graph: Graph,
    /// The nodes to evaluate for the coefficients at a time.
    timely: Vec<NodeId>,
}

fn not_affine(what: String, span: Span) -> Problem {
    Problem::error(format!("{what} is not affine")).at(span)
}

impl Affine {
    /// The system of the `wanted` factors and all that drive them, or the term that is not affine.
    pub fn covering(market: &Market, wanted: &[usize], measure: Measure) -> Outcome<Affine> {
        let graph = market.templates.clone();
        let mut system = Affine {
            factors: vec![],
            drift: vec![],
            covariance: vec![],
            jumps: vec![],
            graph,
            timely: vec![],
        };
        for factor in wanted {
            system.place(Some(*factor));
        }
        let mut loadings = vec![];
        while let Some(&factor) = system.factors.get(loadings.len()) {
            system.add_drift(market, factor, measure)?;
            loadings.push(system.loadings(market, factor)?);
            system.add_covariances(market, &loadings)?;
        }
        let coefficients = system.drift.iter().chain(&system.covariance).map(|entry| entry.coefficient);
        system.timely = system.graph.reachable(coefficients);
        Ok(system)
    }

    /// A factor's number within the system, which takes it in if need be.
    fn place(&mut self, factor: Option<usize>) -> usize {
        let Some(factor) = factor else { return 0 };
        1 + self.factors.iter().position(|known| *known == factor).unwrap_or_else(|| {
            self.factors.push(factor);
            self.factors.len() - 1
        })
    }

    fn add_drift(&mut self, market: &Market, index: usize, measure: Measure) -> Outcome<()> {
        let factor = &market.factors[index];
        if let Law::Series { .. } = factor.law {
            return Err(not_affine(
                format!("the series `{}`, which moves in steps,", factor.name),
                factor.span,
            ));
        }
        let drift = match (factor.real_drift, market.rate.random) {
            (Some(drift), _) if measure == Measure::RealWorld => drift,
            (_, Some(rate)) if factor.role == Role::Price => self.graph.add(factor.drift, rate),
            _ => factor.drift,
        };
        let what = match factor.role {
            Role::Integral => format!("the rate `{}`", factor.name),
            _ => format!("the drift of `{}`", factor.name),
        };
        let whole = drift.node().map_or(factor.span, |node| self.graph.origin_of(node).span);
        let terms = Polynomial::of(&mut self.graph, drift).and_then(|drift| drift.affine().ok_or(whole));
        let own = self.place(Some(index));
        for (on, coefficient) in terms.map_err(|span| not_affine(what, span))? {
            let on = self.place(on);
            self.drift.push(Entry { of: [own, 0], on, coefficient });
        }
        self.jumps.extend(factor.jumps.map(|jumps| (own, jumps)));
        Ok(())
    }

    fn loadings(&mut self, market: &Market, index: usize) -> Outcome<Vec<(usize, Polynomial, Span)>> {
        let factor = &market.factors[index];
        let mut loadings = vec![];
        for (motion, loading) in &factor.loadings {
            let span = loading.node().map_or(factor.span, |node| self.graph.origin_of(node).span);
            let polynomial = Polynomial::of(&mut self.graph, *loading)
                .map_err(|span| not_affine(format!("the variance of `{}`", factor.name), span))?;
            if !polynomial.0.iter().flat_map(|term| &term.0).all(|atom| stays_defined(market, atom)) {
                return Err(Problem::error(
                    "what is under this square root can become negative, so the model is not affine",
                )
                .at(span));
            }
            loadings.push((*motion, polynomial, span));
        }
        Ok(loadings)
    }

    /// The covariances of the newest factor with itself and with those before it.
    fn add_covariances(
        &mut self,
        market: &Market,
        loadings: &[Vec<(usize, Polynomial, Span)>],
    ) -> Outcome<()> {
        let newest = loadings.len() - 1;
        for other in (0..=newest).rev() {
            let (mut covariance, mut suspect) = (Polynomial::default(), Span::default());
            for (motion, left, left_span) in &loadings[newest] {
                for (_, right, right_span) in loadings[other].iter().filter(|loading| loading.0 == *motion) {
                    let product = left.times(&mut self.graph, right);
                    if product.affine().is_none() {
                        suspect = if left.affine().is_none() { *left_span } else { *right_span };
                    }
                    covariance = covariance.plus(&mut self.graph, &product);
                }
            }
            let [a, b] = [newest, other].map(|index| &market.factors[self.factors[index]].name);
            let what = if newest == other {
                format!("the variance of `{a}`")
            } else {
                format!("the covariance of `{a}` and `{b}`")
            };
            for (on, coefficient) in covariance.affine().ok_or_else(|| not_affine(what, suspect))? {
                let on = self.place(on);
                self.covariance.push(Entry { of: [newest + 1, other + 1], on, coefficient });
                if newest != other {
                    self.covariance.push(Entry { of: [other + 1, newest + 1], on, coefficient });
                }
            }
        }
        Ok(())
    }

    /// Whether the factors are jointly normal.
    pub fn is_gaussian(&self) -> bool {
        self.jumps.is_empty() && self.covariance.iter().all(|entry| entry.on == 0)
    }

    pub fn is_stationary(&self) -> bool {
        self.timely.is_empty()
    }

    /// Whether a coefficient may jump, as one that depends on the year or on a curve does.
    pub(super) fn may_jump(&self) -> bool {
        let jumps = |node: &NodeId| {
            matches!(
                self.graph.op(*node),
                Op::Unary(Unary::Floor, _) | Op::Binary(Binary::Less | Binary::Equal, ..)
            )
        };
        self.reads_shift() || self.timely.iter().any(jumps)
    }

    pub(super) fn reads_shift(&self) -> bool {
        self.timely
            .iter()
            .any(|node| matches!(self.graph.op(*node), Op::Leaf(Leaf::Shift { .. } | Leaf::Accrued { .. })))
    }

    /// Brings `numbers` to `time`, so that they give every entry's coefficient.
    pub(super) fn coefficients_at(&self, market: &Market, time: f64, numbers: &mut Numbers) {
        self.graph.evaluate(&self.timely, numbers, |leaf| match leaf {
            Leaf::Shift { .. } => market.shift(time).unwrap_or(f64::NAN),
            Leaf::Accrued { .. } => market.accrued(time).unwrap_or(f64::NAN),
            _ => time,
        });
    }

    /// A factor's drift at `time`, as a form in the factors then.
    pub(super) fn drift_of(&self, market: &Market, factor: usize, time: f64) -> Linear {
        let (mut numbers, mut drift) = (Numbers::default(), Linear::default());
        self.coefficients_at(market, time, &mut numbers);
        for entry in self.drift.iter().filter(|entry| self.factors[entry.of[0] - 1] == factor) {
            match entry.on.checked_sub(1) {
                None => drift.constant += numbers.of(entry.coefficient),
                Some(on) => drift.terms.push((
                    Point { time: Moment::at(time), factor: self.factors[on] },
                    numbers.of(entry.coefficient),
                )),
            }
        }
        drift
    }
}

/// Whether what is under a root is made of factors that cannot fall far enough to make it negative.
fn stays_defined(market: &Market, atom: &Atom) -> bool {
    let Atom::Root { offset, weights } = atom else { return true };
    let least = |(factor, weight): &(usize, f64)| {
        market.lowest(*factor).filter(|_| *weight > 0.0).map(|floor| weight * floor)
    };
    weights.iter().map(least).sum::<Option<f64>>().is_some_and(|least| offset + least > -1e-12)
}
