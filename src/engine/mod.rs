//! The engines. None of them knows a product: they see plans, markets and numbers.

mod bias;
pub mod closed_form;
mod estimate;
mod job;
pub mod lsm;
mod projection;
mod settings;
pub mod simulation;
mod stage_code;
pub mod tree;
mod valuation;

pub use estimate::Estimate;
pub use job::Job;
pub use projection::{Behaviour, Projection, only_if, present_value};
pub use settings::{Engine, Progress, Run};
pub use valuation::{Method, Prepared, Valuation, prepare, probe, value};
