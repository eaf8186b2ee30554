//! Choosing the pivots, and the formulas for everything else once they are at their standard levels.

use nalgebra::DVector;

use super::variable::Variable;
use crate::engine::rights::symmetry::{NEGLIGIBLE, Symmetries};
use crate::graph::{Graph, Leaf, Val};

/// A pivot is held above this, so that a slot which does reach zero still has a ratio.
const SMALLEST_PIVOT: f64 = 1e-30;

/// The pivots of one stage.
pub struct Pivots(Vec<Pivot>);

struct Pivot {
    variable: Variable,
    /// Its power is one for this variable, and zero for every other pivot.
    symmetry: DVector<f64>,
}

impl Pivots {
    /// Takes each of the `candidates` in turn as a pivot, if one of the remaining symmetries moves it.
    pub fn choose(symmetries: &mut Symmetries, candidates: impl Iterator<Item = Variable>) -> Pivots {
        let mut pivots: Vec<Pivot> = vec![];
        for variable in candidates {
            let place = variable.place_in(symmetries);
            let Some(symmetry) = symmetries.take(place) else { continue };
            for earlier in &mut pivots {
                let share = earlier.symmetry[place];
                earlier.symmetry.axpy(-share, &symmetry, 1.0);
            }
            pivots.push(Pivot { variable, symmetry });
        }
        Pivots(pivots)
    }

    /// Whether a variable is one of the pivots.
    pub fn contains(&self, variable: Variable) -> bool {
        self.0.iter().any(|pivot| pivot.variable == variable)
    }

    /// The product of the pivots, each to the power by which it scales the value.
    pub fn numeraire(&self, graph: &mut Graph, place_of_value: usize) -> Val {
        let mut numeraire = Val::ONE;
        for (pivot, power) in self.powers(place_of_value) {
            numeraire = times_power(graph, numeraire, pivot, power);
        }
        numeraire
    }

    /// A variable, whose power is at `place`, once every pivot has been moved to its standard level.
    pub fn standardise(&self, graph: &mut Graph, variable: Variable, place: usize) -> Val {
        let mut value = graph.leaf(variable.leaf());
        for (pivot, power) in self.powers(place) {
            value = match variable {
                Variable::Slot(_) => times_power(graph, value, pivot, -power),
                // The market's factors are logs, so they are shifted.
                Variable::Market(_) => {
                    let log = log_of(graph, pivot);
                    graph.add(value, log.affine(-power, 0.0))
                }
            };
        }
        value
    }

    /// A standardised price is one product of prices over another, and this is the higher of their
    /// degrees. Its root of that degree is a mean or a ratio, which payments tend to be linear in.
    pub fn degree(&self, place: usize) -> f64 {
        let pivots_above: f64 = self.powers(place).map(|(_, power)| (-power).max(0.0)).sum();
        let pivots_below: f64 = self.powers(place).map(|(_, power)| power.max(0.0)).sum();
        // The price itself stands above the line too.
        (1.0 + pivots_above).max(pivots_below)
    }

    /// The pivots that move what is at `place`, each with the power by which it does.
    fn powers(&self, place: usize) -> impl Iterator<Item = (Variable, f64)> {
        self.0.iter().filter_map(move |pivot| {
            let power = without_rounding(pivot.symmetry[place]);
            (power != 0.0).then_some((pivot.variable, power))
        })
    }
}

/// Makes a power whole if it is so but for rounding.
fn without_rounding(power: f64) -> f64 {
    let whole = power.round();
    if (power - whole).abs() < NEGLIGIBLE { whole } else { power }
}

/// `value` times the level of a pivot to a power.
fn times_power(graph: &mut Graph, value: Val, pivot: Variable, power: f64) -> Val {
    let level = level_of(graph, pivot);
    let size = graph.pow(level, power.abs().into());
    if power > 0.0 { graph.mul(value, size) } else { graph.div(value, size) }
}

/// A pivot as a positive number: a price, or a slot.
fn level_of(graph: &mut Graph, pivot: Variable) -> Val {
    let leaf = graph.leaf(pivot.leaf());
    match pivot {
        Variable::Market(_) => graph.exp(leaf),
        Variable::Slot(_) => graph.max(leaf, SMALLEST_PIVOT.into()),
    }
}

/// The logarithm of that level.
fn log_of(graph: &mut Graph, pivot: Variable) -> Val {
    match pivot {
        Variable::Market(point) => graph.leaf(Leaf::Market(point)),
        Variable::Slot(_) => {
            let level = level_of(graph, pivot);
            graph.ln(level)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Numbers;

    #[test]
    fn an_account_is_measured_against_its_guarantee_which_becomes_the_numeraire() {
        // The guarantee, the account and the value all scale alike.
        let guarantee = Pivot { variable: Variable::Slot(0), symmetry: DVector::from_element(3, 1.0) };
        let pivots = Pivots(vec![guarantee]);
        let mut graph = Graph::default();
        let account = pivots.standardise(&mut graph, Variable::Slot(1), 1);
        let numeraire = pivots.numeraire(&mut graph, 2);

        let mut numbers = Numbers::default();
        let slot = |leaf: Leaf| if leaf == Leaf::Slot(0) { 80.0 } else { 100.0 };
        graph.evaluate(&graph.reachable([account, numeraire]), &mut numbers, slot);
        assert_eq!(numbers.of(account), 1.25);
        assert_eq!(numbers.of(numeraire), 80.0);
    }
}
