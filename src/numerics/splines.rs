//! The candidate terms of a regression: a sparse grid of products of spline pieces.
//!
//! - A **piece** is a function of one standardised regressor: the regressor itself, or a ramp.
//! - A **term** is a product of up to three pieces on different axes.
//! - A piece's **rank** rises as it gets finer, and a term's is the sum of its pieces' ranks. The candidates
//!   are the terms of the lowest ranks.
//! - A regressor's **handicap** is added to the ranks of its pieces, so that it gets fewer of the candidates.
//!
//! This is our own because it interpolates no curve. It chooses a basis from a sample, in the one form that a
//! [`Surface`] evaluates on a block of paths in single precision.

use std::sync::LazyLock;

use super::quantile;
use super::special::normal_cdf;
use super::surface::{Axis, LoneRamp, Product, Ramp, Surface};

/// Knots split the normal scores between ± this into even intervals.
const REACH: f64 = 2.8;
/// The ramps come in this many widths, each half of the one before.
const LEVELS: usize = 6;
/// The intervals between the knots, each as wide as one of the narrowest ramps.
const INTERVALS: usize = 1 << (LEVELS - 1);
/// The knots are quantiles of at most this many points of the sample, which saves sorting it all.
const POINTS_FOR_KNOTS: usize = 512;

/// The rank of a regressor itself, and that of its widest ramp or of a step.
const LINE_RANK: usize = 1;
const FIRST_RAMP_RANK: usize = 2;
/// What a product of three pieces adds to the sum of their ranks.
const TRIPLE_RANK: usize = 1;
/// The most that an unimportant regressor's pieces are put back among the candidates.
pub const MOST_HANDICAP: usize = 3;
/// No term of a higher rank is a candidate.
const HIGHEST_RANK: usize = LEVELS + FIRST_RAMP_RANK + MOST_HANDICAP;

/// A regressor with more distinct values than this is taken to be continuous.
const LARGEST_LATTICE: usize = 100;
/// Values within this share of each other are the same but for rounding.
const ROUNDING: f64 = 1e-9;

/// The distance from the first knot to the last, in standardised units.
const STANDARD_SPAN: f64 = 4.0;
/// That distance is taken to be at least this share of the sample's range, even if most values are the same.
const LEAST_SPAN: f64 = 1e-3;
/// A ramp no wider than this, in standardised units, is left out.
const NARROWEST_RAMP: f32 = 1e-4;
/// The bulk of a sample reaches this multiple of the distance between two knots to either side of its centre.
/// That is about 2.5 standard deviations if the regressor is normal, whatever its tails.
const BULK_REACH: f64 = 1.2;
const BULK_FROM_KNOT: usize = 5 * INTERVALS / 16;
const BULK_TO_KNOT: usize = 11 * INTERVALS / 16;
/// A bulk no wider than this, in standardised units, gives way to half the standard span.
const NARROWEST_BULK: f64 = 1e-3;

/// The quantiles of a regressor at which its ramps begin and end.
type Knots = [f64; INTERVALS + 1];

/// The share of the sample below each knot.
static KNOT_LEVELS: LazyLock<[f64; INTERVALS + 1]> = LazyLock::new(|| {
    std::array::from_fn(|knot| normal_cdf(REACH * (2.0 * knot as f64 / INTERVALS as f64 - 1.0)))
});

/// A function of one standardised regressor.
#[derive(Clone, Copy)]
pub struct Piece {
    /// An index into the axes.
    pub axis: usize,
    /// `None` for the regressor itself.
    pub ramp: Option<Ramp>,
    rank: usize,
}

/// A candidate that a fit has chosen, with its coefficient.
#[derive(Clone, Copy)]
pub struct FittedTerm {
    /// An index into the terms.
    pub term: usize,
    pub coefficient: f64,
}

