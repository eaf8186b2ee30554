//! Checked formulas in an arena.

use std::ops::{BitOr, Index};

use super::Operator;
use crate::diagnostic::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExprId(u32);

#[derive(Debug)]
pub enum Expr {
    /// Also a date, as its day number.
    Number(f64),
    Text(String),
    Truth(bool),
    /// The `continuous` of `step = continuous`.
    Continuous,
    Param(usize),
    Var(usize),
    Local(usize),
    Quantity(usize),
    Decrement(usize),
    Clock(Clock),
    Negate(ExprId),
    Not(ExprId),
    Infix(Operator, ExprId, ExprId),
    If(ExprId, ExprId, ExprId),
    Guaranteed {
        amount: ExprId,
        floor: ExprId,
        guarantee: usize,
    },
    Function(Function, Call),
    /// Only the checker sees one: wherever a list is used, its entries stand in its place.
    List(Vec<ExprId>),
    Entry {
        entries: Vec<ExprId>,
        /// From 1.
        index: ExprId,
    },
    /// The number that a `for`, a `sum` or a `root` runs through.
    Counter(usize),
    Sum(Range, ExprId),
    Root(Range, ExprId),
    /// A decrement law, a curve or a market model, told apart by its type.
    Model(Call),
    /// Stands in for whatever an error was reported about.
    Invalid,
}

/// `k from A to B by C`. Counters are numbered as they are met, so an inner one has the higher number.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub counter: usize,
    pub from: ExprId,
    pub to: ExprId,
    pub by: Option<ExprId>,
}

impl Range {
    pub fn formulas(self) -> impl Iterator<Item = ExprId> {
        [self.from, self.to].into_iter().chain(self.by)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clock {
    Time,
    /// The length of the step at hand, which may be short.
    Dt,
    /// That of a whole step.
    Step,
    Year,
    Month,
    TimeInState,
}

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
    /// These two wrap a key of `lookup`.
    Band,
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

#[derive(Clone, Debug)]
pub struct Call {
    pub name: &'static str,
    pub positional: Vec<ExprId>,
    pub named: Vec<(String, ExprId)>,
}

impl Call {
    pub fn get(&self, label: &str) -> Option<ExprId> {
        self.named.iter().find(|(name, _)| name == label).map(|(_, id)| *id)
    }

    pub fn arguments(&self) -> impl Iterator<Item = ExprId> {
        self.positional.iter().copied().chain(self.named.iter().map(|(_, id)| *id))
    }
}

impl Expr {
    pub fn operands(&self) -> Vec<ExprId> {
        match *self {
            Expr::Negate(a) | Expr::Not(a) => vec![a],
            Expr::Infix(_, a, b) | Expr::Guaranteed { amount: a, floor: b, .. } => vec![a, b],
            Expr::If(a, b, c) => vec![a, b, c],
            Expr::Function(_, ref call) | Expr::Model(ref call) => call.arguments().collect(),
            Expr::List(ref entries) => entries.clone(),
            Expr::Entry { ref entries, index } => entries.iter().copied().chain([index]).collect(),
            Expr::Sum(range, body) | Expr::Root(range, body) => range.formulas().chain([body]).collect(),
            _ => vec![],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    Number,
    Condition,
    Text,
    Date,
    /// Of numbers.
    List,
    Decrement,
    Law,
    Curve,
    Model,
    /// Fits anywhere, so that one error does not breed others.
    Unknown,
}

impl Type {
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

/// What a formula must be told before it has a value, besides the params.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Needs(u8);

impl Needs {
    pub const NOTHING: Needs = Needs(0);
    pub const TIME: Needs = Needs(1);
    pub const MARKET: Needs = Needs(2);
    /// Earlier market values.
    pub const PAST: Needs = Needs(4);
    /// Vars and locals.
    pub const POLICY: Needs = Needs(8);
    pub const TIME_IN_STATE: Needs = Needs(16);
    pub const DT: Needs = Needs(32);
    /// The counter of a `for`, a `sum` or a `root` around the formula.
    pub const COUNTER: Needs = Needs(64);

    pub fn any(self, others: Needs) -> bool {
        self.0 & others.0 != 0
    }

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

#[derive(Debug)]
pub struct Formula {
    pub expr: Expr,
    pub span: Span,
    pub ty: Type,
    pub needs: Needs,
    /// Operations and depth once shared parts are written out.
    pub size: usize,
    pub depth: usize,
    /// The outermost counter that it needs.
    counter: Option<usize>,
}

#[derive(Debug, Default)]
pub struct Formulas {
    all: Vec<Formula>,
    needs: Needs,
    counters: usize,
}

impl Formulas {
    pub fn new_counter(&mut self) -> usize {
        self.counters += 1;
        self.counters - 1
    }

    pub fn counters(&self) -> usize {
        self.counters
    }

    pub fn add(&mut self, expr: Expr, span: Span, ty: Type, own_needs: Needs) -> ExprId {
        let counter = if let Expr::Counter(counter) = expr { Some(counter) } else { None };
        let mut formula = Formula { expr, span, ty, needs: own_needs, size: 1, depth: 1, counter };
        for operand in formula.expr.operands() {
            formula.needs = formula.needs | self[operand].needs;
            formula.size = formula.size.saturating_add(self[operand].size);
            formula.depth = formula.depth.max(self[operand].depth + 1);
            formula.counter = formula.counter.into_iter().chain(self[operand].counter).min();
        }
        if let Expr::Sum(range, _) | Expr::Root(range, _) = formula.expr
            && formula.counter == Some(range.counter)
        {
            formula.counter = None;
            formula.needs = formula.needs.beyond(Needs::COUNTER);
        }
        self.needs = self.needs | own_needs;
        self.all.push(formula);
        ExprId(self.all.len() as u32 - 1)
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    /// What any of the formulas needs.
    pub fn needs(&self) -> Needs {
        self.needs
    }

    pub fn iter(&self) -> impl Iterator<Item = &Formula> {
        self.all.iter()
    }

    /// Every distinct part of `root`, itself included, from left to right.
    pub fn parts(&self, root: ExprId) -> Vec<ExprId> {
        let (mut seen, mut parts, mut stack) = (rustc_hash::FxHashSet::default(), vec![], vec![root]);
        while let Some(id) = stack.pop() {
            if seen.insert(id) {
                parts.push(id);
                stack.extend(self[id].expr.operands().into_iter().rev());
            }
        }
        parts
    }

    /// The innermost part of `id` that brings in one of `needs`.
    pub fn source_of(&self, mut id: ExprId, needs: Needs) -> ExprId {
        while let Some(part) = self[id].expr.operands().into_iter().find(|part| self[*part].needs.any(needs))
        {
            id = part;
        }
        id
    }
}

impl Index<ExprId> for Formulas {
    type Output = Formula;

    fn index(&self, id: ExprId) -> &Formula {
        &self.all[id.0 as usize]
    }
}
