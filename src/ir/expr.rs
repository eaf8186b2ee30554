//! The operations that formulas are made of.

use crate::syntax::ast::Operator;

/// The place of a formula in its program's arena.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExprId(pub(super) u32);

/// The outermost operation of a formula. A `usize` is an index into the program's list of that kind.
#[derive(Debug)]
pub enum Expr {
    /// A number, or a date as its day number.
    Number(f64),
    Text(String),
    Truth(bool),
    /// The `continuous` of `step = continuous`.
    Continuous,
    Param(usize),
    Var(usize),
    /// One of the locals of the block, numbered in the order of their statements.
    Local(usize),
    Quantity(usize),
    Decrement(usize),
    Clock(Clock),
    Negate(ExprId),
    Not(ExprId),
    Infix(Operator, ExprId, ExprId),
    /// The condition, the value if it holds, and the value if it does not.
    If(ExprId, ExprId, ExprId),
    /// `amount at least floor`, where the floor is a guarantee and so can be switched off.
    Guaranteed {
        amount: ExprId,
        floor: ExprId,
        guarantee: usize,
    },
    Function(Function, Call),
    /// Only the checker sees one: wherever a list is used, its entries stand in its place.
    List(Vec<ExprId>),
    /// The entry of a list that an index picks.
    Entry {
        entries: Vec<ExprId>,
        /// It counts from 1.
        index: ExprId,
    },
    /// The number that a `for`, a `sum` or a `root` runs through.
    Counter(usize),
    /// The sum of a term over a range.
    Sum(Range, ExprId),
    /// The value of the counter, within its range, at which a formula is zero.
    Root(Range, ExprId),
    /// A decrement law, a curve or a market model, told apart by its type.
    Model(Call),
    /// Stands in for whatever an error was reported about.
    Invalid,
}

impl Expr {
    /// The formulas that it is directly made of, from left to right.
    pub fn operands(&self) -> Vec<ExprId> {
        match *self {
            Expr::Negate(a) | Expr::Not(a) => vec![a],
            Expr::Infix(_, a, b) | Expr::Guaranteed { amount: a, floor: b, .. } => vec![a, b],
            Expr::If(a, b, c) => vec![a, b, c],
            Expr::Function(_, ref call) | Expr::Model(ref call) => call.arguments().collect(),
            Expr::List(ref entries) => entries.clone(),
            Expr::Entry { ref entries, index } => entries.iter().copied().chain([index]).collect(),
            Expr::Sum(range, body) | Expr::Root(range, body) => range.formulas().chain([body]).collect(),
            Expr::Number(_)
            | Expr::Text(_)
            | Expr::Truth(_)
            | Expr::Continuous
            | Expr::Param(_)
            | Expr::Var(_)
            | Expr::Local(_)
            | Expr::Quantity(_)
            | Expr::Decrement(_)
            | Expr::Clock(_)
            | Expr::Counter(_)
            | Expr::Invalid => vec![],
        }
    }
}

/// `k from A to B by C`. Counters are numbered as they are met, so an inner one has the higher number.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub counter: usize,
    pub from: ExprId,
    /// The range includes this end.
    pub to: ExprId,
    /// The default is 1.
    pub by: Option<ExprId>,
}

impl Range {
    /// Its `from`, its `to` and any `by`.
    pub fn formulas(self) -> impl Iterator<Item = ExprId> {
        [self.from, self.to].into_iter().chain(self.by)
    }
}

/// The built-in names that tell the time. Lengths of time are in years.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clock {
    /// `t`, the time since issue.
    Time,
    /// The length of the step at hand, which may be short.
    Dt,
    /// The length of a whole step.
    Step,
    /// The policy year, from 1.
    Year,
    /// The policy month, from 1.
    Month,
    /// The time since the policy entered its present state.
    TimeInState,
}

/// The built-in functions. Their signatures, in the checker, say what each means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Min,
    Max,
    Clamp,
    Abs,
    Exp,
    Ln,
    Sqrt,
    Floor,
    Ceil,
    Round,
    Mod,
    NormalCdf,
    BlackScholesCall,
    BlackScholesPut,
    /// `sum` of a list.
    Total,
    YearsBetween,
    MonthsBetween,
    YearOf,
    ByYear,
    Lookup,
    /// Wraps a key of `lookup` that picks the band in which it lies.
    Band,
    /// Wraps a key of `lookup` that interpolates between rows.
    Linear,
    Previous,
    Bond,
    ZeroRate,
    Q,
    Survival,
    AnnuityDue,
    TermInsurance,
    PureEndowment,
    Endowment,
}

/// A call of a built-in function, law, curve or model.
#[derive(Clone, Debug)]
pub struct Call {
    pub name: &'static str,
    pub positional: Vec<ExprId>,
    /// Each with its label, in the order in which they were written.
    pub named: Vec<(String, ExprId)>,
}

impl Call {
    /// The argument with this label, if it was given.
    pub fn get(&self, label: &str) -> Option<ExprId> {
        self.named.iter().find(|(name, _)| name == label).map(|(_, id)| *id)
    }

    /// The positional arguments, and then the named ones.
    pub fn arguments(&self) -> impl Iterator<Item = ExprId> {
        let named = self.named.iter().map(|(_, id)| *id);
        self.positional.iter().copied().chain(named)
    }
}
