//! Deterministic yield curves. Maturities are in years from the opening of the market.

use std::sync::Arc;

use super::{Interpolation, Pillars, SmithWilson, Smoothing};
use crate::diagnostic::Outcome;
use crate::ir::{Accepts, Argument, Signature, Type};

/// The step, in years, of the differences that give an implied curve's forward rate.
const DIFFERENCE_STEP: f64 = 1e-3;

/// The calls that give a curve in a contract.
pub const CURVES: &[Signature] = &[
    Signature {
        name: "flat", doc: "A constant rate of interest, compounded in one of these two ways.",
        positional: &[],
        named: &[Argument::constant("continuous").optional(), Argument::constant("annual").optional()],
    },
    Signature {
        name: "curve", doc: "Deterministic rates from a [yield curve](data.md#yield-curves).",
        positional: &[Argument::text("file")],
        named: &[
            Argument::text("column").optional().means("One of several curves."),
            Argument::text("country").optional().means("The same, as for EIOPA's workbook."),
            Argument::text("sheet").optional().means("One of several sheets."),
            Argument::text("cells").optional().means("The only cells to read, header first, such as H6:M107."),
            Argument::new("row", Type::Unknown, Accepts::Params).optional().means("One of several curves in rows, by its date or its name."),
            Argument::text("unit").optional().means("`\"rate\"`, `\"percent\"`, `\"basis_points\"` or `\"discount_factor\"`. It is asked for if plain rates go below −3% or above 30%, and above 15% they draw a warning."),
            Argument::text("quotes").optional().means("`\"zero\"`, the default; `\"par\"`; `\"forward\"`, each from the maturity before it; or `\"instantaneous_forward\"`, which is integrated as a straight line from each maturity to the next. It is asked for if the file speaks of par, swap or forward rates."),
            Argument::constant("coupons").optional().means("Of par rates, in a year; 1 by default. Par rates are bootstrapped with a constant forward rate between quotes."),
            Argument::constant("credit_adjustment").optional().means("Is subtracted from the quoted rates."),
            Argument::text("decimal").optional().means("The decimal mark, `\"point\"` or `\"comma\"`, if the file leaves it in doubt."),
            Argument::text("compounding").optional().means("`\"annual\"`, `\"continuous\"`, `\"semi_annual\"`, `\"quarterly\"` or `\"monthly\"`. By default what the header or the title says, or else annual. Instantaneous forward rates are continuous."),
            Argument::text("interpolation").optional().means("`\"log_linear\"` in discount factors, the default, or `\"linear\"` in continuously compounded zero rates."),
            Argument::constant("last_liquid").optional().means("Ignores longer maturities."),
            Argument::constant("ufr").optional().means("The ultimate forward rate, compounded annually. Smith-Wilson then both interpolates and extrapolates. It prices par quotes exactly, as swaps."),
            Argument::constant("alpha").optional().means("The speed of convergence. For Smith-Wilson, by default the least, from 0.05, that brings the forward rate within 1 bp of `ufr:` at the convergence point."),
            Argument::constant("convergence_point").optional().means("That maturity: by default 60 years, or 40 after the last maturity if that is later."),
            Argument::constant("first_smoothing_point").optional().means("With `ufr:`, where the [extrapolation from 2027](data.md#solvency-ii-from-2027) begins. It takes the place of Smith-Wilson."),
            Argument::text("weights").optional().means("For that extrapolation, the column that weighs the liquid forward rates."),
        ],
    },
];

/// The discount factors of the opening, for every maturity.
#[derive(Clone)]
pub enum Curve {
    /// One continuously compounded rate.
    Flat(f64),
    /// Given discount factors, with no extrapolation.
    Pillars(Arc<Pillars>, Interpolation),
    SmithWilson(Arc<SmithWilson>),
    Smoothed(Arc<Smoothing>),
    /// The log discount factors that some model gives today.
    Implied(Arc<dyn Fn(f64) -> Outcome<f64> + Send + Sync>),
}

impl Curve {
    /// The log of today's price of 1 due at `maturity`.
    pub fn log_discount(&self, maturity: f64) -> Outcome<f64> {
        match self {
            Curve::Flat(rate) => Ok(-rate * maturity),
            Curve::Pillars(pillars, interpolation) => Ok(pillars.at(maturity, *interpolation)?.log_discount),
            Curve::SmithWilson(curve) => curve.log_discount(maturity),
            Curve::Smoothed(curve) => curve.log_discount(maturity),
            Curve::Implied(log_discount) => log_discount(maturity),
        }
    }

    /// The instantaneous forward rate just after `maturity`.
    pub fn forward(&self, maturity: f64) -> Outcome<f64> {
        match self {
            Curve::Flat(rate) => Ok(*rate),
            Curve::Pillars(pillars, interpolation) => Ok(pillars.at(maturity, *interpolation)?.forward),
            Curve::SmithWilson(curve) => Ok(curve.forward(maturity)),
            Curve::Smoothed(curve) => curve.forward(maturity),
            Curve::Implied(log_discount) => {
                // The differences are one-sided, since the forward rate may jump at the maturity itself.
                let at = |steps: f64| log_discount(maturity + steps * DIFFERENCE_STEP);
                Ok((3.0 * at(0.0)? - 4.0 * at(1.0)? + at(2.0)?) / (2.0 * DIFFERENCE_STEP))
            }
        }
    }
}
