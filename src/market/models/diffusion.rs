//! Any Itô process, on Brownian motions that all diffusions share.

use super::{Model, Setup, declare_state};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Argument, Signature};
use crate::limits;

/// `diffusion(…)`: a factor whose drift and loadings the contract writes out.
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
    declare: declare_state,
    define,
};

fn define(setup: &mut dyn Setup) -> Outcome<()> {
    setup.main_factor().drift = setup.template("drift")?;
    setup.main_factor().real_drift = setup.formula("real_drift")?;
    for label in setup.labels() {
        let Some(number) = Signature::shared_motion(&label) else { continue };
        limits::at_most(number as f64, limits::QUANTITIES, "shared motions")
            .map_err(|problem| problem.at(setup.span(&label)))?;
        let written = setup.template(&label)?;
        let loading = if setup.is_deterministic() { Val::ZERO } else { written };
        let driver = setup.market().shared_driver(number);
        setup.main_factor().loadings.push((driver, loading));
    }
    Ok(())
}
