//! `flat(…)` and `curve(…)` with their params.

use std::sync::Arc;

use super::Planner;
use crate::data::Reading;
use crate::diagnostic::{Outcome, Problem, Span};
use crate::ir::{Call, ExprId, Type};
use crate::market::{
    Curve, Interpolation, Quoted, Quotes, SmithWilson, Smoothing, Speed, USUAL_ALPHA, warn_if_not_a_rate,
};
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
            weights: self.word(call, "weights")?,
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
        check_combination(call)?;
        let quotes = self.quotes(call, span)?;
        let interpolation = self.choice(
            call,
            "interpolation",
            &[("log_linear", Interpolation::LogLinear), ("linear", Interpolation::Linear)],
        )?;
        if interpolation == Interpolation::Linear && matches!(quotes.quoted, Quoted::Par { .. }) {
            let problem =
                Problem::error("linear zero rates between par quotes would not price those quotes exactly");
            return Err(problem.help("leave out `interpolation:`"));
        }
        let Some(ufr) = self.annual_rate(call, "ufr")? else {
            return Ok(Curve::Pillars(Arc::new(quotes.pillars()?), interpolation));
        };
        let alpha = self.argument_that(call, "alpha", "must be above zero", |alpha| alpha > 0.0)?;
        if let Some(first_point) = self.argument(call, "first_smoothing_point")? {
            let weights: Vec<_> = quotes.points.iter().map(|quote| (quote.years, quote.weight)).collect();
            let weights = call.get("weights").map(|_| &weights[..]);
            if let Some(warning) = alpha
                .zip(call.get("alpha"))
                .and_then(|(alpha, id)| warn_if_not_a_rate("alpha", alpha, 2.0, self.span(id)))
            {
                self.warn(warning);
            }
            let curve =
                Smoothing::new(quotes.pillars()?, first_point, weights, ufr, alpha.unwrap_or(USUAL_ALPHA))?;
            return Ok(Curve::Smoothed(Arc::new(curve)));
        }
        let speed =
            alpha.map_or(Speed::ConvergingAt(self.argument(call, "convergence_point")?), Speed::Alpha);
        Ok(Curve::SmithWilson(Arc::new(SmithWilson::fit(&quotes.instruments()?, ufr, speed)?)))
    }
}

/// Refuses an argument of extrapolation without one that it needs, or with one that it rules out.
fn check_combination(call: &Call) -> Outcome<()> {
    const NEEDS: [(&str, &str, &str); 4] = [
        ("alpha", "ufr", "is the speed at which rates tend to"),
        ("convergence_point", "ufr", "is where rates reach"),
        ("first_smoothing_point", "ufr", "is where rates begin to tend to"),
        ("weights", "first_smoothing_point", "gives the forward rate at"),
    ];
    const CLASHES: [(&str, &str, &str); 3] = [
        ("ufr", "interpolation", "the method of extrapolation interpolates too"),
        ("alpha", "convergence_point", "the speed is given"),
        ("first_smoothing_point", "convergence_point", "the speed is `alpha:`"),
    ];
    let has = |label: &str| call.get(label).is_some();
    if let Some((given, needed, role)) = NEEDS.into_iter().find(|rule| has(rule.0) && !has(rule.1)) {
        return Err(Problem::error(format!("`{given}:` {role} `{needed}:`, which is missing")));
    }
    match CLASHES.into_iter().find(|rule| has(rule.0) && has(rule.1)) {
        Some((given, other, why)) => {
            Err(Problem::error(format!("with `{given}:` {why}, so leave `{other}:` out")))
        }
        None => Ok(()),
    }
}
