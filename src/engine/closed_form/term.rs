//! One term of a sum, and the band that it may be limited to.

use std::cmp::Ordering;
use std::sync::Arc;

use super::basket::Basket;
use super::form::{Form, combine, compare, key};
use super::refusals::{Algebra, TWO_CONDITIONS};
use super::scalars::{Scalars, order};
use crate::diagnostic::Span;
use crate::graph::{Binary, Point, Val};

/// The market's transforms give means and covariances, so a term can have at most two plain factors.
const MOST_FACTORS: usize = 2;

/// The event `low < variable ≤ high`, where the variable is the form, or the log of the basket if
/// there is one.
#[derive(Clone, Debug)]
pub struct Band {
    /// Its first weight is one. With a basket, it is the basket's first axis instead.
    pub form: Arc<Form>,
    pub basket: Option<Arc<Basket>>,
    /// The lower edge, which may be minus infinity.
    pub low: Val,
    /// The upper edge, which may be infinity.
    pub high: Val,
    /// The formula that set the condition.
    pub span: Span,
}

impl Band {
    /// A fixed order of bands' variables, in which two bands of the same variable are equal.
    pub fn order_of_variables(&self, other: &Band) -> Ordering {
        let fingerprint = |band: &Band| band.basket.as_ref().map(|basket| basket.fingerprint);
        let by_form = key(&self.form).cmp(key(&other.form));
        by_form.then(fingerprint(self).cmp(&fingerprint(other)))
    }

    fn order(&self, other: &Band) -> Ordering {
        self.order_of_variables(other).then(order(self.low, other.low)).then(order(self.high, other.high))
    }

    /// The event that both hold, or `None` if they cannot.
    fn and(&self, other: &Band, scalars: &mut Scalars) -> Algebra<Option<Band>> {
        if self.order_of_variables(other).is_ne() {
            return Err(TWO_CONDITIONS);
        }
        let low = scalars.larger(self.low, other.low);
        let mut high = scalars.smaller(self.high, other.high);
        if let (Some(low), Some(high)) = (low.constant(), high.constant()) {
            if compare(low, high).is_ge() {
                return Ok(None);
            }
        } else if self.low != other.low || self.high != other.high {
            // Open edges may cross for some policies, whose band must then be empty.
            high = scalars.larger(high, low);
        }
        Ok(Some(Band { low, high, ..self.clone() }))
    }
}

/// `coefficient · exp(exponent) · Π factors` on the band, and zero elsewhere.
#[derive(Clone, Debug, Default)]
pub struct Term {
    pub coefficient: Val,
    pub exponent: Form,
    /// At most two, in order.
    pub factors: Vec<Point>,
    /// `None` if the term holds everywhere.
    pub band: Option<Band>,
}

impl Term {
    /// A fixed order, in which two terms are equal if they differ only in their coefficients.
    pub(super) fn order(&self, other: &Term) -> Ordering {
        let by_band = || match (&self.band, &other.band) {
            (Some(a), Some(b)) => a.order(b),
            (a, b) => a.is_some().cmp(&b.is_some()),
        };
        let by_exponent = key(&self.exponent).cmp(key(&other.exponent));
        by_exponent.then_with(|| self.factors.cmp(&other.factors)).then_with(by_band)
    }

    /// The product, or `None` if the two bands exclude each other.
    pub(super) fn times(&self, other: &Term, scalars: &mut Scalars) -> Algebra<Option<Term>> {
        let band = match (&self.band, &other.band) {
            (Some(a), Some(b)) => {
                let Some(both) = a.and(b, scalars)? else { return Ok(None) };
                Some(both)
            }
            (Some(only), None) | (None, Some(only)) => Some(only.clone()),
            (None, None) => None,
        };

        let mut factors: Vec<_> = self.factors.iter().chain(&other.factors).copied().collect();
        factors.sort_unstable();
        if factors.len() > MOST_FACTORS {
            return Err("this multiplies more than two random rates");
        }

        let coefficient = scalars.binary(Binary::Multiply, self.coefficient, other.coefficient);
        let exponent = combine(&self.exponent, &other.exponent, 1.0);
        Ok(Some(Term { coefficient, exponent, factors, band }))
    }

    /// Every point that the term reads, perhaps more than once.
    pub fn points(&self) -> impl Iterator<Item = Point> {
        let in_band = self.band.iter().flat_map(|band| {
            let in_second_axis = band.basket.iter().flat_map(|basket| &basket.axes[1]);
            band.form.iter().chain(in_second_axis)
        });
        let in_forms = self.exponent.iter().chain(in_band).map(|(point, _)| *point);
        in_forms.chain(self.factors.iter().copied())
    }

    /// Whether the term reads the market at all.
    pub fn is_random(&self) -> bool {
        self.points().next().is_some()
    }
}
