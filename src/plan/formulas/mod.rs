//! Params and formulas as values of the planner's graph.
//!
//! [`Planner::number`](super::Planner::number) reads a formula in a frame, and gives a value that may
//! depend on the path or on the policy. A **constant** is a formula that the planner must know as a
//! number there and then, so a shared plan pins it.

mod actuarial;
mod arguments;
mod breakpoints;
mod clock;
mod counting;
mod evaluate;
mod functions;
mod lookup;
mod params;
