//! Cox, Ingersoll and Ross (1985): dx = speed·(mean − x)dt + volatility·√x dW.

use super::setup::SUSPECT_ROOT_VOLATILITY;
use super::{Model, Setup, nothing_more};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Argument, Signature};
use crate::market::Role;

/// `cir(…)`: a rate or a force that reverts to its mean and is never negative.
pub const CIR: Model = Model {
    is_a_price: false,
    has_volatility: true,
    signature: Signature {
        name: "cir",
        doc: "dx = speed·(mean − x) dt + volatility·√x dW",
        positional: &[],
        named: &[
            Argument::constant("start"),
            Argument::constant("mean"),
            Argument::constant("speed"),
            Argument::constant("volatility"),
        ],
    },
    declare,
    define: nothing_more,
};

fn declare(setup: &mut dyn Setup) -> Outcome<Val> {
    let start = setup.not_negative("start")?;
    let mean = setup.not_negative("mean")?;
    let speed = setup.not_negative("speed")?;
    // These two are read again for the warning that a level of interest may draw.
    setup.level("start")?;
    setup.level("mean")?;

    let level = setup.add_main_factor(Role::State, start);
    let volatility = setup.volatility(SUSPECT_ROOT_VOLATILITY)?;
    let loading = setup.templates().root(level).affine(volatility.offset, 0.0);
    setup.main_factor().drift = level.affine(-speed, speed * mean);
    setup.add_own_noise(loading);
    Ok(level)
}
