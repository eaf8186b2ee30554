//! The numbers that a stage's value is a function of, once its symmetries are taken out.
//!
//! Each symmetry is used up by moving one variable, its **pivot**, to a standard level: a log price
//! to zero, or a slot to one. The other variables as they then stand are the **coordinates**, and
//! the value is a function of those, times the **numeraire** by which the move has scaled it.

use std::collections::BTreeMap;

use nalgebra::DVector;

use super::layout::{Layout, StageLayout};
use super::symmetry::{NEGLIGIBLE, Symmetries};
use crate::graph::{Graph, Leaf, Point, Val};
use crate::market::{Market, Role};

/// A pivot is held above this, so that a slot which does reach zero still has a ratio.
const SMALLEST_PIVOT: f64 = 1e-30;

/// Something that is known as a stage begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variable {
    Market(Point),
    Slot(usize),
}

#[derive(Clone, Debug)]
pub struct Coordinate {
    pub variable: Variable,
    pub value: Val,
    /// For a price, the coordinate is a level: the variable is this multiple of its logarithm.
    pub log_multiple: Option<f64>,
    /// Whether earlier decisions can change it.
    pub is_steered: bool,
}

impl Coordinate {
    /// Whether the market's moves depend on it, as they do on a variance but not on a price.
    pub fn moves_market(&self, market: &Market) -> bool {
        matches!(self.variable, Variable::Market(point) if !market.ignores_level_of(point.factor))
    }

    /// The variable where the coordinate is `x` and every pivot is at its standard level.
    pub fn variable_at(&self, x: f64) -> f64 {
        self.log_multiple.map_or(x, |multiple| multiple * x.ln())
    }
}

/// Formulas in a stage's slots and in the market up to its start.
#[derive(Clone)]
pub struct Coordinates {
    pub graph: Graph,
    /// The slots that pick the cell.
    pub keys: Vec<usize>,
    pub axes: Vec<Coordinate>,
    /// Functions of the coordinates that a regression may find useful.
    pub derived: Vec<Val>,
    pub numeraire: Val,
    /// Every variable once the pivots are at their standard levels.
    pub standardised: BTreeMap<Variable, Val>,
}

/// The coordinates of one policy, in some graph.
pub struct Position {
    pub keys: Vec<Val>,
    /// The coordinates, then what is derived from them.
    pub arguments: Vec<Val>,
    pub numeraire: Val,
}

struct Pivot {
    variable: Variable,
    symmetry: DVector<f64>,
}

impl Coordinates {
    /// `positive_slots` may serve as pivots, the best first.
    pub fn new(layout: &Layout, stage: usize, keys: &[usize], positive_slots: &[usize]) -> Coordinates {
        let mut symmetries = layout.stages[stage].symmetries.clone();
        for key in keys {
            symmetries.fix(symmetries.slot(*key));
        }
        Coordinates::under(symmetries, &layout.market, &layout.stages[stage], keys, positive_slots)
    }

    /// Coordinates whose numeraire is one, and in which every live slot is as it stands.
    pub fn unscaled(layout: &Layout, stage: usize, keys: &[usize]) -> Coordinates {
        let mut symmetries = layout.stages[stage].symmetries.clone();
        for place in symmetries.slot(0)..=symmetries.value() {
            symmetries.fix(place);
        }
        Coordinates::under(symmetries, &layout.market, &layout.stages[stage], keys, &[])
    }

    fn under(
        mut symmetries: Symmetries,
        market: &Market,
        stage: &StageLayout,
        keys: &[usize],
        positive_slots: &[usize],
    ) -> Coordinates {
        // The latest values come first, and so become the pivots.
        let points = stage.carried.iter().rev().map(|(point, _)| Variable::Market(*point));
        let candidates = points.clone().chain(positive_slots.iter().map(|slot| Variable::Slot(*slot)));
        let pivots = choose_pivots(&mut symmetries, candidates);
        let slots =
            stage.live_slots.iter().filter(|slot| !keys.contains(slot)).map(|slot| Variable::Slot(*slot));

        let mut graph = Graph::default();
        graph.origin.time = stage.start;
        let numeraire = scaled(&mut graph, Val::ONE, &pivots, symmetries.value(), 1.0);
        let mut standardised = BTreeMap::new();
        let mut axes = vec![];
        for variable in points.chain(slots) {
            if pivots.iter().any(|pivot| pivot.variable == variable) {
                standardised.insert(variable, Val::from(matches!(variable, Variable::Slot(_))));
                continue;
            }
            let place = place_of(variable, &symmetries);
            let value = standardise(&mut graph, variable, &pivots, place);
            standardised.insert(variable, value);
            let is_price = matches!(variable, Variable::Market(point) if market.factors[point.factor].role == Role::Price);
            let log_multiple = is_price.then(|| degree(&pivots, place));
            let value = log_multiple.map_or(value, |multiple| graph.exp(value.affine(multiple.recip(), 0.0)));
            let is_steered = |leaf: &Leaf| matches!(leaf, Leaf::Slot(slot) if stage.steered_slots[*slot]);
            let is_steered = graph.leaves([value]).iter().any(is_steered);
            axes.push(Coordinate { variable, value, log_multiple, is_steered });
        }
        // On a grid the first axes change slowest, so that neighbouring nodes share the market's run.
        axes.sort_by_key(|axis| !axis.moves_market(market));
        Coordinates { graph, keys: keys.to_vec(), axes, derived: vec![], numeraire, standardised }
    }

