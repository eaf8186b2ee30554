//! Conditions on sums of terms, as bands of one linear form in the market's factors.

use std::sync::Arc;

use super::Exact;
use super::algebra::{Algebra, Band, Form, Sum, TOO_MANY, TWO_CONDITIONS, Term, combine};
use super::scalars::{FAR, Scalars, order};
use super::sums_of_bonds;
use crate::diagnostic::{Problem, Span};
use crate::graph::{Binary, Graph, Val};
use crate::market::Refusal;

const MOST_EDGES: usize = 200;
/// Open edges are sorted by comparing every pair.
const MOST_OPEN_EDGES: usize = 16;
pub(super) const NO_HALF_SPACE: &str =
    "this compares a sum of several market values that do not move with just one or two factors";

impl Sum {
    /// Applies `operation` on each stretch of the sum's band, where it has no condition left.
    pub(super) fn piecewise(
        &self,
        scalars: &mut Scalars,
        operation: impl Fn(&Sum, &mut Scalars) -> Algebra<Sum>,
    ) -> Algebra<Sum> {
        let bands = || self.0.iter().filter_map(|term| term.band.as_ref());
        let Some(first) = bands().next() else { return operation(self, scalars) };
        if bands().any(|band| band.order_of_variables(first).is_ne()) {
            return Err(TWO_CONDITIONS);
        }
        let edges = sorted_edges(bands().flat_map(|band| [band.low, band.high]).collect(), scalars)?;
        let mut sum = Sum::default();
        for stretch in edges.windows(2) {
            let band = Band { low: stretch[0], high: stretch[1], ..first.clone() };
            let plain = self.within(&band, scalars);
            let piece = operation(&plain, scalars)?.times(&Sum::event(band), scalars)?;
            sum = sum.plus(piece, scalars);
        }
        Ok(sum)
    }

    /// The terms whose bands cover a `stretch`, without those bands.
    fn within(&self, stretch: &Band, scalars: &mut Scalars) -> Sum {
        let mut terms = vec![];
        for term in &self.0 {
            let mut coefficient = term.coefficient;
            if let Some(band) = &term.band {
                for (lower, upper) in [(band.low, stretch.low), (stretch.high, band.high)] {
                    let covers = scalars.is_at_most(lower, upper);
                    coefficient = scalars.binary(Binary::Weigh, covers, coefficient);
                }
            }
            if coefficient != Val::ZERO {
                terms.push(Term { coefficient, band: None, ..term.clone() });
            }
        }
        Sum::collected(terms, scalars)
    }

    pub(super) fn event(band: Band) -> Sum {
        Sum(vec![Term { coefficient: Val::ONE, band: Some(band), ..Term::default() }])
    }

    /// The event that the sum is above zero.
    pub fn is_positive(&self, span: Span, scalars: &mut Scalars) -> Algebra<Sum> {
        self.piecewise(scalars, |sum, scalars| {
            let are_exponentials = sum.0.iter().all(|term| term.factors.is_empty());
            let is_open = sum.0.iter().any(|term| term.coefficient.node().is_some());
            let has_one_sign = |sign: f64| sum.0.iter().all(|term| sign * term.coefficient.offset > 0.0);
            match &sum.0[..] {
                _ if !are_exponentials => {
                    let (constant, form) = sum.linear(NO_HALF_SPACE, scalars)?;
                    Ok(half_space(constant, form, span))
                }
                [a, b] if is_open => Ok(open_comparison(a, b, span, scalars)),
                terms if is_open => sums_of_bonds::open_event(terms, span, scalars)
                    .unwrap_or_else(|| common_sign(terms, scalars)),
                _ if has_one_sign(-1.0) => Ok(Sum::default()),
                _ if has_one_sign(1.0) => Ok(Val::ONE.into()),
                [a, b] => {
                    let (up, down) = if a.coefficient.offset > 0.0 { (a, b) } else { (b, a) };
                    let constant = (-up.coefficient.offset / down.coefficient.offset).ln();
                    Ok(half_space(constant.into(), combine(&up.exponent, &down.exponent, -1.0), span))
                }
                terms => sums_of_bonds::event(terms, span).ok_or(NO_HALF_SPACE),
            }
        })
    }

    /// The sum where it is above zero, and zero elsewhere.
    pub fn positive_part(&self, scalars: &mut Scalars) -> Exact<Sum> {
        let part = self.is_positive(Span::default(), scalars).and_then(|event| event.times(self, scalars));
        part.map_err(|why| Refusal::Beyond(Problem::error(why)))
    }

    /// The event that the sum is zero, for one that takes only a few values.
    pub fn is_zero(&self, scalars: &mut Scalars) -> Algebra<Sum> {
        self.piecewise(scalars, |sum, scalars| match &sum.0[..] {
            [] => Ok(Val::ONE.into()),
            [term] if sum.random_terms() == 0 => {
                Ok(scalars.binary(Binary::Equal, term.coefficient, Val::ZERO).into())
            }
            _ => Err("this asks whether a market value is exactly equal to another"),
        })
    }
}

