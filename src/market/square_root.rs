//! Finding the square-root factors among the Itô factors, and proving that a factor stays above its floor.

use super::polynomial::{Atom, Polynomial, is_affine};
use super::{Factor, Law, Market, Role};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::Val;

/// To see whether a factor can pull a drift down, it is put this far above its floor.
const FAR_ABOVE: f64 = 1e6;
/// A drift may be this far below zero through rounding.
const ROUNDING: f64 = 1e-12;
/// A drift is tried on at most so many of the contract's dates.
const DATES_TRIED: usize = 16;

/// √(factor − floor).
#[derive(Clone, Copy, PartialEq)]
struct Root {
    factor: usize,
    floor: f64,
}

/// A loading that is a function of time times the root of one factor.
pub(super) struct RootedLoading {
    loading: Val,
    root: Root,
}

fn root_of(loading: Val, rooted: &[RootedLoading]) -> Option<Root> {
    let known = rooted.iter().find(|known| known.loading == loading)?;
    Some(known.root)
}

impl Market {
    /// The square-root factor whose root `loading` is proportional to.
    pub(super) fn root_in(&self, loading: Val) -> Option<usize> {
        root_of(loading, &self.rooted_loadings).map(|root| root.factor)
    }

    /// Gives [`Law::SquareRoot`] to each Itô factor that has an affine drift and a noise in proportion to its
    /// own root.
    pub(super) fn find_square_roots(&mut self) -> Outcome<()> {
        let mut rooted = vec![];
        for loading in self.factors.iter().flat_map(Factor::loading_templates) {
            if let Some(root) = self.lone_root(loading) {
                rooted.push(RootedLoading { loading, root });
            }
        }

        for (index, factor) in self.factors.iter_mut().enumerate() {
            let Some(floor) = floor_under_own_root(index, factor, &rooted) else { continue };
            let mut drifts = [factor.drift].into_iter().chain(factor.real_drift);
            if !drifts.all(|drift| is_affine(&mut self.templates, drift)) {
                continue;
            }
            if factor.start < floor {
                let message = format!("`{}` starts where its square root does not exist", factor.name);
                return Err(Problem::error(message).at(factor.span));
            }
            factor.law = Law::SquareRoot { floor };
        }

        // The root of any other factor is left to the general scheme.
        rooted.retain(|RootedLoading { root, .. }| {
            matches!(self.factors[root.factor].law, Law::SquareRoot { floor } if floor == root.floor)
        });
        self.rooted_loadings = rooted;
        Ok(())
    }

    /// The root that `loading` is, if it is a function of time times √(x − floor).
    fn lone_root(&self, loading: Val) -> Option<Root> {
        // A constant is no root, and need not be expanded.
        loading.node()?;
        let polynomial = Polynomial::of(&mut self.templates.clone(), loading).ok()?;
        if let [term] = &polynomial.terms[..]
            && let [Atom::Root { offset, weights }] = &term.atoms[..]
            && let [(factor, weight)] = weights[..]
            && weight > 0.0
        {
            return Some(Root { factor, floor: -offset / weight });
        }
        None
    }

    /// A level that the factor provably never falls below: there its noise is zero, and its drift
    /// is not downward wherever the other factors may be.
    pub fn lowest(&self, index: usize) -> Option<f64> {
        let floor = noiseless_level(&self.factors[index])?;
        let drift = self.factors[index].drift;
        let in_drift = self.factors_in([drift]);

        let mut floors = vec![];
        for (other, factor) in self.factors.iter().enumerate() {
            match noiseless_level(factor) {
                Some(level) => floors.push(level),
                None if in_drift.contains(&other) => return None,
                None => floors.push(0.0),
            }
        }

        // With every factor on its floor, but for one that is `raised` far above it.
        let is_never_downward = |raised: Option<usize>| {
            let state = |other: usize, _| floors[other] + if Some(other) == raised { FAR_ABOVE } else { 0.0 };
            let mut times = self.dates.iter().step_by(self.dates.len().div_ceil(DATES_TRIED));
            times.all(|time| self.evaluate(&[drift], *time, state).is_ok_and(|values| values[0] > -ROUNDING))
        };
        let mut others = in_drift.iter().copied().filter(|other| *other != index);
        let holds = others.all(|other| is_never_downward(Some(other))) && is_never_downward(None);
        holds.then_some(floor)
    }
}

/// The floor of the Itô factor at `index`, if all its loadings are multiples of one root of itself.
fn floor_under_own_root(index: usize, factor: &Factor, rooted: &[RootedLoading]) -> Option<f64> {
    if factor.role != Role::State || !matches!(factor.law, Law::Ito) {
        return None;
    }
    let first = factor.loading_templates().next()?;
    let root = root_of(first, rooted)?;
    let is_the_only_root = factor.loading_templates().all(|loading| root_of(loading, rooted) == Some(root));
    (root.factor == index && is_the_only_root).then_some(root.floor)
}

/// A level, at or below its start, at which a factor has no noise. Only its drift could take it lower.
fn noiseless_level(factor: &Factor) -> Option<f64> {
    match factor.law {
        Law::SquareRoot { floor } => Some(floor),
        Law::Ito if factor.loadings.is_empty() && factor.start >= 0.0 => Some(0.0),
        Law::Ito | Law::GaussianRate { .. } | Law::Series { .. } => None,
    }
}
