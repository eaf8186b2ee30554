//! The step of any Itô factor: Platen's derivative-free scheme of weak order two (Kloeden and
//! Platen, 1992). With constant coefficients it folds to the exact step.

use rustc_hash::FxHashMap;

use super::scheme::Step;
use super::square_root::Innovation;
use super::{Law, MINOR, Role};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::numerics::quadrature;

/// The factors' drifts and loadings at the start of a step.
struct Start {
    /// Where the drifts alone would take them.
    drifted: Vec<Val>,
    drifts: Vec<Val>,
    /// For each motion, the factors that load on it and by how much.
    loadings: Vec<(usize, Vec<(usize, Val)>)>,
}

impl Step<'_> {
    pub(super) fn ito(&mut self) -> Outcome<()> {
        let (market, h) = (self.market, self.length());
        let start = self.start()?;
        let mut innovations = FxHashMap::default();
        for (index, factor) in market.factors.iter().enumerate() {
            if let Law::SquareRoot { floor } = factor.law {
                innovations.insert(index, self.square_root(index, floor, &start.drifted)?);
            }
        }
        let is_plain = |index: &usize| {
            matches!(market.factors[*index].law, Law::Ito) && market.factors[*index].role != Role::Integral
        };
        let plain: Vec<usize> = (0..market.factors.len()).filter(is_plain).collect();
        let (mut predicted, mut noises) = (self.after.clone(), vec![]);
        for &index in &plain {
            noises.push(self.noise(index, &start, &innovations)?);
            predicted[index] = self.graph.add(start.drifted[index], noises[noises.len() - 1]);
        }
        for (index, noise) in plain.into_iter().zip(noises) {
            let drift = match self.mean_over_step(self.drift(index), 1) {
                Some(mean) => (mean * h).into(),
                None => {
                    let late = self.at(&[self.drift(index)], self.to, &predicted)?[0];
                    self.graph.add(start.drifts[index], late).affine(h / 2.0, 0.0)
                }
            };
            self.after[index] = self.graph.sum([self.before[index], drift, noise]);
        }
        Ok(())
    }

    /// The mean of a power of a template that depends on time alone.
    fn mean_over_step(&self, template: Val, power: i32) -> Option<f64> {
        template.node().filter(|_| self.market.factors_in([template]).is_empty())?;
        let at =
            |time| self.market.evaluate(&[template], time, |_, _| 0.0).map(|values| values[0].powi(power));
        Some(quadrature::integrate(self.from, self.to, at).ok()? / self.length())
    }

    fn start(&mut self) -> Outcome<Start> {
        let (market, h) = (self.market, self.length());
        let drifts: Vec<_> = (0..market.factors.len()).map(|factor| self.drift(factor)).collect();
        let drifts = self.at(&drifts, self.from, self.before)?;
        let mut start = Start { drifted: self.before.to_vec(), drifts, loadings: vec![] };
        // Nothing reads the supporting values where every coefficient is constant.
        let is_read = market.longest_step.is_some();
        let rate =
            self.at(&[market.rate.random.filter(|_| is_read).unwrap_or(Val::ZERO)], self.from, self.before)?
                [0];
        for (index, factor) in
            market.factors.iter().enumerate().filter(|(_, factor)| !matches!(factor.law, Law::Series { .. }))
        {
            let drift = self
                .graph
                .add(start.drifts[index], if factor.role == Role::Price { rate } else { Val::ZERO });
            start.drifted[index] = self.graph.add(self.before[index], drift.affine(h, 0.0));
            for (motion, loading) in factor.loadings.iter().filter(|_| is_read) {
                let loading = (index, self.at(&[*loading], self.from, self.before)?[0]);
                match start.loadings.iter_mut().find(|known| known.0 == *motion) {
                    Some(known) => known.1.push(loading),
                    None => start.loadings.push((*motion, vec![loading])),
                }
            }
        }
        Ok(start)
    }

    fn noise(
        &mut self,
        index: usize,
        start: &Start,
        innovations: &FxHashMap<usize, Innovation>,
    ) -> Outcome<Val> {
        let mut noise = Val::ZERO;
        for &(motion, loading) in &self.market.factors[index].loadings {
            let part = match self.market.root_in(loading) {
                Some(root) => self.rooted_noise(loading, motion, root, &innovations[&root])?,
                None => self.platen_noise(loading, motion, start)?,
            };
            noise = self.graph.add(noise, part);
        }
        Ok(noise)
    }

    /// ∫ loading dW for one motion.
    fn platen_noise(&mut self, loading: Val, motion: usize, start: &Start) -> Outcome<Val> {
        let (h, increment) = (self.length(), self.increment(motion));
        let drivers = self.market.factors_in([loading]);
        let now = self.at(&[loading], self.from, self.before)?[0];
        if drivers.is_empty() {
            let middle = self.at(&[loading], self.from + h / 2.0, self.before)?[0];
            let size = self
                .mean_over_step(loading, 2)
                .map_or(middle, |variance| variance.sqrt().copysign(middle.offset).into());
            return Ok(self.graph.mul(size, increment));
        }
        let (mut level, mut correction) = (now, Val::ZERO);
        for (other, loadings) in &start.loadings {
            let is_own = *other == motion;
            if !is_own && !loadings.iter().any(|(factor, _)| drivers.contains(factor)) {
                continue;
            }
            let (time, base) = if is_own { (self.to, &start.drifted[..]) } else { (self.from, self.before) };
            let [up, down] = [1.0, -1.0].map(|sign| {
                let mut state = base.to_vec();
                for (factor, loading) in loadings.iter().filter(|loading| drivers.contains(&loading.0)) {
                    state[*factor] = self.graph.add(state[*factor], loading.affine(sign * h.sqrt(), 0.0));
                }
                self.at(&[loading], time, &state)
            });
            let (up, down) = (up?[0], down?[0]);
            let curvature = self.graph.sum([up, down, now.affine(-2.0, 0.0)]);
            level = self.graph.add(level, curvature.affine(0.25, 0.0));
            let (other_increment, area) = (self.increment(*other), self.area(*other, motion));
            let iterated = self.graph.add_product(area, increment, other_increment);
            let slope = self.graph.sub(up, down).affine(0.25 / h.sqrt(), 0.0);
            correction = self.graph.add_product(correction, slope, iterated);
        }
        Ok(self.graph.add_product(correction, level, increment))
    }

    /// Stands in for twice the Lévy area of two motions, whose first moments it shares.
    fn area(&mut self, a: usize, b: usize) -> Val {
        let h = self.length();
        match a == b {
            true => (-h).into(),
            false => {
                self.normal(2 * MINOR + (a.max(b) << 10) + a.min(b)).affine(if a < b { h } else { -h }, 0.0)
            }
        }
    }
}
