//! The candidate terms of a regression: a sparse grid of products of spline pieces.

use std::sync::LazyLock;

use super::special::normal_cdf;
use super::surface::{Axis, Ramp, Surface};

/// Knots split the normal scores between ± this into even cells.
const REACH: f64 = 2.8;
const LEVELS: usize = 6;
const CELLS: usize = 1 << (LEVELS - 1);
/// The most that an unimportant regressor's pieces are put back among the candidates.
pub const MOST_HANDICAP: usize = 3;
const LARGEST_LATTICE: usize = 100;

/// The share of the sample below each knot.
static KNOT_LEVELS: LazyLock<[f64; CELLS + 1]> = LazyLock::new(|| {
    std::array::from_fn(|knot| normal_cdf(REACH * (2.0 * knot as f64 / CELLS as f64 - 1.0)))
});

/// A function of one regressor: itself, or a ramp. The finer, the higher its rank.
#[derive(Clone, Copy)]
pub struct Piece {
    pub axis: usize,
    pub ramp: Option<Ramp>,
    rank: usize,
}

#[derive(Default)]
pub struct Splines {
    pub axes: Vec<Axis>,
    /// For each axis, how far from its centre the bulk of the sample reaches, in its own units.
    bulks: Vec<f64>,
    pub pieces: Vec<Piece>,
    /// Products of up to three pieces on different axes, the simplest first.
    pub terms: Vec<Vec<usize>>,
}

/// The distinct values in order, if they are several but few, as those of a count are.
pub fn lattice(values: &[f64]) -> Option<Vec<f64>> {
    let mut distinct: Vec<f64> = vec![];
    for value in values {
        let slack = 1e-9 * (1.0 + value.abs());
        let place = distinct.partition_point(|known| *known < value - slack);
        if distinct.get(place).is_none_or(|known| *known > value + slack) {
            distinct.insert(place, *value);
        }
        if distinct.len() > LARGEST_LATTICE {
            return None;
        }
    }
    Some(distinct).filter(|distinct| distinct.len() > 2)
}

impl Splines {
    /// With `has_steps`, a regressor on a lattice gets a step between every two of its values.
    /// Each regressor's `handicap` is added to the ranks of its pieces.
    pub fn new(regressors: &[Vec<f64>], most_terms: usize, has_steps: bool, handicaps: &[usize]) -> Splines {
        let mut splines = Splines::default();
        for (regressor, values) in regressors.iter().enumerate() {
            splines.add_axis(regressor, values, has_steps.then(|| lattice(values)).flatten());
        }
        for piece in &mut splines.pieces {
            piece.rank += handicaps[splines.axes[piece.axis].regressor];
        }
        splines.add_terms(most_terms);
        splines.drop_unused_pieces();
        splines
    }

    /// A line, one parabola over the whole range, then ever narrower ones.
    fn add_axis(&mut self, regressor: usize, values: &[f64], lattice: Option<Vec<f64>>) {
        let (low, high) =
            values.iter().fold((values[0], values[0]), |(low, high), x| (x.min(low), x.max(high)));
        if high - low <= 1e-9 * low.abs().max(high.abs()) {
            return;
        }
        let mut sorted: Vec<f64> = values.iter().step_by(values.len().div_ceil(512)).copied().collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let knots = KNOT_LEVELS.map(|level| super::quantile(&sorted, level));
        let (axis, centre) = (self.axes.len(), knots[CELLS / 2]);
        let scale = 4.0 / (knots[CELLS] - knots[0]).max(1e-3 * (high - low));
        self.axes.push(Axis { regressor, centre, scale });
        // About 2.5 standard deviations if the regressor is normal, whatever its tails.
        let bulk = 1.2 * (knots[11 * CELLS / 16] - knots[5 * CELLS / 16]) * scale;
        self.bulks.push(if bulk > 1e-3 { bulk } else { 2.0 });
        self.pieces.push(Piece { axis, ramp: None, rank: 1 });
        if let Some(lattice) = lattice {
            let step = |pair: &[f64]| Ramp {
                axis,
                from: ((0.5 * (pair[0] + pair[1]) - centre) * scale) as f32,
                width: 0.0,
            };
            self.pieces.extend(lattice.windows(2).map(|pair| Piece {
                axis,
                ramp: Some(step(pair)),
                rank: 2,
            }));
            return;
        }
        for level in 0..LEVELS {
            for first in (0..CELLS).step_by(2 * (CELLS >> level)) {
                let (from, to) = (knots[first], knots[first + (CELLS >> level)]);
                let ramp = Ramp {
                    axis,
                    from: ((from - centre) * scale) as f32,
                    width: ((to - from) * scale) as f32,
                };
                if ramp.width > 1e-4 && self.pieces.iter().all(|known| known.ramp != Some(ramp)) {
                    self.pieces.push(Piece { axis, ramp: Some(ramp), rank: level + 2 });
                }
            }
        }
    }

