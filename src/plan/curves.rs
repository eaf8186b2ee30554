//! `flat(…)` and `curve(…)` with their params.

use std::sync::Arc;

use super::Planner;
use crate::data::Reading;
use crate::diagnostic::{Outcome, Problem};
use crate::ir::{Call, ExprId};
use crate::market::{Curve, Interpolation, SmithWilson, warn_if_not_a_rate};

impl Planner<'_> {
    pub(super) fn curve(&mut self, id: ExprId) -> Outcome<Curve> {
        let (call, span) = self.model(id)?;
        if call.name == "flat" { self.flat_curve(call) } else { self.file_curve(call) }
            .map_err(|problem| problem.or_at(span))
    }

    fn annual_rate(&mut self, call: &Call, label: &str) -> Outcome<Option<f64>> {
        let rate = self.argument_that(call, label, "must be above -100%", |rate| rate > -1.0)?;
        let warning = rate
            .zip(call.get(label))
            .and_then(|(rate, id)| warn_if_not_a_rate(label, rate, 1.0, self.span(id)));
        warning.into_iter().for_each(|warning| self.warn(warning));
        Ok(rate)
    }

    fn flat_curve(&mut self, call: &Call) -> Outcome<Curve> {
        match (self.annual_rate(call, "continuous")?, self.annual_rate(call, "annual")?) {
            (Some(rate), None) => Ok(Curve::Flat(rate)),
            (None, Some(rate)) => Ok(Curve::Flat(rate.ln_1p())),
            _ => Err(Problem::error("`flat` takes one rate")
                .help("write `flat(annual: …)` or `flat(continuous: …)`")),
        }
    }

    fn file_curve(&mut self, call: &Call) -> Outcome<Curve> {
        let column = self.word(call, "country")?.or(self.word(call, "column")?);
        let is_continuous = self.choice(call, "compounding", &[("annual", false), ("continuous", true)])?;
        let is_continuous = call.get("compounding").map(|_| is_continuous);
        let reading = Reading { column, is_continuous, ..self.reading(call)? };
        let mut pillars = self.files.curve(&self.path(call.positional[0])?, &reading)?;
        let first = pillars.points[0].0;
        if let Some(last) =
            self.argument_that(call, "last_liquid", "cannot come before the first maturity", |last| {
                last >= first
            })?
        {
            Arc::make_mut(&mut pillars).points.retain(|point| point.0 <= last + 1e-9);
        }
        let alpha = self.argument_that(call, "alpha", "must be above zero", |alpha| alpha > 0.0)?;
        let interpolation = self.choice(
            call,
            "interpolation",
            &[("log_linear", Interpolation::LogLinear), ("linear", Interpolation::Linear)],
        )?;
        match self.annual_rate(call, "ufr")? {
            Some(_) if call.get("interpolation").is_some() => Err(Problem::error(
                "with `ufr:` Smith-Wilson interpolates too, so leave `interpolation:` out",
            )),
            Some(ufr) => Ok(Curve::SmithWilson(Arc::new(SmithWilson::fit(&pillars.points, ufr, alpha)?))),
            None if alpha.is_some() => {
                Err(Problem::error("`alpha:` is the speed at which rates tend to `ufr:`, which is missing"))
            }
            None => Ok(Curve::Pillars(pillars, interpolation)),
        }
    }
}
