//! The chance of a band today, under the measure that a term's exponential tilts to, where it takes an integral.
//!
//! Many terms share one law, such as the bonds of one option or the options of one date, so the laws are kept.
//! Outside a Gaussian market, a law comes from Fourier inversion (Duffie, Pan and Singleton, 2000).

use std::collections::hash_map::Entry;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector, Matrix2, Vector2};
use rustc_hash::FxHashMap;

use super::basket::{Basket, Boundary};
use super::chance_table::ChanceTable;
use super::form::{Form, key};
use super::refusals::{Exact, beyond};
use super::term::{Band, Term};
use super::truncation::Truncation;
use crate::graph::{Graph, Point, Val};
use crate::market::{Affine, Characteristic, Market, Refusal};
use crate::numerics::fourier::{Chance, Distribution};

/// A chance that is less certain than this is left to simulation.
const WORST_ERROR: f64 = 1e-7;
/// The slopes that step-by-step Riccati equations may take in all: about half a second.
const BUDGET: usize = 1 << 23;

/// The joint law of some Gaussian points.
pub struct Normal {
    /// In order.
    points: Vec<Point>,
    means: DVector<f64>,
    covariance: DMatrix<f64>,
}

impl Normal {
    fn new(system: &Affine, market: &Market, points: Vec<Point>) -> Exact<Normal> {
        let singles: Vec<_> = points.iter().map(|point| [(*point, 1.0)]).collect();
        let forms: Vec<&[_]> = singles.iter().map(|form| &form[..]).collect();
        let moments = system.transform(market, &[], &forms, market.start)?;

        let means = moments.means.iter().map(|mean| market.at_opening(mean));
        let means = DVector::from_iterator(points.len(), means);
        let covariance =
            DMatrix::from_fn(points.len(), points.len(), |a, b| moments.covariance(a, b).constant);
        Ok(Normal { points, means, covariance })
    }

    fn place(&self, point: &Point) -> usize {
        self.points.partition_point(|known| known < point)
    }

    fn mean(&self, form: &Form) -> f64 {
        form.iter().map(|(point, weight)| weight * self.means[self.place(point)]).sum()
    }

    fn covariance(&self, a: &Form, b: &Form) -> f64 {
        let with_b = |point: &Point| -> f64 {
            let row = self.place(point);
            b.iter().map(|(other, weight)| weight * self.covariance[(row, self.place(other))]).sum()
        };
        a.iter().map(|(point, weight)| weight * with_b(point)).sum()
    }

    /// The expectation of an exponential.
    fn scale(&self, exponent: &Form) -> f64 {
        (self.mean(exponent) + 0.5 * self.covariance(exponent, exponent)).exp()
    }

    /// The expectation of an exponential on a band of one form. The tilt moves only that form's mean.
    pub fn on_a_band(&self, graph: &mut Graph, exponent: &Form, band: &Band) -> Exact<Integral> {
        let mean = self.mean(&band.form) + self.covariance(&band.form, exponent);
        let variance = self.covariance(&band.form, &band.form);
        let chance = Truncation::new(graph, band, mean.into(), variance)?.chance;
        Ok(Integral { value: chance.affine(self.scale(exponent), 0.0), error: 0.0 })
    }
}

/// A form's tilted law in a market that is not Gaussian.
struct Inverted {
    /// The expectation of the exponential that tilts it.
    scale: f64,
    distribution: Distribution,
    /// The same distribution as a formula, once an open edge has needed that.
    table: Option<ChanceTable>,
}

impl Inverted {
    /// Inverts the transform of the band's form under the tilt of `exponent`, at the cost of some `budget`.
    fn new(
        system: &Affine,
        market: &Market,
        exponent: &Form,
        band: &Band,
        budget: &mut usize,
    ) -> Exact<Inverted> {
        let moments = system.transform(market, exponent, &[], market.start)?;
        let scale = market.at_opening(&moments.log).exp();
        let function = Characteristic::new(system, market, exponent, &band.form, budget);
        let function = function.ok_or_else(|| out_of_reach(band))?;
        let distribution = Distribution::new(|frequency| function.at(frequency, budget));
        let distribution = distribution.ok_or_else(|| out_of_reach(band))?;
        Ok(Inverted { scale, distribution, table: None })
    }

    /// The chance of being above an edge. `None` if the edge is open and the law cannot be tabulated.
    fn above(&mut self, graph: &mut Graph, edge: Val) -> Option<Integral> {
        if let Some(level) = edge.constant() {
            return Some(self.distribution.above(level).into());
        }
        if self.table.is_none() {
            self.table = ChanceTable::of(&self.distribution);
        }
        let value = self.table.as_ref()?.above(graph, edge);
        Some(Integral { value, error: 0.0 })
    }
}

