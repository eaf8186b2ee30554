//! A graph's nodes as sums of terms.
//!
//! A **check** is a selection whose other branch is a fault, as the planner writes for a formula that
//! has a value only under some condition.

use rustc_hash::FxHashSet;

use super::algebra::Sum;
use super::refusals::{Algebra, Exact, too_many_terms};
use super::scalars::Scalars;
use crate::diagnostic::Problem;
use crate::graph::{Binary, Graph, Leaf, NodeId, Op, Unary, Val};
use crate::market::Refusal;

/// Terms made in all, beyond which the attempt is given up.
const MOST_WORK: usize = 1_000_000;
/// So many points in an exponent count as one more term.
const POINTS_A_TERM: usize = 8;

const MAY_FAIL: &str = "this may have no value on some paths";
const NO_FORMULA: &str = "this depends on a random draw or a fitted function";

/// The sums that some values of a graph, and all that they depend on, expand into.
pub struct Expansion {
    /// One for each node of the graph. It is empty where the node is not needed.
    sums: Vec<Sum>,
}

fn is_fault(graph: &Graph, value: Val) -> bool {
    matches!(graph.op_of(value), Some(Op::Fault(_)))
}

/// The faults that are read other than where a check fails. A check that cannot fail is no obstacle.
fn faults_outside_checks(graph: &Graph, nodes: &[NodeId], roots: &[Val]) -> FxHashSet<NodeId> {
    let mut faults = FxHashSet::default();
    let mut read = |value: Val| {
        if is_fault(graph, value)
            && let Some(node) = value.node()
        {
            faults.insert(node);
        }
    };
    for root in roots {
        read(*root);
    }
    for &node in nodes {
        if graph.is_open(Val::of(node)) {
            continue;
        }
        if let Op::Select(holds, value, _) = graph.op(node) {
            read(holds);
            read(value);
        } else {
            graph.for_operands(node, &mut read);
        }
    }
    faults
}

/// The refusal of a node. One that has no value on any path says why; any other gives `why`.
fn refusal(graph: &Graph, node: NodeId, why: &'static str) -> Refusal {
    if !is_fault(graph, Val::of(node))
        && let Some(failure) = graph.failure(node)
    {
        return Refusal::Beyond(failure);
    }
    Refusal::Beyond(Problem::error(why).at(graph.origin_of(node).span))
}

impl Expansion {
    /// Expands all that `roots` depend on, or points at the first operation without a closed form.
    /// Where `graph` has open values, the scalars' graph must begin as a copy of it.
    pub fn new(graph: &Graph, roots: &[Val], scalars: &mut Scalars) -> Exact<Expansion> {
        // An open value is a scalar, whatever it is made of.
        let nodes = graph.reachable_above(roots.iter().copied(), |node| graph.is_open(Val::of(node)));
        let read_faults = faults_outside_checks(graph, &nodes, roots);

        let mut expansion = Expansion { sums: vec![Sum::default(); graph.len()] };
        let mut work = 0;
        for node in nodes {
            if is_fault(graph, Val::of(node)) && !read_faults.contains(&node) {
                continue;
            }
            let origin = graph.origin_of(node);
            scalars.graph.origin = origin;
            let sum = expansion.node(graph, node, scalars).map_err(|why| refusal(graph, node, why))?;

            work += sum.0.iter().map(|term| 1 + term.exponent.len() / POINTS_A_TERM).sum::<usize>();
            if work > MOST_WORK {
                return Err(too_many_terms(origin.span));
            }
            if sum.0.iter().any(|term| !(term.coefficient.scale + term.coefficient.offset).is_finite()) {
                return Err(Refusal::Beyond(origin.blame("overflow")));
            }
            expansion.sums[node] = sum;
        }
        Ok(expansion)
    }

    /// The sum for a value whose node has been expanded.
    pub fn of(&self, value: Val, scalars: &mut Scalars) -> Sum {
        let Some(node) = value.node() else { return value.into() };
        let sum = self.sums[node].clone().scaled(value.scale);
        if value.offset == 0.0 {
            return sum;
        }
        sum.plus(Val::from(value.offset).into(), scalars)
    }

