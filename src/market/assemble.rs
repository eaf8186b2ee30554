//! Finishing a market once its models have declared their factors: correlations, the scheme for
//! each factor, and the step that the schemes need.

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

use super::polynomial::is_affine;
use super::{Correlation, Market, Role};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Graph, Moment, Val};

impl Market {
    /// Makes the market ready for use. `templates` is the graph in which its models made their formulas.
    pub fn assemble(
        &mut self,
        templates: Graph,
        correlations: &[Correlation],
        warnings: &mut Vec<Problem>,
    ) -> Outcome<()> {
        self.templates = templates;
        let mixing = self.mixing_matrix(correlations, warnings)?;
        self.load_on_motions(&mixing);
        self.find_square_roots()?;
        self.curved_integrals = self.find_curved_integrals();
        self.longest_step = self.step_needed()?;
        Ok(())
    }

    /// Turns every factor's loadings on drivers into loadings on the independent motions.
    fn load_on_motions(&mut self, mixing: &DMatrix<f64>) {
        for factor in &mut self.factors {
            let on_drivers = std::mem::take(&mut factor.loadings);
            for motion in 0..mixing.ncols() {
                let parts =
                    on_drivers.iter().map(|(driver, loading)| loading.affine(mixing[(*driver, motion)], 0.0));
                let loading = self.templates.sum(parts);
                if loading != Val::ZERO {
                    factor.loadings.push((motion, loading));
                }
            }
        }
    }

    /// The integrals whose integrand is not affine. That matters only where the factors have noise.
    fn find_curved_integrals(&self) -> Vec<usize> {
        if !self.is_random() {
            return vec![];
        }
        let is_curved = |index: &usize| {
            let factor = &self.factors[*index];
            factor.role == Role::Integral && !is_affine(&mut self.templates.clone(), factor.drift)
        };
        (0..self.factors.len()).filter(is_curved).collect()
    }

    /// Where nothing is random, works out the one path, so that plans can fold it in.
    pub fn settle(&mut self) -> Outcome<()> {
        if self.factors.is_empty() || self.is_random() {
            return Ok(());
        }
        let times = self.timeline(self.start, self.dates.clone(), 0)?;
        let path = self.evolve(&mut Graph::default(), &times, self.start)?;
        self.settled_path = as_numbers(&times, &path).unwrap_or_default();
        Ok(())
    }
}

/// The state of a path at each of its times, if all its values are numbers.
fn as_numbers(times: &[f64], path: &[Vec<Val>]) -> Option<FxHashMap<Moment, Vec<f64>>> {
    let mut states = FxHashMap::default();
    for (time, state) in times.iter().zip(path) {
        let numbers: Option<Vec<f64>> = state.iter().map(|value| value.constant()).collect();
        states.insert(Moment::at(*time), numbers?);
    }
    Some(states)
}
