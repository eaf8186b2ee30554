//! Valuing many policies of one contract.
//!
//! - A **row** of a [`Batch`](crate::plan::Batch) is one policy, and its **count** says how many such
//!   policies there are.
//! - A **shared plan** leaves the columns open, so that it serves many rows. The rows of a batch that one
//!   plan serves are a **group**.
//! - A **lot** is some policies that run on the same paths.
//! - A policy is planned **alone** if no shared plan serves it. Its **shape** is its cells once it has been
//!   scaled to a standard size (`sizes`), and policies of one shape are valued only once.
//!
//! The [`Valuer`] sorts the rows by the plan that serves them (`plans`). A plan with a closed form is worked
//! out with a policy in each lane (`exact`). Any other runs its policies one after another on the same paths
//! (`simulated`), but for those that need none (`own_closed_form`). The rest are planned one by one
//! (`alone`): those with rights or in continuous time, and any for which a shared plan gives no finite
//! value, since its own plan can say why.
//!
//! `slopes` and `by_path` sort the policies in the same way, for derivatives and for results on each path.
//!
//! No policy's digits depend on the other rows, their order or the threads.

mod alone;
mod by_date;
mod by_path;
mod division;
mod exact;
mod own_closed_form;
mod own_plan;
mod plans;
mod request;
mod results;
mod route;
mod shared_plan;
mod simulated;
mod sizes;
mod slopes;
mod valuer;

pub use by_date::ByDate;
pub use by_path::{ByPath, ChosenPath, Fault, Horizon, PathRequest, PathValuer};
pub use division::Division;
pub use results::{Valued, Worth};
pub use slopes::{Bundle, Differentiator, RowFacts, Slope};
pub use valuer::Valuer;
