//! Deterministic yield curves. Maturities are in years from the opening of the market.

use std::sync::Arc;

use super::{SmithWilson, Smoothing};
use crate::diagnostic::{Outcome, Problem, short};
use crate::ir::{Accepts, Argument, Signature, Type};

pub const CURVES: &[Signature] = &[
    Signature {
        name: "flat",
        positional: &[],
        named: &[Argument::constant("continuous").optional(), Argument::constant("annual").optional()],
    },
    Signature {
        name: "curve",
        positional: &[Argument::text("file")],
        named: &[
            Argument::text("column").optional(),
            Argument::text("country").optional(),
            Argument::text("sheet").optional(),
            Argument::text("cells").optional(),
            Argument::new("row", Type::Unknown, Accepts::Params).optional(),
            Argument::text("unit").optional(),
            Argument::text("quotes").optional(),
            Argument::constant("coupons").optional(),
            Argument::constant("credit_adjustment").optional(),
            Argument::text("decimal").optional(),
            Argument::text("compounding").optional(),
            Argument::text("interpolation").optional(),
            Argument::constant("last_liquid").optional(),
            Argument::constant("ufr").optional(),
            Argument::constant("alpha").optional(),
            Argument::constant("convergence_point").optional(),
            Argument::constant("first_smoothing_point").optional(),
            Argument::text("weights").optional(),
        ],
    },
];

/// Increasing maturities above zero, with the logs of their discount factors.
#[derive(Clone, Debug)]
pub struct Pillars {
    pub path: String,
    pub points: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interpolation {
    /// Linear in the log of the discount factor: the forward rate is flat between pillars.
    LogLinear,
    /// Linear in the continuously compounded zero rate.
    Linear,
}

#[derive(Clone)]
pub enum Curve {
    /// A continuously compounded rate.
    Flat(f64),
    Pillars(Arc<Pillars>, Interpolation),
    SmithWilson(Arc<SmithWilson>),
    Smoothed(Arc<Smoothing>),
    /// The log discount factors that some model gives today.
    Implied(Arc<dyn Fn(f64) -> Outcome<f64> + Send + Sync>),
}

impl Curve {
    pub fn log_discount(&self, maturity: f64) -> Outcome<f64> {
        match self {
            Curve::Flat(rate) => Ok(-rate * maturity),
            Curve::Pillars(pillars, interpolation) => Ok(pillars.at(maturity, *interpolation)?.0),
            Curve::SmithWilson(curve) => curve.log_discount(maturity),
            Curve::Smoothed(curve) => curve.log_discount(maturity),
            Curve::Implied(log_discount) => log_discount(maturity),
        }
    }

    /// The instantaneous forward rate just after `maturity`.
    pub fn forward(&self, maturity: f64) -> Outcome<f64> {
        match self {
            Curve::Flat(rate) => Ok(*rate),
            Curve::Pillars(pillars, interpolation) => Ok(pillars.at(maturity, *interpolation)?.1),
            Curve::SmithWilson(curve) => Ok(curve.forward(maturity)),
            Curve::Smoothed(curve) if maturity < curve.first_point => {
                Ok(curve.pillars.at(maturity, Interpolation::LogLinear)?.1)
            }
            Curve::Smoothed(curve) => Ok(curve.forward_beyond(maturity)),
            Curve::Implied(log_discount) => {
                const STEP: f64 = 1e-3;
                let at = |steps: f64| log_discount(maturity + steps * STEP);
                Ok((3.0 * at(0.0)? - 4.0 * at(1.0)? + at(2.0)?) / (2.0 * STEP))
            }
        }
    }
}

impl Pillars {
    /// With a constant forward rate between pillars.
    pub fn log_discount(&self, maturity: f64) -> Outcome<f64> {
        Ok(self.at(maturity, Interpolation::LogLinear)?.0)
    }

    /// The log discount factor and the forward rate.
    fn at(&self, maturity: f64, interpolation: Interpolation) -> Outcome<(f64, f64)> {
        let last = self.points.len() - 1;
        if maturity > self.points[last].0 + 1e-9 {
            let (path, end, needed) = (&self.path, short(self.points[last].0), short(maturity));
            return Err(Problem::error(format!(
                "the curve in {path} ends at {end} years, but {needed} are needed"
            ))
            .help("to extrapolate it, add `ufr:` to `curve(…)`"));
        }
        let above = self.points.partition_point(|point| point.0 <= maturity + 1e-12).min(last);
        let (t1, log1) = self.points[above];
        let (t0, log0) = above.checked_sub(1).map_or((0.0, 0.0), |below| self.points[below]);
        if interpolation == Interpolation::LogLinear || above == 0 {
            let forward = (log0 - log1) / (t1 - t0);
            return Ok((log0 - forward * (maturity - t0), forward));
        }
        let slope = (log0 / t0 - log1 / t1) / (t1 - t0);
        let zero_rate = -log0 / t0 + slope * (maturity - t0);
        Ok((-zero_rate * maturity, zero_rate + slope * maturity))
    }
}
