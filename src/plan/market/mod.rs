//! Building the market from the contract's `market` blocks, and reading it in formulas.
//!
//! - A **quantity** is something that the contract names, such as a fund. Its **level** is a template
//!   in the market's **factors**, which are what is simulated.
//! - The short rate is a certain part, its **shift**, plus a random one.
//! - To **observe** a template is to read it on a date.

mod build;
mod curves;
mod observe;
mod own_market;
mod roll_up;
mod setup;
