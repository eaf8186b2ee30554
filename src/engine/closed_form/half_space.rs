//! The event that a linear form is on one side of a level, for one policy or for those of a shared plan.

use std::sync::Arc;

use super::algebra::Sum;
use super::form::Form;
use super::term::{Band, Term};
use crate::diagnostic::Span;
use crate::graph::{Binary, Graph, Val};

/// Stands for an infinite edge among open ones: no factor of a market comes near it.
const FAR: f64 = 1e6;

/// The event `constant + form > 0`.
pub fn half_space(constant: Val, form: Form, span: Span) -> Sum {
    let Some(&(_, first_weight)) = form.first() else {
        let holds = Binary::Less.exact(0.0, constant.offset);
        return Val::from(holds).into();
    };
    let edge = constant.affine(-first_weight.recip(), 0.0);
    if first_weight > 0.0 {
        between(edge, f64::INFINITY.into(), form, span)
    } else {
        between(f64::NEG_INFINITY.into(), edge, form, span)
    }
}

/// The event that a form, divided by its first weight, lies between two edges.
fn between(low: Val, high: Val, form: Form, span: Span) -> Sum {
    let (_, first_weight) = form[0];
    let normalised = form.into_iter().map(|(point, weight)| (point, weight / first_weight)).collect();
    Sum::event(Band { form: Arc::new(normalised), basket: None, low, high, span })
}

/// A sum of two parts whose signs differ among the policies. One outgrows the other as a form rises.
pub struct Crossing {
    /// A scalar with the sign of the part that is the larger at high levels.
    pub rising: Val,
    /// A scalar with the sign of the part that is the larger at low levels.
    pub falling: Val,
    /// Where they are equal in size, as a level of the form divided by its first weight. It need not
    /// exist for a policy whose parts have the same sign.
    pub level: Val,
}

/// The event that such a sum is above zero.
pub fn open_half_space(graph: &mut Graph, crossing: Crossing, form: Form, span: Span) -> Sum {
    let Crossing { rising, falling, level } = crossing;
    let product = graph.mul(rising, falling);
    let crosses = graph.less(product, Val::ZERO);

    // Without a crossing the band is everything or nothing.
    let sum = graph.add(rising, falling);
    let is_always = graph.less(Val::ZERO, sum);
    let edge = graph.select(crosses, level, FAR.into());

    let rises = graph.less(Val::ZERO, rising);
    let holds_below = graph.select(crosses, rises.not(), is_always);
    let low = graph.select(holds_below, (-FAR).into(), edge);
    let high = graph.select(holds_below, edge, FAR.into());
    between(low, high, form, span)
}

/// Two conditions on the coefficients of some terms.
pub struct Signs {
    /// Some coefficient is above zero.
    pub is_positive: Val,
    /// Some are above zero and some below.
    pub is_mixed: Val,
}

/// Writes the conditions on the signs of open coefficients into the graph.
pub fn signs<'t>(graph: &mut Graph, terms: impl Iterator<Item = &'t Term>) -> Signs {
    let mut least = Val::ZERO;
    let mut most = Val::ZERO;
    for term in terms {
        least = graph.min(least, term.coefficient);
        most = graph.max(most, term.coefficient);
    }
    let is_positive = graph.less(Val::ZERO, most);
    let is_negative = graph.less(least, Val::ZERO);
    Signs { is_positive, is_mixed: graph.weigh(is_positive, is_negative) }
}
