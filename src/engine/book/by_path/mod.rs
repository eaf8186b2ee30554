//! A book's results on each path, rather than their mean.
//!
//! Every plan meets the same Brownian motions on a path, so that the policies' results can be added up there.
//!
//! - Without a **horizon**, the results are the net payments of each date. With one, the result is the
//!   present value of all payments, as it is expected on the path at that time.
//! - Where that expectation has no closed form, each path **branches** at the horizon into further paths.
//! - The **chosen** paths are those of the sample to which a later pass is confined.
//!
//! A [`PathValuer`] compiles each plan (`code`), runs its policies on the paths (`runner`, `block`) and adds
//! what they come to into a [`ByPath`].

mod block;
mod code;
mod runner;
mod sums;
mod valuer;
mod wanted;

pub use self::runner::Fault;
pub use self::sums::ByPath;
pub use self::valuer::PathValuer;
pub use self::wanted::{ChosenPath, Horizon, PathRequest};
