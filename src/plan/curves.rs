//! `flat(…)` and `curve(…)` with their params.

use std::sync::Arc;

use super::Planner;
use crate::data::Reading;
use crate::diagnostic::{Outcome, Problem, Span};
use crate::ir::{Call, ExprId, Type};
use crate::market::{Curve, Interpolation, Quoted, Quotes, SmithWilson, warn_if_not_a_rate};
use crate::numerics::{days, whole};

/// Beyond this, basis points were written as a plain number.
const WIDEST_ADJUSTMENT: f64 = 0.05;

impl Planner<'_> {
    pub(super) fn curve(&mut self, id: ExprId) -> Outcome<Curve> {
        let (call, span) = self.model(id)?;
        if call.name == "flat" { self.flat_curve(call) } else { self.file_curve(call, span) }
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

    fn curve_reading(&mut self, call: &Call) -> Outcome<Reading> {
        let row = match call.get("row") {
            Some(id) if self.program.formulas[id].ty == Type::Date => {
                self.argument(call, "row")?.map(days::text)
            }
            _ => self.word(call, "row")?,
        };
        let is_usual = |coupons: f64| whole(coupons).is_some_and(|coupons| (1..=12).contains(&coupons));
        Ok(Reading {
            column: self.word(call, "country")?.or(self.word(call, "column")?),
            row,
            compounding: self.word(call, "compounding")?,
            quotes: self.word(call, "quotes")?,
            coupons: self.argument_that(call, "coupons", "is a whole number from 1 to 12", is_usual)?,
            ..self.reading(call)?
        })
    }

    /// The file's quotes up to the last liquid one, less any credit adjustment.
    fn quotes(&mut self, call: &Call, span: Span) -> Outcome<Quotes> {
        let reading = self.curve_reading(call)?;
        let taken = self.files.curve(&self.path(call.positional[0])?, &reading)?;
        self.heed(&taken, span);
        let mut quotes = Quotes::clone(&taken.content);
        let first = quotes.points.iter().map(|quote| quote.years).find(|years| *years > 0.0).unwrap_or(0.0);
        let rule = "cannot come before the first maturity";
        if let Some(last) = self.argument_that(call, "last_liquid", rule, |last| last >= first)? {
            quotes.points.retain(|quote| quote.years <= last + 1e-9);
        }
        let is_a_spread = |adjustment: f64| adjustment.abs() <= WIDEST_ADJUSTMENT;
        if let Some(adjustment) =
            self.argument_that(call, "credit_adjustment", "is a spread such as 10bp", is_a_spread)?
        {
            if quotes.quoted == Quoted::DiscountFactors {
                return Err(Problem::error(
                    "`credit_adjustment:` is subtracted from rates, but these are discount factors",
                ));
            }
            for quote in &mut quotes.points {
                quote.value -= adjustment;
            }
        }
        Ok(quotes)
    }

    fn file_curve(&mut self, call: &Call, span: Span) -> Outcome<Curve> {
        let quotes = self.quotes(call, span)?;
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
            Some(ufr) => {
                Ok(Curve::SmithWilson(Arc::new(SmithWilson::fit(&quotes.instruments()?, ufr, alpha)?)))
            }
            None if alpha.is_some() => {
                Err(Problem::error("`alpha:` is the speed at which rates tend to `ufr:`, which is missing"))
            }
            None => Ok(Curve::Pillars(Arc::new(quotes.pillars()?), interpolation)),
        }
    }
}
