//! The equations that a contract's formulas impose on the degrees of its columns and vars.

use rustc_hash::FxHashMap;

use super::elimination;
use crate::ir::{self, Block, Dates, Expr, ExprId, Function, Operator, Program, Statement, Trigger, Type};
use crate::plan::{Given, Inputs, Target};

/// A formula's degree as weights on the unknowns. Zero has every degree, and is `None`.
type Degree = Option<Vec<f64>>;

/// The degree of each column, or `None` if no degrees make the value grow in proportion to a size.
pub fn degrees_of_columns(program: &Program, inputs: &Inputs, columns: &[Target]) -> Option<Vec<f64>> {
    let unknowns = columns.len() + program.vars.len();
    let mut equations =
        Equations { program, inputs, columns, unknowns, rows: vec![], known: FxHashMap::default() };
    equations.add_contract();

    let mut degrees = elimination::solve(equations.rows, unknowns)?;
    degrees.truncate(columns.len());
    Some(degrees)
}

struct Equations<'a> {
    program: &'a Program,
    inputs: &'a Inputs,
    columns: &'a [Target],
    /// The number of unknowns: the degrees of the columns, and then those of the vars.
    unknowns: usize,
    /// Each holds weights on the unknowns, and last what they must add up to.
    rows: Vec<Vec<f64>>,
    /// The degrees of the formulas that have been seen.
    known: FxHashMap<ExprId, Degree>,
}

