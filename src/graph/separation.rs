//! Taking a graph apart by what its values depend on: the policy, the path, or both.
//!
//! A fund that grows with the market and pays a fee is, step by step, a product of the two. With
//! the factors sorted it is a number for each policy times a growth that all policies share. Only
//! what is left after such sorting has to be worked out for every policy on every path.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{Binary, Dependence, Graph, NodeId, Op, Unary, Val};

/// The operands of one node. Only a call has more than three, and so needs an allocation.
type Operands = SmallVec<[Val; 3]>;

/// `policy · path · rest`. The product is zero where `policy` is, whatever the other two are.
#[derive(Clone, Copy, PartialEq)]
struct Product {
    /// The same on all paths.
    policy: Val,
    /// Mostly the same for all policies.
    path: Val,
    /// Whatever depends on both the policy and the path.
    rest: Val,
}

impl Product {
    const ONE: Product = Product { policy: Val::ONE, path: Val::ONE, rest: Val::ONE };

    /// Whether the product is the same on all paths.
    fn is_certain(self) -> bool {
        self.path == Val::ONE && self.rest == Val::ONE
    }
}

/// A graph as it is copied with its factors sorted.
struct Separation<'g> {
    source: &'g Graph,
    graph: Graph,
    /// For each node of the source that has been copied, its factors in the new graph.
    products: Vec<Product>,
}

impl Graph {
    /// A new graph in which the factors of every product are sorted, and the same `roots` in it.
    pub fn separated(&self, roots: &[Val]) -> (Graph, Vec<Val>) {
        let nodes = self.reachable(roots.iter().copied());
        let graph = Graph::with_capacity(nodes.len());
        let mut separation = Separation { source: self, graph, products: vec![Product::ONE; self.len()] };
        for node in nodes {
            separation.graph.origin = self.origin_of(node);
            separation.products[node] = separation.node(node);
        }
        let roots = roots.iter().map(|root| separation.value(*root)).collect();
        (separation.graph, roots)
    }

    /// For a sum of separated products, a value that is zero only for a policy whose sum is the same on
    /// all paths.
    pub fn random_part_of(&mut self, sum: Val) -> Val {
        let Some(mut weights) = self.weights_of_random_terms(sum) else { return Val::ONE };
        // In the order of the dates, so that no weight has to wait for a later one.
        weights.sort_unstable();
        let mut squares = Val::ZERO;
        for weight in weights {
            self.origin = self.origin_of(weight);
            squares = self.add_product(squares, Val::of(weight), Val::of(weight));
        }
        squares
    }

    /// The open weights of the terms of `sum` that depend on the path, or `None` if such a term has none.
    fn weights_of_random_terms(&self, sum: Val) -> Option<Vec<NodeId>> {
        let mut weights = vec![];
        let mut terms = vec![sum];
        let mut seen = FxHashSet::default();
        while let Some(term) = terms.pop() {
            let is_random = self.dependence(term).has(Dependence::PATH);
            if !is_random || !seen.insert(term.node()) {
                continue;
            }
            let Some(Op::Binary(op, a, b)) = self.op_of(term) else { return None };
            if op == Binary::Add {
                terms.extend([a, b]);
            } else if op == Binary::Weigh && self.is_open(a) {
                weights.push(a.scaled_node()?);
            } else {
                return None;
            }
        }
        Some(weights)
    }
}

