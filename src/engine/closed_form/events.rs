//! Conditions on sums of terms, as bands of one linear form in the market's factors.
//!
//! An **event** is a sum that is one where a condition holds, and zero elsewhere.

use super::algebra::{LinearSum, Sum};
use super::form::combine;
use super::half_space::{Crossing, Signs, half_space, open_half_space, signs};
use super::refusals::{Algebra, Exact, NO_HALF_SPACE};
use super::scalars::Scalars;
use super::sums_of_bonds;
use super::term::Term;
use crate::diagnostic::{Problem, Span};
use crate::graph::{Binary, Val};
use crate::market::Refusal;

impl Sum {
    /// The event that the sum is above zero. `span` is the formula that asks.
    pub fn is_positive(&self, span: Span, scalars: &mut Scalars) -> Algebra<Sum> {
        self.piecewise(scalars, |sum, scalars| {
            let terms = &sum.0;
            if terms.iter().any(|term| !term.factors.is_empty()) {
                let LinearSum { constant, form } = sum.linear(NO_HALF_SPACE, scalars)?;
                Ok(half_space(constant, form, span))
            } else if terms.iter().any(|term| term.coefficient.node().is_some()) {
                open_exponentials_are_positive(terms, span, scalars)
            } else {
                exponentials_are_positive(terms, span)
            }
        })
    }

    /// The sum where it is above zero, and zero elsewhere.
    pub fn positive_part(&self, scalars: &mut Scalars) -> Exact<Sum> {
        let refuse = |why| Refusal::Beyond(Problem::error(why));
        let event = self.is_positive(Span::default(), scalars).map_err(refuse)?;
        event.times(self, scalars).map_err(refuse)
    }

    /// The event that the sum is zero, for one that takes only a few values.
    pub fn is_zero(&self, scalars: &mut Scalars) -> Algebra<Sum> {
        self.piecewise(scalars, |sum, scalars| match &sum.0[..] {
            [] => Ok(Val::ONE.into()),
            [term] if !term.is_random() => {
                Ok(scalars.binary(Binary::Equal, term.coefficient, Val::ZERO).into())
            }
            _ => Err("this asks whether a market value is exactly equal to another"),
        })
    }
}

/// The event that a sum of exponentials is above zero, where its coefficients are numbers.
fn exponentials_are_positive(terms: &[Term], span: Span) -> Algebra<Sum> {
    if terms.iter().all(|term| term.coefficient.offset < 0.0) {
        return Ok(Sum::default());
    }
    if terms.iter().all(|term| term.coefficient.offset > 0.0) {
        return Ok(Val::ONE.into());
    }
    match terms {
        [a, b] if a.coefficient.offset > 0.0 => Ok(outweighs(a, b, span)),
        [a, b] => Ok(outweighs(b, a, span)),
        _ => sums_of_bonds::event(terms, span).ok_or(NO_HALF_SPACE),
    }
}

/// The event that a positive exponential is larger in size than a negative one. Their logs are linear.
fn outweighs(positive: &Term, negative: &Term, span: Span) -> Sum {
    let ratio = -positive.coefficient.offset / negative.coefficient.offset;
    let form = combine(&positive.exponent, &negative.exponent, -1.0);
    half_space(ratio.ln().into(), form, span)
}

/// The event that a sum of exponentials is above zero, where its coefficients differ among the policies.
fn open_exponentials_are_positive(terms: &[Term], span: Span, scalars: &mut Scalars) -> Algebra<Sum> {
    if let [a, b] = terms {
        return Ok(open_comparison(a, b, span, scalars));
    }
    match sums_of_bonds::open_event(terms, span, scalars)? {
        Some(event) => Ok(event),
        None => common_sign(terms, scalars),
    }
}

/// The event `a + b > 0` for two exponentials whose signs may differ among the policies.
fn open_comparison(a: &Term, b: &Term, span: Span, scalars: &mut Scalars) -> Sum {
    let form = combine(&a.exponent, &b.exponent, -1.0);
    let Some(&(_, first_weight)) = form.first() else {
        let sum = scalars.add(a.coefficient, b.coefficient);
        return scalars.graph.less(Val::ZERO, sum).into();
    };
    let a_rises = first_weight > 0.0;
    let rising = if a_rises { a.coefficient } else { b.coefficient };
    let falling = if a_rises { b.coefficient } else { a.coefficient };

    let graph = &mut scalars.graph;
    let ratio = graph.div(falling.affine(-1.0, 0.0), rising);
    let level = graph.ln(ratio).affine(first_weight.abs().recip(), 0.0);
    open_half_space(graph, Crossing { rising, falling, level }, form, span)
}

/// Whether a sum of exponentials is positive, for policies whose coefficients all have one sign.
fn common_sign(terms: &[Term], scalars: &mut Scalars) -> Algebra<Sum> {
    let Signs { is_positive, is_mixed } = signs(&mut scalars.graph, terms.iter());
    if terms.len() == 1 || scalars.assume(is_mixed.not()) {
        Ok(is_positive.into())
    } else {
        Err(NO_HALF_SPACE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_put_pays_below_the_log_of_its_strike() {
        let put = Sum::polynomial(&[2.0, -1.0]).positive_part(&mut Scalars::default()).unwrap();
        for x in [-1.0, 0.69, 0.70, 3.0] {
            assert!((put.at(x) - (2.0 - x.exp()).max(0.0)).abs() < 1e-14, "at {x}");
        }
    }
}
