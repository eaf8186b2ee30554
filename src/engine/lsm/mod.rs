//! The optimal use of rights, by least squares.
//!
//! For every stage and state, the value of *beginning* that stage is fitted as a function of the
//! regressors. An alternative is then worth its payments plus that value at the slots it leads to,
//! which serves rights that end, move or change the policy alike, at a cost linear in the dates.
//!
//! 1. `layout` finds what each stage's future depends on.
//! 2. `design` spreads points over the states that decisions can lead to.
//! 3. `training` goes backwards. From each point it runs the coming stage many times, so that its
//!    target is nearly free of noise, and `lessons` fits the value and its hedge to that.
//! 4. `policy` writes the fitted decisions into a graph, to be valued on fresh paths.
//!
//! `bounds` measures what the policy can have missed; `certain` is exact where nothing is random.

mod bounds;
mod certain;
mod design;
mod effort;
mod layout;
mod lessons;
mod policy;
mod scaling;
mod training;

pub use bounds::{Bounds, bounds};
pub use certain::best_choices;
pub use layout::{Layout, Meaning, Regressors};
pub use lessons::keep_distinct;
pub use policy::Policy;
pub use training::{fit, nested};