/// What tells one inverted law from another: the keys of the exponent that tilts it, and of its form.
#[derive(PartialEq, Eq, Hash)]
struct LawKey {
    exponent: Vec<(Point, u64)>,
    form: Vec<(Point, u64)>,
}

/// The laws that have been worked out so far in one market.
pub struct Laws {
    normals: FxHashMap<Vec<Point>, Arc<Normal>>,
    /// By the fingerprint of their basket.
    boundaries: FxHashMap<u64, Boundary>,
    inverted: FxHashMap<LawKey, Inverted>,
    /// What is left of [`BUDGET`].
    budget: usize,
    /// Set once a law could be integrated at one level, but not tabulated for all.
    pub lacks_a_table: bool,
}

/// A chance or an expectation, as a scalar.
#[derive(Clone, Copy)]
pub struct Integral {
    pub value: Val,
    /// A bound on what the integration has missed.
    pub error: f64,
}

impl From<Chance> for Integral {
    fn from(chance: Chance) -> Integral {
        Integral { value: chance.value.into(), error: chance.error }
    }
}

fn out_of_reach(band: &Band) -> Refusal {
    beyond("the chance of this cannot be integrated closely enough", band.span)
}

/// `scale` times the chance of a band, from that of being above each of its finite edges.
fn between(
    graph: &mut Graph,
    band: &Band,
    scale: f64,
    mut above: impl FnMut(&mut Graph, Val) -> Option<Integral>,
) -> Exact<Integral> {
    let mut above_edge = |edge: Val, if_infinite: Val| {
        if !edge.offset.is_finite() {
            return Ok(Integral { value: if_infinite, error: 0.0 });
        }
        let chance = above(graph, edge).filter(|chance| chance.error <= WORST_ERROR);
        chance.ok_or_else(|| out_of_reach(band))
    };
    let above_low = above_edge(band.low, Val::ONE)?;
    let above_high = above_edge(band.high, Val::ZERO)?;

    let chance = graph.sub(above_low.value, above_high.value);
    let error = above_low.error + above_high.error;
    Ok(Integral { value: chance.affine(scale, 0.0), error: error * scale })
}

impl Laws {
    /// Begins with no laws, and the whole budget.
    pub fn new() -> Laws {
        Laws {
            normals: FxHashMap::default(),
            boundaries: FxHashMap::default(),
            inverted: FxHashMap::default(),
            budget: BUDGET,
            lacks_a_table: false,
        }
    }

    /// The joint law of Gaussian `points`, which must be in order.
    pub fn normal(&mut self, system: &Affine, market: &Market, points: Vec<Point>) -> Exact<Arc<Normal>> {
        let normal = match self.normals.entry(points) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let normal = Normal::new(system, market, place.key().clone())?;
                place.insert(Arc::new(normal))
            }
        };
        Ok(normal.clone())
    }

    /// The expectation of an exponential on the band of a basket, whose points have the law `normal`.
    pub fn of_a_basket(
        &mut self,
        graph: &mut Graph,
        normal: &Normal,
        exponent: &Form,
        band: &Band,
        basket: &Basket,
    ) -> Exact<Integral> {
        let axes = &basket.axes;
        let boundary = match self.boundaries.entry(basket.fingerprint) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let means = Vector2::from_fn(|axis, _| normal.mean(&axes[axis]));
                let covariance = Matrix2::from_fn(|a, b| normal.covariance(&axes[a], &axes[b]));
                let boundary = Boundary::new(basket, means, covariance).ok_or_else(|| out_of_reach(band))?;
                place.insert(boundary)
            }
        };
        let shift = Vector2::from_fn(|axis, _| normal.covariance(&axes[axis], exponent));
        let chance = Integral::from(boundary.chance_above(shift));
        // The only finite edge of such a band is where the basket is 1.
        between(graph, band, normal.scale(exponent), |_, _| Some(chance))
    }

    /// The expectation of a term's exponential on a band of one form, in any affine market.
    pub fn by_inversion(
        &mut self,
        graph: &mut Graph,
        system: &Affine,
        market: &Market,
        term: &Term,
        band: &Band,
    ) -> Exact<Integral> {
        let law_key = LawKey { exponent: key(&term.exponent).collect(), form: key(&band.form).collect() };
        let law = match self.inverted.entry(law_key) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                place.insert(Inverted::new(system, market, &term.exponent, band, &mut self.budget)?)
            }
        };
        between(graph, band, law.scale, |graph, edge| {
            let chance = law.above(graph, edge);
            self.lacks_a_table |= chance.is_none();
            chance
        })
    }
}