impl Equations<'_> {
    fn add_contract(&mut self) {
        let program = self.program;
        for param in [ir::TERM, ir::STEP, ir::ELAPSED] {
            let degree = self.param(param);
            self.require(&degree, 0.0);
        }
        for model in program.decrements.iter().chain(&program.quantities) {
            self.require_plain(model.value, &[]);
        }
        for correlation in &program.correlations {
            self.require_plain(correlation.value, &[]);
        }
        for (column, target) in self.columns.iter().enumerate() {
            if matches!(target, Target::TimeInState | Target::State) || target.ty(program) != Type::Number {
                self.require(&self.unknown(column), 0.0);
            }
        }
        for (var, named) in program.vars.iter().enumerate() {
            let mut degrees = vec![self.var(var), self.degree(named.value, &[])];
            if let Some(given) = self.given(Target::Var(var)) {
                degrees.push(given);
            }
            self.require_equal(degrees);
        }
        for block in &program.blocks {
            self.add_block(block);
        }
    }

    fn add_block(&mut self, block: &Block) {
        let dates = block.schedule().map(|schedule| schedule.dates);
        if let Some(Dates::Year(_, number) | Dates::Every(_, number, _)) = dates {
            self.require_plain(number, &[]);
        }

        let mut locals = vec![];
        if let Trigger::Right(right) = &block.trigger {
            // The amount that the policyholder chooses is the block's first local.
            if let Some(range) = right.choice {
                locals.push(self.common_degree(&range, &[]));
            }
            if let Some(threshold) = right.threshold {
                self.require_plain(threshold, &locals);
            }
        }
        if let Some(condition) = block.condition {
            self.require_plain(condition, &locals);
        }
        for statement in &block.body {
            self.add_statement(statement, &mut locals);
        }
    }

    fn add_statement(&mut self, statement: &Statement, locals: &mut Vec<Degree>) {
        for count in statement.counts() {
            self.require_plain(count, locals);
        }
        let degree = statement.value().and_then(|id| self.degree(id, locals));
        match *statement {
            Statement::Payment { .. } => self.require(&degree, 1.0),
            Statement::Assign { place, .. } => {
                let mut degrees: Vec<Degree> = place.vars().map(|var| self.var(var)).collect();
                degrees.push(degree);
                self.require_equal(degrees);
            }
            Statement::Local(_) => locals.push(degree),
            Statement::For { .. } | Statement::Goto(_) | Statement::Stop => {}
        }
    }

    /// Degree 0.
    fn plain(&self) -> Degree {
        Some(vec![0.0; self.unknowns])
    }

    /// The degree that is just one of the unknowns.
    fn unknown(&self, place: usize) -> Degree {
        Some((0..self.unknowns).map(|other| if other == place { 1.0 } else { 0.0 }).collect())
    }

    fn var(&self, var: usize) -> Degree {
        self.unknown(self.columns.len() + var)
    }

    /// The degree of what a column or the run gives, if either does.
    fn given(&self, target: Target) -> Option<Degree> {
        if let Some(column) = self.columns.iter().position(|column| *column == target) {
            return Some(self.unknown(column));
        }
        let is_zero = *self.inputs.given(target)? == Given::Number(0.0);
        Some(if is_zero { None } else { self.plain() })
    }

    fn param(&mut self, param: usize) -> Degree {
        match self.given(Target::Param(param)) {
            Some(degree) => degree,
            None => self.degree(self.program.params[param].value, &[]),
        }
    }

    /// Adds the equation that a `degree` has this `value`, unless it holds in any case.
    fn require(&mut self, degree: &Degree, value: f64) {
        let Some(weights) = degree else { return };
        if value != 0.0 || weights.iter().any(|weight| *weight != 0.0) {
            self.rows.push(weights.iter().copied().chain([value]).collect());
        }
    }

    fn require_plain(&mut self, id: ExprId, locals: &[Degree]) {
        let degree = self.degree(id, locals);
        self.require(&degree, 0.0);
    }

    /// Requires the degrees to be equal, and returns the one that they share.
    fn require_equal(&mut self, degrees: Vec<Degree>) -> Degree {
        let first = degrees.iter().flatten().next().cloned();
        for degree in &degrees {
            self.require(&of_quotient(degree, &first), 0.0);
        }
        first
    }

    /// Requires some formulas to have the same degree, and returns it.
    fn common_degree(&mut self, ids: &[ExprId], locals: &[Degree]) -> Degree {
        let degrees = ids.iter().map(|id| self.degree(*id, locals)).collect();
        self.require_equal(degrees)
    }

    /// A formula's degree. Its own equations are added when it is first seen.
    fn degree(&mut self, id: ExprId, locals: &[Degree]) -> Degree {
        if let Some(degree) = self.known.get(&id) {
            return degree.clone();
        }
        let degree = self.work_out(id, locals);
        self.known.insert(id, degree.clone());
        degree
    }

    fn work_out(&mut self, id: ExprId, locals: &[Degree]) -> Degree {
        use Function::{Abs, ByYear, Clamp, Max, Min, Mod, Total};
        let expr = &self.program.formulas[id].expr;
        match *expr {
            Expr::Number(0.0) => None,
            Expr::Param(param) => self.param(param),
            Expr::Var(var) => self.var(var),
            Expr::Local(local) => locals[local].clone(),
            Expr::Negate(operand) => self.degree(operand, locals),
            Expr::Infix(operator, a, b) => self.of_infix(operator, a, b, locals),
            Expr::Guaranteed { amount, floor, .. } => self.common_degree(&[amount, floor], locals),
            Expr::If(condition, yes, no) => {
                self.require_plain(condition, locals);
                self.common_degree(&[yes, no], locals)
            }
            Expr::Function(Min | Max | Clamp | Abs | Mod | ByYear | Total, ref call) => {
                self.common_degree(&call.positional, locals)
            }
            Expr::Entry { ref entries, index } => {
                self.require_plain(index, locals);
                self.common_degree(entries, locals)
            }
            Expr::Sum(range, term) => {
                for bound in range.formulas() {
                    self.require_plain(bound, locals);
                }
                self.degree(term, locals)
            }
            // These take plain numbers, and give one.
            Expr::Number(_)
            | Expr::Text(_)
            | Expr::Truth(_)
            | Expr::Continuous
            | Expr::Quantity(_)
            | Expr::Decrement(_)
            | Expr::Clock(_)
            | Expr::Not(_)
            | Expr::Function(..)
            | Expr::List(_)
            | Expr::Counter(_)
            | Expr::Root(..)
            | Expr::Model(_)
            | Expr::Invalid => {
                for operand in expr.operands() {
                    self.require_plain(operand, locals);
                }
                self.plain()
            }
        }
    }

    fn of_infix(&mut self, operator: Operator, a: ExprId, b: ExprId, locals: &[Degree]) -> Degree {
        match operator {
            Operator::Multiply => of_product(&self.degree(a, locals), &self.degree(b, locals)),
            Operator::Divide => of_quotient(&self.degree(a, locals), &self.degree(b, locals)),
            Operator::Add | Operator::Subtract | Operator::AtLeast => self.common_degree(&[a, b], locals),
            Operator::Power => {
                self.require_plain(a, locals);
                self.require_plain(b, locals);
                self.plain()
            }
            // A comparison comes out the same at every size if its two sides grow alike.
            Operator::And
            | Operator::Or
            | Operator::Equal
            | Operator::Unequal
            | Operator::Less
            | Operator::LessOrEqual
            | Operator::Greater
            | Operator::GreaterOrEqual => {
                self.common_degree(&[a, b], locals);
                self.plain()
            }
        }
    }
}

fn of_product(a: &Degree, b: &Degree) -> Degree {
    Some(a.as_ref()?.iter().zip(b.as_ref()?).map(|(a, b)| a + b).collect())
}

fn of_quotient(a: &Degree, b: &Degree) -> Degree {
    Some(a.as_ref()?.iter().zip(b.as_ref()?).map(|(a, b)| a - b).collect())
}
