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
/// A positive coordinate whose sample spans this ratio is offered in logs too.
const WIDE: f64 = 100.0;
/// A kink that is this closely correlated with another regressor repeats it.
const REPEATS: f64 = 0.999;

/// A stage's coordinates with their derived regressors.
pub struct Regressors {
    pub coordinates: Coordinates,
    /// The place of the first kink among the arguments.
    first_kink: usize,
}

impl Regressors {
    /// `samples` has each coordinate's values, if they are known.
    pub fn new(layout: &Layout, stage: usize, coordinates: Coordinates, samples: &[Vec<f64>]) -> Regressors {
        let mut regressors = Regressors { coordinates, first_kink: 0 };
        for (place, sample) in samples.iter().enumerate() {
            let least = sample.iter().copied().fold(f64::INFINITY, f64::min);
            if least > 0.0 && sample.iter().any(|value| *value > WIDE * least) {
                let Coordinates { graph, axes, derived, .. } = &mut regressors.coordinates;
                let positive = graph.max(axes[place].value, (least / WIDE).into());
                derived.push(graph.ln(positive));
            }
        }
        // The coming stage's kinks shape the value, and so do those of the last.
        let kinked = [stage, layout.stages.len() - 1].map(|index| &layout.stages[index].open);
        for open in kinked {
            regressors.add_ranks(layout, stage, open);
        }
        regressors.first_kink = regressors.coordinates.axes.len() + regressors.coordinates.derived.len();
        for open in kinked {
            for (a, b) in kinks(open) {
                if let Some(sides) = regressors.held(layout, stage, open, &[a, b]) {
                    let gap = regressors.coordinates.graph.sub(sides[0], sides[1]);
                    regressors.add(gap);
                }
            }
        }
        regressors
    }

    /// A function of one coordinate adds nothing to that coordinate's own spline.
    fn add(&mut self, value: Val) {
        let Coordinates { graph, axes, derived, keys, .. } = &mut self.coordinates;
        let is_new = derived
            .iter()
            .chain(axes.iter().map(|axis| &axis.value))
            .all(|known| known.node() != value.node());
        let is_key = |leaf: &Leaf| matches!(leaf, Leaf::Slot(slot) if keys.contains(slot));
        let inputs = graph.leaves([value]).iter().filter(|leaf| !is_key(leaf)).count();
        if is_new && inputs > 1 && axes.len() > 1 && graph.failure_in(&[value]).is_none() {
            derived.push(value);
        }
    }

    /// Formulas of a later stage as they stand now: with the market held at today's level.
    fn held(&mut self, layout: &Layout, stage: usize, open: &OpenStage, values: &[Val]) -> Option<Vec<Val>> {
        let Coordinates { graph, standardised, keys, .. } = &mut self.coordinates;
        let now = &layout.stages[stage];
        let mut is_known = true;
        let copies = graph.import(&open.graph, values, |graph, leaf| {
            let value = match leaf {
                Leaf::Slot(slot) if keys.contains(&slot) => Some(graph.leaf(leaf)),
                Leaf::Slot(slot) => {
                    let known = now.known_slots.get(slot).copied().flatten().map(Val::from);
                    standardised.get(&Variable::Slot(slot)).copied().or(known)
                }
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

    /// The largest terms of the stage's longest `max`, in order; or the smallest of a `min`.
    fn add_ranks(&mut self, layout: &Layout, stage: usize, open: &OpenStage) {
        let chains =
            open.graph.reachable(open.roots()).into_iter().filter_map(|node| match open.graph.op(node) {
                Op::Binary(op @ (Binary::Max | Binary::Min), ..) => {
                    Some((op, terms_of(&open.graph, op, Val::of(node))))
                }
                _ => None,
            });
        let Some((op, terms)) =
            chains.filter(|(_, terms)| terms.len() > 1).max_by_key(|(_, terms)| terms.len())
        else {
            return;
        };
        let Some(terms) = self.held(layout, stage, open, &terms) else { return };
        let opposite = if op == Binary::Max { Binary::Min } else { Binary::Max };
        let graph = &mut self.coordinates.graph;
        // An insertion sort that keeps the leaders only.
        let mut leaders: Vec<Val> = vec![];
        for mut term in terms {
            for leader in &mut leaders {
                let loser = graph.binary(opposite, *leader, term);
                *leader = graph.binary(op, *leader, term);
                term = loser;
            }
            leaders.extend((leaders.len() < RANKS).then_some(term));
        }
        for leader in leaders {
            self.add(leader);
        }
    }

    /// Blanks the regressors that are constant, have no value somewhere or repeat an earlier one,
    /// and all but the first few kinks. Says how many are left.
    pub fn keep_distinct(&self, samples: &mut [Vec<f64>]) -> usize {
        let mut kept: Vec<Vec<f64>> = vec![];
        let mut kinks = 0;
        for (place, values) in samples.iter_mut().enumerate() {
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let centred: Vec<_> = values.iter().map(|value| value - mean).collect();
            let length = dot(&centred, &centred).sqrt();
            let unit: Vec<_> = centred.iter().map(|value| value / length).collect();
            let is_kink = place >= self.first_kink;
            let alike = if is_kink { REPEATS } else { 1.0 - 1e-12 };
            let varies = length > 1e-9 * mean.abs() * (values.len() as f64).sqrt() && length.is_finite();
            let has_room = !is_kink || kinks < KEPT_KINKS;
            if varies && has_room && kept.iter().all(|known| dot(known, &unit).abs() < alike) {
                kinks += usize::from(is_kink);
                kept.push(unit);
            } else {
                values.fill(0.0);
            }
        }
        kept.len()
    }
}

/// Pairs of formulas whose difference is a payment on offer or the distance to a kink.
fn kinks(open: &OpenStage) -> Vec<(Val, Val)> {
    let stops = open.values.offers.iter().filter(|offer| offer.next.is_none());
    let payments = stops.map(|offer| (offer.payments[HOLDER], Val::ZERO)).take(MOST_KINKS);
    let nodes = open.graph.reachable(open.roots()).into_iter().rev();
    let comparisons = nodes.filter_map(|node| match open.graph.op(node) {
        Op::Binary(Binary::Max | Binary::Min | Binary::Less, a, b) => Some((a, b)),
        _ => None,
    });
    payments.chain(comparisons.take(MOST_KINKS)).collect()
}

/// The terms of nested `max`es or `min`s that are not numbers.
fn terms_of(graph: &Graph, op: Binary, whole: Val) -> Vec<Val> {
    /// A running maximum over many dates is no choice among assets.
    const MOST_TERMS: usize = 100;
    let mut terms = vec![];
    let mut pending = vec![whole];
    while let Some(value) = pending.pop().filter(|_| terms.len() + pending.len() < MOST_TERMS) {
        match graph.op_of(value) {
            Some(Op::Binary(inner, a, b)) if inner == op && value.scale > 0.0 => {
                pending.extend([a, b].map(|term| term.affine(value.scale, value.offset)));
            }
            Some(_) => terms.push(value),
            None => {}
        }
    }
    terms
}
