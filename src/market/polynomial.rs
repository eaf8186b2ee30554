//! Templates as polynomials in the factors and their square roots, with coefficients in time.
//! This is the algebra behind the proof that a market is affine.

use crate::diagnostic::Span;
use crate::graph::{Binary, Graph, Leaf, Moment, NodeId, Op, Unary, Val};

/// Products of sums multiply their numbers of terms, so an expansion is given up beyond this many.
const MOST_TERMS: usize = 256;

/// One of the variables of a polynomial.
#[derive(Clone, Debug, PartialEq)]
pub enum Atom {
    Factor(usize),
    /// The square root of `offset + Σ weight · factor`.
    Root {
        offset: f64,
        /// Each factor with its weight.
        weights: Vec<(usize, f64)>,
    },
}

/// A product of atoms, times a coefficient that depends on time alone.
#[derive(Clone, Debug)]
pub struct Term {
    pub atoms: Vec<Atom>,
    pub coefficient: Val,
}

/// A term of an affine polynomial.
#[derive(Clone, Copy)]
pub struct AffineTerm {
    /// `None` for the constant term.
    pub factor: Option<usize>,
    pub coefficient: Val,
}

/// A sum of terms. Zero has none.
#[derive(Clone, Debug, Default)]
pub struct Polynomial {
    pub terms: Vec<Term>,
}

impl Term {
    /// Whether two terms have each atom equally often, in any order.
    fn is_like(&self, other: &Term) -> bool {
        let power = |term: &Term, atom: &Atom| term.atoms.iter().filter(|own| *own == atom).count();
        self.atoms.len() == other.atoms.len()
            && self.atoms.iter().all(|atom| power(self, atom) == power(other, atom))
    }
}

/// Whether a template is linear in the factors, plus a function of time. Finding out may add nodes to `graph`.
pub fn is_affine(graph: &mut Graph, template: Val) -> bool {
    Polynomial::of(graph, template).is_ok_and(|polynomial| polynomial.affine().is_some())
}

impl Polynomial {
    fn monomial(atoms: Vec<Atom>, coefficient: Val) -> Polynomial {
        if coefficient == Val::ZERO {
            return Polynomial::default();
        }
        Polynomial { terms: vec![Term { atoms, coefficient }] }
    }

    /// A polynomial that depends on time alone.
    fn scalar(coefficient: Val) -> Polynomial {
        Polynomial::monomial(vec![], coefficient)
    }

    /// The template as a polynomial, or the place of the operation that prevents it.
    pub fn of(graph: &mut Graph, template: Val) -> Result<Polynomial, Span> {
        let nodes = graph.reachable([template]);
        let mut expanded: Vec<Polynomial> = vec![];
        for &node in &nodes {
            let mut operands = vec![];
            for operand in graph.operands(node) {
                operands.push(Polynomial::of_value(graph, operand, &nodes, &expanded));
            }
            match Polynomial::of_node(graph, node, &operands) {
                Some(polynomial) if polynomial.terms.len() <= MOST_TERMS => expanded.push(polynomial),
                _ => return Err(graph.origin_of(node).span),
            }
        }
        Ok(Polynomial::of_value(graph, template, &nodes, &expanded))
    }

    /// Applies a value's scale and offset to its node, which has been `expanded` at its place among `nodes`.
    fn of_value(graph: &mut Graph, value: Val, nodes: &[NodeId], expanded: &[Polynomial]) -> Polynomial {
        let place = value.node().and_then(|node| nodes.binary_search(&node).ok());
        let mut scaled = place.map_or_else(Polynomial::default, |place| expanded[place].clone());
        for term in &mut scaled.terms {
            term.coefficient = term.coefficient.affine(value.scale, 0.0);
        }
        scaled.plus(graph, &Polynomial::scalar(value.offset.into()))
    }

    /// A node's operation on the polynomials of its operands, if the result is a polynomial too.
    fn of_node(graph: &mut Graph, node: NodeId, operands: &[Polynomial]) -> Option<Polynomial> {
        let op = graph.op(node);
        if let Op::Leaf(Leaf::Factor { factor, lag }) = op {
            // An earlier value of a factor is no part of the present state.
            return (lag == Moment::ZERO).then(|| Polynomial::monomial(vec![Atom::Factor(factor)], Val::ONE));
        }
        if operands.iter().all(|operand| operand.as_scalar().is_some()) {
            return Some(Polynomial::scalar(Val::of(node)));
        }

        match (op, operands) {
            (Op::Binary(Binary::Add, ..), [a, b]) => Some(a.clone().plus(graph, b)),
            (Op::Binary(Binary::Multiply | Binary::Weigh, ..), [a, b]) => Some(a.times(graph, b)),
            (Op::Binary(Binary::Divide, ..), [dividend, divisor]) => {
                let reciprocal = graph.div(Val::ONE, divisor.as_scalar()?);
                Some(dividend.times(graph, &Polynomial::scalar(reciprocal)))
            }
            (Op::Select(..), [condition, yes, no]) => {
                let condition = condition.as_scalar()?;
                let where_it_holds = Polynomial::scalar(condition).times(graph, yes);
                let where_it_fails = Polynomial::scalar(condition.not()).times(graph, no);
                Some(where_it_holds.plus(graph, &where_it_fails))
            }
            (Op::Unary(Unary::Root | Unary::Sqrt, _), [radicand]) => radicand.root(graph),
            _ => None,
        }
    }

