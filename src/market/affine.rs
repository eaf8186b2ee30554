//! The proof that part of a market is affine: drifts and covariances linear in the factors
//! (Duffie, Pan and Singleton, 2000). What it finds are the coefficients of the Riccati equations.
//!
//! A system numbers its own factors from 1. Such a number is a **place**, and place 0 is the constant.

use super::polynomial::{AffineTerm, Atom, Polynomial};
use super::templates::{is_discontinuous, reads_shift};
use super::{Factor, Jumps, Linear, Market, Role};
use crate::diagnostic::{Outcome, Problem, Span};
use crate::graph::{Graph, Leaf, Moment, NodeId, Numbers, Point, Val};

/// The place that stands for the constant 1, or for no factor.
pub(super) const CONSTANT: usize = 0;

/// The least value under a square root may be this far below zero through rounding.
const ROUNDING: f64 = 1e-12;

/// Which drifts apply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// The risk-neutral ones.
    Pricing,
    /// The real-world ones where the contract gives them, and otherwise the risk-neutral ones.
    RealWorld,
}

/// One term of a drift or of a covariance.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    /// The places of the two factors whose covariance it is part of. For a drift the second is [`CONSTANT`].
    pub of: [usize; 2],
    /// The place of the factor that the coefficient multiplies.
    pub on: usize,
    /// A function of time alone.
    pub coefficient: Val,
}

/// The jumps of the factor at a place.
#[derive(Clone, Copy, Debug)]
pub(super) struct JumpEntry {
    pub of: usize,
    pub jumps: Jumps,
}

/// Some of a market's factors, which depend on no others and are affine together.
#[derive(Clone, Debug)]
pub struct Affine {
    /// The market's indices of the factors at places 1, 2, …
    pub(super) factors: Vec<usize>,
    pub(super) drift: Vec<Entry>,
    /// The covariance of two different factors is listed in both orders.
    pub(super) covariance: Vec<Entry>,
    pub(super) jumps: Vec<JumpEntry>,
    /// The market's templates, and the nodes that the coefficients add to them.
    graph: Graph,
    /// The nodes to evaluate for the coefficients at a time.
    coefficient_nodes: Vec<NodeId>,
}

/// A factor's loading on one motion, expanded.
struct Loading {
    motion: usize,
    polynomial: Polynomial,
    span: Span,
}

fn not_affine(what: &str, span: Span) -> Problem {
    Problem::error(format!("{what} is not affine")).at(span)
}

impl Entry {
    /// Whether it has to do with any of these places.
    pub fn touches(&self, places: &[usize]) -> bool {
        [self.of[0], self.of[1], self.on].iter().any(|own| places.contains(own))
    }
}

impl Affine {
    /// The system of the `wanted` factors and all that drive them, or the term that is not affine.
    pub fn covering(market: &Market, wanted: &[usize], measure: Measure) -> Outcome<Affine> {
        let mut system = Affine {
            factors: vec![],
            drift: vec![],
            covariance: vec![],
            jumps: vec![],
            graph: market.templates.clone(),
            coefficient_nodes: vec![],
        };
        for factor in wanted {
            system.include(*factor);
        }

        // Each factor's dynamics may bring in further factors, which get their turn later.
        let mut loadings = vec![];
        while let Some(&factor) = system.factors.get(loadings.len()) {
            system.add_drift(market, factor, measure)?;
            loadings.push(system.expand_loadings(market, factor)?);
            system.add_covariances(market, &loadings)?;
        }

        let coefficients = system.entries().map(|entry| entry.coefficient);
        system.coefficient_nodes = system.graph.reachable(coefficients);
        Ok(system)
    }

    /// The place of one of the market's factors, if the system covers it.
    pub(super) fn place_of(&self, factor: usize) -> Option<usize> {
        let position = self.factors.iter().position(|known| *known == factor)?;
        Some(position + 1)
    }

