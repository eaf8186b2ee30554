//! Decrements: their laws, and how likely each is to strike.
//!
//! - A decrement **strikes** a policy with a **chance** in each step, and **survival** is the chance
//!   of escaping it.
//! - Its **force**, or intensity, is its yearly rate at an instant, and its **hazard** is the integral
//!   of that.
//! - A **stress** is here a factor on the law's own rate. A **shock** may also add to the rate, limit
//!   its fall or pass, and so has to be applied step by step.

mod joint;
mod laws;
mod shocks;
mod strike;
mod survival;
mod tables;
