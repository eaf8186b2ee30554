//! A quantity that is not traded and moves once a step, such as a lapse rate.

use super::{Model, Setup, declare_state};
use crate::diagnostic::Outcome;
use crate::ir::{Accepts, Argument, Signature, Type};
use crate::market::Law;

/// A volatility of so many times the start was probably meant as a percentage.
const SUSPECT_MULTIPLE: f64 = 10.0;
/// A smaller start counts as this large, so that a volatility below 100% is never suspect.
const SMALLEST_START: f64 = 0.1;

/// `series(…)`: a time series on the contract's own dates.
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
    declare: declare_state,
    define,
};

fn define(setup: &mut dyn Setup) -> Outcome<()> {
    let low = setup.optional("min")?.unwrap_or(f64::NEG_INFINITY);
    let high = setup.optional("max")?.unwrap_or(f64::INFINITY);
    setup.require("max", high, low <= high, "cannot be below `min`")?;
    let start = setup.main_factor().start;
    setup.require("start", start, (low..=high).contains(&start), "must lie between `min` and `max`")?;

    let volatility = setup.volatility(SUSPECT_MULTIPLE * start.abs().max(SMALLEST_START))?;
    setup.add_own_noise(volatility);
    let next = setup.template("next")?;
    setup.main_factor().law = Law::Series { next, low, high };
    Ok(())
}