    /// The market's index of the factor at a place.
    pub(super) fn factor_at(&self, place: usize) -> usize {
        self.factors[place - 1]
    }

    /// The terms of all drifts, and then those of all covariances.
    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.drift.iter().chain(&self.covariance)
    }

    /// A factor's place, which it is given now if it has none.
    fn include(&mut self, factor: usize) -> usize {
        if let Some(place) = self.place_of(factor) {
            return place;
        }
        self.factors.push(factor);
        self.factors.len()
    }

    /// The place of what a term multiplies, which is included if need be.
    fn include_factor_of(&mut self, term: AffineTerm) -> usize {
        match term.factor {
            Some(factor) => self.include(factor),
            None => CONSTANT,
        }
    }

    /// Where one of a factor's templates is written.
    fn span_of(&self, template: Val, factor: &Factor) -> Span {
        template.node().map_or(factor.span, |node| self.graph.origin_of(node).span)
    }

    /// A factor's whole drift, with the random interest that a price earns.
    fn whole_drift(&mut self, market: &Market, factor: &Factor, measure: Measure) -> Val {
        match (factor.real_drift, market.rate.random) {
            (Some(real_drift), _) if measure == Measure::RealWorld => real_drift,
            (_, Some(rate)) if factor.role == Role::Price => self.graph.add(factor.drift, rate),
            _ => factor.drift,
        }
    }

    /// Adds the entries of a factor's drift and of its jumps.
    fn add_drift(&mut self, market: &Market, index: usize, measure: Measure) -> Outcome<()> {
        let factor = &market.factors[index];
        if factor.is_a_series() {
            let what = format!("the series `{}`, which moves in steps,", factor.name);
            return Err(not_affine(&what, factor.span));
        }

        let drift = self.whole_drift(market, factor, measure);
        let what = match factor.role {
            Role::Integral => format!("the rate `{}`", factor.name),
            Role::State | Role::Price => format!("the drift of `{}`", factor.name),
        };
        let polynomial = Polynomial::of(&mut self.graph, drift).map_err(|span| not_affine(&what, span))?;
        let terms = polynomial.affine().ok_or_else(|| not_affine(&what, self.span_of(drift, factor)))?;

        let own = self.include(index);
        for term in terms {
            let on = self.include_factor_of(term);
            self.drift.push(Entry { of: [own, CONSTANT], on, coefficient: term.coefficient });
        }
        if let Some(jumps) = factor.jumps {
            self.jumps.push(JumpEntry { of: own, jumps });
        }
        Ok(())
    }

    fn expand_loadings(&mut self, market: &Market, index: usize) -> Outcome<Vec<Loading>> {
        let factor = &market.factors[index];
        let mut loadings = vec![];
        for &(motion, template) in &factor.loadings {
            let span = self.span_of(template, factor);
            let polynomial = Polynomial::of(&mut self.graph, template)
                .map_err(|span| not_affine(&format!("the variance of `{}`", factor.name), span))?;
            let atoms = polynomial.terms.iter().flat_map(|term| &term.atoms);
            for atom in atoms {
                if !stays_defined(market, atom) {
                    let message =
                        "what is under this square root can become negative, so the model is not affine";
                    return Err(Problem::error(message).at(span));
                }
            }
            loadings.push(Loading { motion, polynomial, span });
        }
        Ok(loadings)
    }

    /// Adds the covariances of the newest factor with itself and with those before it. `loadings` has those
    /// of each factor so far.
    fn add_covariances(&mut self, market: &Market, loadings: &[Vec<Loading>]) -> Outcome<()> {
        let newest = loadings.len();
        for other in (1..=newest).rev() {
            let terms = self.covariance_of(&loadings[newest - 1], &loadings[other - 1]);
            let terms =
                terms.map_err(|span| not_affine(&self.name_covariance(market, newest, other), span))?;
            for term in terms {
                let on = self.include_factor_of(term);
                let coefficient = term.coefficient;
                self.covariance.push(Entry { of: [newest, other], on, coefficient });
                if newest != other {
                    self.covariance.push(Entry { of: [other, newest], on, coefficient });
                }
            }
        }
        Ok(())
    }

    /// The covariance that two factors' loadings give, or the place of a loading that keeps it from being affine.
    fn covariance_of(&mut self, first: &[Loading], second: &[Loading]) -> Result<Vec<AffineTerm>, Span> {
        let mut covariance = Polynomial::default();
        let mut suspect = Span::default();
        for left in first {
            for right in second.iter().filter(|right| right.motion == left.motion) {
                let product = left.polynomial.times(&mut self.graph, &right.polynomial);
                // That is no error yet, since the products on other motions may cancel it.
                if product.affine().is_none() {
                    suspect = if left.polynomial.affine().is_none() { left.span } else { right.span };
                }
                covariance = covariance.plus(&mut self.graph, &product);
            }
        }
        covariance.affine().ok_or(suspect)
    }

    /// What a message calls the covariance of two places.
    fn name_covariance(&self, market: &Market, first: usize, second: usize) -> String {
        let name = |place: usize| &market.factors[self.factor_at(place)].name;
        if first == second {
            format!("the variance of `{}`", name(first))
        } else {
            format!("the covariance of `{}` and `{}`", name(first), name(second))
        }
    }

    /// Whether the factors are jointly normal.
    pub fn is_gaussian(&self) -> bool {
        self.jumps.is_empty() && self.covariance.iter().all(|entry| entry.on == CONSTANT)
    }

    /// Whether every coefficient is the same at all times.
    pub fn is_stationary(&self) -> bool {
        self.coefficient_nodes.is_empty()
    }

    /// Whether a coefficient may jump, as one that depends on the year or on a curve does.
    pub(super) fn may_jump(&self) -> bool {
        self.reads_shift() || self.coefficient_nodes.iter().any(|node| is_discontinuous(self.graph.op(*node)))
    }

    /// Whether a coefficient depends on the deterministic part of the short rate.
    pub(super) fn reads_shift(&self) -> bool {
        self.coefficient_nodes.iter().any(|node| reads_shift(self.graph.op(*node)))
    }

    /// Brings `numbers` to `time`, so that they give every entry's coefficient.
    pub(super) fn coefficients_at(&self, market: &Market, time: f64, numbers: &mut Numbers) {
        self.graph.evaluate(&self.coefficient_nodes, numbers, |leaf| match leaf {
            Leaf::Shift { .. } => market.shift(time).unwrap_or(f64::NAN),
            Leaf::Accrued { .. } => market.accrued(time).unwrap_or(f64::NAN),
            // The only other leaf of a coefficient is the time.
            _ => time,
        });
    }

    /// A factor's drift at `time`, as a form in the factors then.
    pub(super) fn drift_of(&self, market: &Market, factor: usize, time: f64) -> Linear {
        let mut numbers = Numbers::default();
        self.coefficients_at(market, time, &mut numbers);

        let mut drift = Linear::default();
        for entry in self.drift.iter().filter(|entry| self.factor_at(entry.of[0]) == factor) {
            let coefficient = numbers.of(entry.coefficient);
            if entry.on == CONSTANT {
                drift.constant += coefficient;
            } else {
                let point = Point { time: Moment::at(time), factor: self.factor_at(entry.on) };
                drift.terms.push((point, coefficient));
            }
        }
        drift
    }
}

/// Whether what is under a root is made of factors that cannot fall far enough to make it negative.
fn stays_defined(market: &Market, atom: &Atom) -> bool {
    let Atom::Root { offset, weights } = atom else { return true };
    let least_of = |(factor, weight): &(usize, f64)| {
        let floor = market.lowest(*factor)?;
        (*weight > 0.0).then_some(weight * floor)
    };
    let least: Option<f64> = weights.iter().map(least_of).sum();
    least.is_some_and(|least| offset + least > -ROUNDING)
}
