//! Sums of terms that have exact expectations, and the operations that keep them so.

use std::cmp::Ordering;
use std::sync::Arc;

use super::basket::Basket;
use super::scalars::{Scalars, order};
use crate::diagnostic::Span;
use crate::graph::{Binary, Point, Val};

const MOST_TERMS: usize = 20_000;
/// The same for a product of two sums in a shared plan, where every term is worked out for every policy.
const MOST_OPEN_TERMS: usize = 2_500;
pub const TOO_MANY: &str = "this expands into too many terms";
pub const TWO_CONDITIONS: &str = "this joins conditions on two different market values";

/// Σ weight · factor, in the order of the points.
pub type Form = Vec<(Point, f64)>;

/// Why an operation has no closed form.
pub type Algebra<T> = Result<T, &'static str>;

/// The event `low < form ≤ high`. The form's first weight is one. With a `basket`, its log takes the form's place.
#[derive(Clone, Debug)]
pub struct Band {
    pub form: Arc<Form>,
    pub basket: Option<Arc<Basket>>,
    pub low: Val,
    pub high: Val,
    pub span: Span,
}

/// coefficient · exp(exponent) · Π factors, on the band.
#[derive(Clone, Debug, Default)]
pub struct Term {
    pub coefficient: Val,
    pub exponent: Form,
    pub factors: Vec<Point>,
    pub band: Option<Band>,
}

#[derive(Clone, Debug, Default)]
pub struct Sum(pub Vec<Term>);

fn compare(a: f64, b: f64) -> Ordering {
    if a == b || (a - b).abs() <= 1e-12 * a.abs().min(b.abs()) { Ordering::Equal } else { a.total_cmp(&b) }
}

/// Rounded, so that weights that differ only by rounding sort together.
pub fn key(form: &Form) -> impl Iterator<Item = (Point, u64)> {
    form.iter().map(|(point, weight)| (*point, weight.to_bits().wrapping_add(1 << 11) >> 12))
}

pub fn combine(a: &Form, b: &Form, sign: f64) -> Form {
    let mut form = Vec::with_capacity(a.len() + b.len());
    form.extend(a.iter().copied().chain(b.iter().map(|(point, weight)| (*point, sign * weight))));
    form.sort_by_key(|term| term.0);
    form.dedup_by(|later, kept| {
        let is_same = later.0 == kept.0;
        if is_same {
            kept.1 = if compare(kept.1, -later.1).is_eq() { 0.0 } else { kept.1 + later.1 };
        }
        is_same
    });
    form.retain(|term| term.1 != 0.0);
    form
}

impl Band {
    /// Equal for two bands of the same variable.
    pub fn order_of_variables(&self, other: &Band) -> Ordering {
        let mark = |band: &Band| band.basket.as_ref().map(|basket| basket.mark);
        key(&self.form).cmp(key(&other.form)).then(mark(self).cmp(&mark(other)))
    }

    /// The event that both hold; `None` if they cannot.
    fn and(&self, other: &Band, scalars: &mut Scalars) -> Algebra<Option<Band>> {
        if self.order_of_variables(other).is_ne() {
            return Err(TWO_CONDITIONS);
        }
        let low = scalars.larger(self.low, other.low);
        let mut high = scalars.smaller(self.high, other.high);
        match low.constant().zip(high.constant()) {
            Some((low, high)) if compare(low, high).is_ge() => return Ok(None),
            None if (self.low, self.high) != (other.low, other.high) => high = scalars.larger(high, low),
            _ => {}
        }
        Ok(Some(Band { low, high, ..self.clone() }))
    }
}

impl Term {
    fn order(&self, other: &Term) -> Ordering {
        let bands = || match (&self.band, &other.band) {
            (Some(a), Some(b)) => {
                a.order_of_variables(b).then(order(a.low, b.low)).then(order(a.high, b.high))
            }
            (a, b) => a.is_some().cmp(&b.is_some()),
        };
        key(&self.exponent)
            .cmp(key(&other.exponent))
            .then_with(|| self.factors.cmp(&other.factors))
            .then_with(bands)
    }

    fn times(&self, other: &Term, scalars: &mut Scalars) -> Algebra<Option<Term>> {
        let band = match (&self.band, &other.band) {
            (Some(a), Some(b)) => match a.and(b, scalars)? {
                None => return Ok(None),
                both => both,
            },
            (a, b) => a.clone().or_else(|| b.clone()),
        };
        let mut factors: Vec<_> = self.factors.iter().chain(&other.factors).copied().collect();
        factors.sort_unstable();
        if factors.len() > 2 {
            return Err("this multiplies more than two random rates");
        }
        Ok(Some(Term {
            coefficient: scalars.binary(Binary::Multiply, self.coefficient, other.coefficient),
            exponent: combine(&self.exponent, &other.exponent, 1.0),
            factors,
            band,
        }))
    }

    pub fn points(&self) -> impl Iterator<Item = Point> {
        let in_band = self
            .band
            .iter()
            .flat_map(|band| band.form.iter().chain(band.basket.iter().flat_map(|basket| &basket.axes[1])));
        self.exponent.iter().chain(in_band).map(|term| term.0).chain(self.factors.iter().copied())
    }
}

