//! The inputs that derivatives can be taken in.

use super::{ParamStress, Stress};
use crate::market::KEY_RATES;

/// What a move of a param that is zero is measured against.
pub const SIZE_OF_ZERO: f64 = 0.05;
/// A usual volatility of a price, such as that of an equity.
const USUAL_PRICE_VOLATILITY: f64 = 0.2;
/// A usual volatility of any other quantity, such as a rate.
const USUAL_RATE_VOLATILITY: f64 = 0.01;
/// A usual rate of interest.
const USUAL_RATE: f64 = 0.05;

/// An input that a derivative can be taken in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    /// A param, which moves by a share of its [`size_of_a_move`].
    Param(usize),
    /// The price of a quantity, which moves by a share of itself just after the opening.
    Price(usize),
    /// The volatility of a quantity, to which the move is added.
    Volatility { quantity: usize, is_of_a_price: bool },
    /// Every rate, in parallel.
    Rates,
    /// One of [`KEY_RATES`].
    KeyRate(usize),
}

/// What a move of a param with this value is in proportion to: its own size, unless that is zero.
pub fn size_of_a_move(value: f64) -> f64 {
    if value == 0.0 { SIZE_OF_ZERO } else { value.abs() }
}

impl Move {
    /// Adds to a stress a move of this input `by` so much.
    pub fn apply(self, stress: &mut Stress, by: f64) {
        match self {
            Move::Param(param) => stress.params.push((param, ParamStress::Moved(by))),
            Move::Price(quantity) => stress.prices.push((quantity, 1.0 + by)),
            Move::Volatility { quantity, .. } => stress.volatilities.push((quantity, by)),
            Move::Rates => stress.rates.parallel += by,
            Move::KeyRate(key) => {
                let key_rates = stress.rates.key_rates.get_or_insert([0.0; KEY_RATES.len()]);
                key_rates[key] += by;
            }
        }
    }

    /// The usual size of what it moves, of which a bump is a small share.
    pub fn usual_size(self) -> f64 {
        match self {
            Move::Param(_) | Move::Price(_) => 1.0,
            Move::Volatility { is_of_a_price: true, .. } => USUAL_PRICE_VOLATILITY,
            Move::Volatility { is_of_a_price: false, .. } => USUAL_RATE_VOLATILITY,
            Move::Rates | Move::KeyRate(_) => USUAL_RATE,
        }
    }
}
