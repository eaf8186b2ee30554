//! Templates as polynomials in the factors and their square roots, with coefficients in time.
//! This is the algebra behind the proof that a market is affine.

use crate::diagnostic::Span;
use crate::graph::{Binary, Graph, Leaf, Moment, NodeId, Op, Unary, Val};

const MOST_TERMS: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub enum Atom {
    Factor(usize),
    /// The square root of `offset + Σ weight · factor`.
    Root {
        offset: f64,
        weights: Vec<(usize, f64)>,
    },
}

/// Products of atoms, each with a coefficient that depends on time alone.
#[derive(Clone, Debug, Default)]
pub struct Polynomial(pub Vec<(Vec<Atom>, Val)>);

impl Polynomial {
    fn term(atoms: Vec<Atom>, coefficient: Val) -> Polynomial {
        Polynomial(if coefficient == Val::ZERO { vec![] } else { vec![(atoms, coefficient)] })
    }

    /// The template as a polynomial, or the place of the operation that prevents it.
    pub fn of(graph: &mut Graph, template: Val) -> Result<Polynomial, Span> {
        let nodes = graph.reachable([template]);
        let mut found: Vec<Polynomial> = vec![];
        for &node in &nodes {
            let operands = graph.operands(node);
            let operands: Vec<_> =
                operands.into_iter().map(|val| Polynomial::scaled(graph, val, &nodes, &found)).collect();
            let polynomial =
                Polynomial::node(graph, node, &operands).filter(|result| result.0.len() <= MOST_TERMS);
            found.push(polynomial.ok_or(graph.origin_of(node).span)?);
        }
        Ok(Polynomial::scaled(graph, template, &nodes, &found))
    }

    fn scaled(graph: &mut Graph, val: Val, nodes: &[NodeId], found: &[Polynomial]) -> Polynomial {
        let terms = val
            .node()
            .and_then(|node| nodes.binary_search(&node).ok())
            .map_or(&[][..], |index| &found[index].0);
        let scaled =
            terms.iter().map(|(atoms, coefficient)| (atoms.clone(), coefficient.affine(val.scale, 0.0)));
        Polynomial(scaled.collect()).plus(graph, &Polynomial::term(vec![], val.offset.into()))
    }

    fn node(graph: &mut Graph, node: NodeId, operands: &[Polynomial]) -> Option<Polynomial> {
        let timely: Vec<_> = operands.iter().map(Polynomial::in_time_alone).collect();
        Some(match (graph.op(node), operands, &timely[..]) {
            (Op::Leaf(Leaf::Factor { factor, lag: Moment::ZERO }), ..) => {
                Polynomial::term(vec![Atom::Factor(factor)], Val::ONE)
            }
            (Op::Leaf(Leaf::Factor { .. }), ..) => return None,
            _ if timely.iter().all(Option::is_some) => Polynomial::term(vec![], Val::of(node)),
            (Op::Binary(Binary::Add, ..), [a, b], _) => a.clone().plus(graph, b),
            (Op::Binary(Binary::Multiply | Binary::Weigh, ..), [a, b], _) => a.times(graph, b),
            (Op::Binary(Binary::Divide, ..), [a, _], [_, Some(divisor)]) => {
                let reciprocal = Polynomial::term(vec![], graph.div(Val::ONE, *divisor));
                a.times(graph, &reciprocal)
            }
            (Op::Select(..), [_, yes, no], [Some(condition), ..]) => {
                let [holds, fails] =
                    [*condition, condition.not()].map(|weight| Polynomial::term(vec![], weight));
                let (yes, no) = (holds.times(graph, yes), fails.times(graph, no));
                yes.plus(graph, &no)
            }
            (Op::Unary(Unary::Root | Unary::Sqrt, _), [radicand], _) => radicand.root(graph)?,
            _ => return None,
        })
    }

    fn in_time_alone(&self) -> Option<Val> {
        match &self.0[..] {
            [] => Some(Val::ZERO),
            [(atoms, coefficient)] if atoms.is_empty() => Some(*coefficient),
            _ => None,
        }
    }

    fn root(&self, graph: &mut Graph) -> Option<Polynomial> {
        let terms = self.affine()?;
        if let [(Some(factor), coefficient)] = terms[..] {
            let root = Atom::Root { offset: 0.0, weights: vec![(factor, 1.0)] };
            return (coefficient.constant().is_none_or(|c| c > 0.0))
                .then(|| Polynomial::term(vec![root], graph.root(coefficient)));
        }
        let (mut offset, mut weights) = (0.0, vec![]);
        for (factor, coefficient) in terms {
            match factor {
                Some(factor) => weights.push((factor, coefficient.constant()?)),
                None => offset = coefficient.constant()?,
            }
        }
        Some(Polynomial::term(vec![Atom::Root { offset, weights }], Val::ONE))
    }

    pub fn plus(mut self, graph: &mut Graph, other: &Polynomial) -> Polynomial {
        for (atoms, coefficient) in &other.0 {
            let same = |known: &&mut (Vec<Atom>, Val)| {
                known.0.len() == atoms.len()
                    && known.0.iter().all(|a| atoms.contains(a))
                    && atoms.iter().all(|a| known.0.contains(a))
            };
            match self.0.iter_mut().find(same) {
                Some(known) => known.1 = graph.add(known.1, *coefficient),
                None => self.0.push((atoms.clone(), *coefficient)),
            }
        }
        self.0.retain(|term| term.1 != Val::ZERO);
        self
    }

    pub fn times(&self, graph: &mut Graph, other: &Polynomial) -> Polynomial {
        let mut product = Polynomial::default();
        for ((left, a), (right, b)) in
            self.0.iter().flat_map(|left| other.0.iter().map(move |right| (left, right)))
        {
            let term = squared_out(left.iter().chain(right).cloned().collect(), graph.weigh(*a, *b));
            product = product.plus(graph, &term);
        }
        product
    }

    /// The coefficient of each factor and of none, if that is all there is.
    pub fn affine(&self) -> Option<Vec<(Option<usize>, Val)>> {
        let term = |(atoms, coefficient): &(Vec<Atom>, Val)| match atoms[..] {
            [] => Some((None, *coefficient)),
            [Atom::Factor(factor)] => Some((Some(factor), *coefficient)),
            _ => None,
        };
        self.0.iter().map(term).collect()
    }
}

/// A product with every root that appears twice replaced by what is under it.
fn squared_out(mut atoms: Vec<Atom>, coefficient: Val) -> Polynomial {
    let twice = (0..atoms.len())
        .find(|i| matches!(atoms[*i], Atom::Root { .. }) && atoms[i + 1..].contains(&atoms[*i]));
    let Some(root) = twice.map(|i| atoms.remove(i)) else { return Polynomial::term(atoms, coefficient) };
    let twin = atoms.iter().position(|atom| *atom == root).map(|i| atoms.remove(i));
    let Some(Atom::Root { offset, weights }) = twin else { return Polynomial::default() };
    let parts = weights
        .into_iter()
        .map(|(factor, weight)| (Some(Atom::Factor(factor)), weight))
        .chain([(None, offset)]);
    let terms = parts.flat_map(|(atom, weight)| {
        squared_out(atoms.iter().cloned().chain(atom).collect(), coefficient.affine(weight, 0.0)).0
    });
    Polynomial(terms.collect())
}
