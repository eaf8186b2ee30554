//! Taking the policy through its dates, which **unrolls** the contract into one graph for each stage.
//!
//! A date has these parts, in order:
//!
//! 1. The step that ends is **rolled**: `each step` runs, and then the decrements strike.
//! 2. The `at` blocks of the **phases** `End` and `Maturity` run. The first date has `Issue` instead.
//! 3. The policyholder decides on any rights, which ends the stage.
//! 4. The `at` blocks of the phase `Start` run, and the census is taken.
//!
//! Cohorts are **merged** before the decision and at the end of each date, to keep their number small.

mod blocks;
mod decisions;
mod first_cohort;
mod grids;
mod instants;
mod merging;
mod phases;
mod rights;
mod roll;
mod saturation;
mod stale_vars;
mod stresses;
mod unroller;