    /// Its value, if it depends on time alone.
    fn as_scalar(&self) -> Option<Val> {
        match &self.terms[..] {
            [] => Some(Val::ZERO),
            [term] if term.atoms.is_empty() => Some(term.coefficient),
            _ => None,
        }
    }

    /// Its square root, if it is a multiple of one factor, or affine with constant coefficients.
    fn root(&self, graph: &mut Graph) -> Option<Polynomial> {
        let terms = self.affine()?;
        if let [AffineTerm { factor: Some(factor), coefficient }] = terms[..] {
            let may_be_positive = coefficient.constant().is_none_or(|constant| constant > 0.0);
            if !may_be_positive {
                return None;
            }
            let root = Atom::Root { offset: 0.0, weights: vec![(factor, 1.0)] };
            return Some(Polynomial::monomial(vec![root], graph.root(coefficient)));
        }

        let mut offset = 0.0;
        let mut weights = vec![];
        for term in terms {
            let coefficient = term.coefficient.constant()?;
            match term.factor {
                Some(factor) => weights.push((factor, coefficient)),
                None => offset = coefficient,
            }
        }
        Some(Polynomial::monomial(vec![Atom::Root { offset, weights }], Val::ONE))
    }

    /// The sum, with like terms gathered and those that cancel dropped.
    pub fn plus(mut self, graph: &mut Graph, other: &Polynomial) -> Polynomial {
        for term in &other.terms {
            match self.terms.iter_mut().find(|known| known.is_like(term)) {
                Some(known) => known.coefficient = graph.add(known.coefficient, term.coefficient),
                None => self.terms.push(term.clone()),
            }
        }
        self.terms.retain(|term| term.coefficient != Val::ZERO);
        self
    }

    /// The product, in which the square of a root becomes what is under it.
    pub fn times(&self, graph: &mut Graph, other: &Polynomial) -> Polynomial {
        let mut product = Polynomial::default();
        for left in &self.terms {
            for right in &other.terms {
                let atoms = left.atoms.iter().chain(&right.atoms).cloned().collect();
                let coefficient = graph.weigh(left.coefficient, right.coefficient);
                product = product.plus(graph, &without_squared_roots(atoms, coefficient));
            }
        }
        product
    }

    /// Its terms, if each is a multiple of one factor or of none.
    pub fn affine(&self) -> Option<Vec<AffineTerm>> {
        let mut affine = vec![];
        for term in &self.terms {
            let factor = match term.atoms[..] {
                [] => None,
                [Atom::Factor(factor)] => Some(factor),
                _ => return None,
            };
            affine.push(AffineTerm { factor, coefficient: term.coefficient });
        }
        Some(affine)
    }
}

/// A product with every root that appears twice replaced by what is under it.
fn without_squared_roots(mut atoms: Vec<Atom>, coefficient: Val) -> Polynomial {
    let Some(Atom::Root { offset, weights }) = take_squared_root(&mut atoms) else {
        return Polynomial::monomial(atoms, coefficient);
    };
    let mut terms = vec![];
    for (factor, weight) in weights {
        let mut with_factor = atoms.clone();
        with_factor.push(Atom::Factor(factor));
        terms.extend(without_squared_roots(with_factor, coefficient.affine(weight, 0.0)).terms);
    }
    terms.extend(without_squared_roots(atoms, coefficient.affine(offset, 0.0)).terms);
    Polynomial { terms }
}

/// Removes the first root that appears twice, in both places, and returns it.
fn take_squared_root(atoms: &mut Vec<Atom>) -> Option<Atom> {
    for first in 0..atoms.len() {
        if matches!(atoms[first], Atom::Root { .. })
            && let Some(second) = (first + 1..atoms.len()).find(|second| atoms[*second] == atoms[first])
        {
            atoms.remove(second);
            return Some(atoms.remove(first));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn factor(graph: &mut Graph, factor: usize) -> Val {
        graph.leaf(Leaf::Factor { factor, lag: Moment::ZERO })
    }

    #[test]
    fn the_square_of_a_root_is_affine_and_a_product_of_factors_is_not() {
        let mut graph = Graph::default();
        let x = factor(&mut graph, 0);
        let y = factor(&mut graph, 1);
        let root = graph.root(x.affine(2.0, 3.0));
        let loading = Polynomial::of(&mut graph, root.affine(0.5, 0.0)).unwrap();

        // (0.5·√(2x + 3))² = 0.5·x + 0.75
        let variance = loading.times(&mut graph, &loading).affine().unwrap();
        let terms: Vec<_> = variance.iter().map(|term| (term.factor, term.coefficient.constant())).collect();
        assert_eq!(terms, [(Some(0), Some(0.5)), (None, Some(0.75))]);

        let product = graph.mul(x, y);
        assert!(!is_affine(&mut graph, product));
        assert!(!is_affine(&mut graph, root));
    }
}