/// The candidate terms for one sample.
#[derive(Default)]
pub struct Splines {
    /// One for each regressor that is not constant.
    pub axes: Vec<Axis>,
    /// For each axis, how far from its centre the bulk of the sample reaches, in standardised units.
    bulks: Vec<f64>,
    pub pieces: Vec<Piece>,
    /// The pieces of each term, the simplest terms first. The very first has none, and is the constant.
    pub terms: Vec<Vec<usize>>,
}

/// The distinct values in order, if they are more than two but few, as those of a count are.
pub fn lattice(values: &[f64]) -> Option<Vec<f64>> {
    let mut distinct: Vec<f64> = vec![];
    for value in values {
        let slack = ROUNDING * (1.0 + value.abs());
        let place = distinct.partition_point(|known| *known < value - slack);
        if distinct.get(place).is_none_or(|known| *known > value + slack) {
            distinct.insert(place, *value);
        }
        if distinct.len() > LARGEST_LATTICE {
            return None;
        }
    }
    (distinct.len() > 2).then_some(distinct)
}

/// The distance from the lowest of the `values` to the highest, or `None` if that is only rounding.
fn range_of(values: &[f64]) -> Option<f64> {
    let mut low = values[0];
    let mut high = values[0];
    for value in values {
        low = value.min(low);
        high = value.max(high);
    }
    let is_constant = high - low <= ROUNDING * low.abs().max(high.abs());
    (!is_constant).then_some(high - low)
}

fn knots_of(values: &[f64]) -> Knots {
    let stride = values.len().div_ceil(POINTS_FOR_KNOTS);
    let mut sorted: Vec<f64> = values.iter().step_by(stride).copied().collect();
    sorted.sort_unstable_by(f64::total_cmp);
    KNOT_LEVELS.map(|level| quantile(&sorted, level))
}

fn sorted_and_distinct(indices: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut indices: Vec<usize> = indices.collect();
    indices.sort_unstable();
    indices.dedup();
    indices
}

/// What a regressor on a lattice gets besides itself.
#[derive(Clone, Copy, PartialEq)]
pub enum OnALattice {
    /// Smooth ramps, like any other regressor.
    Ramps,
    /// A step between every two of its values.
    Steps,
}

impl Splines {
    /// Finds up to `most_terms` candidates for a sample. There is a handicap for each of the `regressors`.
    pub fn new(
        regressors: &[Vec<f64>],
        most_terms: usize,
        on_a_lattice: OnALattice,
        handicaps: &[usize],
    ) -> Splines {
        let mut splines = Splines::default();
        for (regressor, values) in regressors.iter().enumerate() {
            splines.add_axis(regressor, values, on_a_lattice);
        }
        for piece in &mut splines.pieces {
            piece.rank += handicaps[splines.axes[piece.axis].regressor];
        }
        splines.terms = candidates(&splines.pieces, most_terms);
        splines.drop_unused_pieces();
        splines
    }

    /// Standardises a regressor and adds its pieces, unless it is constant.
    fn add_axis(&mut self, regressor: usize, values: &[f64], on_a_lattice: OnALattice) {
        let Some(range) = range_of(values) else { return };
        let knots = knots_of(values);
        let centre = knots[INTERVALS / 2];
        let scale = STANDARD_SPAN / (knots[INTERVALS] - knots[0]).max(LEAST_SPAN * range);
        let bulk = BULK_REACH * (knots[BULK_TO_KNOT] - knots[BULK_FROM_KNOT]) * scale;

        let axis = self.axes.len();
        self.axes.push(Axis { regressor, centre, scale });
        self.bulks.push(if bulk > NARROWEST_BULK { bulk } else { 0.5 * STANDARD_SPAN });
        self.pieces.push(Piece { axis, ramp: None, rank: LINE_RANK });

        if on_a_lattice == OnALattice::Steps
            && let Some(lattice) = lattice(values)
        {
            self.add_steps(axis, &lattice);
        } else {
            self.add_ramps(axis, &knots);
        }
    }