impl Separation<'_> {
    /// Sorts the factors of a node of the source, whose operands have been sorted.
    fn node(&mut self, node: NodeId) -> Product {
        if !self.source.dependence(Val::of(node)).has(Dependence::PATH) {
            return self.unsorted(node);
        }
        match self.source.op(node) {
            Op::Binary(op @ (Binary::Multiply | Binary::Divide), a, b) => {
                let a = self.product(a);
                let b = self.product(b);
                Product {
                    policy: self.graph.binary(op, a.policy, b.policy),
                    path: self.graph.binary(op, a.path, b.path),
                    rest: self.graph.binary(op, a.rest, b.rest),
                }
            }
            Op::Binary(Binary::Weigh, weight, amount) => self.weighed(weight, amount),
            Op::Binary(Binary::Add, a, b) => {
                let a = self.product(a);
                let b = self.product(b);
                self.sum(a, b)
            }
            Op::Unary(Unary::Exp, power) if self.source.dependence(power) == Dependence::BOTH => {
                self.exponential(power)
            }
            Op::Select(condition, yes, no) if self.source.is_open(condition) => {
                self.choice(condition, yes, no)
            }
            Op::Leaf(_)
            | Op::Unary(..)
            | Op::Binary(..)
            | Op::Select(..)
            | Op::Cell(..)
            | Op::Fitted(_)
            | Op::Zero(_)
            | Op::Fault(_) => self.unsorted(node),
        }
    }

    /// Copies a node as a single factor, with its operands multiplied out.
    fn unsorted(&mut self, node: NodeId) -> Product {
        let source = self.source;
        let mut operands = Operands::new();
        let mut values = Operands::new();
        source.for_operands(node, |operand| {
            operands.push(operand);
            values.push(self.value(operand));
        });
        let value = self.graph.copy_with_operands(source, node, &operands, &values);
        self.factor(value)
    }

    /// The exponential of a sum is a product, in which a term that is the same for all policies stays so.
    fn exponential(&mut self, power: Val) -> Product {
        let is_common = |val: Val| self.source.dependence(val) == Dependence::PATH;
        let mut common = Val::ZERO;
        let mut own = Val { scale: 1.0, offset: 0.0, ..power };
        if let Some(Op::Binary(Binary::Add, a, b)) = self.source.op_of(power) {
            if is_common(a) {
                common = a;
                own = b;
            } else if is_common(b) {
                common = b;
                own = a;
            }
        }

        let common = self.value(common.affine(power.scale, 0.0));
        let common_growth = self.graph.exp(common);
        let own = self.value(own.affine(power.scale, power.offset));
        let own_growth = self.graph.exp(own);
        let product = self.factor(own_growth);
        Product { path: self.graph.mul(common_growth, product.path), ..product }
    }

    /// A value of the new graph as a product of one factor.
    fn factor(&self, value: Val) -> Product {
        let dependence = self.graph.dependence(value);
        if dependence == Dependence::PATH {
            Product { path: value, ..Product::ONE }
        } else if dependence == Dependence::BOTH {
            Product { rest: value, ..Product::ONE }
        } else {
            Product { policy: value, ..Product::ONE }
        }
    }

    /// The factors of a value of the source. One with an offset is a single factor.
    fn product(&mut self, val: Val) -> Product {
        if let Some(node) = val.scaled_node() {
            let product = self.products[node];
            return Product { policy: product.policy.affine(val.scale, 0.0), ..product };
        }
        let value = self.value(val);
        self.factor(value)
    }

    /// A value of the source in the new graph, with its factors multiplied out.
    fn value(&mut self, val: Val) -> Val {
        val.replaced(|node| self.multiplied(self.products[node]))
    }

    fn multiplied(&mut self, product: Product) -> Val {
        let random = self.graph.mul(product.path, product.rest);
        self.graph.weigh(product.policy, random)
    }

    fn weighed(&mut self, weight: Val, amount: Val) -> Product {
        let weight = self.product(weight);
        let amount = self.product(amount);
        let policy = self.graph.weigh(weight.policy, amount.policy);
        if weight.is_certain() {
            return Product { policy, ..amount };
        }
        if amount.is_certain() {
            return Product { policy, ..weight };
        }

        // The amount may have no value where the weight is zero, so their random factors stay together.
        let weight = self.graph.mul(weight.path, weight.rest);
        let amount = self.graph.mul(amount.path, amount.rest);
        let random = self.graph.weigh(weight, amount);
        Product { policy, ..self.factor(random) }
    }

    /// Adds two products, and keeps outside the sum whatever factors they share.
    fn sum(&mut self, a: Product, b: Product) -> Product {
        if a.path == b.path && a.rest == b.rest {
            return Product { policy: self.graph.add(a.policy, b.policy), ..a };
        }

        if let Some(shared) = a.policy.scaled_node()
            && b.policy.scaled_node() == Some(shared)
        {
            let a = Product { policy: a.policy.scale.into(), ..a };
            let b = Product { policy: b.policy.scale.into(), ..b };
            let sum = self.sum(a, b);
            return Product { policy: self.graph.mul(Val::of(shared), sum.policy), ..sum };
        }

        // A factor that the terms share keeps its place, so that the next term can share it too.
        if a.rest == b.rest && a.rest != Val::ONE {
            let sum = self.multiplied_sum(Product { rest: Val::ONE, ..a }, Product { rest: Val::ONE, ..b });
            return Product { policy: Val::ONE, path: sum, rest: a.rest };
        }
        let sum = self.multiplied_sum(a, b);
        self.factor(sum)
    }

    fn multiplied_sum(&mut self, a: Product, b: Product) -> Val {
        let a = self.multiplied(a);
        let b = self.multiplied(b);
        self.graph.add(a, b)
    }

    /// A choice that is the same on all paths is made for each factor apart.
    fn choice(&mut self, condition: Val, yes: Val, no: Val) -> Product {
        let condition = self.value(condition);
        let yes = self.product(yes);
        let no = self.product(no);
        if yes.path == no.path {
            let policy = self.graph.select(condition, yes.policy, no.policy);
            let rest = self.graph.select(condition, yes.rest, no.rest);
            return Product { policy, path: yes.path, rest };
        }
        let yes = Product { policy: self.graph.weigh(condition, yes.policy), ..yes };
        let no = Product { policy: self.graph.weigh(condition.not(), no.policy), ..no };
        self.sum(yes, no)
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::evaluate_with;
    use super::super::{Input, Leaf, Moment, Point};
    use super::*;

    fn at(graph: &Graph, value: Val) -> f64 {
        evaluate_with(graph, value, |leaf| match leaf {
            Leaf::Policy(Input::Column(column)) => [250.0, 0.99][column],
            Leaf::Market(point) => 1.0 + 0.01 * point.time.years(),
            _ => f64::NAN,
        })
    }

    #[test]
    fn a_fund_with_a_fee_becomes_one_product() {
        let mut graph = Graph::default();
        let mut fund = graph.leaf(Leaf::Policy(Input::Column(0)));
        let kept = graph.leaf(Leaf::Policy(Input::Column(1)));
        for year in 1..=10 {
            let growth = graph.leaf(Leaf::Market(Point { time: Moment::at(year.into()), factor: 0 }));
            fund = graph.mul(fund, growth);
            fund = graph.mul(fund, kept);
        }
        let (separated, roots) = graph.separated(&[fund]);
        let mut nodes = separated.reachable(roots.clone());
        nodes.retain(|node| separated.dependence(Val::of(*node)) == Dependence::BOTH);
        assert_eq!(nodes.len(), 1);
        assert!((at(&separated, roots[0]) / at(&graph, fund) - 1.0).abs() < 1e-14);
    }
}
