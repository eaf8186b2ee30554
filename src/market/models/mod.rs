//! The market models. A new one is a file here and a line in [`MODELS`].
//!
//! A model is set up in two passes. First every quantity is **declared**: it gets its factors and its level.
//! Then each is **defined**: its factors get the dynamics that may read other quantities. The **main factor**
//! of a quantity is the one whose noise a `correlation` refers to.

mod cir;
mod diffusion;
mod equity;
mod gaussian_rate;
mod heston;
mod series;
mod setup;
mod short_rate;

pub use setup::{Setup, warn_if_not_a_rate};

use super::Role;
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::Signature;

/// Every model, in the order of the manual.
pub const MODELS: &[Model] = &[
    gaussian_rate::VASICEK,
    gaussian_rate::HULL_WHITE,
    cir::CIR,
    equity::EQUITY,
    heston::HESTON,
    diffusion::DIFFUSION,
    short_rate::SHORT_RATE,
    series::SERIES,
];

/// A call that a line of a `market` block can make.
pub struct Model {
    pub signature: Signature,
    /// Whether its quantity is the price of an asset.
    pub is_a_price: bool,
    /// Whether it has a volatility that a vega can move.
    pub has_volatility: bool,
    /// Adds the model's factors, and returns the template of its level.
    pub declare: fn(&mut dyn Setup) -> Outcome<Val>,
    /// Gives the factors their dynamics, which may name any quantity.
    pub define: fn(&mut dyn Setup) -> Outcome<()>,
}

/// The `declare` of a model whose level is one factor that begins at `start:`.
fn declare_state(setup: &mut dyn Setup) -> Outcome<Val> {
    let start = setup.level("start")?;
    Ok(setup.add_main_factor(Role::State, start))
}

/// The `define` of a model whose `declare` does everything.
fn nothing_more(_: &mut dyn Setup) -> Outcome<()> {
    Ok(())
}
