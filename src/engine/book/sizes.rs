//! Which columns of a book are amounts of money, so that a policy twice as large is worth twice as much.
//!
//! This is dimensional analysis. Every column and var has an unknown **degree**, the power of the
//! policy's size that it grows with. Terms of a sum must have equal degrees, a rate or an age has
//! degree 0, and a payment has degree 1. Any solution of these equations proves that the decisions
//! are the same at every size, and that all values are in proportion to it.

use rustc_hash::FxHashMap;

use crate::ir::{self, Block, Dates, Expr, ExprId, Function, Operator, Program, Statement, Trigger, Type};
use crate::plan::{Given, Inputs, Target};

/// The first amount of a policy of standard size.
const STANDARD: f64 = 1_000.0;
/// Degrees are small fractions, so anything below this is rounding.
const NEGLIGIBLE: f64 = 1e-9;

/// The degree of each column; all are zero where the value is not in proportion to any.
pub struct Sizes(Vec<f64>);

/// A policy as a multiple of one of standard size.
pub struct Scaled {
    pub cells: Vec<Option<Given>>,
    pub size: f64,
}

impl Sizes {
    pub fn of(program: &Program, inputs: &Inputs, columns: &[Target]) -> Sizes {
        if !inputs.stress.keeps_proportions() {
            return Sizes(vec![0.0; columns.len()]);
        }
        let unknowns = columns.len() + program.vars.len();
        let mut equations =
            Equations { program, inputs, columns, unknowns, rows: vec![], known: FxHashMap::default() };
        equations.add_contract();
        let mut degrees = equations.solve().unwrap_or_else(|| vec![0.0; unknowns]);
        degrees.truncate(columns.len());
        Sizes(degrees)
    }

    pub fn standardised(&self, cells: &[Option<Given>]) -> Scaled {
        let amount = |(cell, degree): (&Option<Given>, &f64)| match cell {
            Some(Given::Number(amount)) if *degree == 1.0 && amount.is_normal() => Some(amount.abs()),
            _ => None,
        };
        let size = cells.iter().zip(&self.0).find_map(amount).map_or(1.0, |amount| amount / STANDARD);
        let standard = |(cell, degree): (&Option<Given>, &f64)| match cell {
            Some(Given::Number(number)) if *degree != 0.0 => {
                Some(Given::Number(rounded(number / size.powf(*degree))))
            }
            other => other.clone(),
        };
        Scaled { cells: cells.iter().zip(&self.0).map(standard).collect(), size }
    }
}

/// Without its last bits, so that two ratios that differ only by rounding are mostly one.
fn rounded(number: f64) -> f64 {
    const BITS: u32 = 6;
    f64::from_bits((number.to_bits() + (1 << (BITS - 1))) >> BITS << BITS)
}

/// A formula's degree as weights on the unknowns. Zero has every degree, and is `None`.
type Degree = Option<Vec<f64>>;

struct Equations<'a> {
    program: &'a Program,
    inputs: &'a Inputs,
    columns: &'a [Target],
    /// The columns, then the vars.
    unknowns: usize,
    /// Weights on the unknowns, and last what they must add up to.
    rows: Vec<Vec<f64>>,
    known: FxHashMap<ExprId, Degree>,
}

