//! The event that a sum of many exponentials is above zero, as for an option on a coupon bond.
//!
//! If they all move with one linear form, the sum changes its sign at one level of that form (Jamshidian, 1989).
//! If they move with two, the event is that of a [`Basket`].

use std::sync::Arc;

use super::algebra::{Algebra, Band, Form, Sum, Term, combine};
use super::basket::Basket;
use super::events::{NO_HALF_SPACE, half_space, open_band, signs};
use super::scalars::Scalars;
use crate::diagnostic::Span;
use crate::graph::Val;
use crate::limits;
use crate::numerics::bracket::zero;

/// What is left of an exponent off the axes is rounding, below this share of the longest.
const ROUNDING: f64 = 1e-12;
/// An exponent is never taken beyond this in the search for the level. No factor comes near it.
const FARTHEST: f64 = 300.0;
/// The log of the sum is convex and nearly straight, so these reach rounding from anywhere.
const NEWTON_STEPS: usize = 7;

fn inner(a: &Form, b: &Form) -> f64 {
    a.iter()
        .map(|(point, weight)| {
            b.binary_search_by_key(point, |term| term.0).map_or(0.0, |place| weight * b[place].1)
        })
        .sum()
}

/// The exponents less that of one of them, in at most two axes.
struct Plane {
    axes: Vec<Form>,
    places: Vec<[f64; 2]>,
}

impl Plane {
    fn of(terms: &[Term], origin: &Term, most_axes: usize) -> Option<Plane> {
        let mut rests: Vec<Form> =
            terms.iter().map(|term| combine(&term.exponent, &origin.exponent, -1.0)).collect();
        let mut plane = Plane { axes: vec![], places: vec![[0.0; 2]; terms.len()] };
        loop {
            let longest = rests.iter().max_by(|a, b| inner(a, a).total_cmp(&inner(b, b)))?;
            let length = inner(longest, longest);
            if length <= plane.axes.first().map_or(0.0, |first| ROUNDING * ROUNDING * inner(first, first)) {
                return (!plane.axes.is_empty()).then_some(plane);
            }
            if plane.axes.len() == most_axes {
                return None;
            }
            let axis = longest.clone();
            for (rest, place) in rests.iter_mut().zip(&mut plane.places) {
                let along = inner(rest, &axis) / length;
                place[plane.axes.len()] = along;
                *rest = combine(rest, &axis, -along);
            }
            plane.axes.push(axis);
        }
    }
}

/// For `terms` whose exponents are so many times one `form`.
fn along_one_form(
    terms: &[Term],
    multiples: impl Iterator<Item = f64>,
    form: &Form,
    span: Span,
) -> Option<Sum> {
    let mut terms: Vec<(f64, f64)> =
        multiples.zip(terms.iter().map(|term| term.coefficient.offset)).collect();
    terms.sort_by(|a, b| a.0.total_cmp(&b.0));
    // By Descartes's rule, one change of sign means one zero.
    if terms.windows(2).filter(|pair| pair[0].1 * pair[1].1 < 0.0).count() != 1 {
        return None;
    }
    let log_ratio = |level: f64| {
        let mut parts = [0.0; 2];
        for (multiple, coefficient) in &terms {
            parts[usize::from(*coefficient > 0.0)] += coefficient.abs() * (multiple * level).exp();
        }
        parts[1].ln() - parts[0].ln()
    };
    let level = zero(-FARTHEST, FARTHEST, log_ratio);
    if level.is_nan() {
        return Some(Val::from(log_ratio(0.0) > 0.0).into());
    }
    let sign = terms[terms.len() - 1].1.signum();
    Some(half_space(
        (-sign * level).into(),
        form.iter().map(|(point, weight)| (*point, sign * weight)).collect(),
        span,
    ))
}

