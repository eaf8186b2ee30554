//! What a regression is offered besides the coordinates themselves.
//!
//! A sparse spline cannot build a kink that runs across its axes. The contract's own formulas show
//! where such kinks lie: the payments on offer, the two sides of each comparison, and the order of
//! the terms of a `max` or `min`.

use crate::engine::rights::coordinates::{Coordinates, Variable};
use crate::engine::rights::layout::Layout;
use crate::engine::stage_code::{HOLDER, OpenStage};
use crate::graph::{Binary, Graph, Leaf, Moment, Op, Point, Val};
use crate::market::Role;
use crate::numerics::lanes::dot;

/// Kinks looked at in one stage: enough for any real payoff, and a bound for a long monthly one.
const MOST_KINKS: usize = 12;
/// The kinks that are kept, once those that repeat another regressor are left out.
const KEPT_KINKS: usize = 3;
/// Of the terms of a long `max`, this many of the largest are regressors.
const RANKS: usize = 5;
/// A `max` is read up to this many terms. A running maximum over many dates is no choice among assets.
const MOST_TERMS: usize = 100;
/// A positive coordinate whose sample spans this ratio is offered in logs too.
const WIDE: f64 = 100.0;
/// A kink that is this closely correlated with an earlier regressor repeats it.
const KINK_REPEATS: f64 = 0.999;
/// Any other regressor repeats one only if their correlation is perfect but for rounding.
const REPEATS: f64 = 1.0 - 1e-12;
/// A regressor whose standard deviation is within this share of its mean is constant but for rounding.
const ROUNDING: f64 = 1e-9;

/// A stage's coordinates with their derived regressors.
pub struct Regressors {
    /// Its arguments are the regressors: the coordinates, their logs, the ranks, and last the kinks.
    pub coordinates: Coordinates,
    /// The place of the first kink among the arguments.
    first_kink: usize,
}

impl Regressors {
    /// Derives the regressors of a stage. `samples` has each coordinate's values, if they are known.
    pub fn new(layout: &Layout, stage: usize, coordinates: Coordinates, samples: &[Vec<f64>]) -> Regressors {
        let mut regressors = Regressors { coordinates, first_kink: 0 };
        regressors.add_logs(samples);

        // The coming stage's kinks shape the value, and so do those of the last.
        let last = layout.stages.len() - 1;
        let sources = [&layout.stages[stage].open, &layout.stages[last].open];
        for source in sources {
            regressors.add_ranks(layout, stage, source);
        }
        regressors.first_kink = regressors.coordinates.arguments().count();
        for source in sources {
            regressors.add_kinks(layout, stage, source);
        }
        regressors
    }

    /// Adds the log of each coordinate that is positive, and spans a wide ratio.
    fn add_logs(&mut self, samples: &[Vec<f64>]) {
        let Coordinates { graph, axes, derived, .. } = &mut self.coordinates;
        for (axis, sample) in axes.iter().zip(samples) {
            let least = sample.iter().copied().fold(f64::INFINITY, f64::min);
            if least > 0.0 && sample.iter().any(|value| *value > WIDE * least) {
                // Other paths may go lower than the sample, and must still have a log.
                let positive = graph.max(axis.value, (least / WIDE).into());
                derived.push(graph.ln(positive));
            }
        }
    }

    /// Adds the largest terms of the `source`'s longest `max`, in order; or the smallest of a `min`.
    fn add_ranks(&mut self, layout: &Layout, stage: usize, source: &OpenStage) {
        let Some(Extremum { op, terms }) = longest_extremum(source) else { return };
        let Some(terms) = self.at_present_market(layout, stage, source, &terms) else { return };
        for leader in leaders(&mut self.coordinates.graph, op, terms) {
            self.add(leader);
        }
    }

    /// Adds the distance to each of the `source`'s kinks.
    fn add_kinks(&mut self, layout: &Layout, stage: usize, source: &OpenStage) {
        for sides in kinks(source) {
            if let Some(sides) = self.at_present_market(layout, stage, source, &sides) {
                let distance = self.coordinates.graph.sub(sides[0], sides[1]);
                self.add(distance);
            }
        }
    }

    /// Adds a regressor if it is new. A function of one coordinate adds nothing to that coordinate's
    /// own spline.
    fn add(&mut self, value: Val) {
        let is_new = self.coordinates.arguments().all(|known| known.node() != value.node());
        let Coordinates { graph, axes, derived, keys, .. } = &mut self.coordinates;
        let is_key = |leaf: &Leaf| matches!(leaf, Leaf::Slot(slot) if keys.contains(slot));
        let inputs = graph.leaves([value]).iter().filter(|leaf| !is_key(leaf)).count();
        let runs_across_axes = inputs > 1 && axes.len() > 1;
        if is_new && runs_across_axes && graph.failure_in(&[value]).is_none() {
            derived.push(value);
        }
    }

    /// Formulas of the `source` as they stand when `stage` begins, with the market held at its level
    /// then. It is `None` if they read anything that the coordinates do not tell.
    fn at_present_market(
        &mut self,
        layout: &Layout,
        stage: usize,
        source: &OpenStage,
        values: &[Val],
    ) -> Option<Vec<Val>> {
        let Coordinates { graph, standardised, keys, .. } = &mut self.coordinates;
        let now = &layout.stages[stage];
        let mut is_known = true;
        let copies = graph.import(&source.graph, values, |graph, leaf| {
            let value = match leaf {
                Leaf::Slot(slot) if keys.contains(&slot) => Some(graph.leaf(leaf)),
                Leaf::Slot(slot) => {
                    let number = now.known_slots.get(slot).copied().flatten().map(Val::from);
                    standardised.get(&Variable::Slot(slot)).copied().or(number)
                }
                // An integral counts only by its growth, and no time passes here.
                Leaf::Market(point) if layout.market.factors[point.factor].role == Role::Integral => {
                    Some(Val::ZERO)
                }
                Leaf::Market(point) => {
                    let time = point.time.min(Moment::at(now.start));
                    standardised.get(&Variable::Market(Point { time, ..point })).copied()
                }
                _ => None,
            };
            is_known &= value.is_some();
            value.unwrap_or(Val::ZERO)
        });
        is_known.then(|| copies.all(values))
    }

