//! What the planner stores, and what its methods pass to each other. Nothing here knows the planner.
//!
//! - The **grid** is the multiples of the step, and the **calendar** is the policy's dates on it.
//! - A **short step** is a first or last step that begins or ends off the grid.
//! - A **law** says how likely a decrement is, and a **basis** joins several into their first or last.
//! - A **template** is a formula in the market's factors that holds at any time.

mod calendar;
mod frame;
mod known;
mod law;
mod lazy;
mod lookup;
mod market;
mod merging;
mod meter;
mod open_dates;
mod value;

pub use calendar::{Calendar, DAYS_A_YEAR, NEARNESS, SHORTEST_TERM, TYPED_SHARE, TYPED_STEPS, steps_in};
pub use frame::{Frame, OwnStep, Step, When};
pub use known::Known;
pub use law::{Basis, Intensity, Law, Probability};
pub use lazy::Lazy;
pub use lookup::{Finder, Lookup, NumberKey, Wanted};
pub use market::{Construction, MarketDate, Observation, OwnFactors};
pub use merging::Merging;
pub use meter::Meter;
pub use open_dates::{Lifetime, OpenDates, OwnDate, ShortSteps};
pub use value::{Setting, Value};
