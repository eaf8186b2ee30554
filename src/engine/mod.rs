//! The engines. None of them knows a product: they see plans, markets and numbers.
//!
//! - A [`Run`] holds the settings of one valuation, and a [`Valuation`] its results. Each figure in
//!   those is an [`Estimate`]: a value with its errors.
//! - A **flow** is one of the contract's named cash flows. The **bare** contract is the same
//!   contract if no right is ever used.
//! - A [`Behaviour`] says how the policyholder uses the rights. A **strategy** is a fitted rule for
//!   that, and its [`Shortfall`] is how much a better rule might add to the total.
//! - A [`Projection`] is a plan with a behaviour filled in, so that no decision is left. A **query**
//!   asks a projection for further figures, whose means are its **answers**.
//! - A [`Job`] is a projection that has been compiled for simulation.
//! - **Work** is counted in additions on one path, so that no budget depends on the machine.
//!
//! Start reading at `choice`, which picks an engine and sees a valuation through. It hands a
//! contract to [`closed_form`], to [`tree`], or to `convergence`, which runs jobs on the paths of
//! [`simulation`]. Rights go to `refinement`, which fits them with [`rights`] and measures the fit
//! with `check`. [`book`] does all this for many policies at once.

pub mod book;
mod bounds;
mod check;
mod choice;
pub mod closed_form;
mod convergence;
mod decisions;
mod estimate;
mod job;
mod linear_twin;
mod placement;
mod projection;
mod refinement;
pub mod rights;
mod scenario_rights;
mod settings;
mod shortfall;
pub mod simulation;
mod stage_code;
pub mod streams;
mod tails;
pub mod tree;
mod tree_facts;
mod undecided;
mod valuation;

pub use choice::{Prepared, complete, prepare, query, value};
pub use decisions::Decisions;
pub use estimate::{Estimate, rounded_sum};
pub use job::{Job, Simulated};
pub use placement::{only_if, present_value};
pub use projection::{Behaviour, Projection};
pub use settings::{Accuracy, Engine, Run};
pub use shortfall::Shortfall;
pub use valuation::{Method, UsesOnDate, Valuation};
