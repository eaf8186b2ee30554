//! The space of symmetries, which Gaussian elimination narrows one condition at a time.

use nalgebra::DVector;

use crate::market::Market;

/// A power smaller than this is rounding.
pub const NEGLIGIBLE: f64 = 1e-9;

/// A basis of the symmetries. Each has a power for every factor, every slot and last the value.
#[derive(Clone)]
pub struct Symmetries {
    factors: usize,
    slots: usize,
    basis: Vec<DVector<f64>>,
}

impl Symmetries {
    /// All that the market allows, before any formula has been read.
    pub fn of_market(market: &Market, slots: usize) -> Symmetries {
        let free_factors = (0..market.factors.len()).filter(|factor| market.ignores_level_of(*factor));
        Symmetries::new(market.factors.len(), free_factors, slots)
    }

    /// Every scaling of the slots, of the value, and of those of the `factors` that are free.
    pub(super) fn new(factors: usize, free_factors: impl Iterator<Item = usize>, slots: usize) -> Symmetries {
        let mut symmetries = Symmetries { factors, slots, basis: vec![] };
        let free_places = free_factors.chain(factors..=symmetries.place_of_value());
        symmetries.basis = free_places.map(|place| symmetries.unit(place)).collect();
        symmetries
    }

    /// How many slots have a power.
    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    /// The place of a slot's power. That of a factor's power is the factor's number.
    pub fn place_of_slot(&self, slot: usize) -> usize {
        self.factors + slot
    }

    /// The place of the value's power.
    pub fn place_of_value(&self) -> usize {
        self.factors + self.slots
    }

    /// The form that is just the power at `place`.
    pub(super) fn unit(&self, place: usize) -> DVector<f64> {
        DVector::from_fn(self.place_of_value() + 1, |row, _| f64::from(row == place))
    }

    /// Whether a form is other than zero on some symmetry.
    pub(super) fn moves(&self, form: &DVector<f64>) -> bool {
        self.basis.iter().any(|symmetry| symmetry.dot(form).abs() >= NEGLIGIBLE)
    }

    /// Keeps the symmetries whose power at `place` is zero.
    pub fn fix(&mut self, place: usize) {
        self.require_zero(&self.unit(place));
    }

    /// Keeps the symmetries on which a form is zero.
    pub(super) fn require_zero(&mut self, form: &DVector<f64>) {
        self.split_off(form);
    }

    /// Takes out a symmetry whose power at `place` is one, and keeps those where it is zero.
    pub fn take(&mut self, place: usize) -> Option<DVector<f64>> {
        self.split_off(&self.unit(place))
    }

    /// Takes out a symmetry on which `form` is one, leaving it zero on all the others.
    fn split_off(&mut self, form: &DVector<f64>) -> Option<DVector<f64>> {
        let size = |index: &usize| self.basis[*index].dot(form).abs();
        let largest = (0..self.basis.len()).max_by(|a, b| size(a).total_cmp(&size(b)))?;
        if size(&largest) < NEGLIGIBLE {
            return None;
        }

        let taken = self.basis.remove(largest);
        let taken = &taken / taken.dot(form);
        for other in &mut self.basis {
            let share = other.dot(form);
            other.axpy(-share, &taken, 1.0);
        }
        Some(taken)
    }
}
