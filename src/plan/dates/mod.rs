//! The dates of a plan, and which blocks run on which of them.
//!
//! - A **schedule** is the dates of a block, such as the end of each year.
//! - Under `step = continuous`, the **landmarks** are the times that any grid must include.
//! - A shared plan may leave its dates **open**, and then runs to a **horizon** past all its terms.

mod calendar;
mod continuous;
mod fine_grid;
mod open_dates;
mod schedule;
mod short_steps;
