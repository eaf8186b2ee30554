//! The step of any Itô factor: Platen's derivative-free scheme of weak order two (Kloeden and
//! Platen, 1992). With constant coefficients it folds to the exact step.
//!
//! In place of derivatives, the scheme reads the coefficients at **supporting values**: the factors moved
//! by their drifts, or by one standard deviation of a motion.

use rustc_hash::FxHashMap;

use super::quadratic_exponential::Innovation;
use super::step::Step;
use super::{Law, MINOR, Role};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::numerics::quadrature;

/// The motions that stand in for Lévy areas are numbered from here, beyond those that models ask for.
const FIRST_AREA_MOTION: usize = 2 * MINOR;
/// Within such a number, the lesser of the area's two motions takes so many bits.
const MOTION_BITS: usize = 10;

/// The factors' drifts and loadings at the start of a step.
struct Coefficients {
    drifts: Vec<Val>,
    /// Where the drifts alone would take the factors.
    drifted: Vec<Val>,
    columns: Vec<Column>,
}

/// One motion's column of the diffusion matrix.
struct Column {
    motion: usize,
    /// Each factor that loads on the motion, with its loading.
    loadings: Vec<(usize, Val)>,
}

impl Coefficients {
    fn add_loading(&mut self, factor: usize, motion: usize, loading: Val) {
        match self.columns.iter_mut().find(|column| column.motion == motion) {
            Some(column) => column.loadings.push((factor, loading)),
            None => self.columns.push(Column { motion, loadings: vec![(factor, loading)] }),
        }
    }
}

