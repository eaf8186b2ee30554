//! A file of policies, one to a row: its value, its projection and its plans.
//!
//! - A **book** is the rows, and a [`Portfolio`] is a book with its contracts and the way to reach it.
//! - A **product** is one contract of a book, and the [`Catalogue`] holds them all.
//! - A [`Pass`] goes through the book once, a **batch** of rows at a time.
//! - A row's **figures** are its total, its value without rights, its rights and its flows. Its **extras**
//!   are whatever else the pass works out for it. Both are added up for each **group** of rows that the user
//!   asks for.
//! - A **bad row** is one that cannot be read or valued. It is counted, and left out of the totals.
//! - A **part** is some of a book's rows, valued elsewhere. Its **subtotals** are its sums as text.
//!
//! Random numbers depend on the seed only, so the policies' errors keep their correlation, and totals
//! carry the right standard error.

mod catalogue;
mod commands;
mod figures;
mod messages;
mod pass;
mod places;
mod plans;
mod reader;
mod rows;
mod subtotals;
mod summary;
mod totals;
mod walk;
mod workers;

pub use catalogue::{Catalogue, Choice};
pub use commands::{combine, is_real_world, pass_on_a_part, portfolio, project, projection};
pub use figures::{columns as figure_columns, group_columns};
pub use pass::{BadRow, ParamValue, Pass, Tells, Work};
pub use places::{Cluster, Place, Portfolio};
pub use plans::explain;
pub use reader::Mapping;
pub use summary::GroupColumns;
pub use totals::Subtotal;
pub use walk::PassResult;
pub use workers::EXTRAS_AN_INPUT;
