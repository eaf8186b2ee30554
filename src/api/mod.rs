//! The public face of the library. What is here must keep working, so it is kept small.

mod analyses;
mod analysis;
mod calibration;
mod contract;
mod params;
pub mod parts;
mod policies;
mod products;
mod settings;
mod tables;
mod valuation;
mod variations;

pub use self::analysis::Analysis;
pub use calibration::Quotes;
pub use contract::Contract;
pub use params::{Param, ParamValue, parse_number};
pub use policies::Policies;
pub use products::Products;
pub use settings::Settings;
pub use tables::{TableOptions, read_table};
pub use valuation::{CashFlow, Valuation};
pub use variations::{Axis, Goal, Stress, Stresses};