    /// Adds a step halfway between every two values of a lattice.
    fn add_steps(&mut self, axis: usize, lattice: &[f64]) {
        let Axis { centre, scale, .. } = self.axes[axis];
        for pair in lattice.windows(2) {
            let halfway = 0.5 * (pair[0] + pair[1]);
            let step = Ramp { axis, from: ((halfway - centre) * scale) as f32, width: 0.0 };
            self.pieces.push(Piece { axis, ramp: Some(step), rank: FIRST_RAMP_RANK });
        }
    }

    /// Adds one parabola over the whole range, then ever narrower ones.
    fn add_ramps(&mut self, axis: usize, knots: &Knots) {
        let Axis { centre, scale, .. } = self.axes[axis];
        for level in 0..LEVELS {
            let intervals = INTERVALS >> level;
            // Every second ramp would be the difference of its neighbour and a wider one.
            for first in (0..INTERVALS).step_by(2 * intervals) {
                let from = knots[first];
                let to = knots[first + intervals];
                let ramp = Ramp {
                    axis,
                    from: ((from - centre) * scale) as f32,
                    width: ((to - from) * scale) as f32,
                };
                if ramp.width > NARROWEST_RAMP && self.pieces.iter().all(|known| known.ramp != Some(ramp)) {
                    self.pieces.push(Piece { axis, ramp: Some(ramp), rank: FIRST_RAMP_RANK + level });
                }
            }
        }
    }

    /// With many regressors most pieces are in no term, and need not be worked out on the sample.
    fn drop_unused_pieces(&mut self) {
        let used = sorted_and_distinct(self.terms.iter().flatten().copied());
        for piece in self.terms.iter_mut().flatten() {
            *piece = used.partition_point(|other| other < piece);
        }
        self.pieces = used.into_iter().map(|piece| self.pieces[piece]).collect();
    }

    /// The pieces that a term multiplies.
    pub fn pieces_of(&self, term: usize) -> impl Iterator<Item = Piece> {
        self.terms[term].iter().map(|piece| self.pieces[*piece])
    }

    /// The slope that a term reaches beyond its knots.
    pub fn steepness(&self, term: usize) -> f64 {
        let slope = |piece: Piece| piece.ramp.map_or(1.0, |ramp| f64::from(ramp.width));
        self.pieces_of(term).map(slope).product()
    }

    /// The weight of each point's error. Far out in a heavy tail, values and their noise grow with
    /// the regressor, and a few such points would otherwise decide the whole fit.
    #[inline(always)]
    pub fn weights(&self, regressors: &[Vec<f64>], points: usize) -> Vec<f64> {
        // At first these hold how many bulks from the centre each point lies, on its farthest axis.
        let mut weights = vec![0.0_f64; points];
        for (axis, bulk) in self.axes.iter().zip(&self.bulks) {
            for (distance, x) in weights.iter_mut().zip(&regressors[axis.regressor]) {
                *distance = distance.max(axis.standardise(*x).abs() / bulk);
            }
        }
        for weight in &mut weights {
            *weight = weight.max(1.0).recip();
        }
        weights
    }

    /// The function that `constant` and some fitted `terms` make.
    pub fn surface(&self, constant: f64, terms: &[FittedTerm]) -> Surface {
        let atoms = Atoms::new(self, terms);
        let size = terms.iter().map(|fitted| fitted.coefficient.abs()).fold(f64::MIN_POSITIVE, f64::max);
        let mut surface = Surface {
            axes: atoms.axes.iter().map(|axis| self.axes[*axis]).collect(),
            ramps: atoms.ramps.iter().filter_map(|piece| atoms.ramp_of(*piece)).collect(),
            constant,
            size,
            ..Surface::default()
        };

        let atom = |piece: usize| atoms.number_of(piece);
        for fitted in terms {
            let coefficient = (fitted.coefficient / size) as f32;
            match self.terms[fitted.term][..] {
                [a] => match atoms.ramp_of(a).filter(|_| !atoms.ramps.contains(&a)) {
                    Some(ramp) => surface.lone.push(LoneRamp { coefficient, ramp }),
                    None => surface.singles.push(Product { coefficient, atoms: [atom(a)] }),
                },
                [a, b] => surface.pairs.push(Product { coefficient, atoms: [a, b].map(atom) }),
                [a, b, c] => surface.triples.push(Product { coefficient, atoms: [a, b, c].map(atom) }),
                _ => surface.constant += fitted.coefficient,
            }
        }
        surface
    }
}

