//! Option prices from quoted volatilities, and back.

use super::bracket::zero;
use super::special::normal_cdf;

/// The volatilities among which one is looked for.
const LOWEST: f64 = 1e-9;
const HIGHEST: f64 = 20.0;
/// It is quicker to look within this factor of a guess first.
const NEAR: f64 = 1.2;

/// An option on a forward. Its price is per unit of the bond or the annuity that it is paid in.
#[derive(Clone, Copy)]
pub struct OnAForward {
    pub forward: f64,
    pub strike: f64,
    pub years: f64,
    /// 1 for a call, and −1 for a put.
    pub sign: f64,
    /// Bachelier's model, rather than Black's.
    pub is_normal: bool,
}

impl OnAForward {
    pub fn price(self, volatility: f64) -> f64 {
        let OnAForward { forward, strike, sign, .. } = self;
        let spread = volatility * self.years.sqrt();
        if self.is_normal {
            let score = sign * (forward - strike) / spread;
            return spread
                * (score * normal_cdf(score) + (-0.5 * score * score).exp() / std::f64::consts::TAU.sqrt());
        }
        let score = (forward / strike).ln() / spread + 0.5 * spread;
        sign * (forward * normal_cdf(sign * score) - strike * normal_cdf(sign * (score - spread)))
    }

    /// A price that no volatility gives gets the nearest one.
    pub fn volatility(self, price: f64, guess: f64) -> f64 {
        let excess = |volatility: f64| self.price(volatility) - price;
        let near = zero(guess / NEAR, guess * NEAR, excess);
        let volatility = if near.is_nan() { zero(LOWEST, HIGHEST, excess) } else { near };
        match volatility.is_nan() {
            true if price <= self.price(LOWEST) => 0.0,
            true if price.is_finite() => HIGHEST,
            _ => volatility,
        }
    }
}
