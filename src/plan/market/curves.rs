//! `flat(…)` and `curve(…)` with their params.

use std::sync::Arc;

use crate::data::Reading;
use crate::diagnostic::{Outcome, Problem, Span};
use crate::ir::{Call, ExprId, Type};
use crate::market::{
    Curve, Interpolation, Quoted, Quotes, SmithWilson, Smoothing, Speed, USUAL_ALPHA, warn_if_not_a_rate,
};
use crate::numerics::{days, whole};
use crate::plan::planner::Planner;
use crate::plan::types::NEARNESS;

/// Beyond this, basis points were written as a plain number.
const WIDEST_ADJUSTMENT: f64 = 0.05;
/// A rate of interest of this size or more was probably meant as a percentage.
const SUSPECT_RATE: f64 = 1.0;
/// So was a speed of smoothing of this size or more.
const SUSPECT_ALPHA: f64 = 2.0;
/// Monthly coupons.
const MOST_COUPONS_A_YEAR: i64 = 12;

impl Planner<'_> {
    /// The yield curve that a formula stands for.
    pub(super) fn curve(&mut self, id: ExprId) -> Outcome<Curve> {
        let (call, span) = self.model(id)?;
        let curve = if call.name == "flat" { self.flat_curve(call) } else { self.file_curve(call, span) };
        curve.map_err(|problem| problem.or_at(span))
    }

    /// Warns if the `rate` of interest that the argument `id` gives looks like a percentage without its sign.
    pub(in crate::plan) fn warn_of_a_large_rate(&mut self, label: &str, rate: f64, id: ExprId) {
        if let Some(warning) = warn_if_not_a_rate(label, rate, SUSPECT_RATE, self.span(id)) {
            self.warn(warning);
        }
    }

    fn rate_argument(&mut self, call: &Call, label: &str) -> Outcome<Option<f64>> {
        let rate = self.argument_that(call, label, "must be above -100%", |rate| rate > -1.0)?;
        if let Some((rate, id)) = rate.zip(call.get(label)) {
            self.warn_of_a_large_rate(label, rate, id);
        }
        Ok(rate)
    }

    fn flat_curve(&mut self, call: &Call) -> Outcome<Curve> {
        let continuous = self.rate_argument(call, "continuous")?;
        let annual = self.rate_argument(call, "annual")?;
        match (continuous, annual) {
            (Some(rate), None) => Ok(Curve::Flat(rate)),
            (None, Some(rate)) => Ok(Curve::Flat(rate.ln_1p())),
            (Some(_), Some(_)) | (None, None) => Err(Problem::error("`flat` takes one rate")
                .help("write `flat(annual: …)` or `flat(continuous: …)`")),
        }
    }

    fn file_curve(&mut self, call: &Call, span: Span) -> Outcome<Curve> {
        check_combination(call)?;
        let quotes = self.quotes(call, span)?;
        let interpolations = [("log_linear", Interpolation::LogLinear), ("linear", Interpolation::Linear)];
        let interpolation = self.choice(call, "interpolation", &interpolations)?;
        if interpolation == Interpolation::Linear && matches!(quotes.quoted, Quoted::Par { .. }) {
            let message = "linear zero rates between par quotes would not price those quotes exactly";
            return Err(Problem::error(message).help("leave out `interpolation:`"));
        }
        match self.rate_argument(call, "ufr")? {
            Some(ufr) => self.extrapolated_curve(call, &quotes, ufr),
            None => Ok(Curve::Pillars(Arc::new(quotes.pillars()?), interpolation)),
        }
    }

    /// A curve that tends to the ultimate forward rate `ufr`: from a first smoothing point if the call
    /// names one, and otherwise by the method of Smith and Wilson.
    fn extrapolated_curve(&mut self, call: &Call, quotes: &Quotes, ufr: f64) -> Outcome<Curve> {
        let alpha = self.argument_that(call, "alpha", "must be above zero", |alpha| alpha > 0.0)?;
        let Some(first_point) = self.argument(call, "first_smoothing_point")? else {
            let speed = match alpha {
                Some(alpha) => Speed::Alpha(alpha),
                None => Speed::ConvergingAt(self.argument(call, "convergence_point")?),
            };
            let curve = SmithWilson::fit(&quotes.instruments()?, ufr, speed)?;
            return Ok(Curve::SmithWilson(Arc::new(curve)));
        };

        if let Some((alpha, id)) = alpha.zip(call.get("alpha"))
            && let Some(warning) = warn_if_not_a_rate("alpha", alpha, SUSPECT_ALPHA, self.span(id))
        {
            self.warn(warning);
        }
        let weights: Vec<_> = quotes.points.iter().map(|quote| (quote.years, quote.weight)).collect();
        let weights = call.get("weights").is_some().then_some(&weights[..]);
        let curve =
            Smoothing::new(quotes.pillars()?, first_point, weights, ufr, alpha.unwrap_or(USUAL_ALPHA))?;
        Ok(Curve::Smoothed(Arc::new(curve)))
    }

    /// The file's quotes up to the last liquid one, less any credit adjustment.
    fn quotes(&mut self, call: &Call, span: Span) -> Outcome<Quotes> {
        let reading = self.curve_reading(call)?;
        let path = self.file_path(call.positional[0])?;
        let taken = self.files.curve(&path, &reading)?;
        self.warn_of_doubts(&taken, span);
        let mut quotes = Quotes::clone(&taken.content);

        let first = quotes.points.iter().map(|quote| quote.years).find(|years| *years > 0.0).unwrap_or(0.0);
        let rule = "cannot come before the first maturity";
        if let Some(last) = self.argument_that(call, "last_liquid", rule, |last| last >= first)? {
            quotes.points.retain(|quote| quote.years <= last + NEARNESS);
        }

        let rule = "is a spread such as 10bp";
        let is_a_spread = |adjustment: f64| adjustment.abs() <= WIDEST_ADJUSTMENT;
        if let Some(adjustment) = self.argument_that(call, "credit_adjustment", rule, is_a_spread)? {
            if quotes.quoted == Quoted::DiscountFactors {
                let message = "`credit_adjustment:` is subtracted from rates, but these are discount factors";
                return Err(Problem::error(message));
            }
            for quote in &mut quotes.points {
                quote.value -= adjustment;
            }
        }
        Ok(quotes)
    }

    fn curve_reading(&mut self, call: &Call) -> Outcome<Reading> {
        let row_is_a_date = call.get("row").is_some_and(|id| self.program.formulas[id].ty == Type::Date);
        let row =
            if row_is_a_date { self.argument(call, "row")?.map(days::text) } else { self.word(call, "row")? };
        let is_usual =
            |coupons: f64| whole(coupons).is_some_and(|coupons| (1..=MOST_COUPONS_A_YEAR).contains(&coupons));
        Ok(Reading {
            column: self.word(call, "country")?.or(self.word(call, "column")?),
            row,
            compounding: self.word(call, "compounding")?,
            quotes: self.word(call, "quotes")?,
            weights: self.word(call, "weights")?,
            coupons: self.argument_that(call, "coupons", "is a whole number from 1 to 12", is_usual)?,
            ..self.file_reading(call)?
        })
    }
}

/// Refuses an argument of extrapolation without one that it needs, or with one that it rules out.
fn check_combination(call: &Call) -> Outcome<()> {
    let has = |label: &str| call.get(label).is_some();
    let needs = |given: &str, needed: &str, role: &str| {
        if has(given) && !has(needed) {
            return Err(Problem::error(format!("`{given}:` {role} `{needed}:`, which is missing")));
        }
        Ok(())
    };
    needs("alpha", "ufr", "is the speed at which rates tend to")?;
    needs("convergence_point", "ufr", "is where rates reach")?;
    needs("first_smoothing_point", "ufr", "is where rates begin to tend to")?;
    needs("weights", "first_smoothing_point", "gives the forward rate at")?;

    let rules_out = |given: &str, other: &str, why: &str| {
        if has(given) && has(other) {
            return Err(Problem::error(format!("with `{given}:` {why}, so leave `{other}:` out")));
        }
        Ok(())
    };
    rules_out("ufr", "interpolation", "the method of extrapolation interpolates too")?;
    rules_out("alpha", "convergence_point", "the speed is given")?;
    rules_out("first_smoothing_point", "convergence_point", "the speed is `alpha:`")
}
