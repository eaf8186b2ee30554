//! A quantity that is not traded and moves once a step, such as a lapse rate.

use super::{Model, Setup};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Accepts, Argument, Signature, Type};
use crate::market::{Law, Role};

pub const SERIES: Model = Model {
    is_a_price: false,
    has_volatility: true,
    signature: Signature {
        name: "series",
        doc: "An untraded quantity that moves once a step, to `next` plus normal noise, within its bounds. `volatility:` is per year. `next:` is a formula in `t` and the market, and may use `previous`.",
        positional: &[],
        named: &[
            Argument::constant("start"),
            Argument::new("next", Type::Number, Accepts::History),
            Argument::constant("volatility"),
            Argument::constant("min").optional(),
            Argument::constant("max").optional(),
        ],
    },
    declare,
    define,
};

fn declare(setup: &mut dyn Setup) -> Outcome<Val> {
    let start = setup.level("start")?;
    Ok(setup.main_factor(Role::State, start))
}

fn define(setup: &mut dyn Setup) -> Outcome<()> {
    let (low, high) = (
        setup.optional("min")?.unwrap_or(f64::NEG_INFINITY),
        setup.optional("max")?.unwrap_or(f64::INFINITY),
    );
    setup.require("max", high, low <= high, "cannot be below `min`")?;
    let start = setup.factor().start;
    setup.require("start", start, (low..=high).contains(&start), "must lie between `min` and `max`")?;
    let volatility = setup.volatility(10.0 * start.abs().max(0.1))?;
    setup.own_noise(volatility);
    setup.factor().law = Law::Series { next: setup.formula("next")?.unwrap_or(Val::ZERO), low, high };
    Ok(())
}
