//! Square-root factors: finding them among the Itô factors, and stepping them by Andersen's (2008)
//! quadratic-exponential scheme, which stays accurate when the Feller condition fails.

use super::polynomial::{Atom, Polynomial};
use super::scheme::Step;
use super::{Law, Market, Role};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::Val;
use crate::numerics::special::decay_integral;

/// Above this ratio of variance to squared mean, the next value is drawn as zero or exponential.
const SWITCH: f64 = 1.5;
const TINY: f64 = 1e-100;

/// What a square-root factor v did in a step, for the factors whose loadings hold √v.
pub(super) struct Innovation {
    /// Its own noise as a unit vector over the motions, and the normal draw along that.
    direction: Vec<(usize, f64)>,
    normal: Val,
    /// ∫√v dW along that direction, and √(∫v dt).
    martingale: Val,
    deviation: Val,
}

impl Market {
    /// The factor under the root and its floor, if `loading` is a function of time times √(x − floor).
    fn lone_root(&self, loading: Val) -> Option<(usize, f64)> {
        loading.node()?;
        match &Polynomial::of(&mut self.templates.clone(), loading).ok()?.0[..] {
            [(atoms, _)] => match &atoms[..] {
                [Atom::Root { offset, weights }] if weights.len() == 1 && weights[0].1 > 0.0 => {
                    Some((weights[0].0, -offset / weights[0].1))
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// The square-root factor whose root `loading` is proportional to.
    pub(super) fn root_in(&self, loading: Val) -> Option<usize> {
        self.rooted.iter().find(|known| known.0 == loading).map(|known| known.1)
    }

    pub(super) fn find_square_roots(&mut self) -> Outcome<()> {
        let loadings = self.factors.iter().flat_map(|factor| &factor.loadings);
        let roots: Vec<_> =
            loadings.filter_map(|(_, loading)| Some((*loading, self.lone_root(*loading)?))).collect();
        for (index, factor) in
            self.factors.iter_mut().enumerate().filter(|(_, factor)| factor.role == Role::State)
        {
            let root = |(_, loading): &(usize, Val)| {
                roots.iter().find(|known| known.0 == *loading).map(|known| known.1)
            };
            let Some((_, floor)) = factor.loadings.first().and_then(root).filter(|root| root.0 == index)
            else {
                continue;
            };
            let is_affine = |drift: Val| {
                Polynomial::of(&mut self.templates, drift).is_ok_and(|drift| drift.affine().is_some())
            };
            let is_own = factor.loadings.iter().all(|loading| root(loading) == Some((index, floor)));
            if is_own
                && matches!(factor.law, Law::Ito)
                && [factor.drift].into_iter().chain(factor.real_drift).all(is_affine)
            {
                if factor.start < floor {
                    return Err(Problem::error(format!(
                        "`{}` starts where its square root does not exist",
                        factor.name
                    ))
                    .at(factor.span));
                }
                factor.law = Law::SquareRoot { floor };
            }
        }
        let fits = |(factor, floor): (usize, f64)| matches!(self.factors[factor].law, Law::SquareRoot { floor: own } if own == floor);
        self.rooted = roots
            .into_iter()
            .filter(|root| fits(root.1))
            .map(|(loading, (factor, _))| (loading, factor))
            .collect();
        Ok(())
    }

    /// A level that the factor provably never falls below: there its noise is zero, and its drift
    /// is not downward wherever the other factors may be.
    pub fn lowest(&self, index: usize) -> Option<f64> {
        let factor = &self.factors[index];
        let floor = |other: usize| match self.factors[other].law {
            Law::SquareRoot { floor } => Some(floor),
            Law::Ito if self.factors[other].loadings.is_empty() && self.factors[other].start >= 0.0 => {
                Some(0.0)
            }
            _ => None,
        };
        let others = self.factors_in([factor.drift]);
        let floors: Vec<f64> = (0..self.factors.len())
            .map(|f| floor(f).or((!others.contains(&f)).then_some(0.0)))
            .collect::<Option<_>>()?;
        let drift = |time: f64, raised: Option<usize>| {
            let state = |other: usize, _| floors[other] + if Some(other) == raised { 1e6 } else { 0.0 };
            self.evaluate(&[factor.drift], time, state).is_ok_and(|drift| drift[0] > -1e-12)
        };
        let cases = others.iter().filter(|other| **other != index).map(|other| Some(*other)).chain([None]);
        let times = || self.dates.iter().step_by(self.dates.len().div_ceil(16));
        floor(index).filter(|_| cases.into_iter().all(|raised| times().all(|time| drift(*time, raised))))
    }
}

impl Step<'_> {
    /// `drifted` is where the factors' drifts alone would take them.
    pub(super) fn square_root(&mut self, index: usize, floor: f64, drifted: &[Val]) -> Outcome<Innovation> {
        let (h, factor) = (self.length(), &self.market.factors[index]);
        let templates: Vec<_> =
            [self.drift(index)].into_iter().chain(factor.loadings.iter().map(|loading| loading.1)).collect();
        let at =
            |level: f64| {
                self.market.evaluate(&templates, self.from + h / 2.0, |other, _| {
                    if other == index { level } else { 0.0 }
                })
            };
        let (low, high) = (at(floor)?, at(floor + 1.0)?);
        let (speed, variance) = (low[0] - high[0], high[1..].iter().map(|size| size * size).sum::<f64>());
        let direction: Vec<_> = factor
            .loadings
            .iter()
            .zip(&high[1..])
            .map(|(loading, size)| (loading.0, size / (variance + TINY).sqrt()))
            .collect();
        let mut normal = Val::ZERO;
        for (motion, share) in &direction {
            let part = self.normal(*motion).affine(*share, 0.0);
            normal = self.graph.add(normal, part);
        }

        let mut middle: Vec<_> =
            self.before.iter().zip(drifted).map(|(a, b)| self.graph.add(*a, *b).affine(0.5, 0.0)).collect();
        middle[index] = floor.into();
        let inflow = self.at(&templates[..1], self.from + h / 2.0, &middle)?[0];
        let (level, duration) = (self.before[index].affine(1.0, -floor), decay_integral(speed, h));
        let (kept, gained) = (level.affine((-speed * h).exp(), 0.0), inflow.affine(duration, 0.0));
        let graph = &mut *self.graph;
        let (mean, spread) = (
            graph.add(kept, gained),
            graph.add(kept, gained.affine(0.5, 0.0)).affine(variance * duration, 0.0),
        );
        let (mean, spread) = (graph.max(mean, TINY.into()), graph.max(spread, (TINY * TINY).into()));
        // The ratio is largest at the floor, where it is variance / (2 · inflow).
        let may_switch = inflow.constant().is_none_or(|inflow| variance > 2.0 * SWITCH * inflow);
        let next = self.quadratic_exponential(mean, spread, normal, may_switch);
        self.after[index] = next.affine(1.0, floor);

        let graph = &mut *self.graph;
        let (expected_area, area) =
            (graph.add(level, mean).affine(h / 2.0, 0.0), graph.add(level, next).affine(h / 2.0, 0.0));
        let (residual, ratio) = (graph.sub(next, mean), graph.div(expected_area, spread));
        let scale = graph.root(ratio);
        Ok(Innovation {
            direction,
            normal,
            martingale: graph.mul(residual, scale),
            deviation: graph.root(area),
        })
    }

    fn quadratic_exponential(&mut self, mean: Val, variance: Val, normal: Val, may_switch: bool) -> Val {
        let graph = &mut *self.graph;
        let square = graph.mul(mean, mean);
        let ratio = graph.div(variance, square);
        // Andersen's a·(b + Z)², rearranged so that it survives a variance of zero.
        let fixed_share = graph.root(ratio.affine(-0.5, 1.0));
        let (centre, reach) = (graph.root(fixed_share), graph.root(fixed_share.not()));
        let root = graph.add_product(centre, reach, normal);
        let mut relative = graph.mul(root, root);
        if may_switch {
            let (stretch, tail) = (ratio.affine(0.5, 0.5), graph.normal_cdf(normal.affine(-1.0, 0.0)));
            let odds = graph.mul(stretch, tail);
            let odds = graph.min(odds, Val::ONE);
            let exponential = graph.ln(odds).affine(-1.0, 0.0);
            let (exponential, is_wide) = (graph.mul(stretch, exponential), graph.less(SWITCH.into(), ratio));
            relative = graph.select(is_wide, exponential, relative);
        }
        graph.mul(mean, relative)
    }

    /// ∫ loading dW where the loading holds √v. The part along v's own noise is read off v's step,
    /// which keeps their correlation; the rest is normal given ∫v dt.
    pub(super) fn rooted_noise(
        &mut self,
        loading: Val,
        motion: usize,
        root: usize,
        innovation: &Innovation,
    ) -> Outcome<Val> {
        let Law::SquareRoot { floor } = self.market.factors[root].law else { return Ok(Val::ZERO) };
        let size = self.market.evaluate(&[loading], self.from + self.length() / 2.0, |_, _| floor + 1.0)?[0];
        let share = innovation.direction.iter().find(|part| part.0 == motion).map_or(0.0, |part| part.1);
        let normal = self.normal(motion);
        let across = self.graph.add(normal, innovation.normal.affine(-share, 0.0));
        Ok(self
            .graph
            .add_product(innovation.martingale.affine(share, 0.0), innovation.deviation, across)
            .affine(size, 0.0))
    }
}
