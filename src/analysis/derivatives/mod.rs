//! The derivatives of policies' totals: from the backward pass where it gives them, and else by differences.
//!
//! - An **input** is what the user asks for a derivative in, and its **move** is what that means in one
//!   contract.
//! - An **adjoint** is a derivative from the backward pass. A **bundle** is some rows whose adjoints come as
//!   one sum.
//! - A **bump** is how far an input is moved for a difference.
//! - A param is **counted** if it has only whole values, such as a number of years. Its derivative is a whole
//!   step.
//! - An **account** records how the derivatives in one input were found.
//!
//! A [`Brief`] says what is wanted of a contract, and [`Derivatives`] finds it. Adjoints on paths are first
//! held against a difference (`cross_check`). Policies on shared plans take their differences together
//! (`shifted`). Any other is studied alone (`study`), which is also where fitted decisions are held.

mod brief;
mod cross_check;
mod differences;
mod finder;
mod shifted;
mod study;

pub use self::brief::{Brief, value_of};
pub use self::finder::Derivatives;
