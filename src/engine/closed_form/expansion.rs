//! A graph's nodes as sums of terms.

use rustc_hash::FxHashSet;

use super::algebra::{Algebra, Sum};
use super::scalars::Scalars;
use super::{Exact, too_many_terms};
use crate::diagnostic::Problem;
use crate::graph::{Binary, Graph, Leaf, NodeId, Op, Unary, Val};
use crate::market::Refusal;

/// Terms made in all, beyond which the attempt is given up.
const MOST_WORK: usize = 1_000_000;

const MAY_FAIL: &str = "this may have no value on some paths";

pub struct Expansion(Vec<Sum>);

fn is_fault(graph: &Graph, value: Val) -> bool {
    matches!(graph.op_of(value), Some(Op::Fault(_)))
}

/// The faults that are read other than where a check fails. A check that cannot fail is no obstacle.
fn faults_outside_checks(graph: &Graph, nodes: &[NodeId], roots: &[Val]) -> FxHashSet<NodeId> {
    let mut faults = FxHashSet::default();
    let mut read = |value: Val| faults.extend(value.node().filter(|_| is_fault(graph, value)));
    roots.iter().copied().for_each(&mut read);
    for &node in nodes.iter().filter(|node| !graph.is_open(Val::of(**node))) {
        match graph.op(node) {
            Op::Select(holds, value, _) => [holds, value].into_iter().for_each(&mut read),
            _ => graph.for_operands(node, &mut read),
        }
    }
    faults
}

impl Expansion {
    /// Expands all that `roots` depend on, or points at the first operation without a closed form.
    /// Where `graph` has open values, the scalars' graph must begin as a copy of it.
    pub fn new(graph: &Graph, roots: &[Val], scalars: &mut Scalars) -> Exact<Expansion> {
        let mut expansion = Expansion(vec![Sum::default(); graph.len()]);
        let mut work = 0;
        let nodes = graph.reachable_above(roots.iter().copied(), |node| graph.is_open(Val::of(node)));
        let read_faults = faults_outside_checks(graph, &nodes, roots);
        for node in nodes {
            if matches!(graph.op(node), Op::Fault(_)) && !read_faults.contains(&node) {
                continue;
            }
            let origin = graph.origin_of(node);
            scalars.graph.origin = origin;
            let sum = expansion.node(graph, node, scalars).map_err(|why| {
                let failure = graph.failure(node).filter(|_| !matches!(graph.op(node), Op::Fault(_)));
                Refusal::Beyond(failure.unwrap_or_else(|| Problem::error(why).at(origin.span)))
            })?;
            work += sum.0.iter().map(|term| 1 + term.exponent.len() / 8).sum::<usize>();
            if work > MOST_WORK {
                return Err(too_many_terms(origin.span));
            }
            if sum.0.iter().any(|term| !(term.coefficient.scale + term.coefficient.offset).is_finite()) {
                return Err(Refusal::Beyond(origin.blame("overflow")));
            }
            expansion.0[node] = sum;
        }
        Ok(expansion)
    }

    pub fn of(&self, val: Val, scalars: &mut Scalars) -> Sum {
        let Some(node) = val.node() else { return val.into() };
        let sum = self.0[node].clone().scaled(val.scale);
        if val.offset == 0.0 { sum } else { sum.plus(Val::from(val.offset).into(), scalars) }
    }

    fn gap(&self, a: Val, b: Val, scalars: &mut Scalars) -> Sum {
        self.of(a, scalars).minus(self.of(b, scalars), scalars)
    }

    /// `yes` where the event holds, and `no` elsewhere.
    fn choice(&self, event: &Sum, yes: Val, no: Val, scalars: &mut Scalars) -> Algebra<Sum> {
        let gain = event.times(&self.gap(yes, no, scalars), scalars)?;
        Ok(gain.plus(self.of(no, scalars), scalars))
    }

    fn node(&self, graph: &Graph, node: NodeId, scalars: &mut Scalars) -> Algebra<Sum> {
        match graph.op(node) {
            _ if graph.is_open(Val::of(node)) => Ok(Val::of(node).into()),
            _ if graph.failure(node).is_some() => Err(MAY_FAIL),
            Op::Leaf(Leaf::Market(point)) => Ok(Sum::factor(point)),
            Op::Leaf(Leaf::Shock { .. }) if scalars.is_open() => Err(scalars.open_shape()),
            Op::Unary(Unary::Exp, a) => self.of(a, scalars).exp(scalars),
            Op::Unary(Unary::Ln, a) => self.of(a, scalars).ln(scalars),
            Op::Unary(Unary::Sqrt | Unary::Root, a) => self.of(a, scalars).power(0.5, scalars),
            Op::Unary(Unary::Floor, _) => Err("this rounds a market value"),
            Op::Unary(Unary::NormalCdf, _) => Err("this is the normal distribution at a market value"),
            Op::Zero(_) => Err("this is solved for on each path"),
            Op::Select(holds, value, fault) if is_fault(graph, fault) && graph.is_open(holds) => {
                let check = scalars.graph.select(holds, Val::ONE, fault);
                self.of(value, scalars).times(&check.into(), scalars)
            }
            Op::Select(holds, value, fault) if is_fault(graph, fault) => {
                let failing = self.of(holds.not(), scalars);
                if failing.0.is_empty() { Ok(self.of(value, scalars)) } else { Err(MAY_FAIL) }
            }
            Op::Binary(Binary::Weigh, weight, amount) if graph.is_open(weight) => {
                Ok(self.of(amount, scalars).weighed(weight, scalars))
            }
            Op::Binary(Binary::Power, base, exponent) if graph.is_open(exponent) => {
                self.of(base, scalars).power(0.5, scalars).and_then(|_| Err(scalars.open_shape()))
            }
            Op::Binary(op, a, b) => self.binary(op, a, b, scalars),
            Op::Select(condition, yes, no) if graph.is_open(condition) => {
                let yes = self.of(yes, scalars).weighed(condition, scalars);
                let no = self.of(no, scalars).weighed(condition.not(), scalars);
                Ok(yes.plus(no, scalars))
            }
            Op::Select(condition, yes, no) => self.choice(&self.of(condition, scalars), yes, no, scalars),
            _ => Err("this depends on a random draw or a fitted function"),
        }
    }

    fn binary(&self, op: Binary, a: Val, b: Val, scalars: &mut Scalars) -> Algebra<Sum> {
        let span = scalars.graph.origin.span;
        match op {
            Binary::Add => Ok(self.of(a, scalars).plus(self.of(b, scalars), scalars)),
            Binary::Multiply | Binary::Weigh => self.of(a, scalars).times(&self.of(b, scalars), scalars),
            Binary::Divide => self.of(a, scalars).times(&self.of(b, scalars).power(-1.0, scalars)?, scalars),
            Binary::Power => {
                self.of(a, scalars).power(b.constant().ok_or("this power is itself random")?, scalars)
            }
            Binary::YearsBetween | Binary::MonthsBetween => Err("this date depends on the market"),
            Binary::Less => self.gap(b, a, scalars).is_positive(span, scalars),
            Binary::Equal => self.gap(a, b, scalars).is_zero(scalars),
            Binary::Max => self.choice(&self.gap(a, b, scalars).is_positive(span, scalars)?, a, b, scalars),
            Binary::Min => self.choice(&self.gap(b, a, scalars).is_positive(span, scalars)?, a, b, scalars),
        }
    }
}
