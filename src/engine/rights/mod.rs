//! The best use of the rights, and how far a fitted use may fall short of it.
//!
//! For every stage, the policyholder's value of *beginning* it is found backwards, as a function of
//! what is known then. An alternative is worth its payments plus that value at the slots it leads
//! to. This serves rights that end, move or change the policy alike, at a cost linear in the dates.
//!
//! | Word | Meaning |
//! |---|---|
//! | stage | The time from one decision to the next. The decision is at its end. |
//! | slot | One number that a policy carries into a stage: its state, the time of entering it, or a var. |
//! | alternative, offer | One thing that can be decided. The first is to carry on. |
//! | carry | The share of a policy that reaches a stage's decision, discounted to the stage's start. |
//! | draw | A uniform random number that picks which share of a policy stands for all. |
//! | continuation | The fitted value of beginning a stage. |
//! | strategy | The continuations of all stages, and so a rule for using the rights. |
//! | controlled | Open to change by earlier decisions. |
//! | key, cell | A slot that takes separate values, and one combination of the keys' values. Each cell is fitted apart. |
//! | coordinate | One of the continuous numbers that the value depends on within a cell. |
//! | design | A sample of where a policy can be, which shows where the value must be fitted. |
//! | work | The cost of a calculation, counted in additions on one path. |
//!
//! | Question | Modules |
//! |---|---|
//! | What does the value depend on? | `layout`, `control`, `shared_payments`, `symmetry`, `lattice`, `coordinates` |
//! | How is one stage run? | `noise`, with the random numbers of `seeds` |
//! | Where can a policy be? | `design`, `source`, `exploration`, `arrivals`, `cloud` |
//! | What is the value there? | `grid` or `regression`, as `fitter` chooses, with some `effort`; `deterministic` if nothing is random |
//! | What is decided? | `strategy`, `continuation` and `decision`, with a hedge in `instruments` |
//! | What can that have missed? | `dual`, `regret`, `foresight` |

mod arrivals;
mod cloud;
mod continuation;
mod control;
mod coordinates;
mod decision;
mod design;
mod deterministic;
mod dual;
mod effort;
mod exploration;
mod fitter;
mod foresight;
mod grid;
mod instruments;
mod lattice;
mod layout;
mod noise;
mod regression;
mod regret;
mod seeds;
mod shared_payments;
mod source;
mod strategy;
mod symmetry;

pub use coordinates::{Coordinates, Variable};
pub use deterministic::best_choices;
pub use dual::{Dual, Gap};
pub use effort::{Budget, Effort};
pub use fitter::Fitter;
pub use foresight::foresight;
pub use layout::{Layout, Scope};
pub use regression::{Regressors, fit_on_file};
pub use regret::regret;
pub use strategy::{Strategy, Technique};
