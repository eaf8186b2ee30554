//! The values of params.

use std::fmt;
use std::sync::Arc;

use crate::diagnostic::short;
use crate::graph::Val;
use crate::plan::inputs::Given;

/// The value of a param.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A number; or a condition as 1 or 0, or a date as its day number.
    Number(f64),
    /// Text, with the contract file that it was written in, if it was. A path is relative to that file.
    Text(Arc<str>, Option<u32>),
    /// The `continuous` of `step = continuous`.
    Continuous,
    /// A value of the planner's present graph: a number that differs among the policies of a shared
    /// plan, or one that depends on the market at an issue that is yet to come.
    Open(Val),
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Number(number) => f.write_str(&short(*number)),
            Value::Text(text, _) => f.write_str(text),
            Value::Continuous => f.write_str("continuous"),
            Value::Open(_) => f.write_str("each policy's own"),
        }
    }
}

/// What a run says of a param or a var.
pub enum Setting {
    /// It is the same for all of the plan's policies.
    Known(Given),
    /// It is a column of the book, and this leaf stands for it.
    Open(Val),
}
