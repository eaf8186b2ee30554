//! The part of a value's noise that is linear in the draws among cohorts, as a control variate.
//!
//! The **mean-field** value of a node is what it comes to if every draw gives the weighted mean of
//! its two choices. That depends on the market alone. A draw's residual has a mean of zero whatever
//! the market does, and so has its product with a derivative at the mean field. Their sum over the
//! draws is a node's **noise**. A value that is linear in the vars has no other.

use rustc_hash::FxHashMap;

use super::{Binary, Dependence, Graph, NodeId, Op, Unary, Val};

/// A random choice between two cohorts.
#[derive(Clone, Copy)]
pub struct Draw {
    /// The condition that says how the draw fell. Only [`Graph::drawn`] reads it.
    pub outcome: Val,
    /// The chance that the condition holds.
    pub chance: Val,
}

/// A value to the first order in the draws.
#[derive(Clone, Copy)]
pub struct Linearised {
    /// The mean-field value.
    pub mean: Val,
    /// The part that is linear in the draws. Its mean is zero.
    pub noise: Val,
}

/// The mean fields and noises of a graph's nodes, as they are added to that graph.
struct Linearisation<'g> {
    /// The graph as it was before.
    source: Graph,
    graph: &'g mut Graph,
    /// The chance of each draw, under the node of its outcome.
    chances: FxHashMap<NodeId, Val>,
    /// `None` for a node that no draw reaches.
    nodes: Vec<Option<Linearised>>,
}

impl Graph {
    /// `yes` where a draw's outcome holds, and `no` elsewhere. It is never folded, so it can be found again.
    pub fn drawn(&mut self, draw: Draw, yes: Val, no: Val) -> Val {
        if yes == no || draw.outcome.node().is_none() {
            return self.select(draw.outcome, yes, no);
        }
        self.intern(Op::Select(draw.outcome, yes, no))
    }

    /// For each of `values`, its mean field and its noise from the `draws`.
    pub fn linearised(&mut self, values: &[Val], draws: &[Draw]) -> Vec<Linearised> {
        let chances = draws.iter().filter_map(|draw| Some((draw.outcome.node()?, draw.chance))).collect();
        let roots = values.iter().copied().chain(draws.iter().map(|draw| draw.chance));
        let nodes = self.reachable(roots);
        let source = self.clone();
        let mut linearisation =
            Linearisation { nodes: vec![None; source.len()], source, graph: self, chances };
        for node in nodes {
            linearisation.graph.origin = linearisation.source.origin_of(node);
            linearisation.nodes[node] = linearisation.node(node);
        }

        let mut results: Vec<_> = values.iter().map(|value| linearisation.of(*value)).collect();
        // The mean field may have no value where every real cohort has one.
        for result in &mut results {
            result.noise = self.unary(Unary::OrZero, result.noise);
        }
        results
    }

    /// The `values` with every choice that depends on the path made for good: for the side that moves
    /// with the path, and so against a floor, a cap or an error.
    pub fn without_kinks(&mut self, values: &[Val]) -> Vec<Val> {
        let source = self.clone();
        let mut copies = vec![Val::ZERO; source.len()];
        for node in source.reachable(values.iter().copied()) {
            self.origin = source.origin_of(node);
            let copied = |val: Val| val.replaced(|node| copies[node]);
            copies[node] = match source.op(node) {
                Op::Binary(Binary::Min | Binary::Max, a, b) | Op::Select(_, a, b) => {
                    let a = copied(a);
                    let b = copied(b);
                    let moves = |val: Val| self.dependence(val).has(Dependence::PATH);
                    if moves(b) && !moves(a) { b } else { a }
                }
                Op::Binary(Binary::Less, ..) => Val::ONE,
                Op::Leaf(_)
                | Op::Unary(..)
                | Op::Binary(..)
                | Op::Cell(..)
                | Op::Fitted(_)
                | Op::Zero(_)
                | Op::Fault(_) => self.copy(&source, node, copied, Graph::leaf),
            };
        }
        values.iter().map(|value| value.replaced(|node| copies[node])).collect()
    }
}

