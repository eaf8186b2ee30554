//! Heston (1993): a price whose variance is a square-root process.

use super::equity::{DIVIDEND, EXPECTED_LOG_RETURN, SPOT, TRADABLE, declare_price, define_price};
use super::setup::SUSPECT_ROOT_VOLATILITY;
use super::{Model, Setup};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Argument, Signature};
use crate::market::Role;

/// A variance of this much was probably meant as a percentage.
const SUSPECT_VARIANCE: f64 = 2.0;

/// `heston(…)`: a price with a second factor for its variance.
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

/// An argument that is a variance, with any stress applied to its square root.
fn stressed_variance(setup: &mut dyn Setup, label: &str) -> Outcome<f64> {
    let variance = setup.not_negative(label)?;
    setup.warn_if_not_a_rate(label, variance, SUSPECT_VARIANCE);
    let volatility = setup.stressed(variance.sqrt().into());
    Ok(volatility.offset.powi(2))
}

fn define(setup: &mut dyn Setup) -> Outcome<()> {
    let start = stressed_variance(setup, "variance")?;
    let mean = stressed_variance(setup, "mean")?;
    let speed = setup.not_negative("speed")?;
    let volatility = setup.not_negative("volatility")?;
    let correlation = setup.number("correlation")?;
    setup.warn_if_not_a_rate("volatility", volatility, SUSPECT_ROOT_VOLATILITY);
    setup.require("correlation", correlation, correlation.abs() <= 1.0, "lies between -1 and 1")?;

    // A variance that can never leave zero needs no factor.
    if start == 0.0 && speed * mean == 0.0 {
        setup.add_own_noise(Val::ZERO);
        return define_price(setup, Val::ZERO);
    }

    let name = format!("{}.variance", setup.quantity().name);
    let span = setup.quantity().span;
    let index = setup.market().add_factor(name, span, Role::State, start);
    let variance = setup.template_of(index);
    let root = setup.templates().root(variance);

    // The variance's noise is partly the price's, and partly its own.
    let price_driver = setup.add_own_noise(root);
    let own_driver = setup.market().add_driver();
    let own_share = (1.0 - correlation * correlation).sqrt();
    let factor = &mut setup.market().factors[index];
    factor.drift = variance.affine(-speed, speed * mean);
    factor.loadings = vec![
        (price_driver, root.affine(correlation * volatility, 0.0)),
        (own_driver, root.affine(own_share * volatility, 0.0)),
    ];
    define_price(setup, variance)
}
