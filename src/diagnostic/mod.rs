//! Errors and warnings.
//!
//! Inside the crate every stage raises a [`Problem`], which knows its place only as a [`Span`].
//! At the public boundary [`Sources`] turns it into a [`Diagnostic`], which can show the line.

mod problem;
mod public;
mod sources;
mod wording;

pub use problem::ErrorKind;
pub(crate) use problem::{Fix, Outcome, Problem, Span};
pub use public::{Diagnostic, Error};
pub(crate) use sources::{Sources, tidy};
pub(crate) use wording::{closest, listed, rounded, short};