    /// What the coordinates are made of: their own variables, and the pivots whose level counts.
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        let leaves = self.graph.leaves(self.arguments());
        let is_own = |variable: &Variable| self.axes.iter().any(|axis| axis.variable == *variable);
        // A price that is measured from its own latest level says nothing of that level.
        let is_foreign = move |variable: &Variable| match variable {
            Variable::Market(point) => {
                let is_of_same_factor = |axis: &Coordinate| matches!(axis.variable, Variable::Market(own) if own.factor == point.factor);
                leaves.contains(&Leaf::Market(*point)) && !self.axes.iter().any(is_of_same_factor)
            }
            Variable::Slot(slot) => leaves.contains(&Leaf::Slot(*slot)),
        };
        let pivots = self
            .standardised
            .keys()
            .copied()
            .filter(move |variable| !is_own(variable) && is_foreign(variable));
        pivots.chain(self.axes.iter().map(|axis| axis.variable))
    }

    /// The coordinates, then what is derived from them.
    pub fn arguments(&self) -> impl Iterator<Item = Val> {
        self.axes.iter().map(|axis| axis.value).chain(self.derived.iter().copied())
    }

    /// Writes them into `graph`, for a policy with these slots.
    pub fn at(&self, graph: &mut Graph, slots: &[Val]) -> Position {
        let arguments: Vec<Val> = self.arguments().collect();
        let roots = [&arguments[..], &[self.numeraire]].concat();
        let copies = graph.import(&self.graph, &roots, |graph, leaf| match leaf {
            Leaf::Slot(slot) => slots[slot],
            other => graph.leaf(other),
        });
        Position {
            keys: self.keys.iter().map(|key| slots[*key]).collect(),
            arguments: copies.all(&arguments),
            numeraire: copies.of(self.numeraire),
        }
    }
}

fn place_of(variable: Variable, symmetries: &Symmetries) -> usize {
    match variable {
        Variable::Market(point) => point.factor,
        Variable::Slot(slot) => symmetries.slot(slot),
    }
}

/// Gives each pivot a symmetry that moves it and no other pivot.
fn choose_pivots(symmetries: &mut Symmetries, candidates: impl Iterator<Item = Variable>) -> Vec<Pivot> {
    let mut pivots: Vec<Pivot> = vec![];
    for variable in candidates {
        let place = place_of(variable, symmetries);
        let Some(symmetry) = symmetries.take(place) else { continue };
        for earlier in &mut pivots {
            let share = earlier.symmetry[place];
            earlier.symmetry.axpy(-share, &symmetry, 1.0);
        }
        pivots.push(Pivot { variable, symmetry });
    }
    pivots
}

/// The pivots that move what is at `place`, each with the power by which it does.
fn powers(pivots: &[Pivot], place: usize) -> impl Iterator<Item = (Variable, f64)> {
    let rounded = |power: f64| if (power - power.round()).abs() < NEGLIGIBLE { power.round() } else { power };
    let all = pivots.iter().map(move |pivot| (pivot.variable, rounded(pivot.symmetry[place])));
    all.filter(|(_, power)| *power != 0.0)
}

fn level_of_pivot(graph: &mut Graph, slot: usize) -> Val {
    let level = graph.leaf(Leaf::Slot(slot));
    graph.max(level, SMALLEST_PIVOT.into())
}

/// `value` times each pivot to `sign` times its power at `place`.
fn scaled(graph: &mut Graph, mut value: Val, pivots: &[Pivot], place: usize, sign: f64) -> Val {
    for (pivot, power) in powers(pivots, place) {
        let level = match pivot {
            Variable::Slot(slot) => level_of_pivot(graph, slot),
            Variable::Market(point) => {
                let log = graph.leaf(Leaf::Market(point));
                graph.exp(log)
            }
        };
        let size = graph.pow(level, power.abs().into());
        value = if sign * power > 0.0 { graph.mul(value, size) } else { graph.div(value, size) };
    }
    value
}

fn standardise(graph: &mut Graph, variable: Variable, pivots: &[Pivot], place: usize) -> Val {
    let mut value = match variable {
        Variable::Market(point) => graph.leaf(Leaf::Market(point)),
        Variable::Slot(slot) => {
            let level = graph.leaf(Leaf::Slot(slot));
            return scaled(graph, level, pivots, place, -1.0);
        }
    };
    for (pivot, power) in powers(pivots, place) {
        let log = match pivot {
            Variable::Market(point) => graph.leaf(Leaf::Market(point)),
            Variable::Slot(slot) => {
                let level = level_of_pivot(graph, slot);
                graph.ln(level)
            }
        };
        value = graph.add(value, log.affine(-power, 0.0));
    }
    value
}

/// The degree of a product of prices over another: its root of that degree is a mean or a ratio,
/// which is what payments tend to be linear in.
fn degree(pivots: &[Pivot], place: usize) -> f64 {
    let above: f64 = 1.0 + powers(pivots, place).map(|(_, power)| (-power).max(0.0)).sum::<f64>();
    let below: f64 = powers(pivots, place).map(|(_, power)| power.max(0.0)).sum();
    above.max(below)
}
