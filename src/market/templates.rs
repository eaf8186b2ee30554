//! Turning templates, which hold at any time, into values of another graph or into numbers at one time.

use super::Market;
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Binary, Graph, Leaf, Moment, Op, Point, Unary, Val};

/// A time less a lag may miss a date by this many years through rounding.
const SAME_DATE: f64 = 1e-9;

/// Whether an operation jumps as its operands move.
pub(super) fn is_discontinuous(op: Op) -> bool {
    matches!(op, Op::Unary(Unary::Floor, _) | Op::Binary(Binary::Less | Binary::Equal, ..))
}

/// Whether an operation reads the short rate's shift, or the integral of that.
pub(super) fn reads_shift(op: Op) -> bool {
    matches!(op, Op::Leaf(Leaf::Shift { .. } | Leaf::Accrued { .. }))
}

impl Market {
    /// A factor as it stands on the path at `time`: a number where that is known, and otherwise a leaf.
    pub fn read(&self, graph: &mut Graph, factor: usize, time: f64) -> Val {
        if time <= self.start {
            let start = self.nudged(graph, |market| Ok(market.factors[factor].start));
            return start.unwrap_or(self.factors[factor].start.into());
        }
        match self.settled_path.get(&Moment::at(time)) {
            Some(state) => state[factor].into(),
            None => graph.leaf(Leaf::Market(Point { time: Moment::at(time), factor })),
        }
    }

    /// A template as it stands on the path at `time`.
    pub fn observe(&self, graph: &mut Graph, template: Val, time: f64) -> Outcome<Val> {
        let read = |graph: &mut Graph, factor, when| self.read(graph, factor, when);
        let values =
            self.fill_in(graph, &[template], time, read, |graph, number| self.nudged(graph, number))?;
        Ok(values[0])
    }

    /// Copies templates into `graph` as they are at `time`, with `factor_at(graph, factor, when)` for the factors.
    pub fn instantiate(
        &self,
        graph: &mut Graph,
        templates: &[Val],
        time: f64,
        factor_at: impl FnMut(&mut Graph, usize, f64) -> Val,
    ) -> Outcome<Vec<Val>> {
        self.fill_in(graph, templates, time, factor_at, |_, number| number(self).map(Val::from))
    }

    /// Like [`Market::instantiate`], where `value_of` turns one of the market's numbers into a value.
    fn fill_in(
        &self,
        graph: &mut Graph,
        templates: &[Val],
        time: f64,
        mut factor_at: impl FnMut(&mut Graph, usize, f64) -> Val,
        value_of: impl Fn(&mut Graph, &dyn Fn(&Market) -> Outcome<f64>) -> Outcome<Val>,
    ) -> Outcome<Vec<Val>> {
        // An import cannot stop half-way, so a failure is kept for its end.
        let mut failure = None;
        let copies = graph.import(&self.templates, templates, |graph, leaf| {
            let value = match leaf {
                Leaf::Factor { factor, lag } => Ok(factor_at(graph, factor, self.lagged(time, lag))),
                Leaf::Shift { lag } => value_of(graph, &|market| market.shift(self.lagged(time, lag))),
                Leaf::Accrued { lag } => value_of(graph, &|market| market.accrued(self.lagged(time, lag))),
                // The only other leaf of a template is the time.
                _ => Ok(time.into()),
            };
            value.unwrap_or_else(|problem| {
                failure = Some(problem);
                Val::ZERO
            })
        });
        match failure {
            Some(problem) => Err(problem),
            None => Ok(copies.all(templates)),
        }
    }

    /// The date `lag` before `time`. A series takes the market to have stood still before it opened.
    fn lagged(&self, time: f64, lag: Moment) -> f64 {
        if lag == Moment::ZERO {
            return time;
        }
        let earliest = time - lag.years() - SAME_DATE;
        self.dates[self.dates.partition_point(|date| *date < earliest)]
    }

    /// Templates at `time` as numbers, with `state(factor, when)` for the factors.
    pub fn evaluate(
        &self,
        templates: &[Val],
        time: f64,
        state: impl Fn(usize, f64) -> f64,
    ) -> Outcome<Vec<f64>> {
        let mut graph = Graph::default();
        graph.origin.time = time;
        let values =
            self.instantiate(&mut graph, templates, time, |_, factor, when| state(factor, when).into())?;

        // With numbers for all leaves, only an operation that fails is left as a node.
        let failure = || {
            let cause = graph.failure_in(&values);
            cause.unwrap_or_else(|| Problem::error("a formula of the market has no value"))
        };
        values.iter().map(|value| value.constant().ok_or_else(failure)).collect()
    }

    /// A template as a number at the opening, with every factor at its start.
    pub(super) fn evaluate_at_start(&self, template: Val) -> Outcome<f64> {
        let values = self.evaluate(&[template], self.start, |factor, _| self.factors[factor].start)?;
        Ok(values[0])
    }

    /// A quantity's level at the opening.
    pub fn spot(&self, quantity: usize) -> Outcome<f64> {
        self.evaluate_at_start(self.quantities[quantity].level)
    }

    /// The factors that templates name.
    pub fn factors_in(&self, templates: impl IntoIterator<Item = Val>) -> Vec<usize> {
        let mut factors = vec![];
        for leaf in self.templates.leaves(templates) {
            if let Leaf::Factor { factor, .. } = leaf {
                factors.push(factor);
            }
        }
        factors
    }
}