    /// Sets to zero the `samples` of the regressors that are constant, have no value somewhere or
    /// repeat an earlier one, and of all but the first few kinks. Says how many are left.
    pub fn keep_distinct(&self, samples: &mut [Vec<f64>]) -> usize {
        let mut kept: Vec<Vec<f64>> = vec![];
        let mut kinks = 0;
        for (place, values) in samples.iter_mut().enumerate() {
            let is_kink = place >= self.first_kink;
            let has_room = !is_kink || kinks < KEPT_KINKS;
            let repeats = if is_kink { KINK_REPEATS } else { REPEATS };
            if has_room
                && let Some(direction) = direction_of(values)
                && kept.iter().all(|known| dot(known, &direction).abs() < repeats)
            {
                kinks += usize::from(is_kink);
                kept.push(direction);
            } else {
                values.fill(0.0);
            }
        }
        kept.len()
    }
}

/// The values less their mean, scaled to a length of one, so that the dot product of two is their
/// correlation. It is `None` if they are constant, or not all finite.
fn direction_of(values: &[f64]) -> Option<Vec<f64>> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let centred: Vec<f64> = values.iter().map(|value| value - mean).collect();
    let length = dot(&centred, &centred).sqrt();
    let varies = length > ROUNDING * mean.abs() * count.sqrt() && length.is_finite();
    varies.then(|| centred.iter().map(|value| value / length).collect())
}

/// Pairs of formulas whose difference is a payment on offer or the distance to a kink.
fn kinks(stage: &OpenStage) -> Vec<[Val; 2]> {
    let ending = stage.values.offers.iter().filter(|offer| offer.next.is_none());
    let payments = ending.map(|offer| [offer.payments[HOLDER], Val::ZERO]);

    let latest_first = stage.graph.reachable(stage.roots()).into_iter().rev();
    let comparisons = latest_first.filter_map(|node| {
        let Op::Binary(Binary::Max | Binary::Min | Binary::Less, a, b) = stage.graph.op(node) else {
            return None;
        };
        Some([a, b])
    });
    payments.take(MOST_KINKS).chain(comparisons.take(MOST_KINKS)).collect()
}

/// Nested `max`es, or nested `min`s, seen as one.
struct Extremum {
    op: Binary,
    /// Those that are not numbers.
    terms: Vec<Val>,
}

/// The stage's extremum with the most terms, if any has several.
fn longest_extremum(stage: &OpenStage) -> Option<Extremum> {
    let extrema = stage.graph.reachable(stage.roots()).into_iter().filter_map(|node| {
        let Op::Binary(op @ (Binary::Max | Binary::Min), ..) = stage.graph.op(node) else { return None };
        Some(Extremum { op, terms: terms_of(&stage.graph, op, Val::of(node)) })
    });
    let longest = extrema.max_by_key(|extremum| extremum.terms.len())?;
    (longest.terms.len() > 1).then_some(longest)
}

/// The terms of nested `max`es or `min`s that are not numbers.
fn terms_of(graph: &Graph, op: Binary, whole: Val) -> Vec<Val> {
    let mut terms = vec![];
    let mut pending = vec![whole];
    while let Some(value) = pending.pop() {
        if terms.len() + pending.len() >= MOST_TERMS {
            break;
        }
        match graph.op_of(value) {
            // A positive scale and an offset can be taken inside.
            Some(Op::Binary(inner, a, b)) if inner == op && value.scale > 0.0 => {
                pending.push(a.affine(value.scale, value.offset));
                pending.push(b.affine(value.scale, value.offset));
            }
            Some(_) => terms.push(value),
            None => {}
        }
    }
    terms
}

/// Formulas for the first few of the `terms` in the order of `op`: the largest for a `max`, and the
/// smallest for a `min`. It is an insertion sort that keeps the leaders only.
fn leaders(graph: &mut Graph, op: Binary, terms: Vec<Val>) -> Vec<Val> {
    let opposite = if op == Binary::Max { Binary::Min } else { Binary::Max };
    let mut leaders: Vec<Val> = vec![];
    for mut term in terms {
        for leader in &mut leaders {
            let loser = graph.binary(opposite, *leader, term);
            *leader = graph.binary(op, *leader, term);
            term = loser;
        }
        if leaders.len() < RANKS {
            leaders.push(term);
        }
    }
    leaders
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_leaders_are_the_five_most_extreme_terms_in_order() {
        let terms = [3.0, 9.0, 1.0, 7.0, 8.0, 2.0, 6.0].map(Val::from);
        let leaders_under = |op: Binary| leaders(&mut Graph::default(), op, terms.to_vec());
        assert_eq!(leaders_under(Binary::Max), [9.0, 8.0, 7.0, 6.0, 3.0].map(Val::from));
        assert_eq!(leaders_under(Binary::Min), [1.0, 2.0, 3.0, 6.0, 7.0].map(Val::from));
    }
}
