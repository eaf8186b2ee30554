//! Heston (1993): a price whose variance is a square-root process.

use super::equity::{DIVIDEND, EXPECTED_LOG_RETURN, SPOT, TRADABLE, declare_price, define_price};
use super::{Model, Setup};
use crate::diagnostic::Outcome;
use crate::ir::{Argument, Signature};
use crate::market::Role;

pub const HESTON: Model = Model {
    is_a_price: true,
    has_volatility: true,
    signature: Signature {
        name: "heston",
        doc: "An equity whose variance starts at `variance:` and follows `cir`. `correlation:` links price and variance.",
        positional: &[],
        named: &[
            SPOT,
            DIVIDEND,
            Argument::constant("variance"),
            Argument::constant("mean"),
            Argument::constant("speed"),
            Argument::constant("volatility"),
            Argument::constant("correlation"),
            EXPECTED_LOG_RETURN,
            TRADABLE,
        ],
    },
    declare: declare_price,
    define,
};

/// A variance, with any stress applied to its square root.
fn variance(setup: &mut dyn Setup, label: &str) -> Outcome<f64> {
    let variance = setup.not_negative(label)?;
    setup.suspect(label, variance, 2.0);
    Ok(setup.stressed(variance.sqrt().into()).offset.powi(2))
}

fn define(setup: &mut dyn Setup) -> Outcome<()> {
    let (start, mean, speed) =
        (variance(setup, "variance")?, variance(setup, "mean")?, setup.not_negative("speed")?);
    let (volatility, correlation) = (setup.not_negative("volatility")?, setup.number("correlation")?);
    setup.suspect("volatility", volatility, 5.0);
    setup.require("correlation", correlation, correlation.abs() <= 1.0, "lies between -1 and 1")?;
    if start == 0.0 && speed * mean == 0.0 {
        setup.own_noise(0.0.into());
        return define_price(setup, 0.0.into());
    }
    let (name, span) = (format!("{}.variance", setup.quantity().name), setup.quantity().span);
    let index = setup.market().add_factor(name, span, Role::State, start);
    let variance = setup.now(index);
    let root = setup.templates().root(variance);
    let drivers = [setup.own_noise(root), setup.market().driver(None)];
    let shares = [correlation, (1.0 - correlation * correlation).sqrt()];
    let factor = &mut setup.market().factors[index];
    factor.drift = variance.affine(-speed, speed * mean);
    factor.loadings =
        drivers.into_iter().zip(shares.map(|share| root.affine(share * volatility, 0.0))).collect();
    define_price(setup, variance)
}
