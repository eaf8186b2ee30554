//! From the IR and a set of params to a plan: what happens at each date, as formulas in the market.
//!
//! - A **cohort** is a share of one policy, with its state and vars. A decrement takes **weight** from
//!   a cohort, and one that moves between states splits it.
//! - A **stage** runs from just after one decision of the policyholder to the next, and ends in
//!   that decision's **alternatives**. A contract without rights has one stage.
//! - **Slots** carry the policy from one stage to the next: its state, the time at which it entered
//!   that state, and its vars.
//! - A **frame** says where in the policy's life a formula is read.
//! - A **condition** is a value of the graph that is 1 or 0.
//! - Times are in years from issue, unless they are said to be from **today**, the valuation date.
//!
//! Whatever is known is folded to a number on the way. For one policy that is all that depends only
//! on the params and on time. A plan that is **shared** by the policies of a book leaves their columns
//! open, as `opening` describes.
//!
//! The modules form three layers, and each imports only from those before it:
//!
//! | Layer | Module | Job |
//! |---|---|---|
//! | Data | `inputs` | What a run sets from outside the contract |
//! | | `output` | The plan and its parts |
//! | | `types` | What the planner stores and passes around |
//! | | `opening` | What it stores besides for a shared plan |
//! | The planner | `planner` | The [`Planner`] itself, which works things out on first use |
//! | Its methods | `formulas` | Params and formulas as values of the graph |
//! | | `dates` | The calendar and the schedules of blocks |
//! | | `decrements` | Laws, and the chance of a decrement in a step |
//! | | `market` | Building the market, and reading it |
//! | | `unroll` | Taking the policy through its dates |
//! | | `sharing` | Pins, tabulated formulas and nudges |
//! | | `checks` | Finding a contract's faults before it is planned |
//!
//! Start reading at [`Planner::plan`], in `unroll/unroller.rs`.

mod checks;
mod dates;
mod decrements;
mod formulas;
mod inputs;
mod market;
mod opening;
mod output;
mod planner;
mod sharing;
#[cfg(test)]
mod testing;
mod types;
mod unroll;

pub use inputs::{
    Batch, FlowStress, Given, Inputs, MassDecrement, Move, Observed, ParamStress, Shock, Source, Stress,
    Target, size_of_a_move,
};
pub use opening::{Answer, Opening, Openness, PolicyLanes, PolicyTape, Question, Rows, Tabulator};
pub use output::{
    Alternative, Cause, Census, Cohort, ENTERED, EarlyEnd, Exit, FIRST_VAR, FirstDate, Force, Instant,
    Ledger, Line, Options, Payment, Plan, STATE, Stage,
};
pub use planner::Planner;
pub use types::Value;
