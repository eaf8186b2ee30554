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
}

#[derive(Debug)]
pub struct Definition {
    pub kind: Kind,
    pub name: Name,
    pub parameters: Option<Vec<Name>>,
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

/// When a block runs; `E` is the formula of a numbered year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dates<E> {
    Issue,
    Maturity,
    Each(Edge, Unit),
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
    Assign(Name, Expr),
    Local(Name, Expr),
    Goto(Name),
    Stop,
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

#[derive(Debug)]
pub enum Form {
    Number(f64),
    Text(String),
    Name(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Infix(Operator, Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
    Call(Name, Vec<Argument>),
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