    fn add_terms(&mut self, most: usize) {
        let (pieces, terms) = (&self.pieces, &mut self.terms);
        let other_axes =
            |after: usize| (after + 1..pieces.len()).filter(move |b| pieces[*b].axis != pieces[after].axis);
        let pairs = || {
            (0..pieces.len())
                .flat_map(|a| other_axes(a).map(move |b| (a, b, pieces[a].rank + pieces[b].rank)))
        };
        terms.push(vec![]);
        for rank in 1..=LEVELS + 2 + MOST_HANDICAP {
            if terms.len() < most {
                terms.extend((0..pieces.len()).filter(|a| pieces[*a].rank == rank).map(|a| vec![a]));
                terms.extend(pairs().filter(|pair| pair.2 == rank).map(|(a, b, _)| vec![a, b]).take(most));
                let completed = |(a, b, sum): (usize, usize, usize)| {
                    other_axes(b)
                        .filter(move |c| sum + pieces[*c].rank + 1 == rank)
                        .map(move |c| vec![a, b, c])
                };
                terms.extend(pairs().filter(|pair| pair.2 + 1 < rank).flat_map(completed).take(most));
            }
        }
        terms.truncate(most);
    }

    /// With many regressors most pieces are in no term, and need not be worked out on the sample.
    fn drop_unused_pieces(&mut self) {
        let mut used = self.terms.concat();
        used.sort_unstable();
        used.dedup();
        for piece in self.terms.iter_mut().flatten() {
            *piece = used.partition_point(|other| other < piece);
        }
        self.pieces = used.into_iter().map(|piece| self.pieces[piece]).collect();
    }

    /// The slope that a term reaches beyond its knots.
    pub fn steepness(&self, term: usize) -> f64 {
        self.terms[term]
            .iter()
            .map(|piece| self.pieces[*piece].ramp.map_or(1.0, |ramp| f64::from(ramp.width)))
            .product()
    }

    /// The weight of each point's error. Far out in a heavy tail, values and their noise grow with
    /// the regressor, and a few such points would otherwise decide the whole fit.
    #[inline(always)]
    pub fn weights(&self, regressors: &[Vec<f64>], points: usize) -> Vec<f64> {
        let mut beyond = vec![0.0_f64; points];
        for (axis, bulk) in self.axes.iter().zip(&self.bulks) {
            for (beyond, x) in beyond.iter_mut().zip(&regressors[axis.regressor]) {
                *beyond = beyond.max(axis.standardise(*x).abs() / bulk);
            }
        }
        beyond.iter_mut().for_each(|beyond| *beyond = beyond.max(1.0).recip());
        beyond
    }

    /// The function that `constant` and some terms with their coefficients make.
    pub fn surface(&self, constant: f64, terms: &[(usize, f64)]) -> Surface {
        let used = |term: &(usize, f64)| self.terms[term.0].iter().copied();
        let mut axes: Vec<_> = terms.iter().flat_map(used).map(|piece| self.pieces[piece].axis).collect();
        let mut kept: Vec<_> = terms
            .iter()
            .filter(|term| used(term).count() > 1)
            .flat_map(used)
            .filter(|piece| self.pieces[*piece].ramp.is_some())
            .collect();
        for list in [&mut axes, &mut kept] {
            list.sort_unstable();
            list.dedup();
        }
        let axis_of = |piece: usize| axes.partition_point(|axis| *axis < self.pieces[piece].axis);
        let ramp_of =
            |piece: usize| self.pieces[piece].ramp.map(|ramp| Ramp { axis: axis_of(piece), ..ramp });
        let atom =
            |piece: usize| kept.binary_search(&piece).map_or(axis_of(piece), |place| axes.len() + place);
        let size = terms.iter().map(|term| term.1.abs()).fold(f64::MIN_POSITIVE, f64::max);
        let mut surface = Surface { constant, size, ..Surface::default() };
        surface.axes = axes.iter().map(|axis| self.axes[*axis]).collect();
        surface.ramps = kept.iter().filter_map(|piece| ramp_of(*piece)).collect();
        for (term, coefficient) in terms {
            let relative = (coefficient / size) as f32;
            match self.terms[*term][..] {
                [a] => match ramp_of(a).filter(|_| !kept.contains(&a)) {
                    Some(ramp) => surface.lone.push((relative, ramp)),
                    None => surface.singles.push((relative, [atom(a)])),
                },
                [a, b] => surface.pairs.push((relative, [a, b].map(atom))),
                [a, b, c] => surface.triples.push((relative, [a, b, c].map(atom))),
                _ => surface.constant += coefficient,
            }
        }
        surface
    }
}
