//! Market-consistent values of life-insurance contracts, their guarantees and their rights.
//!
//! A [`Contract`] is read from a `.contract` file or from text. Every analysis takes [`Settings`]
//! and returns a [`Report`], whose figures have the keys of the JSON result. For the value itself,
//! [`Contract::valuation`] gives named fields instead.
//!
//! ```
//! use valuary::{Contract, Settings};
//!
//! let contract = Contract::parse(
//!     r#"
//!     contract "Maturity guarantee"
//!     term = 10
//!     param volatility = 15%
//!     market {
//!       interest = flat(continuous: 3%)
//!       fund = equity(spot: 100, volatility: volatility)
//!     }
//!     guarantee premium_back = 100
//!     at maturity { pay benefit = fund at least premium_back }
//!     "#,
//! )?;
//! let valuation = contract.with_number("volatility", 0.2)?.valuation(&Settings::default())?;
//! assert!((valuation.total.value - 110.9276).abs() < 1e-4);
//! # Ok::<(), valuary::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]
// The lower layers have parts that only the workbench uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

/// Runs the Rust example of the manual as a test.
#[cfg(doctest)]
#[doc = include_str!("../docs/architecture.md")]
struct Manual;

mod analysis;
mod api;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod data;
mod diagnostic;
mod engine;
mod graph;
mod ir;
mod life;
mod limits;
mod market;
mod numerics;
mod plan;
mod progress;
mod report;
mod syntax;
mod threads;
#[cfg(feature = "cli")]
mod workbench;

#[doc(hidden)]
pub use api::parts;
pub use api::{
    Analysis, Axis, CashFlow, Contract, Goal, Param, ParamValue, Policies, Products, Quotes, Settings,
    Stress, Stresses, TableOptions, Valuation, parse_number, read_table,
};
pub use data::{DateOrder, Decimal};
pub use diagnostic::{Diagnostic, Error, ErrorKind};
pub use engine::{Accuracy, Engine};
pub use progress::Progress;
pub use report::{Cell, Figure, Format, Report, Table};

/// No lock here guards anything that a panic on another thread could leave half changed.
fn locked<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
