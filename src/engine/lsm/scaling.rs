//! Whether a contract reads a price only through its returns, so that its level says nothing.

use crate::graph::{Binary, Graph, Leaf, Op, Unary, Val};

/// What becomes of a value when the price, past and future, is multiplied by k.
#[derive(Clone, Copy, PartialEq)]
enum Response {
    /// Multiplied by k to this power.
    Power(f64),
    /// Raised by this multiple of ln k.
    Shift(f64),
    Other,
}

use Response::*;

const UNCHANGED: Response = Power(0.0);

fn power(degree: f64) -> Response {
    if degree.abs() < 1e-12 { UNCHANGED } else { Power(degree) }
}

fn shift(size: f64) -> Response {
    if size.abs() < 1e-12 { UNCHANGED } else { Shift(size) }
}

pub fn is_unchanged_by_scaling(graph: &Graph, roots: &[Val], factor: usize) -> bool {
    let mut responses = vec![Other; graph.len()];
    let of = |val: Val, responses: &[Response]| match val.node().map_or(UNCHANGED, |node| responses[node]) {
        Shift(size) => shift(size * val.scale),
        Power(degree) if degree != 0.0 && val.offset != 0.0 => Other,
        same => same,
    };
    for node in graph.reachable(roots.iter().copied()) {
        let of = |val| of(val, &responses);
        // Zero is unchanged, and also multiplied by any power.
        let common = |a: Val, b: Val| match (of(a), of(b)) {
            (_, other @ Power(_)) if a == Val::ZERO => other,
            (other @ Power(_), _) if b == Val::ZERO => other,
            (a, b) if a == b => a,
            _ => Other,
        };
        responses[node] = match graph.op(node) {
            Op::Leaf(Leaf::Market(point)) if point.factor == factor => Shift(1.0),
            _ if graph.operands(node).into_iter().all(|operand| of(operand) == UNCHANGED) => UNCHANGED,
            Op::Unary(op, a) => match (op, of(a)) {
                (Unary::Exp, Shift(size)) => power(size),
                (Unary::Ln, Power(degree)) => shift(degree),
                (Unary::Sqrt, Power(degree)) => power(degree / 2.0),
                _ => Other,
            },
            Op::Binary(op, a, b) => match (op, of(a), of(b)) {
                (Binary::Add, Shift(x), Shift(y)) => shift(x + y),
                (Binary::Add, Shift(x), UNCHANGED) | (Binary::Add, UNCHANGED, Shift(x)) => shift(x),
                (Binary::Add | Binary::Min | Binary::Max, ..) => common(a, b),
                (Binary::Multiply | Binary::Weigh, Power(x), Power(y)) => power(x + y),
                (Binary::Divide, Power(x), Power(y)) => power(x - y),
                (Binary::Power, Power(x), _) if b.node().is_none() => power(x * b.offset),
                (Binary::Less | Binary::Equal, ..) if common(a, b) != Other => UNCHANGED,
                _ => Other,
            },
            Op::Select(condition, a, b) if of(condition) == UNCHANGED => common(a, b),
            _ => Other,
        };
    }
    roots.iter().all(|root| of(*root, &responses) == UNCHANGED)
}
