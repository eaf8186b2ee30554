//! What the future of each stage depends on, read off the plan and the market.

use std::collections::BTreeSet;

use super::scaling::is_unchanged_by_scaling;
use crate::diagnostic::{Outcome, short};
use crate::engine::Run;
use crate::engine::simulation::{Columns, Observation, Paths, Translation};
use crate::engine::stage_code::{OpenStage, by_party};
use crate::graph::{Binary, Graph, Leaf, Moment, Op, Point, Val};
use crate::market::{Market, Role};
use crate::plan::{Plan, STATE};

/// Kinks looked at in one stage: enough for any real payoff, and a bound for a long monthly one.
const MOST_KINKS: usize = 12;

#[derive(Clone, Debug)]
pub enum Meaning {
    Slot(usize),
    Market(String),
    /// A payoff on offer, or the distance to a kink, with the market held as it is.
    Derived,
}

/// Formulas in a stage's slots and in the market up to its start. The derived ones come last.
#[derive(Default)]
pub struct Regressors {
    pub graph: Graph,
    pub values: Vec<Val>,
    pub meanings: Vec<Meaning>,
}

pub struct Layout {
    /// With the slots that nothing later reads set to zero.
    pub stages: Vec<OpenStage>,
    pub regressors: Vec<Regressors>,
    pub columns: Columns,
    /// One segment for each stage.
    pub paths: Paths,
    /// For each stage, the columns from before it that it or a later one reads.
    pub carried: Vec<Vec<usize>>,
    pub live_slots: Vec<BTreeSet<usize>>,
}

impl Regressors {
    pub fn primary(&self) -> usize {
        self.meanings.iter().filter(|meaning| !matches!(meaning, Meaning::Derived)).count()
    }

    pub fn at(&self, graph: &mut Graph, slots: &[Val]) -> Vec<Val> {
        let replace = |graph: &mut Graph, leaf| {
            if let Leaf::Slot(slot) = leaf { slots[slot] } else { graph.leaf(leaf) }
        };
        graph.import(&self.graph, &self.values, replace).all(&self.values)
    }

    fn add(&mut self, value: Val, meaning: Meaning) {
        if value.node().is_some() && self.values.iter().all(|known| known.node() != value.node()) {
            self.values.push(value);
            self.meanings.push(meaning);
        }
    }
}

impl Layout {
    pub fn new(plan: &Plan, run: &Run) -> Outcome<Layout> {
        let (market, count) = (&*plan.market, plan.stages.len());
        let mut stages =
            (0..count).map(|index| OpenStage::new(plan, index, 2, by_party)).collect::<Outcome<Vec<_>>>()?;
        let mut columns = Columns::default();
        let (mut live_slots, mut read) = (vec![BTreeSet::new(); count + 1], vec![vec![]; count]);
        for index in (0..count).rev() {
            stages[index].keep_only(|slot| live_slots[index + 1].contains(&slot));
            for leaf in stages[index].graph.leaves(stages[index].roots()) {
                match leaf {
                    Leaf::Slot(slot) => drop(live_slots[index].insert(slot)),
                    Leaf::Market(point) => read[index].push(columns.place(Observation::Factor(point))),
                    _ => drop(columns.place(Observation::Key)),
                }
            }
            live_slots[index].insert(STATE);
        }
        let starts: Vec<_> = plan.stages.iter().map(|stage| stage.start).collect();
        if let Some(file) = &run.scenarios {
            // Another generator's dynamics are unknown, so all that its file shows may matter.
            for (index, start) in starts.iter().enumerate().filter(|(_, start)| **start > market.start) {
                let now = (0..market.factors.len())
                    .map(|factor| Observation::Factor(Point { time: Moment::at(*start), factor }));
                let shown = now.filter(|now| {
                    Translation::of(market, *now, file.discount(), |name| file.column(name)).is_ok()
                });
                read[index].extend(shown.map(|now| columns.place(now)));
            }
        }
        let paths = Paths::new(market, &mut columns, &starts, market.start, run)?;

        let (mut carried, mut regressors, mut live) = (vec![], vec![], BTreeSet::new());
        let mut scale_free: Vec<_> =
            (0..market.factors.len()).filter(|factor| market.is_scale_free(*factor)).collect();
        for index in (0..count).rev() {
            live.extend(read[index].iter().chain(paths.reads(index)).copied());
            live.retain(|column: &usize| {
                columns.list[*column].time().is_some_and(|time| time <= starts[index])
            });
            let roots = stages[index].roots();
            scale_free.retain(|factor| is_unchanged_by_scaling(&stages[index].graph, &roots, *factor));
            let points = live.iter().filter_map(|column| {
                if let Observation::Factor(point) = columns.list[*column] { Some(point) } else { None }
            });
            let present =
                Present { market, time: starts[index], points: points.collect(), scale_free: &scale_free };
            let slots: Vec<_> = live_slots[index]
                .iter()
                .copied()
                .filter(|slot| plan.stages[index].slots[*slot].node().is_some())
                .collect();
            regressors.push(present.regressors(
                &plan.stages[index].slots,
                &slots,
                [&stages[index], &stages[count - 1]],
            ));
            carried.push(live.iter().copied().collect());
        }
        carried.reverse();
        regressors.reverse();
        Ok(Layout { stages, regressors, columns, paths, carried, live_slots })
    }
}

