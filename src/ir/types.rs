//! What the checker knows of a formula: its type, and what it depends on.

use std::ops::BitOr;

/// The type of a formula.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    Number,
    Condition,
    Text,
    Date,
    /// A list of numbers.
    List,
    /// The name of a decrement.
    Decrement,
    /// A decrement law.
    Law,
    /// A yield curve.
    Curve,
    /// A market model.
    Model,
    /// Fits anywhere, so that one error does not breed others.
    Unknown,
}

impl Type {
    /// How a message speaks of a value of this type.
    pub fn noun(self) -> &'static str {
        match self {
            Type::Number | Type::Unknown => "a number",
            Type::Condition => "a condition",
            Type::Text => "text",
            Type::Date => "a date",
            Type::List => "a list",
            Type::Decrement => "the name of a decrement",
            Type::Law => "a decrement law",
            Type::Curve => "a yield curve",
            Type::Model => "a market model",
        }
    }
}

/// The set of things that a formula must be told before it has a value, besides the params.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Needs(u8);

impl Needs {
    /// The params alone give the value.
    pub const NOTHING: Needs = Needs(0);
    /// The time since issue.
    pub const TIME: Needs = Needs(1);
    /// The market's quantities.
    pub const MARKET: Needs = Needs(2);
    /// Earlier market values.
    pub const PAST: Needs = Needs(4);
    /// Vars and locals.
    pub const POLICY: Needs = Needs(8);
    /// The time since the policy entered its state.
    pub const TIME_IN_STATE: Needs = Needs(16);
    /// The length of a step.
    pub const DT: Needs = Needs(32);
    /// The counter of a `for`, a `sum` or a `root` around the formula.
    pub const COUNTER: Needs = Needs(64);

    /// Whether it includes at least one of the `others`.
    pub fn any(self, others: Needs) -> bool {
        self.0 & others.0 != 0
    }

    /// What is left once the `allowed` needs are taken away.
    pub fn beyond(self, allowed: Needs) -> Needs {
        Needs(self.0 & !allowed.0)
    }
}

impl BitOr for Needs {
    type Output = Needs;

    fn bitor(self, other: Needs) -> Needs {
        Needs(self.0 | other.0)
    }
}
