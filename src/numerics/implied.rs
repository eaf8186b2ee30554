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
    /// The time to expiry.
    pub years: f64,
    /// 1 for a call, and −1 for a put.
    pub sign: f64,
    /// Whether the model is Bachelier's, rather than Black's.
    pub is_normal: bool,
}

impl OnAForward {
    /// The price at a volatility a year, which is absolute in Bachelier's model and relative in Black's.
    pub fn price(self, volatility: f64) -> f64 {
        let OnAForward { forward, strike, sign, .. } = self;
        let spread = volatility * self.years.sqrt();
        if self.is_normal {
            let score = sign * (forward - strike) / spread;
            let density = (-0.5 * score * score).exp() / std::f64::consts::TAU.sqrt();
            return spread * (score * normal_cdf(score) + density);
        }
        let d1 = (forward / strike).ln() / spread + 0.5 * spread;
        let d2 = d1 - spread;
        sign * (forward * normal_cdf(sign * d1) - strike * normal_cdf(sign * d2))
    }

    /// The volatility that gives `price`, looked for near `guess` first. A price that none gives gets the
    /// nearest one.
    pub fn volatility(self, price: f64, guess: f64) -> f64 {
        let excess = |volatility: f64| self.price(volatility) - price;
        let near = zero(guess / NEAR, guess * NEAR, excess);
        let volatility = if near.is_nan() { zero(LOWEST, HIGHEST, excess) } else { near };
        if !volatility.is_nan() {
            volatility
        } else if price <= self.price(LOWEST) {
            0.0
        } else if price.is_finite() {
            HIGHEST
        } else {
            f64::NAN
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_normal_volatility_at_the_money_is_the_price_times_the_root_of_two_pi() {
        let option = OnAForward { forward: 0.03, strike: 0.03, years: 1.0, sign: 1.0, is_normal: true };
        let expected = 0.004 * std::f64::consts::TAU.sqrt();
        for guess in [0.01, 0.5] {
            assert!((option.volatility(0.004, guess) - expected).abs() < 1e-14);
        }
        assert_eq!(option.volatility(-0.001, 0.01), 0.0);
    }
}
