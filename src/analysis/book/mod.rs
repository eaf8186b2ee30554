//! Questions about a whole book. Each makes one or more passes through it, and fills a report.
//!
//! The words for books and passes are defined in [`portfolio`](super::portfolio). A total is what the insurer
//! owes, so the **worst** paths are those on which it is highest. A **proxy** is a regression that stands in
//! for a value on each path, and a **nested** value is one that is simulated on branches from that path.

pub mod capital;
mod nested;
pub mod overview;
pub mod scenarios;
mod screening;
pub mod sensitivities;
pub mod solve;
pub mod standard_formula;
pub mod sweep;
