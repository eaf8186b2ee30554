//! A formula in other quantities as the short rate, shifted to fit a curve if asked
//! (Brigo and Mercurio, 2001).

use super::{Model, Setup, nothing_more};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Accepts, Argument, Signature, Type};
use crate::market::Shift;

/// `short_rate(…)`: a short rate with no factor of its own.
pub const SHORT_RATE: Model = Model {
    is_a_price: false,
    has_volatility: false,
    signature: Signature {
        name: "short_rate",
        doc: "The short rate is a formula in `t` and the market. `fit:` adds the shift that reprices a curve, if the formula is affine.",
        positional: &[Argument::dynamic("rate")],
        named: &[Argument::new("fit", Type::Curve, Accepts::Params).optional()],
    },
    declare,
    define: nothing_more,
};

fn declare(setup: &mut dyn Setup) -> Outcome<Val> {
    setup.require_interest("short_rate")?;
    if let Some(curve) = setup.curve("fit")? {
        setup.market().rate.shift = Shift::Fitted(curve);
    }
    setup.template("")
}
