//! The syntax tree: what was written, with its place, before any name is looked up.

use crate::diagnostic::Span;

/// A word, or text without its quotes, and where it is written.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// Anything at the top level of a file.
#[derive(Debug)]
pub enum Declaration {
    /// `contract "…"`.
    Title(Name),
    Define(Definition),
    /// `states a, b`.
    States(Vec<Name>),
    /// A `market` block: its quantities and its correlations.
    Market(Vec<Definition>, Vec<Correlation>),
    /// `require CONDITION, "message"`.
    Require(Expr, Name),
    /// `use "file"`.
    Use(Name),
    Block(Box<Block>),
    Expect(Box<Expectation>),
}

impl Declaration {
    /// The definition that it is, or those of a market's quantities.
    pub fn definitions(&self) -> &[Definition] {
        match self {
            Declaration::Define(definition) => std::slice::from_ref(definition),
            Declaration::Market(quantities, _) => quantities,
            Declaration::Title(_)
            | Declaration::States(_)
            | Declaration::Require(..)
            | Declaration::Use(_)
            | Declaration::Block(_)
            | Declaration::Expect(_) => &[],
        }
    }
}

/// What `valuary test` holds a result to.
#[derive(Debug)]
pub struct Expectation {
    /// The key in the JSON result, with dots between its parts.
    pub key: Name,
    pub value: Expr,
    /// The tolerance, if one is given.
    pub within: Option<Expr>,
    /// The params to set, each with its value.
    pub with: Vec<(Name, Expr)>,
    /// The rights and guarantees to switch off.
    pub without: Vec<Name>,
}

/// A name and its formula, as in `param rate = 3%`.
#[derive(Debug)]
pub struct Definition {
    pub kind: Kind,
    pub name: Name,
    /// The parameters of a `let` that has parentheses, as in `let f(x, y)`.
    pub parameters: Option<Vec<Name>>,
    /// The length of a list, as in `var fund[10]`.
    pub length: Option<Expr>,
    pub value: Expr,
}

/// What a definition defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// `term`, `step` or `elapsed`.
    Grid,
    Param,
    /// A `let` at the top level.
    Formula,
    Var,
    Guarantee,
    Decrement,
    /// A line of a `market` block.
    Quantity,
}

impl Kind {
    /// What a message calls a thing of this kind.
    pub fn noun(self) -> &'static str {
        match self {
            Kind::Grid | Kind::Param => "param",
            Kind::Formula => "formula",
            Kind::Var => "var",
            Kind::Guarantee => "guarantee",
            Kind::Decrement => "decrement",
            Kind::Quantity => "market quantity",
        }
    }
}

/// `correlation(a, b) = value`.
#[derive(Debug)]
pub struct Correlation {
    /// The names in the parentheses. The checker sees to it that there are two.
    pub between: Vec<Name>,
    pub value: Expr,
    pub span: Span,
}

/// Statements, with a header that says when they run.
#[derive(Debug)]
pub struct Block {
    pub trigger: Trigger,
    /// The states in which it runs. With none, it runs in all.
    pub states: Vec<Name>,
    /// Whether the states follow `from`, rather than `in`.
    pub is_from: bool,
    /// What `paid at` says; the end by default.
    pub timing: Timing,
    /// The name after `choose`, with the formulas after `from`, `to` and `by`.
    pub choice: Option<(Name, [Expr; 3])>,
    /// The formula after `when`.
    pub condition: Option<Expr>,
    pub threshold: Option<Expr>,
    /// Each statement with its place.
    pub body: Vec<(Statement, Span)>,
    /// Where all that comes before the `{` is written.
    pub header: Span,
}

/// What makes a block run.
#[derive(Debug)]
pub enum Trigger {
    EachStep,
    /// A decrement strikes.
    On(Name),
    /// One of these dates comes. The span is theirs.
    At(Dates<Expr>, Span),
    /// The policyholder uses the right of this name, on one of these dates.
    Right(Name, Dates<Expr>, Span),
}

/// When, within the step, the payments of an `on` block are made.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Timing {
    Start,
    Middle,
    #[default]
    End,
}