    /// Expands a node whose operands have been expanded.
    fn node(&self, graph: &Graph, node: NodeId, scalars: &mut Scalars) -> Algebra<Sum> {
        if graph.is_open(Val::of(node)) {
            return Ok(Val::of(node).into());
        }
        if graph.failure(node).is_some() {
            return Err(MAY_FAIL);
        }
        match graph.op(node) {
            Op::Leaf(Leaf::Market(point)) => Ok(Sum::factor(point)),
            Op::Leaf(Leaf::Shock { .. }) if scalars.is_open() => Err(scalars.open_shape()),
            Op::Unary(op, a) => self.unary(op, a, scalars),
            Op::Binary(Binary::Weigh, weight, amount) if graph.is_open(weight) => {
                Ok(self.of(amount, scalars).weighed(weight, scalars))
            }
            Op::Binary(Binary::Power, base, exponent) if graph.is_open(exponent) => {
                // If the base can be raised to a power at all, each policy alone has a closed form.
                self.of(base, scalars).power(0.5, scalars)?;
                Err(scalars.open_shape())
            }
            Op::Binary(op, a, b) => self.binary(op, a, b, scalars),
            Op::Select(holds, value, fault) if is_fault(graph, fault) => {
                self.check(graph, holds, value, fault, scalars)
            }
            Op::Select(condition, yes, no) => self.select(graph, condition, yes, no, scalars),
            Op::Zero { .. } => Err("this is solved for on each path"),
            Op::Leaf(_) | Op::Cell { .. } | Op::Fitted { .. } | Op::Fault { .. } => Err(NO_FORMULA),
        }
    }

    fn unary(&self, op: Unary, a: Val, scalars: &mut Scalars) -> Algebra<Sum> {
        match op {
            Unary::Exp => self.of(a, scalars).exp(scalars),
            Unary::Ln => self.of(a, scalars).ln(scalars),
            Unary::Sqrt | Unary::Root => self.of(a, scalars).power(0.5, scalars),
            Unary::Floor => Err("this rounds a market value"),
            Unary::NormalCdf => Err("this is the normal distribution at a market value"),
            Unary::Probability | Unary::Settled | Unary::OrZero | Unary::YearOf => Err(NO_FORMULA),
        }
    }

    fn binary(&self, op: Binary, a: Val, b: Val, scalars: &mut Scalars) -> Algebra<Sum> {
        match op {
            Binary::Add => {
                let first = self.of(a, scalars);
                let second = self.of(b, scalars);
                Ok(first.plus(second, scalars))
            }
            Binary::Multiply | Binary::Weigh => {
                let first = self.of(a, scalars);
                let second = self.of(b, scalars);
                first.times(&second, scalars)
            }
            Binary::Divide => {
                let dividend = self.of(a, scalars);
                let reciprocal = self.of(b, scalars).power(-1.0, scalars)?;
                dividend.times(&reciprocal, scalars)
            }
            Binary::Power => {
                let base = self.of(a, scalars);
                let power = b.constant().ok_or("this power is itself random")?;
                base.power(power, scalars)
            }
            Binary::YearsBetween | Binary::MonthsBetween => Err("this date depends on the market"),
            Binary::Less => self.exceeds(b, a, scalars),
            Binary::Equal => self.difference(a, b, scalars).is_zero(scalars),
            Binary::Max => {
                let a_is_larger = self.exceeds(a, b, scalars)?;
                self.choice(&a_is_larger, a, b, scalars)
            }
            Binary::Min => {
                let a_is_smaller = self.exceeds(b, a, scalars)?;
                self.choice(&a_is_smaller, a, b, scalars)
            }
        }
    }

    /// A `value` that exists only where a condition `holds`.
    fn check(
        &self,
        graph: &Graph,
        holds: Val,
        value: Val,
        fault: Val,
        scalars: &mut Scalars,
    ) -> Algebra<Sum> {
        if graph.is_open(holds) {
            // The fault goes into the coefficients, and so reaches just the policies that fail the check.
            let one_or_fault = scalars.graph.select(holds, Val::ONE, fault);
            return self.of(value, scalars).times(&one_or_fault.into(), scalars);
        }
        let failing = self.of(holds.not(), scalars);
        if failing.0.is_empty() { Ok(self.of(value, scalars)) } else { Err(MAY_FAIL) }
    }

    fn select(
        &self,
        graph: &Graph,
        condition: Val,
        yes: Val,
        no: Val,
        scalars: &mut Scalars,
    ) -> Algebra<Sum> {
        if graph.is_open(condition) {
            let yes = self.of(yes, scalars).weighed(condition, scalars);
            let no = self.of(no, scalars).weighed(condition.not(), scalars);
            return Ok(yes.plus(no, scalars));
        }
        let event = self.of(condition, scalars);
        self.choice(&event, yes, no, scalars)
    }

    fn difference(&self, a: Val, b: Val, scalars: &mut Scalars) -> Sum {
        let first = self.of(a, scalars);
        let second = self.of(b, scalars);
        first.minus(second, scalars)
    }

    /// The event `a > b`.
    fn exceeds(&self, a: Val, b: Val, scalars: &mut Scalars) -> Algebra<Sum> {
        let span = scalars.graph.origin.span;
        self.difference(a, b, scalars).is_positive(span, scalars)
    }

    /// `yes` where the event holds, and `no` elsewhere.
    fn choice(&self, event: &Sum, yes: Val, no: Val, scalars: &mut Scalars) -> Algebra<Sum> {
        let difference = self.difference(yes, no, scalars);
        let gain = event.times(&difference, scalars)?;
        let otherwise = self.of(no, scalars);
        Ok(gain.plus(otherwise, scalars))
    }
}
