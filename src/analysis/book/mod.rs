//! Questions about a whole book. Each makes one or more passes through it, and fills a report.

pub mod capital;
pub mod overview;
pub mod scenarios;
mod screening;
pub mod sensitivities;
pub mod solve;
pub mod standard_formula;
pub mod sweep;
