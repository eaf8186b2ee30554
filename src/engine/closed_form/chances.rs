//! The chance of a band today, under the measure that a term's exponential tilts to, where it takes an integral.
//!
//! Many terms share one law, such as the bonds of one option or the options of one date, so the laws are kept.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector, Matrix2, Vector2};
use rustc_hash::FxHashMap;

use super::Exact;
use super::algebra::{Band, Form, Term, key};
use super::basket::{Basket, Edge};
use super::chance_table::ChanceTable;
use crate::diagnostic::Problem;
use crate::graph::{Graph, Point, Val};
use crate::market::{Affine, Characteristic, Market, Refusal};
use crate::numerics::fourier::{Chance, Distribution};

/// A chance that is less certain than this is left to simulation.
const WORST_ERROR: f64 = 1e-7;
/// The slopes that step-by-step Riccati equations may take in all: about half a second.
const BUDGET: usize = 1 << 23;

/// The joint law of some Gaussian points.
pub struct Normal {
    points: Vec<Point>,
    means: DVector<f64>,
    covariance: DMatrix<f64>,
}

impl Normal {
    fn new(system: &Affine, market: &Market, points: Vec<Point>) -> Exact<Normal> {
        let singles: Vec<_> = points.iter().map(|point| [(*point, 1.0)]).collect();
        let forms: Vec<&[_]> = singles.iter().map(|form| &form[..]).collect();
        let moments = system.transform(market, &[], &forms, market.start)?;
        let means =
            DVector::from_iterator(points.len(), moments.means.iter().map(|mean| market.at_opening(mean)));
        let covariance =
            DMatrix::from_fn(points.len(), points.len(), |a, b| moments.covariance(a, b).constant);
        Ok(Normal { points, means, covariance })
    }

    fn place(&self, point: &Point) -> usize {
        self.points.partition_point(|known| known < point)
    }

    pub fn mean(&self, form: &Form) -> f64 {
        form.iter().map(|(point, weight)| weight * self.means[self.place(point)]).sum()
    }

    pub fn covariance(&self, a: &Form, b: &Form) -> f64 {
        let with = |first: &Point| {
            b.iter()
                .map(|(point, weight)| weight * self.covariance[(self.place(first), self.place(point))])
                .sum::<f64>()
        };
        a.iter().map(|(point, weight)| weight * with(point)).sum()
    }

    /// The expectation of an exponential.
    pub fn scale(&self, exponent: &Form) -> f64 {
        (self.mean(exponent) + 0.5 * self.covariance(exponent, exponent)).exp()
    }
}

/// A form's law in a market that is not Gaussian, with the expectation of the exponential that tilts it.
struct Inverted {
    scale: f64,
    distribution: Distribution,
    table: Option<ChanceTable>,
}

type Keyed = Vec<(Point, u64)>;

pub struct Laws {
    normals: FxHashMap<Vec<Point>, Arc<Normal>>,
    edges: FxHashMap<u64, Edge>,
    inverted: FxHashMap<(Keyed, Keyed), Inverted>,
    budget: usize,
    /// Set once a law could be integrated at one level, but not tabulated for all.
    pub lacks_a_table: bool,
}

/// The expectation of a term without its coefficient.
pub struct Integral {
    pub value: Val,
    pub error: f64,
}

fn out_of_reach(band: &Band) -> Refusal {
    Refusal::Beyond(Problem::error("the chance of this cannot be integrated closely enough").at(band.span))
}

/// `scale` times the chance of a band, from that of being above each of its finite edges.
fn between(
    graph: &mut Graph,
    band: &Band,
    scale: f64,
    mut above: impl FnMut(&mut Graph, Val) -> Option<(Val, f64)>,
) -> Exact<Integral> {
    let mut error = 0.0;
    let mut chances = [Val::ONE, Val::ZERO];
    for (chance, edge) in
        chances.iter_mut().zip([band.low, band.high]).filter(|(_, edge)| edge.offset.is_finite())
    {
        let (own, own_error) =
            above(graph, edge).filter(|found| found.1 <= WORST_ERROR).ok_or_else(|| out_of_reach(band))?;
        *chance = own;
        error += own_error;
    }
    Ok(Integral { value: graph.sub(chances[0], chances[1]).affine(scale, 0.0), error: error * scale })
}

impl Laws {
    pub fn new() -> Laws {
        Laws {
            normals: FxHashMap::default(),
            edges: FxHashMap::default(),
            inverted: FxHashMap::default(),
            budget: BUDGET,
            lacks_a_table: false,
        }
    }

    /// Of `points` that are in order.
    pub fn normal(&mut self, system: &Affine, market: &Market, points: Vec<Point>) -> Exact<Arc<Normal>> {
        Ok(match self.normals.entry(points) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                let normal = Normal::new(system, market, place.key().clone())?;
                place.insert(Arc::new(normal)).clone()
            }
        })
    }

    pub fn of_a_basket(
        &mut self,
        graph: &mut Graph,
        normal: &Normal,
        exponent: &Form,
        band: &Band,
        basket: &Basket,
    ) -> Exact<Integral> {
        let axes = &basket.axes;
        let edge = match self.edges.entry(basket.mark) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let means = Vector2::from_fn(|axis, _| normal.mean(&axes[axis]));
                let covariance = Matrix2::from_fn(|a, b| normal.covariance(&axes[a], &axes[b]));
                place.insert(Edge::new(basket, means, covariance).ok_or_else(|| out_of_reach(band))?)
            }
        };
        let Chance { value, error } =
            edge.chance_above(Vector2::from_fn(|axis, _| normal.covariance(&axes[axis], exponent)));
        between(graph, band, normal.scale(exponent), |_, _| Some((value.into(), error)))
    }

    pub fn by_inversion(
        &mut self,
        graph: &mut Graph,
        system: &Affine,
        market: &Market,
        term: &Term,
        band: &Band,
    ) -> Exact<Integral> {
        let law = match self.inverted.entry((key(&term.exponent).collect(), key(&band.form).collect())) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let scale = market
                    .at_opening(&system.transform(market, &term.exponent, &[], market.start)?.log)
                    .exp();
                let budget = &mut self.budget;
                let function = Characteristic::new(system, market, &term.exponent, &band.form, budget);
                let distribution = function
                    .and_then(|function| Distribution::new(|frequency| function.at(frequency, budget)));
                place.insert(Inverted {
                    scale,
                    distribution: distribution.ok_or_else(|| out_of_reach(band))?,
                    table: None,
                })
            }
        };
        between(graph, band, law.scale, |graph, edge| {
            if let Some(level) = edge.constant() {
                let Chance { value, error } = law.distribution.above(level);
                return Some((value.into(), error));
            }
            law.table = law.table.take().or_else(|| ChanceTable::of(&law.distribution));
            self.lacks_a_table |= law.table.is_none();
            Some((law.table.as_ref()?.above(graph, edge), 0.0))
        })
    }
}
