//! The engines. None of them knows a product: they see plans, markets and numbers.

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
mod tails;
pub mod tree;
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
pub use valuation::{Method, Valuation};
