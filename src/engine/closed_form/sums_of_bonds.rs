//! The event that a sum of many exponentials is above zero, as for an option on a coupon bond.
//!
//! If they all move with one linear form, the sum changes its sign at one level of that form (Jamshidian, 1989).
//! If they move with two, the event is that of a [`Basket`]. A term whose sign no other has, such as
//! an option's strike, is called **lone**.

use std::sync::Arc;

use super::algebra::Sum;
use super::basket::{Basket, Exponential};
use super::form::{self, Form, combine, inner};
use super::half_space::{Crossing, half_space, open_half_space, signs};
use super::refusals::{Algebra, NO_HALF_SPACE};
use super::scalars::Scalars;
use super::term::{Band, Term};
use crate::diagnostic::Span;
use crate::graph::{Graph, Val};
use crate::limits;
use crate::numerics::bracket::zero;

/// What is left of an exponent off the axes is rounding, below this share of the longest.
const ROUNDING: f64 = 1e-12;
/// An exponent is never taken beyond this in the search for the level. No factor comes near it.
const FARTHEST: f64 = 300.0;
/// The log of the sum is convex and nearly straight, so these reach rounding from anywhere.
const NEWTON_STEPS: usize = 7;

/// The terms' exponents less that of one of them, written in one or two orthogonal axes.
struct Plane {
    axes: Vec<Form>,
    /// For each term, its exponent's multiple of each axis.
    multiples: Vec<[f64; 2]>,
}

impl Plane {
    /// Finds the axes by Gram-Schmidt, the longest first. `None` if it takes more than `most_axes`, or none.
    fn of(terms: &[Term], origin: &Term, most_axes: usize) -> Option<Plane> {
        let mut rests: Vec<Form> =
            terms.iter().map(|term| combine(&term.exponent, &origin.exponent, -1.0)).collect();
        let mut plane = Plane { axes: vec![], multiples: vec![[0.0; 2]; terms.len()] };
        loop {
            let longest = rests.iter().max_by(|a, b| inner(a, a).total_cmp(&inner(b, b)))?;
            let squared_length = inner(longest, longest);
            let negligible =
                plane.axes.first().map_or(0.0, |first| ROUNDING * ROUNDING * inner(first, first));
            if squared_length <= negligible {
                return (!plane.axes.is_empty()).then_some(plane);
            }
            if plane.axes.len() == most_axes {
                return None;
            }

            let axis = longest.clone();
            for (rest, multiples) in rests.iter_mut().zip(&mut plane.multiples) {
                let along = inner(rest, &axis) / squared_length;
                multiples[plane.axes.len()] = along;
                *rest = combine(rest, &axis, -along);
            }
            plane.axes.push(axis);
        }
    }

    /// The `terms` that the plane was made from, along its first axis.
    fn bonds<'t>(&self, terms: &'t [Term]) -> Vec<Bond<'t>> {
        terms
            .iter()
            .zip(&self.multiples)
            .map(|(term, multiples)| Bond { term, multiple: multiples[0] })
            .collect()
    }
}

/// A term that moves with one form: it is `coefficient · exp(multiple · level)`, but for a factor
/// that all terms have in common.
struct Bond<'t> {
    term: &'t Term,
    multiple: f64,
}

impl Bond<'_> {
    /// The coefficient, where it is a number.
    fn amount(&self) -> f64 {
        self.term.coefficient.offset
    }
}

fn is_positive(term: &Term) -> bool {
    term.coefficient.offset > 0.0
}

/// The event that the sum is above zero, for terms whose coefficients are numbers of both signs.
/// `None` if it is no band.
pub fn event(terms: &[Term], span: Span) -> Option<Sum> {
    let is_lone = |term: &&Term| {
        let mut of_its_sign = terms.iter().filter(|other| is_positive(other) == is_positive(term));
        of_its_sign.nth(1).is_none()
    };
    let lone = terms.iter().find(is_lone);
    let plane = match lone {
        Some(lone) => Plane::of(terms, lone, 2)?,
        None => Plane::of(terms, &terms[0], 1)?,
    };
    if let [axis] = &plane.axes[..] {
        return along_one_form(plane.bonds(terms), axis, span);
    }
    in_two_forms(terms, lone?, plane, span)
}

/// The event for bonds that move with one `form`, if their sum changes its sign only once.
fn along_one_form(mut bonds: Vec<Bond>, form: &Form, span: Span) -> Option<Sum> {
    bonds.sort_by(|a, b| a.multiple.total_cmp(&b.multiple));
    // By Descartes's rule, one change of sign means one zero.
    let sign_changes = bonds.windows(2).filter(|pair| pair[0].amount() * pair[1].amount() < 0.0).count();
    if sign_changes != 1 {
        return None;
    }

    let log_ratio = |level: f64| {
        let mut positive = 0.0_f64;
        let mut negative = 0.0_f64;
        for bond in &bonds {
            let size = bond.amount().abs() * (bond.multiple * level).exp();
            if bond.amount() > 0.0 {
                positive += size;
            } else {
                negative += size;
            }
        }
        positive.ln() - negative.ln()
    };
    let level = zero(-FARTHEST, FARTHEST, log_ratio);
    if level.is_nan() {
        // The zero is out of reach, so the sum keeps the sign that it has.
        return Some(Val::from(log_ratio(0.0) > 0.0).into());
    }

    let sign_above = bonds[bonds.len() - 1].amount().signum();
    Some(half_space((-sign_above * level).into(), form::scaled(form, sign_above), span))
}