/// When a block runs; `E` is a formula in the params.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dates<E> {
    Issue,
    Maturity,
    /// `start of each month`, and so on.
    Each(Edge, Unit),
    /// `end of every 3 months`: so many months or years apart.
    Every(Edge, E, Unit),
    /// `end of year 5`: one date.
    Year(Edge, E),
}

/// The side of a period on which a date lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edge {
    Start,
    End,
}

/// A period by which dates repeat.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Step,
    Month,
    Quarter,
    Year,
}

/// One line of a block's body.
#[derive(Debug)]
pub enum Statement {
    /// `pay name = amount`, and likewise `receive` and `expense`.
    Payment(Direction, Name, Expr),
    /// `var = value`, or `var[index] = value`.
    Assign {
        var: Name,
        index: Option<Expr>,
        value: Expr,
    },
    /// `let name = value`.
    Local(Name, Expr),
    /// A loop, with each of its statements and their places.
    For(Box<Range>, Vec<(Statement, Span)>),
    Goto(Name),
    Stop,
}

/// `k from A to B by C`.
#[derive(Debug)]
pub struct Range {
    pub counter: Name,
    pub from: Expr,
    pub to: Expr,
    /// The distance between the counter's values; 1 by default.
    pub by: Option<Expr>,
}

/// Who pays whom.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    /// The insurer pays the policyholder.
    Pay,
    /// The policyholder pays the insurer.
    Receive,
    /// The insurer pays someone else.
    Expense,
}

/// A formula and its place, which includes any parentheses around it.
#[derive(Debug)]
pub struct Expr {
    pub form: Form,
    pub span: Span,
}

impl Expr {
    /// The name that it reads or calls, if it does either.
    pub fn name(&self) -> Option<&str> {
        match &self.form {
            Form::Name(text) | Form::Call(Name { text, .. }, _) => Some(text),
            Form::Number(_)
            | Form::Date(_)
            | Form::Text(_)
            | Form::Negate(_)
            | Form::Not(_)
            | Form::Infix(..)
            | Form::If(_)
            | Form::List(_)
            | Form::Entry(_)
            | Form::Range(_) => None,
        }
    }

    /// The formulas directly within it, from left to right.
    pub fn operands(&self) -> Vec<&Expr> {
        match &self.form {
            Form::Number(_) | Form::Date(_) | Form::Text(_) | Form::Name(_) => vec![],
            Form::Negate(operand) | Form::Not(operand) => vec![operand],
            Form::Infix(_, sides) | Form::Entry(sides) => sides.iter().collect(),
            Form::If(parts) => parts.iter().collect(),
            Form::Call(_, arguments) => arguments.iter().map(|argument| &argument.value).collect(),
            Form::List(entries) => entries.iter().collect(),
            Form::Range(range) => [&range.from, &range.to].into_iter().chain(&range.by).collect(),
        }
    }

    /// Itself and all that is within it, the outer before the inner.
    pub fn parts(&self) -> Vec<&Expr> {
        let mut parts = vec![self];
        let mut next = 0;
        while let Some(part) = parts.get(next).copied() {
            parts.extend(part.operands());
            next += 1;
        }
        parts
    }
}

/// What a formula is made of.
#[derive(Debug)]
pub enum Form {
    Number(f64),
    /// A date, as its day number.
    Date(f64),
    Text(String),
    Name(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Infix(Operator, Box<[Expr; 2]>),
    /// The condition, and the formulas after `then` and `else`.
    If(Box<[Expr; 3]>),
    Call(Name, Vec<Argument>),
    List(Vec<Expr>),
    /// A list and an index.
    Entry(Box<[Expr; 2]>),
    /// A range, which can only be an argument.
    Range(Box<Range>),
}

/// One argument of a call, as in `spot: 100` or just `100`.
#[derive(Debug)]
pub struct Argument {
    pub label: Option<Name>,
    pub value: Expr,
}

/// A sign or a word between two formulas.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    /// `a at least b`: the greater of the two, where `b` may be a guarantee.
    AtLeast,
    And,
    Or,
    Equal,
    Unequal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}
