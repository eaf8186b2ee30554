//! The intermediate representation: a contract that has passed its checks, still symbolic in its params.
//!
//! - A **program** is the whole contract. Every name in it has become an index into one of its lists.
//! - A **formula** is an expression with its type. All formulas live in one arena and refer to each
//!   other by [`ExprId`]. Every `let` is written out, so a formula is a graph rather than a tree.
//! - The **needs** of a formula are what it must be told before it has a value, such as the time.
//! - A **block** is a list of statements, with a **trigger** that says when they run.
//! - A **param** is fixed for the life of a policy. A **var** is part of the policy and may be assigned.
//!   A **local** is named by a `let` inside a block.
//! - A **quantity** is something that the market models, and a **flow** is a name that payments are
//!   made under.
//! - A **set of states** is a `u64` with one bit for each state.

mod block;
mod expr;
mod formula;
mod linearity;
mod liveness;
mod program;
mod queries;
mod signature;
mod types;

pub use crate::syntax::ast::{Dates, Direction, Edge, Operator, Timing, Unit};
pub use block::{Block, Place, Right, Schedule, Statement, Trigger};
pub use expr::{Call, Clock, Expr, ExprId, Function, Range};
pub use formula::Formulas;
pub use linearity::Varying;
pub use liveness::Liveness;
pub use program::{Correlation, ELAPSED, Named, Noise, Program, Requirement, STEP, TERM, find};
pub use signature::{Accepts, Argument, Signature};
pub use types::{Needs, Type};
