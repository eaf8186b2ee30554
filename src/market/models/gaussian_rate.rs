//! Vasicek (1977) and Hull and White (1990): an Ornstein-Uhlenbeck factor from zero, plus a
//! deterministic shift that holds the mean or fits the curve.

use super::{Model, Setup, nothing_more};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Accepts, Argument, Signature, Type};
use crate::market::{Law, Role, Shift};

const SPEED: Argument = Argument::constant("speed");
const VOLATILITY: Argument = Argument::constant("volatility");

pub const VASICEK: Model = Model {
    is_a_price: false,
    has_volatility: true,
    signature: Signature {
        name: "vasicek",
        doc: "dx = (speed·(mean − x) − volatility·risk_price) dt + volatility dW",
        positional: &[],
        named: &[
            Argument::constant("start"),
            Argument::constant("mean"),
            SPEED,
            VOLATILITY,
            Argument::constant("risk_price").optional(),
        ],
    },
    declare: vasicek,
    define: nothing_more,
};

pub const HULL_WHITE: Model = Model {
    is_a_price: false,
    has_volatility: true,
    signature: Signature {
        name: "hull_white",
        doc: "A Gaussian short rate that reprices `curve:`, which is a `flat(…)` or a `curve(…)`.",
        positional: &[],
        named: &[Argument::new("curve", Type::Curve, Accepts::Params), SPEED, VOLATILITY],
    },
    declare: hull_white,
    define: nothing_more,
};

fn vasicek(setup: &mut dyn Setup) -> Outcome<Val> {
    let (start, mean, speed) = (setup.level("start")?, setup.level("mean")?, setup.not_negative("speed")?);
    let tilt = -(setup.number("volatility")? + setup.extra_volatility()) * setup.number("risk_price")?;
    let level = if setup.is_interest() {
        setup.market().rate.shift = Shift::Reverting { start, mean, speed, tilt };
        short_rate(setup, speed)?
    } else {
        let (level, volatility) = (setup.main_factor(Role::State, start), setup.volatility(f64::INFINITY)?);
        setup.factor().drift = level.affine(-speed, speed * mean + tilt);
        setup.own_noise(volatility);
        level
    };
    if setup.optional("risk_price")?.is_some() {
        setup.factor().real_drift = Some(setup.factor().drift.affine(1.0, -tilt));
    }
    Ok(level)
}

fn hull_white(setup: &mut dyn Setup) -> Outcome<Val> {
    setup.require_interest(true, "hull_white")?;
    if let Some(curve) = setup.curve("curve")? {
        setup.market().rate.shift = Shift::Fitted(curve);
    }
    let speed = setup.not_negative("speed")?;
    short_rate(setup, speed)
}

fn short_rate(setup: &mut dyn Setup, speed: f64) -> Outcome<Val> {
    let (level, volatility) = (setup.main_factor(Role::State, 0.0), setup.volatility(1.0)?);
    let residual = setup.market().minor_motion();
    setup.own_noise(volatility);
    setup.factor().drift = level.affine(-speed, 0.0);
    setup.factor().law = Law::GaussianRate { speed, residual };
    Ok(level)
}