impl Step<'_> {
    /// Moves the square-root factors, and then the other Itô factors that are not integrals.
    pub(super) fn advance_ito(&mut self) -> Outcome<()> {
        let market = self.market;
        let start = self.coefficients_at_start()?;

        let mut innovations = FxHashMap::default();
        let mut general = vec![];
        for (index, factor) in market.factors.iter().enumerate() {
            match factor.law {
                Law::SquareRoot { floor } => {
                    innovations.insert(index, self.advance_square_root(index, floor, &start.drifted)?);
                }
                Law::Ito if factor.role != Role::Integral => general.push(index),
                Law::Ito | Law::GaussianRate { .. } | Law::Series { .. } => {}
            }
        }

        // The drift at the step's end is read at a prediction of all the factors.
        let mut predicted = self.after.clone();
        let mut noises = vec![];
        for &index in &general {
            let noise = self.noise(index, &start, &innovations)?;
            predicted[index] = self.graph.add(start.drifted[index], noise);
            noises.push(noise);
        }
        for (index, noise) in general.into_iter().zip(noises) {
            let drift = self.integrated_drift(index, &start, &predicted)?;
            self.after[index] = self.graph.sum([self.before[index], drift, noise]);
        }
        Ok(())
    }

    /// ∫ drift dt: by quadrature if the drift depends on time alone, and otherwise by the trapezoid rule.
    fn integrated_drift(&mut self, index: usize, start: &Coefficients, predicted: &[Val]) -> Outcome<Val> {
        let h = self.length();
        let drift = self.drift(index);
        if let Some(mean) = self.mean_over_step(drift, 1) {
            return Ok((mean * h).into());
        }
        let late = self.at(drift, self.to, predicted)?;
        Ok(self.graph.add(start.drifts[index], late).affine(h / 2.0, 0.0))
    }

    /// The mean of a power of a template, if that varies with time and with nothing else.
    fn mean_over_step(&self, template: Val, power: i32) -> Option<f64> {
        if template.node().is_none() || !self.market.factors_in([template]).is_empty() {
            return None;
        }
        let integrand = |time| {
            let values = self.market.evaluate(&[template], time, |_, _| 0.0);
            values.map(|values| values[0].powi(power))
        };
        let integral = quadrature::integrate(self.from, self.to, integrand).ok()?;
        Some(integral / self.length())
    }

    fn coefficients_at_start(&mut self) -> Outcome<Coefficients> {
        let market = self.market;
        let templates: Vec<_> = (0..market.factors.len()).map(|factor| self.drift(factor)).collect();
        let drifts = self.all_at(&templates, self.from, self.before)?;
        let mut start = Coefficients { drifts, drifted: self.before.to_vec(), columns: vec![] };

        // Nothing reads the supporting values where every coefficient is constant.
        let needs_support = market.longest_step.is_some();
        let rate = match market.rate.random {
            Some(rate) if needs_support => self.at(rate, self.from, self.before)?,
            _ => Val::ZERO,
        };
        for (index, factor) in market.factors.iter().enumerate() {
            if factor.is_a_series() {
                continue;
            }
            let interest = if factor.role == Role::Price { rate } else { Val::ZERO };
            let drift = self.graph.add(start.drifts[index], interest);
            start.drifted[index] = self.graph.add(self.before[index], drift.affine(self.length(), 0.0));
            if needs_support {
                for &(motion, template) in &factor.loadings {
                    let loading = self.at(template, self.from, self.before)?;
                    start.add_loading(index, motion, loading);
                }
            }
        }
        Ok(start)
    }

    /// The whole noise of one factor in the step.
    fn noise(
        &mut self,
        index: usize,
        start: &Coefficients,
        innovations: &FxHashMap<usize, Innovation>,
    ) -> Outcome<Val> {
        let mut noise = Val::ZERO;
        for &(motion, loading) in &self.market.factors[index].loadings {
            let part = match self.market.root_in(loading) {
                Some(root) => self.rooted_noise(loading, motion, &innovations[&root])?,
                None => self.platen_noise(loading, motion, start)?,
            };
            noise = self.graph.add(noise, part);
        }
        Ok(noise)
    }

    /// ∫ loading dW for one motion.
    fn platen_noise(&mut self, loading: Val, motion: usize, start: &Coefficients) -> Outcome<Val> {
        let root_h = self.length().sqrt();
        let increment = self.increment(motion);
        let factors = self.market.factors_in([loading]);
        let at_start = self.at(loading, self.from, self.before)?;
        if factors.is_empty() {
            let size = self.root_mean_square(loading)?;
            return Ok(self.graph.mul(size, increment));
        }

        let mut mean_loading = at_start;
        let mut correction = Val::ZERO;
        for column in &start.columns {
            let is_own = column.motion == motion;
            if !is_own && !column.loadings.iter().any(|(factor, _)| factors.contains(factor)) {
                continue;
            }

            // Along its own motion the loading is read at the step's end, and along the others at its start.
            let time = if is_own { self.to } else { self.from };
            let base = if is_own { &start.drifted[..] } else { self.before };
            let above = self.supporting_value(base, column, &factors, root_h);
            let up = self.at(loading, time, &above)?;
            let below = self.supporting_value(base, column, &factors, -root_h);
            let down = self.at(loading, time, &below)?;

            let curvature = self.graph.sum([up, down, at_start.affine(-2.0, 0.0)]);
            mean_loading = self.graph.add(mean_loading, curvature.affine(0.25, 0.0));

            let other_increment = self.increment(column.motion);
            let area = self.area(column.motion, motion);
            let iterated = self.graph.add_product(area, increment, other_increment);
            let slope = self.graph.sub(up, down).affine(0.25 / root_h, 0.0);
            correction = self.graph.add_product(correction, slope, iterated);
        }
        Ok(self.graph.add_product(correction, mean_loading, increment))
    }

    /// For a loading that reads no factor, the constant of the same sign that gives the step the same variance.
    fn root_mean_square(&mut self, loading: Val) -> Outcome<Val> {
        let middle = self.at(loading, self.middle(), self.before)?;
        match self.mean_over_step(loading, 2) {
            Some(variance) => Ok(variance.sqrt().copysign(middle.offset).into()),
            None => Ok(middle),
        }
    }

    /// The state `base`, after the column's motion has moved by `shock`. Only the `factors` are worked out.
    fn supporting_value(&mut self, base: &[Val], column: &Column, factors: &[usize], shock: f64) -> Vec<Val> {
        let mut state = base.to_vec();
        for &(factor, loading) in &column.loadings {
            if factors.contains(&factor) {
                state[factor] = self.graph.add(state[factor], loading.affine(shock, 0.0));
            }
        }
        state
    }

    /// Stands in for twice the Lévy area of two motions, whose first moments it shares. For a motion with
    /// itself it is Itô's correction.
    fn area(&mut self, a: usize, b: usize) -> Val {
        let h = self.length();
        if a == b {
            return (-h).into();
        }
        let motion = FIRST_AREA_MOTION + (a.max(b) << MOTION_BITS) + a.min(b);
        let size = if a < b { h } else { -h };
        self.normal(motion).affine(size, 0.0)
    }
}
