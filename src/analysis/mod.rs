//! Questions about a contract. Each calls the planner and the engines, often many times, and
//! fills a report.
//!
//! - A [`Case`] is a contract with its params and the settings of a run. Every analysis starts from one.
//! - The *total* is the present value of all cash flows, as a cost to the insurer.
//! - A *variation* is a case that differs a little from another. It is valued on the same random numbers, so
//!   that most of the noise cancels in the difference.
//! - A *stress* is a large change in the basis, such as `death=+15%`. A *derivative* is the effect of a small one.
//! - The *shortfall* is how far a fitted strategy for the rights may leave the total from its true value.
//!
//! Each public module answers one command for one policy, except that [`book`] and [`portfolio`] answer them for
//! many.

pub mod book;
mod boundary;
mod breakdown;
pub mod calibration;
pub mod capital;
mod case;
mod command_line;
mod dates;
mod derivatives;
pub mod explain;
pub mod forwards;
pub mod hedge;
mod inputs;
pub mod loss;
pub mod overview;
pub mod portfolio;
pub mod project;
mod proxy;
mod record;
pub mod scenarios;
pub mod sensitivities;
mod shortfall;
pub mod solve;
pub mod standard_formula;
pub mod stresses;
pub mod sweep;
pub mod table;
mod tails;
pub mod trace;
mod tree;
pub mod value;
mod variations;

pub use case::{Case, MOST_PROBLEMS};
