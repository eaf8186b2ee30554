//! The planner's side of a shared plan. `opening` defines the words for it.
//!
//! The rest of the planner calls these methods whether or not its plan is shared. For one policy alone
//! they leave values as they are.

mod market_rows;
mod nudges;
mod pins;
mod rows;
mod tabulated;
