//! Vasicek (1977) and Hull and White (1990): an Ornstein-Uhlenbeck factor from zero, plus a
//! deterministic shift that holds the mean or fits the curve.

use super::setup::SUSPECT_RATE;
use super::{Model, Setup, nothing_more};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Accepts, Argument, Signature, Type};
use crate::market::{Law, Role, Shift};

const SPEED: Argument = Argument::constant("speed");
const VOLATILITY: Argument = Argument::constant("volatility");

/// `vasicek(…)`: the short rate, or any other quantity, as a Gaussian factor that reverts to its mean.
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

/// `hull_white(…)`: the Gaussian short rate that is fitted to a curve.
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
    let start = setup.level("start")?;
    let mean = setup.level("mean")?;
    let speed = setup.not_negative("speed")?;
    // The tilt is what the price of risk adds to the real world's drift.
    let stressed_volatility = setup.number("volatility")? + setup.extra_volatility();
    let tilt = -stressed_volatility * setup.number("risk_price")?;

    let level = if setup.is_interest() {
        setup.market().rate.shift = Shift::Reverting { start, mean, speed, tilt };
        add_random_part(setup, speed)?
    } else {
        let level = setup.add_main_factor(Role::State, start);
        // The quantity may have any unit, so no volatility is suspect.
        let volatility = setup.volatility(f64::INFINITY)?;
        setup.main_factor().drift = level.affine(-speed, speed * mean + tilt);
        setup.add_own_noise(volatility);
        level
    };

    if setup.optional("risk_price")?.is_some() {
        let factor = setup.main_factor();
        factor.real_drift = Some(factor.drift.affine(1.0, -tilt));
    }
    Ok(level)
}

fn hull_white(setup: &mut dyn Setup) -> Outcome<Val> {
    setup.require_interest("hull_white")?;
    if let Some(curve) = setup.curve("curve")? {
        setup.market().rate.shift = Shift::Fitted(curve);
    }
    let speed = setup.not_negative("speed")?;
    add_random_part(setup, speed)
}

/// Adds the short rate's random part, which starts from zero and reverts to it.
fn add_random_part(setup: &mut dyn Setup, speed: f64) -> Outcome<Val> {
    let level = setup.add_main_factor(Role::State, 0.0);
    let volatility = setup.volatility(SUSPECT_RATE)?;
    let residual = setup.market().add_minor_motion();
    setup.add_own_noise(volatility);

    let factor = setup.main_factor();
    factor.drift = level.affine(-speed, 0.0);
    factor.law = Law::GaussianRate { speed, residual };
    Ok(level)
}
