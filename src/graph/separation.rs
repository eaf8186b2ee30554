//! Taking a graph apart by what its values depend on: the policy, the path, or both.
//!
//! A fund that grows with the market and pays a fee is, step by step, a product of the two. With
//! the factors sorted it is a number for each policy times a growth that all policies share. Only
//! what is left after such sorting has to be worked out for every policy on every path.

use smallvec::SmallVec;

use super::{Binary, Dependence, Graph, NodeId, Op, Unary, Val};

/// `policy · path · rest`. The product is zero where `policy` is, whatever the other two are.
#[derive(Clone, Copy, PartialEq)]
struct Product {
    /// The same on all paths.
    policy: Val,
    /// Mostly the same for all policies.
    path: Val,
    rest: Val,
}

impl Product {
    const ONE: Product = Product { policy: Val::ONE, path: Val::ONE, rest: Val::ONE };

    fn is_certain(self) -> bool {
        self.path == Val::ONE && self.rest == Val::ONE
    }
}

impl Val {
    fn is_multiple_of(self, node: NodeId) -> bool {
        self.node() == Some(node) && self.offset == 0.0
    }
}

struct Separation<'g> {
    source: &'g Graph,
    graph: Graph,
    products: Vec<Product>,
}

impl Graph {
    /// The same `roots` in a new graph, with the factors of every product sorted.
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

    /// For a sum of separated products: a number that is zero for a policy whose sum is certain.
    pub fn random_part_of(&mut self, sum: Val) -> Val {
        let mut weights = vec![];
        let mut terms = vec![sum];
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(term) = terms.pop() {
            match self.op_of(term) {
                _ if !self.dependence(term).has(Dependence::PATH) || !seen.insert(term.node()) => {}
                Some(Op::Binary(Binary::Weigh, weight, _))
                    if self.is_open(weight) && weight.offset == 0.0 =>
                {
                    weights.extend(weight.node())
                }
                Some(Op::Binary(Binary::Add, a, b)) => terms.extend([a, b]),
                _ => return Val::ONE,
            }
        }
        // In the order of the dates, so that no weight has to wait for a later one.
        weights.sort_unstable();
        let mut size = Val::ZERO;
        for weight in weights {
            self.origin = self.origin_of(weight);
            size = self.add_product(size, Val::of(weight), Val::of(weight));
        }
        size
    }
}