/// The event for terms in a plane of two axes. Divided by the `lone` one, the others are a basket
/// that is compared with 1.
fn in_two_forms(terms: &[Term], lone: &Term, plane: Plane, span: Span) -> Option<Sum> {
    let axes = <[Form; 2]>::try_from(plane.axes).ok()?;
    let mut others = vec![];
    for (term, multiples) in terms.iter().zip(plane.multiples) {
        if is_positive(term) != is_positive(lone) {
            let ratio = -term.coefficient.offset / lone.coefficient.offset;
            others.push(Exponential { log: ratio.ln(), slopes: multiples.into() });
        }
    }

    let form = Arc::new(axes[0].clone());
    let basket = Some(Arc::new(Basket::new(axes, others)));
    let band = if is_positive(lone) {
        Band { form, basket, low: f64::NEG_INFINITY.into(), high: Val::ZERO, span }
    } else {
        Band { form, basket, low: Val::ZERO, high: f64::INFINITY.into(), span }
    };
    Some(Sum::event(band))
}

/// The event that the sum is above zero, for coefficients that differ among the policies. It is `None`
/// unless the exponents lie on one ray from the shortest, whose term is taken to be the lone one.
pub fn open_event(terms: &[Term], span: Span, scalars: &mut Scalars) -> Algebra<Option<Sum>> {
    let squared_length = |term: &&Term| inner(&term.exponent, &term.exponent);
    let shortest = terms.iter().min_by(|a, b| squared_length(a).total_cmp(&squared_length(b)));
    let Some(lone) = shortest else { return Ok(None) };
    let Some(mut plane) = Plane::of(terms, lone, 1) else { return Ok(None) };
    let mut others = plane.bonds(terms);
    others.retain(|bond| !std::ptr::eq(bond.term, lone));
    if others.iter().any(|bond| bond.multiple <= 0.0) || scalars.graph.len() > limits::PLAN_SIZE {
        return Ok(None);
    }
    let signs = signs(&mut scalars.graph, others.iter().map(|bond| bond.term));
    if !scalars.assume(signs.is_mixed.not()) {
        return Err(NO_HALF_SPACE);
    }

    let graph = &mut scalars.graph;
    let all = graph.sum(others.iter().map(|bond| bond.term.coefficient));
    let product = graph.mul(all, lone.coefficient);
    let crosses = graph.less(product, Val::ZERO);
    let level = open_level(graph, &others, lone, crosses);

    let form = plane.axes.remove(0);
    let (_, first_weight) = form[0];
    let level = level.affine(first_weight.recip(), 0.0);
    let crossing = if first_weight > 0.0 {
        Crossing { rising: all, falling: lone.coefficient, level }
    } else {
        Crossing { rising: lone.coefficient, falling: all, level }
    };
    Ok(Some(open_half_space(graph, crossing, form, span)))
}

/// The level at which the `bonds` offset the `lone` term, for each policy for which the sum `crosses`
/// zero. It is found by Newton's method on the log of their ratio, written into the graph.
fn open_level(graph: &mut Graph, bonds: &[Bond], lone: &Term, crosses: Val) -> Val {
    // A policy whose sum never crosses zero takes harmless steps.
    let divisor = graph.select(crosses, lone.coefficient.affine(-1.0, 0.0), Val::ONE);
    let mut shares = vec![];
    for bond in bonds {
        let share = graph.div(bond.term.coefficient, divisor);
        shares.push(graph.select(crosses, share, Val::ONE));
    }

    let mut level = Val::ZERO;
    for _ in 0..NEWTON_STEPS {
        let mut ratio = Val::ZERO;
        let mut slope = Val::ZERO;
        for (bond, share) in bonds.iter().zip(&shares) {
            let growth = graph.exp(level.affine(bond.multiple, 0.0));
            let part = graph.mul(*share, growth);
            ratio = graph.add(ratio, part);
            slope = graph.add(slope, part.affine(bond.multiple, 0.0));
        }
        let log = graph.ln(ratio);
        let over_log_slope = graph.div(ratio, slope);
        let next = graph.add_product(level, log.affine(-1.0, 0.0), over_log_slope);
        level = graph.clamp(next, (-FARTHEST).into(), FARTHEST.into());
    }
    level
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_with_one_change_of_sign_is_positive_beyond_its_root() {
        // y² + y − 6 = (y − 2)(y + 3), where y = exp(x).
        let above = event(&Sum::polynomial(&[-6.0, 1.0, 1.0]).0, Span::default()).unwrap();
        assert_eq!(above.at(2_f64.ln() + 1e-9), 1.0);
        assert_eq!(above.at(2_f64.ln() - 1e-9), 0.0);

        // (y − 2)(y − 3) is positive on two half-lines, which are no band.
        assert!(event(&Sum::polynomial(&[6.0, -5.0, 1.0]).0, Span::default()).is_none());
    }
}
