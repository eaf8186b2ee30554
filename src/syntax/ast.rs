//! The syntax tree: what was written, with its place, before any name is looked up.

use crate::diagnostic::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub enum Declaration {
    Title(Name),
    Define(Definition),
    States(Vec<Name>),
    Market(Vec<Definition>, Vec<Correlation>),
    Require(Expr, Name),
    Use(Name),
    Block(Box<Block>),
    Expect(Box<Expectation>),
}

impl Declaration {
    /// Its own, or those of a market's quantities.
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
    /// Of the JSON result, with dots.
    pub key: Name,
    pub value: Expr,
    pub within: Option<Expr>,
    pub with: Vec<(Name, Expr)>,
    pub without: Vec<Name>,
}

#[derive(Debug)]
pub struct Definition {
    pub kind: Kind,
    pub name: Name,
    pub parameters: Option<Vec<Name>>,
    /// Of a list, as in `var fund[10]`.
    pub length: Option<Expr>,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// `term`, `step` or `elapsed`.
    Grid,
    Param,
    Formula,
    Var,
    Guarantee,
    Decrement,
    Quantity,
}

impl Kind {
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

#[derive(Debug)]
pub struct Correlation {
    pub between: Vec<Name>,
    pub value: Expr,
    pub span: Span,
}

#[derive(Debug)]
pub struct Block {
    pub trigger: Trigger,
    pub states: Vec<Name>,
    /// Whether the states follow `from`, rather than `in`.
    pub is_from: bool,
    pub timing: Timing,
    pub choice: Option<(Name, [Expr; 3])>,
    pub condition: Option<Expr>,
    pub threshold: Option<Expr>,
    pub body: Vec<(Statement, Span)>,
    pub header: Span,
}

#[derive(Debug)]
pub enum Trigger {
    EachStep,
    On(Name),
    At(Dates<Expr>, Span),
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
    Each(Edge, Unit),
    /// So many months or years apart.
    Every(Edge, E, Unit),
    Year(Edge, E),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edge {
    Start,
    End,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Step,
    Month,
    Quarter,
    Year,
}

#[derive(Debug)]
pub enum Statement {
    Payment(Direction, Name, Expr),
    Assign { var: Name, index: Option<Expr>, value: Expr },
    Local(Name, Expr),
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
    pub by: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Pay,
    Receive,
    Expense,
}

#[derive(Debug)]
pub struct Expr {
    pub form: Form,
    pub span: Span,
}

impl Expr {
    /// The name that it reads or calls, if it is that.
    pub fn name(&self) -> Option<&str> {
        match &self.form {
            Form::Name(text) | Form::Call(Name { text, .. }, _) => Some(text),
            _ => None,
        }
    }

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

    /// Itself and all that is within it.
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

#[derive(Debug)]
pub enum Form {
    Number(f64),
    /// As a day number.
    Date(f64),
    Text(String),
    Name(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Infix(Operator, Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
    Call(Name, Vec<Argument>),
    List(Vec<Expr>),
    /// A list and an index.
    Entry(Box<[Expr; 2]>),
    /// Only as an argument.
    Range(Box<Range>),
}

#[derive(Debug)]
pub struct Argument {
    pub label: Option<Name>,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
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
