//! The numbers that a stage's value is a function of, once its symmetries are taken out.
//!
//! A **variable** is a slot or a market value that is known as the stage begins. Each symmetry is used
//! up by moving one variable, its **pivot**, to a standard level: a log price to zero, or a slot to
//! one. The other variables as they then stand are the **coordinates**, and the value is a function
//! of those, times the **numeraire** by which the move has scaled it.

mod pivots;
mod variable;

use std::collections::BTreeMap;

use pivots::Pivots;
pub use variable::Variable;

use super::layout::{Layout, StageLayout};
use super::symmetry::Symmetries;
use crate::engine::simulation::MarketColumns;
use crate::graph::{Graph, Leaf, Tape, Val};
use crate::market::Market;

/// One continuous dimension of a fit.
#[derive(Clone, Debug)]
pub struct Coordinate {
    /// The variable that it measures.
    pub variable: Variable,
    /// Its formula, in the graph of the [`Coordinates`].
    pub value: Val,
    /// For a price, the coordinate is a level: the variable is this multiple of its logarithm.
    pub log_multiple: Option<f64>,
    /// Whether earlier decisions can change it.
    pub is_controlled: bool,
}

impl Coordinate {
    /// Whether the market's moves depend on it, as they do on a variance but not on a price.
    pub fn moves_market(&self, market: &Market) -> bool {
        self.variable.factor().is_some_and(|factor| !market.ignores_level_of(factor))
    }

    /// The variable where the coordinate is `x` and every pivot is at its standard level.
    pub fn variable_at(&self, x: f64) -> f64 {
        match self.log_multiple {
            Some(multiple) => multiple * x.ln(),
            None => x,
        }
    }
}

/// What a stage's value is fitted on, as formulas in its slots and in the market up to its start.
#[derive(Clone)]
pub struct Coordinates {
    /// Holds the formulas.
    pub graph: Graph,
    /// The slots that pick the cell.
    pub keys: Vec<usize>,
    /// The coordinates. Those that the market's moves depend on come first.
    pub axes: Vec<Coordinate>,
    /// Functions of the coordinates that a regression may find useful.
    pub derived: Vec<Val>,
    /// The amount of money in units of which the value is fitted.
    pub numeraire: Val,
    /// Every variable once the pivots are at their standard levels.
    pub standardised: BTreeMap<Variable, Val>,
}

/// The coordinates of one policy, in some graph.
pub struct Position {
    /// The values of the keys.
    pub keys: Vec<Val>,
    /// The coordinates, then what is derived from them.
    pub arguments: Vec<Val>,
    pub numeraire: Val,
}

impl Coordinates {
    /// As few coordinates as the symmetries allow. The `positive_slots` may serve as pivots, the best first.
    pub fn new(layout: &Layout, stage: usize, keys: &[usize], positive_slots: &[usize]) -> Coordinates {
        let stage = &layout.stages[stage];
        let mut symmetries = stage.symmetries.clone();
        for key in keys {
            symmetries.fix(symmetries.place_of_slot(*key));
        }
        Coordinates::under(symmetries, &layout.market, stage, keys, positive_slots)
    }

    /// Coordinates whose numeraire is one, and in which every live slot is as it stands.
    pub fn unscaled(layout: &Layout, stage: usize, keys: &[usize]) -> Coordinates {
        let stage = &layout.stages[stage];
        let mut symmetries = stage.symmetries.clone();
        for place in symmetries.place_of_slot(0)..=symmetries.place_of_value() {
            symmetries.fix(place);
        }
        Coordinates::under(symmetries, &layout.market, stage, keys, &[])
    }

    /// The coordinates that are left once these `symmetries` are used up.
    fn under(
        mut symmetries: Symmetries,
        market: &Market,
        stage: &StageLayout,
        keys: &[usize],
        positive_slots: &[usize],
    ) -> Coordinates {
        // The latest values come first, and so become the pivots.
        let market_values = stage.carried.iter().rev().map(|carried| Variable::Market(carried.point));
        let candidates = market_values.clone().chain(positive_slots.iter().copied().map(Variable::Slot));
        let pivots = Pivots::choose(&mut symmetries, candidates);

        let mut graph = Graph::default();
        graph.origin.time = stage.start;
        let numeraire = pivots.numeraire(&mut graph, symmetries.place_of_value());
        let is_controlled_slot =
            |leaf: &Leaf| matches!(leaf, Leaf::Slot(slot) if stage.controlled_slots[*slot]);
        let mut standardised = BTreeMap::new();
        let mut axes = vec![];
        for variable in market_values.chain(stage.continuous_slots(keys).map(Variable::Slot)) {
            if pivots.contains(variable) {
                standardised.insert(variable, variable.standard_level());
                continue;
            }
            let place = variable.place_in(&symmetries);
            let mut value = pivots.standardise(&mut graph, variable, place);
            standardised.insert(variable, value);

            let log_multiple = variable.is_log_price(market).then(|| pivots.degree(place));
            if let Some(multiple) = log_multiple {
                value = graph.exp(value.affine(multiple.recip(), 0.0));
            }
            let is_controlled = graph.leaves([value]).iter().any(is_controlled_slot);
            axes.push(Coordinate { variable, value, log_multiple, is_controlled });
        }

        // On a grid the first axes change slowest, so that neighbouring nodes share the market's run.
        axes.sort_by_key(|axis| !axis.moves_market(market));
        Coordinates { graph, keys: keys.to_vec(), axes, derived: vec![], numeraire, standardised }
    }

    /// What the coordinates are made of: the pivots whose level counts, then their own variables.
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        let leaves = self.graph.leaves(self.arguments());
        // A price that is measured from its own latest level says nothing of that level.
        let has_an_axis = |variable: Variable| match variable {
            Variable::Market(point) => {
                self.axes.iter().any(|axis| axis.variable.factor() == Some(point.factor))
            }
            Variable::Slot(_) => self.axes.iter().any(|axis| axis.variable == variable),
        };
        let counts = move |variable: &Variable| leaves.contains(&variable.leaf()) && !has_an_axis(*variable);
        let pivots = self.standardised.keys().copied().filter(counts);
        pivots.chain(self.axes.iter().map(|axis| axis.variable))
    }

    /// The coordinates, then what is derived from them.
    pub fn arguments(&self) -> impl Iterator<Item = Val> {
        self.axes.iter().map(|axis| axis.value).chain(self.derived.iter().copied())
    }

    /// How many coordinates the market's moves depend on. They are the first.
    pub fn dynamic_axes(&self, market: &Market) -> usize {
        self.axes.iter().filter(|axis| axis.moves_market(market)).count()
    }

    /// A tape for some of its formulas, which reads a policy and the market as the stage begins.
    pub fn tape(&self, layout: &Layout, outputs: &[Val]) -> Tape {
        let mut columns = &layout.columns;
        columns.compile(&self.graph, outputs, layout.slot_count())
    }

    /// Writes the formulas into `graph`, for a policy with these slots.
    pub fn at(&self, graph: &mut Graph, slots: &[Val]) -> Position {
        let arguments: Vec<Val> = self.arguments().collect();
        let roots = [&arguments[..], &[self.numeraire]].concat();
        let copies = graph.import(&self.graph, &roots, |graph, leaf| {
            if let Leaf::Slot(slot) = leaf { slots[slot] } else { graph.leaf(leaf) }
        });
        Position {
            keys: self.keys.iter().map(|key| slots[*key]).collect(),
            arguments: copies.all(&arguments),
            numeraire: copies.of(self.numeraire),
        }
    }
}