/// The `most` terms of the lowest ranks. Within a rank, single pieces come first, then pairs, then triples.
fn candidates(pieces: &[Piece], most: usize) -> Vec<Vec<usize>> {
    let rank_of = |piece: usize| pieces[piece].rank;
    // The pieces are in the order of their axes, so taking only later ones lists each product once.
    let partners = |piece: usize| {
        (piece + 1..pieces.len()).filter(move |later| pieces[*later].axis != pieces[piece].axis)
    };
    let all_pairs = || (0..pieces.len()).flat_map(|a| partners(a).map(move |b| (a, b)));

    let mut terms = vec![vec![]];
    for rank in 1..=HIGHEST_RANK {
        if terms.len() >= most {
            break;
        }
        let singles = (0..pieces.len()).filter(|a| rank_of(*a) == rank);
        terms.extend(singles.map(|a| vec![a]));

        let pairs = all_pairs().filter(|(a, b)| rank_of(*a) + rank_of(*b) == rank);
        terms.extend(pairs.map(|(a, b)| vec![a, b]).take(most));

        let rank_so_far = |a: usize, b: usize| rank_of(a) + rank_of(b) + TRIPLE_RANK;
        let completed = |(a, b): (usize, usize)| {
            let thirds = partners(b).filter(move |c| rank_so_far(a, b) + rank_of(*c) == rank);
            thirds.map(move |c| vec![a, b, c])
        };
        let open_pairs = all_pairs().filter(|(a, b)| rank_so_far(*a, *b) < rank);
        terms.extend(open_pairs.flat_map(completed).take(most));
    }
    terms.truncate(most);
    terms
}

/// The atoms that a surface needs for some terms, which it numbers afresh.
struct Atoms<'s> {
    pieces: &'s [Piece],
    /// The axes that the terms use, in rising order.
    axes: Vec<usize>,
    /// The pieces that are ramps within products, in rising order.
    ramps: Vec<usize>,
}

impl Atoms<'_> {
    fn new<'s>(splines: &'s Splines, terms: &[FittedTerm]) -> Atoms<'s> {
        let pieces = &splines.pieces[..];
        let factors = terms.iter().map(|fitted| &splines.terms[fitted.term]);
        let axes = sorted_and_distinct(factors.clone().flatten().map(|piece| pieces[*piece].axis));
        let in_products = factors.filter(|factors| factors.len() > 1).flatten().copied();
        let ramps = sorted_and_distinct(in_products.filter(|piece| pieces[*piece].ramp.is_some()));
        Atoms { pieces, axes, ramps }
    }

    /// The number that a piece's axis has in the surface.
    fn axis_of(&self, piece: usize) -> usize {
        self.axes.partition_point(|axis| *axis < self.pieces[piece].axis)
    }

    /// A piece's ramp as the surface has it.
    fn ramp_of(&self, piece: usize) -> Option<Ramp> {
        let ramp = self.pieces[piece].ramp?;
        Some(Ramp { axis: self.axis_of(piece), ..ramp })
    }

    /// The number of the atom of a piece that is a regressor itself, or a ramp within a product.
    fn number_of(&self, piece: usize) -> usize {
        match self.ramps.binary_search(&piece) {
            Ok(place) => self.axes.len() + place,
            Err(_) => self.axis_of(piece),
        }
    }
}
