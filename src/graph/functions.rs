//! The language's functions that are made of several operations.

use super::{Binary, Graph, Unary, Val};
use crate::numerics::whole;

/// Bounds that cross by less than this, or a time that is negative by less, are rounding.
const SLACK: f64 = 1e-9;

/// The terms of a European option.
pub struct OptionTerms {
    /// The price of the asset now.
    pub spot: Val,
    pub strike: Val,
    /// The time to expiry.
    pub years: Val,
    /// The standard deviation of the asset's log return over a year.
    pub volatility: Val,
    /// The rate of interest a year, compounded continuously.
    pub rate: Val,
    /// The asset's yield a year, compounded continuously.
    pub dividend: Val,
}

impl Graph {
    /// The whole number at or above `x`, with the same allowance for rounding as [`Graph::floor`].
    pub fn ceil(&mut self, x: Val) -> Val {
        let negative = x.affine(-1.0, 0.0);
        self.floor(negative).affine(-1.0, 0.0)
    }

    /// Rounds to a multiple of `unit`, with halves away from zero. `floor` allows for a half that binary
    /// fractions miss.
    pub fn round(&mut self, x: Val, unit: Val) -> Val {
        // A unit such as 0.01 is taken as 100 parts: 101 / 100 is the number that 1.01 is, and 101 · 0.01
        // need not be.
        let parts = unit.constant().and_then(|unit| whole(unit.recip())).filter(|parts| *parts > 0);
        let units = match parts {
            Some(parts) => self.as_written(Binary::Multiply, x, (parts as f64).into()),
            None => self.as_written(Binary::Divide, x, unit),
        };

        let halves_up = self.floor(units.affine(1.0, 0.5));
        let halves_down = self.ceil(units.affine(1.0, -0.5));
        let is_negative = self.less(units, Val::ZERO);
        let whole_units = self.select(is_negative, halves_down, halves_up);

        let rounded = match parts {
            Some(parts) => self.as_written(Binary::Divide, whole_units, (parts as f64).into()),
            None => self.as_written(Binary::Multiply, whole_units, unit),
        };
        let has_a_unit = self.less(Val::ZERO, unit);
        self.provided(has_a_unit, rounded, "`round` has a `to` that is not above zero")
    }

    /// `x − divisor · floor(x / divisor)`, which is exactly zero where the division is whole up to rounding.
    pub fn remainder(&mut self, x: Val, divisor: Val) -> Val {
        let quotient = self.as_written(Binary::Divide, x, divisor);
        let whole = self.floor(quotient);
        let divides = self.equal(quotient, whole);
        let taken = self.as_written(Binary::Multiply, whole.affine(-1.0, 0.0), divisor);
        let rest = self.as_written(Binary::Add, x, taken);
        self.weigh(divides.not(), rest)
    }

    /// `clamp`, which is an error where the bounds cross.
    pub fn checked_clamp(&mut self, x: Val, low: Val, high: Val) -> Val {
        let is_known = low.constant().is_some() && high.constant().is_some();
        let slack = if is_known { 0.0 } else { SLACK };
        let is_crossed = self.less(high.affine(1.0, slack), low);
        let clamped = self.clamp(x, low, high);
        self.provided(is_crossed.not(), clamped, "`clamp` has its low bound above its high one")
    }

    /// The price of Black and Scholes (1973): a call for a `sign` of 1, and a put for −1.
    pub fn black_scholes(&mut self, sign: f64, terms: OptionTerms) -> Val {
        let years = self.max(terms.years, Val::ZERO);
        let asset = self.discounted(terms.spot, terms.dividend, years);
        let cash = self.discounted(terms.strike, terms.rate, years);
        let root_of_years = self.unary(Unary::Sqrt, years);
        let spread = self.mul(terms.volatility, root_of_years);
        let gain = self.sub(asset, cash).affine(sign, 0.0);
        let intrinsic = self.max(gain, Val::ZERO);

        // The formula takes the logarithm of the first two and divides by the third.
        let least = self.least_of([asset, cash, spread]);
        let has_time_value = self.less(Val::ZERO, least);
        let price = if has_time_value == Val::ZERO {
            intrinsic
        } else {
            let price = self.exchange_option(sign, asset, cash, spread);
            self.select(has_time_value, price, intrinsic)
        };

        let least = self.least_of([terms.spot, terms.volatility, terms.years]);
        let is_wrong = self.less(least, (-SLACK).into());
        self.provided(is_wrong.not(), price, "an option with a negative `spot`, `years` or `volatility`")
    }

    /// `amount · exp(−rate · years)`.
    fn discounted(&mut self, amount: Val, rate: Val, years: Val) -> Val {
        let log_discount = self.mul(rate.affine(-1.0, 0.0), years);
        let discount = self.exp(log_discount);
        self.mul(amount, discount)
    }

    fn least_of(&mut self, [a, b, c]: [Val; 3]) -> Val {
        let of_two = self.min(a, b);
        self.min(of_two, c)
    }

    /// An option's price from the present values of the `asset` and of the `cash` that is paid for it.
    /// `spread` is the standard deviation of their log ratio at expiry.
    fn exchange_option(&mut self, sign: f64, asset: Val, cash: Val, spread: Val) -> Val {
        let moneyness = self.div(asset, cash);
        let log_moneyness = self.ln(moneyness);
        let middle = self.div(log_moneyness, spread);

        let d1 = self.add(middle, spread.affine(0.5, 0.0));
        let asset_chance = self.normal_cdf(d1.affine(sign, 0.0));
        let asset_leg = self.mul(asset, asset_chance);

        let d2 = self.add(middle, spread.affine(-0.5, 0.0));
        let cash_chance = self.normal_cdf(d2.affine(sign, 0.0));
        let cash_leg = self.mul(cash, cash_chance);

        self.sub(asset_leg, cash_leg).affine(sign, 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{evaluate, slot};
    use super::*;

    #[test]
    fn halves_round_away_from_zero_even_where_binary_fractions_miss_them() {
        let mut graph = Graph::default();
        assert_eq!(graph.round(1.005.into(), 0.01.into()).constant(), Some(1.01));
        assert_eq!(graph.round((-2.5).into(), Val::ONE).constant(), Some(-3.0));
        assert_eq!(graph.round(1_240.0.into(), 500.0.into()).constant(), Some(1_000.0));
    }

    #[test]
    fn options_at_the_money_have_their_known_prices() {
        // Here d₁ = 0.35 and d₂ = 0.15, so the call is 100 · 0.636831 − 95.1229 · 0.559618.
        for (sign, expected) in [(1.0, 10.4506), (-1.0, 5.5735)] {
            let mut graph = Graph::default();
            let terms = OptionTerms {
                spot: slot(&mut graph, 0),
                strike: 100.0.into(),
                years: Val::ONE,
                volatility: 0.2.into(),
                rate: 0.05.into(),
                dividend: Val::ZERO,
            };
            let price = graph.black_scholes(sign, terms);
            assert!((evaluate(&graph, price, &[100.0]) - expected).abs() < 1e-4);
            assert!(evaluate(&graph, price, &[-1.0]).is_nan());
        }
    }
}
