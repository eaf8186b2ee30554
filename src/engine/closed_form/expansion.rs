//! A graph's nodes as sums of terms.

use super::algebra::{Algebra, Sum};
use super::{Exact, too_many_terms};
use crate::diagnostic::Problem;
use crate::graph::{Binary, Graph, Leaf, NodeId, Op, Unary, Val};
use crate::market::Refusal;

/// Terms made in all, beyond which the attempt is given up.
const MOST_WORK: usize = 1_000_000;

pub struct Expansion(Vec<Sum>);

impl Expansion {
    /// Expands all that `roots` depend on, or points at the first operation without a closed form.
    pub fn new(graph: &Graph, roots: &[Val]) -> Exact<Expansion> {
        let (mut expansion, mut work) = (Expansion(vec![Sum::default(); graph.len()]), 0);
        for node in graph.reachable(roots.iter().copied()) {
            let span = graph.origin_of(node).span;
            let sum = expansion.node(graph, node).map_err(|why| {
                Refusal::Beyond(
                    graph
                        .failure(node)
                        .filter(|_| !matches!(graph.op(node), Op::Fault(_)))
                        .unwrap_or_else(|| Problem::error(why).at(span)),
                )
            })?;
            work += sum.0.iter().map(|term| 1 + term.exponent.len() / 8).sum::<usize>();
            if work > MOST_WORK {
                return Err(too_many_terms(span));
            }
            if sum.0.iter().any(|term| !term.coefficient.is_finite()) {
                return Err(Refusal::Beyond(graph.origin_of(node).blame("overflow")));
            }
            expansion.0[node] = sum;
        }
        Ok(expansion)
    }

    pub fn of(&self, val: Val) -> Sum {
        val.node()
            .map_or_else(|| val.offset.into(), |node| self.0[node].clone().affine(val.scale, val.offset))
    }

    fn node(&self, graph: &Graph, node: NodeId) -> Algebra<Sum> {
        let span = graph.origin_of(node).span;
        let gap = |a: Val, b: Val| self.of(a).minus(self.of(b));
        match graph.op(node) {
            _ if graph.failure(node).is_some() => Err("this may have no value on some paths"),
            Op::Leaf(Leaf::Market(point)) => Ok(Sum::factor(point)),
            Op::Unary(Unary::Exp, a) => self.of(a).exp(),
            Op::Unary(Unary::Ln, a) => self.of(a).ln(),
            Op::Unary(Unary::Sqrt | Unary::Root, a) => self.of(a).power(0.5),
            Op::Binary(Binary::Add, a, b) => Ok(self.of(a).plus(self.of(b))),
            Op::Binary(Binary::Multiply | Binary::Weigh, a, b) => self.of(a).times(&self.of(b)),
            Op::Binary(Binary::Divide, a, b) => self.of(a).times(&self.of(b).power(-1.0)?),
            Op::Binary(Binary::Power, a, b) => {
                self.of(a).power(b.constant().ok_or("this power is itself random")?)
            }
            Op::Binary(Binary::Less, a, b) => gap(b, a).is_positive(span),
            Op::Binary(Binary::Equal, a, b) => gap(a, b).is_zero(),
            Op::Binary(op @ (Binary::Max | Binary::Min), a, b) => {
                let is_first = if op == Binary::Max { gap(a, b) } else { gap(b, a) }.is_positive(span)?;
                Ok(is_first.times(&gap(a, b))?.plus(self.of(b)))
            }
            Op::Select(condition, a, b) => Ok(self.of(condition).times(&gap(a, b))?.plus(self.of(b))),
            Op::Unary(Unary::Floor, _) => Err("this rounds a market value"),
            _ => Err("this depends on a random draw or a fitted function"),
        }
    }
}