/// For terms whose coefficients are numbers of both signs.
pub fn event(terms: &[Term], span: Span) -> Option<Sum> {
    let is_positive = |term: &Term| term.coefficient.offset > 0.0;
    let is_alone = |term: &&Term| {
        terms.iter().filter(|other| is_positive(other) == is_positive(term)).take(2).count() == 1
    };
    let lone = terms.iter().find(is_alone);
    let Plane { axes, places } =
        Plane::of(terms, lone.unwrap_or(&terms[0]), if lone.is_some() { 2 } else { 1 })?;
    let Ok(axes) = <[Form; 2]>::try_from(axes.clone()) else {
        return along_one_form(terms, places.iter().map(|place| place[0]), &axes[0], span);
    };
    let lone = lone?;
    let others = terms.iter().zip(places).filter(|(term, _)| is_positive(term) != is_positive(lone));
    let form = Arc::new(axes[0].clone());
    let basket = Basket::new(
        axes,
        others
            .map(|(term, place)| ((-term.coefficient.offset / lone.coefficient.offset).ln(), place))
            .collect(),
    );
    let (low, high) = if is_positive(lone) { (f64::NEG_INFINITY, 0.0) } else { (0.0, f64::INFINITY) };
    Some(Sum::event(Band { form, basket: Some(Arc::new(basket)), low: low.into(), high: high.into(), span }))
}

/// For coefficients that differ among policies, if the exponents lie on one line from the shortest. Each policy's
/// level is found by Newton's method, written into the graph.
pub fn open_event(terms: &[Term], span: Span, scalars: &mut Scalars) -> Option<Algebra<Sum>> {
    let length = |term: &&Term| inner(&term.exponent, &term.exponent);
    let lone = terms.iter().min_by(|a, b| length(a).total_cmp(&length(b)))?;
    let Plane { mut axes, places } = Plane::of(terms, lone, 1)?;
    let others: Vec<(&Term, f64)> = terms
        .iter()
        .zip(places)
        .filter(|(term, _)| !std::ptr::eq(*term, lone))
        .map(|(term, place)| (term, place[0]))
        .collect();
    if others.iter().any(|other| other.1 <= 0.0) || scalars.graph.len() > limits::PLAN_SIZE {
        return None;
    }
    let (_, is_mixed) = signs(&mut scalars.graph, others.iter().map(|other| other.0));
    if !scalars.assume(is_mixed.not()) {
        return Some(Err(NO_HALF_SPACE));
    }
    let graph = &mut scalars.graph;
    let all = graph.sum(others.iter().map(|other| other.0.coefficient));
    let product = graph.mul(all, lone.coefficient);
    let crosses = graph.less(product, Val::ZERO);
    // A policy whose sum never crosses zero takes harmless steps.
    let divisor = graph.select(crosses, lone.coefficient.affine(-1.0, 0.0), Val::ONE);
    let mut shares = vec![];
    for (term, _) in &others {
        let share = graph.div(term.coefficient, divisor);
        shares.push(graph.select(crosses, share, Val::ONE));
    }
    let mut level = Val::ZERO;
    for _ in 0..NEWTON_STEPS {
        let mut sum = Val::ZERO;
        let mut slope = Val::ZERO;
        for ((_, multiple), share) in others.iter().zip(&shares) {
            let growth = graph.exp(level.affine(*multiple, 0.0));
            let part = graph.mul(*share, growth);
            sum = graph.add(sum, part);
            slope = graph.add(slope, part.affine(*multiple, 0.0));
        }
        let log = graph.ln(sum);
        let reach = graph.div(sum, slope);
        let next = graph.add_product(level, log.affine(-1.0, 0.0), reach);
        level = graph.clamp(next, (-FARTHEST).into(), FARTHEST.into());
    }
    let form = axes.remove(0);
    let first = form[0].1;
    let parts = if first > 0.0 { [all, lone.coefficient] } else { [lone.coefficient, all] };
    Some(Ok(open_band(graph, parts, level.affine(first.recip(), 0.0), form, span)))
}
