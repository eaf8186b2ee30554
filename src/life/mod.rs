//! Decrement laws and the tables behind them.
//!
//! - A *decrement* is a way of leaving a state, such as death or lapse. Its *law* says how fast lives leave.
//! - The *force* is that speed at an instant, per year. The *hazard* is the force integrated over a time.
//! - *Policy time* is in years from issue. A *duration* counts policy years, and the *attained age* is the
//!   age at issue plus the policy time.
//! - A *select* table has rates by age and duration. The *ultimate* rates, by attained age, follow them.
//! - A *scale* is a table of yearly improvements in mortality.
//! - A *lookup table* is a user's own table of anything, whose rows are found by their *keys*.

mod analytic;
mod grid;
mod improvement;
mod laws;
mod lookup;
mod lookup_index;
mod pivots;
mod rates;
pub mod sense;
mod table;

pub use analytic::Analytic;
pub use grid::{Axis, RateGrid};
pub use improvement::Improvement;
pub use laws::LAWS;
pub use lookup::{Key, LookupTable};
pub use lookup_index::LookupIndex;
pub use pivots::{Branch, Matching};
pub use rates::{Fractional, Life, TableRates};
pub use table::{Content, LifeTable, Years};