/// The edges in rising order, from minus to plus infinity.
fn sorted_edges(mut edges: Vec<Val>, scalars: &mut Scalars) -> Algebra<Vec<Val>> {
    edges.retain(|edge| edge.offset.is_finite());
    edges.sort_by(|a, b| order(*a, *b));
    edges.dedup();
    if edges.len() + 2 > MOST_EDGES {
        return Err(TOO_MANY);
    }
    if edges.iter().any(|edge| edge.node().is_some()) {
        if edges.len() > MOST_OPEN_EDGES {
            return Err(scalars.open_shape());
        }
        for last in 1..edges.len() {
            for upper in (1..=last).rev() {
                let pair = [edges[upper - 1], edges[upper]];
                edges[upper - 1] = scalars.smaller(pair[0], pair[1]);
                edges[upper] = scalars.larger(pair[0], pair[1]);
            }
        }
    }
    Ok([f64::NEG_INFINITY.into()].into_iter().chain(edges).chain([f64::INFINITY.into()]).collect())
}

/// The event `constant + form > 0`.
pub(super) fn half_space(constant: Val, form: Form, span: Span) -> Sum {
    let Some(&(_, first)) = form.first() else {
        return Val::from(Binary::Less.exact(0.0, constant.offset)).into();
    };
    let edge = constant.affine(-first.recip(), 0.0);
    let (low, high) =
        if first > 0.0 { (edge, f64::INFINITY.into()) } else { (f64::NEG_INFINITY.into(), edge) };
    Sum::event(Band { form: normalised(form), basket: None, low, high, span })
}

fn normalised(form: Form) -> Arc<Form> {
    let first = form[0].1;
    Arc::new(form.into_iter().map(|(point, weight)| (point, weight / first)).collect())
}

/// The event `a + b > 0` for two exponentials whose signs may differ among the policies.
fn open_comparison(a: &Term, b: &Term, span: Span, scalars: &mut Scalars) -> Sum {
    let form = combine(&a.exponent, &b.exponent, -1.0);
    let Some(&(_, first)) = form.first() else {
        let sum = scalars.add(a.coefficient, b.coefficient);
        return scalars.graph.less(Val::ZERO, sum).into();
    };
    let (rising, falling) =
        if first > 0.0 { (a.coefficient, b.coefficient) } else { (b.coefficient, a.coefficient) };
    let graph = &mut scalars.graph;
    let ratio = graph.div(falling.affine(-1.0, 0.0), rising);
    let crossing = graph.ln(ratio).affine(first.abs().recip(), 0.0);
    open_band(graph, [rising, falling], crossing, form, span)
}

/// The event that a sum is above zero, where a part with the sign of `rising` outgrows one with the sign of
/// `falling` as the normalised `form` passes the `crossing`.
pub(super) fn open_band(
    graph: &mut Graph,
    [rising, falling]: [Val; 2],
    crossing: Val,
    form: Form,
    span: Span,
) -> Sum {
    let product = graph.mul(rising, falling);
    let crosses = graph.less(product, Val::ZERO);
    // Without a crossing the band is everything or nothing.
    let sum = graph.add(rising, falling);
    let is_always = graph.less(Val::ZERO, sum);
    let edge = graph.select(crosses, crossing, FAR.into());
    let rises = graph.less(Val::ZERO, rising);
    let holds_below = graph.select(crosses, rises.not(), is_always);
    let low = graph.select(holds_below, (-FAR).into(), edge);
    let high = graph.select(holds_below, edge, FAR.into());
    Sum::event(Band { form: normalised(form), basket: None, low, high, span })
}

/// Whether any coefficient is above zero, and whether they have both signs.
pub(super) fn signs<'t>(graph: &mut Graph, terms: impl Iterator<Item = &'t Term>) -> (Val, Val) {
    let mut least = Val::ZERO;
    let mut most = Val::ZERO;
    for term in terms {
        least = graph.min(least, term.coefficient);
        most = graph.max(most, term.coefficient);
    }
    let is_positive = graph.less(Val::ZERO, most);
    let is_negative = graph.less(least, Val::ZERO);
    (is_positive, graph.weigh(is_positive, is_negative))
}

/// Whether a sum of exponentials is positive, for policies whose coefficients all have one sign.
fn common_sign(terms: &[Term], scalars: &mut Scalars) -> Algebra<Sum> {
    let (is_positive, is_mixed) = signs(&mut scalars.graph, terms.iter());
    if terms.len() == 1 || scalars.assume(is_mixed.not()) {
        Ok(is_positive.into())
    } else {
        Err(NO_HALF_SPACE)
    }
}
