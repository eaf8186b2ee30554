//! From the price that a market gives an option to its volatility.

use crate::engine::Estimate;
use crate::numerics::implied::OnAForward;

/// A price below this share of the forward is lost in the error of an integral, and counts as that much.
const LEAST_PRICE: f64 = 1e-11;

/// A quoted option, with the price that a market gives it.
pub struct Priced {
    pub option: OnAForward,
    /// Per unit of the bond or the annuity that it is paid in.
    pub price: Estimate,
    /// Whether the paths give the asset another mean than the one that it must have.
    pub misses_its_forward: bool,
    /// The quoted volatility.
    pub quoted: f64,
}

impl Priced {
    fn least_price(&self) -> f64 {
        LEAST_PRICE * self.option.forward.abs().max(self.option.strike.abs())
    }

    fn volatility_at(&self, price: f64) -> f64 {
        self.option.volatility(price.max(self.least_price()), self.quoted)
    }

    /// Whether the option is so far out of the money that its price cannot be told from zero.
    pub fn is_too_far_out(&self) -> bool {
        self.price.value <= self.least_price()
    }

    /// The model's volatility less the quoted one. Prices that cannot be told from zero count as equal.
    pub fn misfit(&self) -> f64 {
        let is_quoted_too_far_out = self.option.price(self.quoted) <= self.least_price();
        let quoted = if is_quoted_too_far_out { self.volatility_at(0.0) } else { self.quoted };
        self.volatility() - quoted
    }

    /// The volatility that the price implies.
    pub fn volatility(&self) -> f64 {
        self.volatility_at(self.price.value)
    }

    /// The same, with the error that the price's standard error leaves in it.
    pub fn volatility_with_error(&self) -> Estimate {
        let error = self.price.std_error();
        let above = self.volatility_at(self.price.value + error);
        let below = self.volatility_at(self.price.value - error);
        Estimate::from(self.volatility()).with_doubt(0.5 * (above - below))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_misfit_at_the_money_follows_bacheliers_formula() {
        // At the money, a normal volatility σ gives a price of σ·√(T / 2π).
        let option = OnAForward { forward: 0.03, strike: 0.03, years: 4.0, sign: 1.0, is_normal: true };
        let price = 0.012 * (4.0 / std::f64::consts::TAU).sqrt();
        let priced = Priced { option, price: price.into(), misses_its_forward: false, quoted: 0.01 };
        assert!((priced.misfit() - 0.002).abs() < 1e-10);
    }
}