impl Equations<'_> {
    fn add_contract(&mut self) {
        let program = self.program;
        for param in [ir::TERM, ir::STEP, ir::ELAPSED] {
            let degree = self.param(param);
            self.require(&degree, 0.0);
        }
        let models = program.decrements.iter().chain(&program.quantities).map(|named| named.value);
        for id in models.chain(program.correlations.iter().map(|correlation| correlation.value)) {
            self.require_plain(id, &[]);
        }
        for (column, target) in self.columns.iter().enumerate() {
            if matches!(target, Target::TimeInState | Target::State) || target.ty(program) != Type::Number {
                self.require(&self.unknown(column), 0.0);
            }
        }
        for (var, named) in program.vars.iter().enumerate() {
            let values = [self.var(var), self.degree(named.value, &[])];
            self.common(values.into_iter().chain(self.given(Target::Var(var))).collect());
        }
        for block in &program.blocks {
            self.add_block(block);
        }
    }

    fn add_block(&mut self, block: &Block) {
        let mut locals = vec![];
        if let Some(Dates::Year(_, year) | Dates::Every(_, year, _)) =
            block.schedule().map(|schedule| schedule.dates)
        {
            self.require_plain(year, &[]);
        }
        if let Trigger::Right(right) = &block.trigger {
            locals.extend(right.choice.map(|range| self.common_of(&range, &[])));
            if let Some(threshold) = right.threshold {
                self.require_plain(threshold, &locals);
            }
        }
        if let Some(condition) = block.condition {
            self.require_plain(condition, &locals);
        }
        for statement in &block.body {
            for count in statement.counts() {
                self.require_plain(count, &locals);
            }
            let degree = statement.value().and_then(|id| self.degree(id, &locals));
            match *statement {
                Statement::Payment { .. } => self.require(&degree, 1.0),
                Statement::Assign { place, .. } => {
                    self.common(place.vars().map(|var| self.var(var)).chain([degree]).collect());
                }
                Statement::Local(_) => locals.push(degree),
                Statement::For { .. } | Statement::Goto(_) | Statement::Stop => {}
            }
        }
    }

    fn plain(&self) -> Degree {
        Some(vec![0.0; self.unknowns])
    }

    fn unknown(&self, place: usize) -> Degree {
        Some((0..self.unknowns).map(|other| f64::from(u8::from(other == place))).collect())
    }

    fn var(&self, var: usize) -> Degree {
        self.unknown(self.columns.len() + var)
    }

    /// The degree of what a column or the run gives, if either does.
    fn given(&self, target: Target) -> Option<Degree> {
        let column = self.columns.iter().position(|column| *column == target);
        let fixed = |given: &Given| self.plain().filter(|_| *given != Given::Number(0.0));
        column.map(|column| self.unknown(column)).or_else(|| self.inputs.given(target).map(fixed))
    }

    fn param(&mut self, param: usize) -> Degree {
        self.given(Target::Param(param)).unwrap_or_else(|| self.degree(self.program.params[param].value, &[]))
    }

    fn require(&mut self, degree: &Degree, value: f64) {
        if let Some(weights) =
            degree.as_ref().filter(|weights| value != 0.0 || weights.iter().any(|weight| *weight != 0.0))
        {
            self.rows.push(weights.iter().copied().chain([value]).collect());
        }
    }

    fn require_plain(&mut self, id: ExprId, locals: &[Degree]) {
        let degree = self.degree(id, locals);
        self.require(&degree, 0.0);
    }

    /// Requires the degrees to be equal.
    fn common(&mut self, degrees: Vec<Degree>) -> Degree {
        let first = degrees.iter().flatten().next().cloned();
        for degree in &degrees {
            self.require(&combined(degree, &first, -1.0), 0.0);
        }
        first
    }

    fn common_of(&mut self, ids: &[ExprId], locals: &[Degree]) -> Degree {
        let degrees = ids.iter().map(|id| self.degree(*id, locals)).collect();
        self.common(degrees)
    }

    fn degree(&mut self, id: ExprId, locals: &[Degree]) -> Degree {
        if !self.known.contains_key(&id) {
            let degree = self.work_out(id, locals);
            self.known.insert(id, degree);
        }
        self.known[&id].clone()
    }

    fn work_out(&mut self, id: ExprId, locals: &[Degree]) -> Degree {
        use Function::{Abs, ByYear, Clamp, Max, Min, Mod, Total};
        let formula = &self.program.formulas[id];
        match formula.expr {
            Expr::Number(0.0) => None,
            Expr::Param(param) => self.param(param),
            Expr::Var(var) => self.var(var),
            Expr::Local(local) => locals[local].clone(),
            Expr::Negate(operand) => self.degree(operand, locals),
            Expr::Infix(Operator::Multiply, a, b) => {
                combined(&self.degree(a, locals), &self.degree(b, locals), 1.0)
            }
            Expr::Infix(Operator::Divide, a, b) => {
                combined(&self.degree(a, locals), &self.degree(b, locals), -1.0)
            }
            Expr::Infix(Operator::Add | Operator::Subtract | Operator::AtLeast, a, b)
            | Expr::Guaranteed { amount: a, floor: b, .. } => self.common_of(&[a, b], locals),
            Expr::Infix(operator, a, b) if operator != Operator::Power => {
                self.common_of(&[a, b], locals);
                self.plain()
            }
            Expr::If(condition, yes, no) => {
                self.require_plain(condition, locals);
                self.common_of(&[yes, no], locals)
            }
            Expr::Function(Min | Max | Clamp | Abs | Mod | ByYear | Total, ref call) => {
                self.common_of(&call.positional, locals)
            }
            Expr::Entry { ref entries, index } => {
                self.require_plain(index, locals);
                self.common_of(entries, locals)
            }
            Expr::Sum(range, term) => {
                for bound in range.formulas() {
                    self.require_plain(bound, locals);
                }
                self.degree(term, locals)
            }
            // Anything else takes plain numbers, and gives one.
            ref other => {
                for operand in other.operands() {
                    self.require_plain(operand, locals);
                }
                self.plain()
            }
        }
    }

    /// By Gauss-Jordan elimination. An unknown that the equations leave free is zero.
    fn solve(self) -> Option<Vec<f64>> {
        let mut pivots: Vec<(usize, Vec<f64>)> = vec![];
        for mut row in self.rows {
            for (unknown, pivot) in &pivots {
                eliminate(&mut row, pivot, *unknown);
            }
            let Some(unknown) = row.iter().position(|weight| weight.abs() > NEGLIGIBLE) else { continue };
            if unknown == self.unknowns {
                return None;
            }
            let lead = row[unknown];
            let row: Vec<f64> = row.iter().map(|weight| weight / lead).collect();
            for (_, pivot) in &mut pivots {
                eliminate(pivot, &row, unknown);
            }
            pivots.push((unknown, row));
        }
        let mut degrees = vec![0.0; self.unknowns];
        for (unknown, row) in pivots {
            degrees[unknown] = row[self.unknowns];
        }
        Some(degrees)
    }
}

/// The degree of a product, or with a `sign` of −1 of a quotient.
fn combined(a: &Degree, b: &Degree, sign: f64) -> Degree {
    Some(a.as_ref()?.iter().zip(b.as_ref()?).map(|(a, b)| a + sign * b).collect())
}

fn eliminate(row: &mut [f64], pivot: &[f64], unknown: usize) {
    let multiple = row[unknown];
    for (weight, part) in row.iter_mut().zip(pivot) {
        *weight -= multiple * part;
    }
}
