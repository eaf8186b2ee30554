//! The scalings that a contract cannot tell apart, read off its formulas.
//!
//! A **symmetry** multiplies some prices and slots, each by its own **power** of one number, and so
//! multiplies the value by a power too. A contract that reads only a fund's returns has one; so has
//! one whose amounts are all in proportion to the premium; a geometric basket of five has four.
//! Each symmetry takes one dimension out of the fit.
//!
//! A symmetry is kept as the vector of its powers, in which each factor, each slot and the value have
//! a **place**. A **form** is a weighted sum of those powers. As in dimensional analysis, each formula
//! demands that some forms be zero: `reader` finds these, and `basis` keeps the vectors that obey.

mod basis;
mod reader;

pub use basis::{NEGLIGIBLE, Symmetries};
