//! Cox, Ingersoll and Ross (1985): dx = speed·(mean − x)dt + volatility·√x dW.

use super::{Model, Setup, nothing_more};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Argument, Signature};
use crate::market::Role;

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
    let (start, mean, speed) =
        (setup.not_negative("start")?, setup.not_negative("mean")?, setup.not_negative("speed")?);
    setup.level("start")?;
    setup.level("mean")?;
    let (level, volatility) = (setup.main_factor(Role::State, start), setup.volatility(5.0)?);
    let loading = setup.templates().root(level).affine(volatility.offset, 0.0);
    setup.factor().drift = level.affine(-speed, speed * mean);
    setup.own_noise(loading);
    Ok(level)
}
