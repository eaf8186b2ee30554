//! The market: its models, their transition laws and their bond prices.
//!
//! - A **factor** is one number of the market's state, such as a log price or the random part of
//!   the short rate. Its drift and loadings are formulas in the market's own graph of **templates**,
//!   which hold at any time.
//! - A **quantity** is what a contract names. Its level is a template in the factors.
//! - A **driver** is a Brownian motion as a model sees it. Correlated drivers are mixed from
//!   independent **motions**. A **loading** is the coefficient of one of these in a factor's noise.
//! - The **opening** is the valuation date. A *time* is in years since the policy's issue, and a
//!   curve's *maturity* is in years since the opening.
//! - The **shift** is the deterministic part of the short rate.
//! - A **form** is a weighted sum of factors at given times.
//!
//! Models only declare factors and quantities. Simulation (`scheme`) and exact transforms (`affine`)
//! work from the declarations, so they serve every model alike.

mod affine;
mod assemble;
mod characteristic;
mod correlation;
mod curve;
mod factor;
mod ito;
mod linear;
mod linear_step;
mod models;
mod nudges;
mod pillars;
mod polynomial;
mod properties;
mod quadratic_exponential;
mod quotes;
mod rate_shift;
mod rates;
mod refusal;
mod riccati;
mod scheme;
mod smith_wilson;
mod smoothing;
mod square_root;
mod step;
mod step_size;
mod templates;
#[cfg(test)]
mod testing;
mod transform;

use rustc_hash::FxHashMap;

pub use affine::{Affine, Measure};
pub use characteristic::Characteristic;
pub use correlation::Correlation;
pub use curve::{CURVES, Curve};
pub use factor::{Asset, Factor, Jumps, Law, Quantity, Role, TreeArgument};
pub use linear::Linear;
pub use linear_step::LinearStep;
pub use models::{MODELS, Model, Setup, warn_if_not_a_rate};
pub use nudges::Nudge;
pub use pillars::{Interpolation, Pillars};
pub use quotes::{Compounding, Quote, Quoted, Quotes};
pub use rate_shift::{KEY_RATES, PassingShift, RateShift};
pub use rates::{Shift, ShortRate};
pub use refusal::Refusal;
pub use smith_wilson::{SmithWilson, Speed};
pub use smoothing::{Smoothing, USUAL_ALPHA};

use self::square_root::RootedLoading;
use crate::diagnostic::Span;
use crate::graph::{Graph, Moment, Val};

/// Motions from this number up only refine a step: they come last among the Sobol dimensions.
pub const MINOR: usize = 1 << 20;

/// A contract's market, with its params filled in. Models add its factors, and [`Market::assemble`] finishes it.
#[derive(Default)]
pub struct Market {
    /// The time at which the market opens, in years since issue.
    pub start: f64,
    /// The contract's dates from the opening on. A series moves on these.
    pub dates: Vec<f64>,
    /// The years in a whole step of the contract, if its first or its last step is shorter.
    pub whole_step: Option<f64>,
    /// The times at which a coefficient jumps or bends, in order.
    pub breakpoints: Vec<f64>,
    /// The graph that holds every drift, loading and level.
    pub templates: Graph,
    pub factors: Vec<Factor>,
    /// The quantities, in the order of the contract's declarations.
    pub quantities: Vec<Quantity>,
    pub rate: ShortRate,
    /// For each driver, its number if it is one of the shared `w1`, `w2`, …
    drivers: Vec<Option<usize>>,
    /// How many minor motions the models have asked for.
    minor_motions: usize,
    /// The loadings that are proportional to the root of a square-root factor.
    rooted_loadings: Vec<RootedLoading>,
    /// The integrals whose integrand is not affine in the factors.
    curved_integrals: Vec<usize>,
    /// The longest step in years that keeps the schemes accurate. It is `None` if they are exact at any step.
    pub longest_step: Option<f64>,
    /// Empty unless the market serves a plan for derivatives.
    pub nudges: Vec<Nudge>,
    /// Every factor at every date, if nothing is random and [`Market::settle`] has worked them out.
    settled_path: FxHashMap<Moment, Vec<f64>>,
}

impl Market {
    /// A market with no factors yet, and a short rate of zero.
    pub fn opening_at(start: f64, dates: Vec<f64>) -> Market {
        Market { start, dates, ..Market::default() }
    }

    /// Adds a factor with no drift and no noise yet, and returns its index.
    pub fn add_factor(&mut self, name: String, span: Span, role: Role, start: f64) -> usize {
        self.factors.push(Factor {
            name,
            span,
            role,
            start,
            spot_shift: 0.0,
            drift: Val::ZERO,
            real_drift: None,
            loadings: vec![],
            jumps: None,
            law: Law::Ito,
        });
        self.factors.len() - 1
    }

    /// Adds a factor that integrates `integrand` along the path, and returns its index.
    pub fn add_integral(&mut self, name: String, span: Span, integrand: Val) -> usize {
        let factor = self.add_factor(name, span, Role::Integral, 0.0);
        self.factors[factor].drift = integrand;
        factor
    }

    /// Adds a driver that no other model loads on.
    fn add_driver(&mut self) -> usize {
        self.drivers.push(None);
        self.drivers.len() - 1
    }

    /// The driver `w1`, `w2`, … of this number, if some diffusion loads on it.
    fn find_shared_driver(&self, number: usize) -> Option<usize> {
        self.drivers.iter().position(|driver| *driver == Some(number))
    }

    /// The driver `w1`, `w2`, … of this number, which is added on first use.
    fn shared_driver(&mut self, number: usize) -> usize {
        if let Some(driver) = self.find_shared_driver(number) {
            return driver;
        }
        self.drivers.push(Some(number));
        self.drivers.len() - 1
    }

    fn add_minor_motion(&mut self) -> usize {
        self.minor_motions += 1;
        MINOR + self.minor_motions
    }
}