/// What is known of the market as a stage begins.
struct Present<'a> {
    market: &'a Market,
    time: f64,
    points: BTreeSet<Point>,
    scale_free: &'a [usize],
}

impl Present<'_> {
    /// A market value as a regressor sees it: the future is held at today's level, and a price
    /// whose level says nothing is measured from its latest one.
    fn held(&self, graph: &mut Graph, point: Point) -> Option<Val> {
        let point = Point { time: point.time.min(Moment::at(self.time)), ..point };
        let latest = self.points.iter().rev().find(|known| known.factor == point.factor);
        if self.market.factors[point.factor].role == Role::Integral || self.time <= self.market.start {
            return Some(Val::ZERO);
        }
        let value = graph.leaf(Leaf::Market(*self.points.get(&point)?));
        let base = latest
            .filter(|_| self.scale_free.contains(&point.factor))
            .map_or(Val::ZERO, |latest| graph.leaf(Leaf::Market(*latest)));
        Some(graph.sub(value, base))
    }

    /// `kinked` are the stages whose kinks may shape the value: the coming one and the last.
    fn regressors(&self, opening: &[Val], live_slots: &[usize], kinked: [&OpenStage; 2]) -> Regressors {
        let mut regressors = Regressors::default();
        regressors.graph.origin.time = self.time;
        for point in self.points.iter().rev() {
            let (factor, value) = (
                &self.market.factors[point.factor],
                self.held(&mut regressors.graph, *point).unwrap_or(Val::ZERO),
            );
            let value = if factor.role == Role::Price { regressors.graph.exp(value) } else { value };
            let age = self.time - point.time.years();
            regressors.add(
                value,
                Meaning::Market(if age > 0.0 {
                    format!("{} {} years ago", factor.name, short(age))
                } else {
                    factor.name.clone()
                }),
            );
        }
        for slot in live_slots.iter().filter(|slot| **slot != STATE) {
            let value = regressors.graph.leaf(Leaf::Slot(*slot));
            regressors.add(value, Meaning::Slot(*slot));
        }
        let mut derived = vec![];
        for stage in kinked.into_iter().filter(|_| regressors.values.len() > 1) {
            let stops = stage.values.offers.iter().filter(|offer| offer.next.is_none());
            derived.extend(stops.map(|offer| (stage, offer.payments[0], Val::ZERO)).take(MOST_KINKS));
            let kinks = stage.graph.reachable(stage.roots()).into_iter().rev().filter_map(|node| match stage
                .graph
                .op(node)
            {
                Op::Binary(Binary::Max | Binary::Min | Binary::Less, a, b) => Some((stage, a, b)),
                _ => None,
            });
            derived.extend(kinks.take(MOST_KINKS));
        }
        for (stage, a, b) in derived {
            let mut is_known = true;
            let copies = regressors.graph.import(&stage.graph, &[a, b], |graph, leaf| {
                let value = match leaf {
                    Leaf::Slot(slot) => {
                        if live_slots.contains(&slot) {
                            Some(graph.leaf(leaf))
                        } else {
                            opening[slot].constant().map(Val::from)
                        }
                    }
                    Leaf::Market(point) => self.held(graph, point),
                    _ => None,
                };
                is_known &= value.is_some();
                value.unwrap_or(Val::ZERO)
            });
            let gap = regressors.graph.sub(copies.of(a), copies.of(b));
            // A function of one regressor adds nothing to that regressor's own spline.
            let inputs =
                regressors.graph.leaves([gap]).into_iter().filter(|leaf| *leaf != Leaf::Slot(STATE)).count();
            if is_known
                && inputs > 1
                && regressors.graph.reachable([gap]).into_iter().all(|node| is_safe(&regressors.graph, node))
            {
                regressors.add(gap, Meaning::Derived);
            }
        }
        regressors
    }
}

/// Whether a node has a value everywhere. A regressor is read without the guards around its formula.
fn is_safe(graph: &Graph, node: crate::graph::NodeId) -> bool {
    use crate::graph::Unary;
    let is_price = |val: Val| {
        val.offset == 0.0 && val.scale > 0.0 && matches!(graph.op_of(val), Some(Op::Unary(Unary::Exp, _)))
    };
    match graph.op(node) {
        Op::Binary(Binary::Divide, _, divisor) => is_price(divisor),
        Op::Unary(Unary::Ln | Unary::Sqrt, _) | Op::Binary(Binary::Power, ..) | Op::Fault(_) => false,
        _ => graph.failure(node).is_none(),
    }
}
