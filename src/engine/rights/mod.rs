//! The best use of the rights, and how far a fitted use may fall short of it.
//!
//! For every stage, the policyholder's value of *beginning* it is found backwards, as a function of
//! what is known then. An alternative is worth its payments plus that value at the slots it leads
//! to. This serves rights that end, move or change the policy alike, at a cost linear in the dates.
//!
//! | Question | Modules |
//! |---|---|
//! | What does the value depend on? | `steering`, `symmetry`, `layout`, `lattice`, `coordinates` |
//! | Where can a policy be? | `design`, `habits`, `arrivals` |
//! | What is the value there? | `grid` or `regression`, as `fitter` chooses; `certain` if nothing is random |
//! | What is decided? | `strategy`, with a hedge in `instruments` |
//! | What can that have missed? | `dual`, `regret`, `foresight` |

mod arrivals;
mod certain;
mod cloud;
mod coordinates;
mod design;
mod dual;
mod effort;
mod fitter;
mod foresight;
mod grid;
mod habits;
mod instruments;
mod lattice;
mod layout;
mod regression;
mod regret;
mod steering;
mod strategy;
mod symmetry;

pub use certain::best_choices;
pub use coordinates::{Coordinates, Variable};
pub use dual::{Dual, Gap};
pub use effort::{Budget, Effort};
pub use fitter::Fitter;
pub use foresight::foresight;
pub use layout::{Layout, Scope};
pub use regression::{Regressors, fit_on_file};
pub use regret::regret;
pub use strategy::{Strategy, Technique};
