//! The market over one step of a generated tree, as formulas in the factors at and before its start.

use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, Moment, NodeId, Point, Val};
use crate::market::{Affine, Law, Linear, Market, Measure, Refusal};

/// The real-world mean and variance of a factor at the end of a step.
pub struct NextValue {
    pub mean: Val,
    pub variance: Val,
}

/// The formulas of one step, which every node of a level evaluates on its own factors.
pub struct Step {
    pub graph: Graph,
    /// The times at which the step begins and ends.
    pub from: f64,
    pub to: f64,
    /// One for each moving factor.
    pub next_values: Vec<NextValue>,
    /// The short rate at the start.
    pub rate: Val,
    /// The tree's columns at the end.
    pub columns: Vec<Val>,
    /// The deterministic interest over the step, which a price's factor leaves out.
    pub accrued: f64,
    /// The graph's nodes behind the next values and the rate, which are evaluated at a parent.
    pub at_parent: Vec<NodeId>,
    /// The graph's nodes behind the columns, which are evaluated at each child.
    pub at_child: Vec<NodeId>,
}

impl Step {
    /// The step between two times, for the `moving` factors and the templates of the tree's `columns`.
    pub fn new(market: &Market, moving: &[usize], columns: &[Val], from: f64, to: f64) -> Outcome<Step> {
        let mut graph = Graph::default();
        let mut next_values = vec![];
        for &factor in moving {
            next_values.push(next_value(&mut graph, market, factor, from, to)?);
        }

        let accrued = market.accrued(to)? - market.accrued(from)?;
        let interest = market.quantities.iter().find(|quantity| quantity.name == "interest");
        let rate = match interest {
            Some(interest) if market.rate.random.is_some() => {
                market.instantiate(&mut graph, &[interest.level], from, factor_at)?[0]
            }
            _ => Val::from(accrued / (to - from)),
        };
        let columns = market.instantiate(&mut graph, columns, to, factor_at)?;

        let moments = next_values.iter().flat_map(|next| [next.mean, next.variance]);
        let at_parent = graph.reachable(moments.chain([rate]));
        let at_child = graph.reachable(columns.iter().copied());
        Ok(Step { graph, from, to, next_values, rate, columns, accrued, at_parent, at_child })
    }
}

fn factor_at(graph: &mut Graph, factor: usize, time: f64) -> Val {
    graph.leaf(Leaf::Market(Point { time: Moment::at(time), factor }))
}

/// A series states its own next value. Any other factor's moments come from the affine transform.
fn next_value(graph: &mut Graph, market: &Market, factor: usize, from: f64, to: f64) -> Outcome<NextValue> {
    let declared = &market.factors[factor];
    if let Law::Series { next, .. } = declared.law {
        let yearly_variance: f64 = declared.loadings.iter().map(|loading| loading.1.offset.powi(2)).sum();
        let mean = market.instantiate(graph, &[next], from, factor_at)?[0];
        return Ok(NextValue { mean, variance: Val::from(yearly_variance * (to - from)) });
    }

    let system = Affine::covering(market, &[factor], Measure::RealWorld).map_err(|why| {
        why.within("a generated tree needs affine moments").help("give a tree with `--tree FILE`")
    })?;
    let at_the_end = [(Point { time: Moment::at(to), factor }, 1.0)];
    let moments = system.transform(market, &[], &[&at_the_end], from).map_err(Refusal::into_problem)?;
    let mean = form_at(graph, &moments.means[0], from);
    let variance = form_at(graph, moments.covariance(0, 0), from);
    Ok(NextValue { mean, variance })
}

/// A linear form in the factors as they are at `time`.
fn form_at(graph: &mut Graph, form: &Linear, time: f64) -> Val {
    let mut terms = vec![];
    for (point, weight) in &form.terms {
        terms.push(factor_at(graph, point.factor, time).affine(*weight, 0.0));
    }
    graph.sum(terms).affine(1.0, form.constant)
}
