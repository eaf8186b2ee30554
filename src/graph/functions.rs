//! The language's functions that are made of several operations.

use super::{Binary, Graph, Unary, Val};
use crate::numerics::whole;

/// Bounds that cross by less than this, or a time that is negative by less, are rounding.
const SLACK: f64 = 1e-9;

/// The terms of a European option, with continuous rates.
pub struct OptionTerms {
    pub spot: Val,
    pub strike: Val,
    pub years: Val,
    pub volatility: Val,
    pub rate: Val,
    pub dividend: Val,
}

impl Graph {
    pub fn ceil(&mut self, x: Val) -> Val {
        self.floor(x.affine(-1.0, 0.0)).affine(-1.0, 0.0)
    }

    /// To a multiple of `unit`, with halves away from zero. `floor` allows for a half that binary
    /// fractions miss.
    pub fn round(&mut self, x: Val, unit: Val) -> Val {
        // 101 / 100 is the number that 1.01 is, and 101 · 0.01 need not be.
        let parts = unit.constant().and_then(|unit| whole(unit.recip())).filter(|parts| *parts > 0);
        let units = match parts {
            Some(parts) => self.as_written(Binary::Multiply, x, (parts as f64).into()),
            None => self.as_written(Binary::Divide, x, unit),
        };
        let up = self.floor(units.affine(1.0, 0.5));
        let down = self.ceil(units.affine(1.0, -0.5));
        let is_negative = self.less(units, Val::ZERO);
        let units = self.select(is_negative, down, up);
        let rounded = match parts {
            Some(parts) => self.as_written(Binary::Divide, units, (parts as f64).into()),
            None => self.as_written(Binary::Multiply, units, unit),
        };
        let has_a_unit = self.less(Val::ZERO, unit);
        self.provided(has_a_unit, rounded, "`round` has a `to` that is not above zero")
    }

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
        let is_crossed = self.less(high.affine(1.0, if is_known { 0.0 } else { SLACK }), low);
        let clamped = self.clamp(x, low, high);
        self.provided(is_crossed.not(), clamped, "`clamp` has its low bound above its high one")
    }

    /// The price of Black and Scholes (1973): a call for a `sign` of 1, and a put for −1.
    pub fn black_scholes(&mut self, sign: f64, terms: OptionTerms) -> Val {
        let years = self.max(terms.years, Val::ZERO);
        let [asset, cash] =
            [(terms.spot, terms.dividend), (terms.strike, terms.rate)].map(|(amount, rate)| {
                let log_discount = self.mul(rate.affine(-1.0, 0.0), years);
                let discount = self.exp(log_discount);
                self.mul(amount, discount)
            });
        let root_of_years = self.unary(Unary::Sqrt, years);
        let spread = self.mul(terms.volatility, root_of_years);
        let gain = self.sub(asset, cash).affine(sign, 0.0);
        let intrinsic = self.max(gain, Val::ZERO);

        let least = self.min(asset, cash);
        let least = self.min(least, spread);
        let has_time_value = self.less(Val::ZERO, least);
        let price = match has_time_value {
            Val::ZERO => intrinsic,
            _ => {
                let price = self.exchange_option(sign, asset, cash, spread);
                self.select(has_time_value, price, intrinsic)
            }
        };
        let least = self.min(terms.spot, terms.volatility);
        let least = self.min(least, terms.years);
        let is_wrong = self.less(least, (-SLACK).into());
        self.provided(is_wrong.not(), price, "an option with a negative `spot`, `years` or `volatility`")
    }

    /// From the present values of the `asset` and of the `cash` for it, and the `spread` of their log ratio.
    fn exchange_option(&mut self, sign: f64, asset: Val, cash: Val, spread: Val) -> Val {
        let moneyness = self.div(asset, cash);
        let moneyness = self.ln(moneyness);
        let middle = self.div(moneyness, spread);
        let [received, paid] = [(asset, 0.5), (cash, -0.5)].map(|(amount, side)| {
            let distance = self.add(middle, spread.affine(side, 0.0));
            let chance = self.normal_cdf(distance.affine(sign, 0.0));
            self.mul(amount, chance)
        });
        self.sub(received, paid).affine(sign, 0.0)
    }
}