impl Separation<'_> {
    fn node(&mut self, node: NodeId) -> Product {
        let is_random = self.source.dependence(Val::of(node)).has(Dependence::PATH);
        match self.source.op(node) {
            Op::Binary(op @ (Binary::Multiply | Binary::Divide), a, b) if is_random => {
                let a = self.product(a);
                let b = self.product(b);
                Product {
                    policy: self.graph.binary(op, a.policy, b.policy),
                    path: self.graph.binary(op, a.path, b.path),
                    rest: self.graph.binary(op, a.rest, b.rest),
                }
            }
            Op::Binary(Binary::Weigh, weight, amount) if is_random => self.weighed(weight, amount),
            Op::Binary(Binary::Add, a, b) if is_random => {
                let a = self.product(a);
                let b = self.product(b);
                self.sum(a, b)
            }
            Op::Unary(Unary::Exp, power) if self.source.dependence(power) == Dependence::BOTH => {
                self.exponential(power)
            }
            Op::Select(condition, yes, no) if is_random && self.source.is_open(condition) => {
                self.choice(condition, yes, no)
            }
            _ => {
                let source = self.source;
                let mut operands: SmallVec<[(Val, Val); 3]> = SmallVec::new();
                source.for_operands(node, |operand| operands.push((operand, self.value(operand))));
                let copied = |val: Val| operands.iter().find(|pair| pair.0 == val).map_or(val, |pair| pair.1);
                let value = self.graph.copy(source, node, copied, Graph::leaf);
                self.factor(value)
            }
        }
    }

    /// That of a sum is a product, and a term that is the same for all policies stays so.
    fn exponential(&mut self, power: Val) -> Product {
        let is_common = |val: Val| self.source.dependence(val) == Dependence::PATH;
        let (common, own) = match self.source.op_of(power) {
            Some(Op::Binary(Binary::Add, a, b)) if is_common(a) => (a, b),
            Some(Op::Binary(Binary::Add, a, b)) if is_common(b) => (b, a),
            _ => (Val::ZERO, Val { scale: 1.0, offset: 0.0, ..power }),
        };
        let [path, rest] =
            [common.affine(power.scale, 0.0), own.affine(power.scale, power.offset)].map(|term| {
                let term = self.value(term);
                self.graph.exp(term)
            });
        let rest = self.factor(rest);
        Product { path: self.graph.mul(path, rest.path), ..rest }
    }

    /// A value that is not taken apart.
    fn factor(&self, value: Val) -> Product {
        match self.graph.dependence(value) {
            Dependence::PATH => Product { path: value, ..Product::ONE },
            Dependence::BOTH => Product { rest: value, ..Product::ONE },
            _ => Product { policy: value, ..Product::ONE },
        }
    }

    fn product(&mut self, val: Val) -> Product {
        match val.node() {
            Some(node) if val.offset == 0.0 => {
                let product = self.products[node];
                Product { policy: product.policy.affine(val.scale, 0.0), ..product }
            }
            _ => {
                let value = self.value(val);
                self.factor(value)
            }
        }
    }

    fn value(&mut self, val: Val) -> Val {
        let Some(node) = val.node() else { return val };
        self.multiplied(self.products[node]).affine(val.scale, val.offset)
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
        let weight = self.graph.mul(weight.path, weight.rest);
        let amount = self.graph.mul(amount.path, amount.rest);
        let random = self.graph.weigh(weight, amount);
        Product { policy, ..self.factor(random) }
    }

    fn sum(&mut self, a: Product, b: Product) -> Product {
        if a.path == b.path && a.rest == b.rest {
            return Product { policy: self.graph.add(a.policy, b.policy), ..a };
        }
        if let Some(node) =
            a.policy.node().filter(|node| a.policy.is_multiple_of(*node) && b.policy.is_multiple_of(*node))
        {
            let [a, b] = [a, b].map(|term| Product { policy: term.policy.scale.into(), ..term });
            let sum = self.sum(a, b);
            return Product { policy: self.graph.mul(Val::of(node), sum.policy), ..sum };
        }
        let rest = if a.rest == b.rest { a.rest } else { Val::ONE };
        let [a, b] = [a, b].map(|term| {
            let own = if rest == Val::ONE { term.rest } else { Val::ONE };
            self.multiplied(Product { rest: own, ..term })
        });
        let sum = self.graph.add(a, b);
        // A factor that the terms share keeps its place, so that the next term can share it too.
        if rest == Val::ONE { self.factor(sum) } else { Product { policy: Val::ONE, path: sum, rest } }
    }

    /// A choice that is the same on all paths is made for each factor apart.
    fn choice(&mut self, condition: Val, yes: Val, no: Val) -> Product {
        let condition = self.value(condition);
        let yes = self.product(yes);
        let no = self.product(no);
        if yes.path == no.path {
            let policy = self.graph.select(condition, yes.policy, no.policy);
            return Product { policy, path: yes.path, rest: self.graph.select(condition, yes.rest, no.rest) };
        }
        let yes = Product { policy: self.graph.weigh(condition, yes.policy), ..yes };
        let no = Product { policy: self.graph.weigh(condition.not(), no.policy), ..no };
        self.sum(yes, no)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Input, Leaf, Moment, Numbers, Point};
    use super::*;

    fn at(graph: &Graph, value: Val) -> f64 {
        let mut numbers = Numbers::default();
        graph.evaluate(&graph.reachable([value]), &mut numbers, |leaf| match leaf {
            Leaf::Policy(Input::Column(column)) => [250.0, 0.99][column],
            Leaf::Market(point) => 1.0 + 0.01 * point.time.years(),
            _ => f64::NAN,
        });
        numbers.of(value)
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