impl From<Val> for Sum {
    fn from(coefficient: Val) -> Sum {
        Sum(if coefficient == Val::ZERO { vec![] } else { vec![Term { coefficient, ..Term::default() }] })
    }
}

impl Sum {
    pub fn factor(point: Point) -> Sum {
        Sum(vec![Term { coefficient: Val::ONE, factors: vec![point], ..Term::default() }])
    }

    pub fn exponential(coefficient: Val, exponent: Form) -> Sum {
        Sum(vec![Term { coefficient, exponent: combine(&exponent, &vec![], 1.0), ..Term::default() }])
    }

    pub fn random_terms(&self) -> usize {
        self.0.iter().filter(|term| term.points().next().is_some()).count()
    }

    /// With like terms added up.
    pub fn collected(mut terms: Vec<Term>, scalars: &mut Scalars) -> Sum {
        terms.sort_by(Term::order);
        terms.dedup_by(|later, kept| {
            let is_like = later.order(kept).is_eq();
            if is_like {
                kept.coefficient = scalars.add(kept.coefficient, later.coefficient);
            }
            is_like
        });
        terms.retain(|term| term.coefficient != Val::ZERO);
        Sum(terms)
    }

    pub fn scaled(mut self, scale: f64) -> Sum {
        for term in &mut self.0 {
            term.coefficient = term.coefficient.affine(scale, 0.0);
        }
        self
    }

    /// Times a weight that is the same on all paths. Where that is zero, the sum need not exist.
    pub fn weighed(mut self, weight: Val, scalars: &mut Scalars) -> Sum {
        for term in &mut self.0 {
            term.coefficient = scalars.binary(Binary::Weigh, weight, term.coefficient);
        }
        self
    }

    pub fn plus(mut self, other: Sum, scalars: &mut Scalars) -> Sum {
        self.0.extend(other.0);
        Sum::collected(self.0, scalars)
    }

    pub fn minus(self, other: Sum, scalars: &mut Scalars) -> Sum {
        self.plus(other.scaled(-1.0), scalars)
    }

    pub fn times(&self, other: &Sum, scalars: &mut Scalars) -> Algebra<Sum> {
        let multiplies_out = self.0.len().min(other.0.len()) > 1;
        let most = if scalars.is_open() && multiplies_out { MOST_OPEN_TERMS } else { MOST_TERMS };
        if self.0.len() * other.0.len() > most {
            return Err(TOO_MANY);
        }
        let mut products = vec![];
        for a in &self.0 {
            for b in &other.0 {
                products.extend(a.times(b, scalars)?);
            }
        }
        Ok(Sum::collected(products, scalars))
    }

    /// The constant and the form, if the sum is linear in the factors; if not, the error is `why`.
    pub(super) fn linear(&self, why: &'static str, scalars: &mut Scalars) -> Algebra<(Val, Form)> {
        if self.0.iter().any(|term| !term.exponent.is_empty() || term.factors.len() > 1) {
            return Err(why);
        }
        let mut constant = Val::ZERO;
        let mut form = vec![];
        for term in &self.0 {
            match term.factors.first() {
                Some(point) => {
                    form.push((*point, term.coefficient.constant().ok_or_else(|| scalars.open_shape())?))
                }
                // Like terms have been collected, so there is only one.
                None => constant = term.coefficient,
            }
        }
        Ok((constant, form))
    }

    pub fn exp(&self, scalars: &mut Scalars) -> Algebra<Sum> {
        self.piecewise(scalars, |sum, scalars| {
            let (constant, form) =
                sum.linear("this exponent is not linear in the market's factors", scalars)?;
            let scale =
                constant.constant().map_or_else(|| scalars.graph.exp(constant), |known| known.exp().into());
            Ok(Sum::exponential(scale, form))
        })
    }

    pub fn ln(&self, scalars: &mut Scalars) -> Algebra<Sum> {
        self.piecewise(scalars, |sum, scalars| match &sum.0[..] {
            [term]
                if term.factors.is_empty() && term.coefficient.constant().is_none_or(|known| known > 0.0) =>
            {
                let mut terms = Sum::from(scalars.graph.ln(term.coefficient)).0;
                for (point, weight) in &term.exponent {
                    terms.extend(Sum::factor(*point).scaled(*weight).0);
                }
                Ok(Sum::collected(terms, scalars))
            }
            _ => Err("this is the logarithm of a sum of market values"),
        })
    }

    pub fn power(&self, power: f64, scalars: &mut Scalars) -> Algebra<Sum> {
        self.piecewise(scalars, |sum, scalars| {
            let why = match power < 0.0 {
                true => "this divides by something other than a price",
                false => "this is a power of a sum of market values",
            };
            match &sum.0[..] {
                [] if power > 0.0 => Ok(Sum::default()),
                [term] if term.factors.is_empty() => {
                    let scale = match power {
                        -1.0 => scalars.binary(Binary::Divide, Val::ONE, term.coefficient),
                        _ => scalars.binary(Binary::Power, term.coefficient, power.into()),
                    };
                    let exponent = term.exponent.iter().map(|(point, weight)| (*point, weight * power));
                    scale.offset.is_finite().then(|| Sum::exponential(scale, exponent.collect())).ok_or(why)
                }
                _ => Err(why),
            }
        })
    }
}
