//! A control variate for a plan with draws: its mean field with every floor and cap taken away.
//!
//! The mean field is what would be paid if every draw between cohorts gave its mean.
//!
//! A fund with a guarantee is mostly the fund, and the fund alone has a closed form. Any twin with a
//! known mean is a fair control, so a poor likeness costs nothing but the gain.

use super::Projection;
use super::closed_form::{self, Scalars};
use crate::graph::Val;

/// The twin's present value less its mean, if it has a closed form. `mean_field` holds an amount for
/// each of the projection's payments.
pub fn residual(projection: &mut Projection, mean_field: &[Val]) -> Option<Val> {
    let Projection { graph, market, ledger, start, .. } = projection;
    if mean_field.is_empty() || !market.is_random() {
        return None;
    }

    let amounts = graph.without_kinks(mean_field);
    let mut values = vec![];
    for (amount, payment) in amounts.into_iter().zip(&ledger.payments) {
        graph.origin.time = payment.time;
        let discount = market.discount(graph, *start, payment.time).ok()?;
        values.push(graph.mul(discount, amount));
    }

    let means = closed_form::expectations(graph, market, &values, &mut Scalars::default()).ok()?;
    let mean: f64 = means.iter().map(|mean| mean.constant()).sum::<Option<f64>>()?;
    let residual = graph.sum(values).affine(1.0, -mean);
    let is_random = residual.node().is_some();
    (mean.is_finite() && is_random).then_some(residual)
}
