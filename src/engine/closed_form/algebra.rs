//! Sums of terms that have exact expectations, and the operations that keep them so.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::diagnostic::Span;
use crate::graph::{Binary, Point};

const MOST_TERMS: usize = 20_000;
const TOO_MANY: &str = "this expands into too many terms";

/// Σ weight · factor, in the order of the points.
pub type Form = Vec<(Point, f64)>;

/// Why an operation has no closed form.
pub type Algebra<T> = Result<T, &'static str>;

/// The event `low < form ≤ high`. The form's first weight is one.
#[derive(Clone, Debug)]
pub struct Band {
    pub form: Arc<Form>,
    pub low: f64,
    pub high: f64,
    pub span: Span,
}

/// coefficient · exp(exponent) · Π factors, on the band.
#[derive(Clone, Debug, Default)]
pub struct Term {
    pub coefficient: f64,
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
fn key(form: &Form) -> impl Iterator<Item = (Point, u64)> {
    form.iter().map(|(point, weight)| (*point, weight.to_bits().wrapping_add(1 << 11) >> 12))
}

fn combine(a: &Form, b: &Form, sign: f64) -> Form {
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

impl Term {
    fn order(&self, other: &Term) -> Ordering {
        let bands = || match (&self.band, &other.band) {
            (Some(a), Some(b)) => {
                key(&a.form).cmp(key(&b.form)).then(a.low.total_cmp(&b.low)).then(a.high.total_cmp(&b.high))
            }
            (a, b) => a.is_some().cmp(&b.is_some()),
        };
        key(&self.exponent)
            .cmp(key(&other.exponent))
            .then_with(|| self.factors.cmp(&other.factors))
            .then_with(bands)
    }

    fn times(&self, other: &Term) -> Algebra<Option<Term>> {
        let band = match (&self.band, &other.band) {
            (Some(a), Some(b)) if key(&a.form).ne(key(&b.form)) => {
                return Err("this joins conditions on two different market values");
            }
            (Some(a), Some(b)) => Some(Band { low: a.low.max(b.low), high: a.high.min(b.high), ..a.clone() }),
            (a, b) => a.clone().or_else(|| b.clone()),
        };
        if band.as_ref().is_some_and(|band| compare(band.low, band.high).is_ge()) {
            return Ok(None);
        }
        let mut factors: Vec<_> = self.factors.iter().chain(&other.factors).copied().collect();
        factors.sort_unstable();
        if factors.len() > 2 {
            return Err("this multiplies more than two random rates");
        }
        Ok(Some(Term {
            coefficient: self.coefficient * other.coefficient,
            exponent: combine(&self.exponent, &other.exponent, 1.0),
            factors,
            band,
        }))
    }

    pub fn points(&self) -> impl Iterator<Item = Point> {
        let in_band = self.band.iter().flat_map(|band| band.form.iter());
        self.exponent.iter().chain(in_band).map(|term| term.0).chain(self.factors.iter().copied())
    }
}

impl From<f64> for Sum {
    fn from(coefficient: f64) -> Sum {
        Sum(if coefficient == 0.0 { vec![] } else { vec![Term { coefficient, ..Term::default() }] })
    }
}

impl Sum {
    pub fn factor(point: Point) -> Sum {
        Sum(vec![Term { coefficient: 1.0, factors: vec![point], ..Term::default() }])
    }

    pub fn exponential(coefficient: f64, exponent: Form) -> Sum {
        Sum(vec![Term { coefficient, exponent: combine(&exponent, &vec![], 1.0), ..Term::default() }])
    }

    pub fn random_terms(&self) -> usize {
        self.0.iter().filter(|term| term.points().next().is_some()).count()
    }

    fn collected(mut terms: Vec<Term>) -> Sum {
        terms.sort_by(Term::order);
        terms.dedup_by(|later, kept| {
            let is_like = later.order(kept).is_eq();
            if is_like {
                let sum = kept.coefficient + later.coefficient;
                kept.coefficient = if sum.abs() <= 1e-14 * later.coefficient.abs() { 0.0 } else { sum };
            }
            is_like
        });
        terms.retain(|term| term.coefficient != 0.0);
        Sum(terms)
    }

    pub fn affine(mut self, scale: f64, offset: f64) -> Sum {
        self.0.iter_mut().for_each(|term| term.coefficient *= scale);
        if offset == 0.0 { self } else { self.plus(offset.into()) }
    }

    pub fn plus(mut self, other: Sum) -> Sum {
        self.0.extend(other.0);
        Sum::collected(self.0)
    }

    pub fn minus(self, other: Sum) -> Sum {
        self.plus(other.affine(-1.0, 0.0))
    }

    pub fn times(&self, other: &Sum) -> Algebra<Sum> {
        if self.0.len() * other.0.len() > MOST_TERMS {
            return Err(TOO_MANY);
        }
        let products = self.0.iter().flat_map(|a| other.0.iter().filter_map(|b| a.times(b).transpose()));
        Ok(Sum::collected(products.collect::<Algebra<_>>()?))
    }

    /// Applies `operation` on each stretch of the sum's band, where it has no condition left.
    fn piecewise(&self, operation: impl Fn(&Sum) -> Algebra<Sum>) -> Algebra<Sum> {
        let bands = || self.0.iter().filter_map(|term| term.band.as_ref());
        let Some(first) = bands().next() else { return operation(self) };
        if bands().any(|band| key(&band.form).ne(key(&first.form))) {
            return Err("this joins conditions on two different market values");
        }
        let mut edges: Vec<f64> = bands()
            .flat_map(|band| [band.low, band.high])
            .chain([f64::NEG_INFINITY, f64::INFINITY])
            .collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        if edges.len() > 200 {
            return Err(TOO_MANY);
        }
        edges.windows(2).try_fold(Sum::default(), |sum, edges| {
            let present = self.0.iter().filter(|term| {
                term.band.as_ref().is_none_or(|band| band.low <= edges[0] && edges[1] <= band.high)
            });
            let plain = Sum::collected(present.map(|term| Term { band: None, ..term.clone() }).collect());
            let band = Some(Band { low: edges[0], high: edges[1], ..first.clone() });
            Ok(sum.plus(operation(&plain)?.times(&Sum(vec![Term {
                coefficient: 1.0,
                band,
                ..Term::default()
            }]))?))
        })
    }

    /// The constant and the form, if the sum is linear in the factors.
    fn linear(&self) -> Option<(f64, Form)> {
        self.0.iter().try_fold((0.0, vec![]), |(constant, mut form), term| match term.factors[..] {
            _ if !term.exponent.is_empty() => None,
            [] => Some((constant + term.coefficient, form)),
            [point] => {
                form.push((point, term.coefficient));
                Some((constant, form))
            }
            _ => None,
        })
    }

    pub fn exp(&self) -> Algebra<Sum> {
        self.piecewise(|sum| {
            let (constant, form) =
                sum.linear().ok_or("this exponent is not linear in the market's factors")?;
            Ok(Sum::exponential(constant.exp(), form))
        })
    }

    pub fn ln(&self) -> Algebra<Sum> {
        self.piecewise(|sum| match &sum.0[..] {
            [term] if term.factors.is_empty() && term.coefficient > 0.0 => {
                let parts =
                    term.exponent.iter().map(|(point, weight)| Sum::factor(*point).affine(*weight, 0.0));
                Ok(parts.fold(term.coefficient.ln().into(), Sum::plus))
            }
            _ => Err("this is the logarithm of a sum of market values"),
        })
    }

    pub fn power(&self, power: f64) -> Algebra<Sum> {
        self.piecewise(|sum| match &sum.0[..] {
            [] if power > 0.0 => Ok(Sum::default()),
            [term] if term.factors.is_empty() && term.coefficient.powf(power).is_finite() => {
                Ok(Sum::exponential(
                    term.coefficient.powf(power),
                    term.exponent.iter().map(|(point, weight)| (*point, weight * power)).collect(),
                ))
            }
            _ if power < 0.0 => Err("this divides by something other than a price"),
            _ => Err("this is a power of a sum of market values"),
        })
    }

    /// The event that the sum is above zero.
    pub fn is_positive(&self, span: Span) -> Algebra<Sum> {
        self.piecewise(|sum| {
            let has_one_sign =
                |sign: f64| sum.0.iter().all(|term| term.factors.is_empty() && sign * term.coefficient > 0.0);
            let (constant, form) = match &sum.0[..] {
                _ if has_one_sign(-1.0) => return Ok(0.0.into()),
                _ if has_one_sign(1.0) => return Ok(1.0.into()),
                [a, b] if a.factors.is_empty() && b.factors.is_empty() => {
                    let (up, down) = if a.coefficient > 0.0 { (a, b) } else { (b, a) };
                    ((-up.coefficient / down.coefficient).ln(), combine(&up.exponent, &down.exponent, -1.0))
                }
                _ => sum
                    .linear()
                    .ok_or("this compares a sum of several market values, which is no half-space")?,
            };
            let Some(&(_, first)) = form.first() else { return Ok(Binary::Less.exact(0.0, constant).into()) };
            let (low, high) = if first > 0.0 {
                (-constant / first, f64::INFINITY)
            } else {
                (f64::NEG_INFINITY, -constant / first)
            };
            let form = Arc::new(form.into_iter().map(|(point, weight)| (point, weight / first)).collect());
            Ok(Sum(vec![Term {
                coefficient: 1.0,
                band: Some(Band { form, low, high, span }),
                ..Term::default()
            }]))
        })
    }

    /// The event that the sum is zero, for one that takes only a few values.
    pub fn is_zero(&self) -> Algebra<Sum> {
        self.piecewise(|sum| match sum.random_terms() {
            0 => Ok(f64::from(u8::from(sum.0.is_empty())).into()),
            _ => Err("this asks whether a market value is exactly equal to another"),
        })
    }
}