impl Linearisation<'_> {
    /// The linearisation of a value whose node has been dealt with.
    fn of(&self, val: Val) -> Linearised {
        match val.node().and_then(|node| self.nodes[node]) {
            Some(Linearised { mean, noise }) => {
                Linearised { mean: mean.affine(val.scale, val.offset), noise: noise.affine(val.scale, 0.0) }
            }
            None => Linearised { mean: val, noise: Val::ZERO },
        }
    }

    /// Linearises a node from its operands, or returns `None` if no draw reaches it.
    fn node(&mut self, node: NodeId) -> Option<Linearised> {
        let op = self.source.op(node);
        if let Op::Select(outcome, yes, no) = op
            && let Some(&chance) = outcome.node().and_then(|outcome| self.chances.get(&outcome))
        {
            return Some(self.draw(Draw { outcome, chance }, yes, no));
        }

        let operands = self.source.operands(node);
        let is_reached = |operand: &Val| operand.node().is_some_and(|node| self.nodes[node].is_some());
        if !operands.iter().any(is_reached) {
            return None;
        }

        let means: Vec<Val> = operands.iter().map(|operand| self.of(*operand).mean).collect();
        let mean = self.graph.copy_with_operands(&self.source, node, &operands, &means);
        let noise = match op {
            Op::Unary(Unary::Exp, a) => self.scaled(mean, self.of(a).noise),
            Op::Binary(op, a, b) => self.binary(op, self.of(a), self.of(b), mean),
            Op::Select(condition, yes, no) => {
                self.graph.select(self.of(condition).mean, self.of(yes).noise, self.of(no).noise)
            }
            // Any other derivative may be left out: that costs variance, but no bias.
            Op::Leaf(_) | Op::Unary(..) | Op::Cell(..) | Op::Fitted(_) | Op::Zero(_) | Op::Fault(_) => {
                Val::ZERO
            }
        };
        Some(Linearised { mean, noise })
    }

    /// Linearises the choice that a draw makes. Its own residual is added to the noise of earlier draws.
    fn draw(&mut self, draw: Draw, yes: Val, no: Val) -> Linearised {
        let deviation = self.graph.sub(draw.outcome, draw.chance);
        let gap = self.graph.sub(yes, no);
        let gap = self.graph.unary(Unary::OrZero, gap);
        let residual = self.graph.mul(deviation, gap);

        let chance = self.of(draw.chance).mean;
        let yes = self.of(yes);
        let no = self.of(no);
        let earlier_noise = self.graph.mixture(chance, yes.noise, no.noise);
        Linearised {
            mean: self.graph.mixture(chance, yes.mean, no.mean),
            noise: self.graph.add(earlier_noise, residual),
        }
    }

    /// The noise that an operand hands on through a `derivative`.
    fn scaled(&mut self, derivative: Val, noise: Val) -> Val {
        if noise == Val::ZERO { noise } else { self.graph.weigh(derivative, noise) }
    }

    /// The noise of an operation whose mean field is `mean`, by the rules of differentiation.
    fn binary(&mut self, op: Binary, a: Linearised, b: Linearised, mean: Val) -> Val {
        if a.noise == Val::ZERO && b.noise == Val::ZERO {
            return Val::ZERO;
        }
        match op {
            Binary::Add => self.graph.add(a.noise, b.noise),
            Binary::Multiply | Binary::Weigh => {
                let of_a = self.scaled(b.mean, a.noise);
                let of_b = self.scaled(a.mean, b.noise);
                self.graph.sum([of_a, of_b])
            }
            Binary::Divide => {
                let of_divisor = self.scaled(mean, b.noise);
                let numerator = self.graph.sub(a.noise, of_divisor);
                self.graph.div(numerator, b.mean)
            }
            Binary::Min => {
                let takes_a = self.graph.less(a.mean, b.mean);
                self.graph.select(takes_a, a.noise, b.noise)
            }
            Binary::Max => {
                let takes_a = self.graph.less(b.mean, a.mean);
                self.graph.select(takes_a, a.noise, b.noise)
            }
            Binary::Power | Binary::Less | Binary::Equal | Binary::YearsBetween | Binary::MonthsBetween => {
                Val::ZERO
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::Leaf;
    use super::super::testing::evaluate_with;
    use super::*;

    /// A var after two draws, less its noise, for each way in which they can fall, with the chance of that.
    fn controlled(payoff: impl Fn(&mut Graph, Val) -> Val) -> Vec<(f64, f64)> {
        let mut graph = Graph::default();
        let draws = [(0, 0.3), (1, 0.4)].map(|(index, chance): (usize, f64)| {
            let uniform = graph.leaf(Leaf::Draw(index));
            Draw { outcome: graph.less(uniform, chance.into()), chance: chance.into() }
        });
        let first = graph.drawn(draws[0], 10.0.into(), Val::ZERO);
        let second = graph.drawn(draws[1], 4.0.into(), first.affine(2.0, 0.0));
        let value = payoff(&mut graph, second);
        let noise = graph.linearised(&[value], &draws)[0].noise;
        let value = graph.sub(value, noise);
        let falls = [([0.0, 0.0], 0.12), ([0.0, 0.9], 0.18), ([0.9, 0.0], 0.28), ([0.9, 0.9], 0.42)];
        let outcome = |(uniforms, chance): ([f64; 2], f64)| {
            let leaf = |leaf| if let Leaf::Draw(index) = leaf { uniforms[index] } else { f64::NAN };
            (evaluate_with(&graph, value, leaf), chance)
        };
        falls.map(outcome).into()
    }

    #[test]
    fn a_linear_value_loses_all_its_noise() {
        for (value, _) in controlled(|_, x| x) {
            assert!((value - (0.4 * 4.0 + 0.18 * 20.0)).abs() < 1e-12);
        }
    }

    #[test]
    fn a_floored_value_keeps_its_mean() {
        let outcomes = controlled(|graph, x| graph.max(x, 3.0.into()));
        let mean: f64 = outcomes.iter().map(|(value, chance)| value * chance).sum();
        assert!((mean - (0.4 * 4.0 + 0.18 * 20.0 + 0.42 * 3.0)).abs() < 1e-12);
    }
}
