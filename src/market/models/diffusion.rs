//! Any Itô process, on Brownian motions that all diffusions share.

use super::{Model, Setup};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Argument, Signature};
use crate::limits;
use crate::market::Role;

pub const DIFFUSION: Model = Model {
    is_a_price: false,
    has_volatility: false,
    signature: Signature {
        name: "diffusion",
        doc: "dx = drift dt + w1 dW₁ + w2 dW₂ + …, where W₁, W₂, … are independent and common to all diffusions. All but `start:` may be formulas in `t` and the market.",
        positional: &[],
        named: &[
            Argument::constant("start"),
            Argument::dynamic("drift"),
            Argument::dynamic("w#").optional(),
            Argument::dynamic("real_drift").optional(),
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
    setup.factor().drift = setup.formula("drift")?.unwrap_or(Val::ZERO);
    setup.factor().real_drift = setup.formula("real_drift")?;
    for label in setup.labels() {
        let Some(number) = Signature::shared_motion(&label) else { continue };
        limits::at_most(number as f64, limits::QUANTITIES, "shared motions")
            .map_err(|problem| problem.at(setup.span(&label)))?;
        let loading = setup.formula(&label)?.filter(|_| !setup.is_deterministic()).unwrap_or(Val::ZERO);
        let driver = setup.market().driver(Some(number));
        setup.factor().loadings.push((driver, loading));
    }
    Ok(())
}
