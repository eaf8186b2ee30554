//! Whether a policy's future is linear in some of its vars.
//!
//! If it is, shares of the policy that differ only in those vars are together worth as much as one
//! share with their mean.

use rustc_hash::FxHashMap;

use super::{Block, Clock, Expr, ExprId, Function, Operator, Program, Statement, Trigger};

/// How a value depends on the vars in question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Constant,
    /// A constant plus multiples of them.
    Linear,
    /// Anything else.
    Curved,
}

/// The vars in question: those in which the shares of a policy differ.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Varying {
    pub time_in_state: bool,
    /// Whether each var is one of them.
    pub vars: Vec<bool>,
}

/// The shapes that have been found so far.
struct Shapes<'p> {
    program: &'p Program,
    is_off: &'p dyn Fn(&str) -> bool,
    time_in_state: Shape,
    vars: Vec<Shape>,
    locals: Vec<Shape>,
    known: FxHashMap<ExprId, Shape>,
}

impl Varying {
    /// Whether the future is linear in them, for a policy that is in one of `states` and uses no right.
    /// A guarantee that `is_off` is no floor.
    pub fn is_linear(&self, program: &Program, states: u64, is_off: &dyn Fn(&str) -> bool) -> bool {
        let shape = |varies: bool| if varies { Shape::Linear } else { Shape::Constant };
        let mut shapes = Shapes {
            program,
            is_off,
            time_in_state: shape(self.time_in_state),
            vars: self.vars.iter().copied().map(shape).collect(),
            locals: vec![],
            known: FxHashMap::default(),
        };
        let states = program.with_states_after(states);
        let may_run =
            |block: &&Block| block.states & states != 0 && !matches!(block.trigger, Trigger::Right(_));

        // An assignment can make another var vary, so the blocks are followed until no shape changes.
        loop {
            let before = shapes.vars.clone();
            shapes.known.clear();
            if !program.blocks.iter().filter(may_run).all(|block| shapes.follow(block)) {
                return false;
            }
            if shapes.vars == before {
                return true;
            }
        }
    }
}

impl Shapes<'_> {
    /// Passes the shapes on through a block, and says whether its weight is constant and its payments linear.
    fn follow(&mut self, block: &Block) -> bool {
        self.locals.clear();
        let law = match block.trigger {
            Trigger::On(decrement) => Some(self.program.decrements[decrement].value),
            Trigger::EachStep | Trigger::At(_) | Trigger::Right(_) => None,
        };
        if self.greatest(block.condition.into_iter().chain(law)) != Shape::Constant {
            return false;
        }
        for statement in &block.body {
            let shape = self.greatest(statement.value());
            match *statement {
                Statement::Payment { .. } if shape == Shape::Curved => return false,
                Statement::Assign { place, .. } => {
                    for var in place.vars() {
                        self.vars[var] = self.vars[var].max(shape);
                    }
                }
                Statement::Local(_) => self.locals.push(shape),
                Statement::Payment { .. } | Statement::For { .. } | Statement::Goto(_) | Statement::Stop => {}
            }
        }
        true
    }

    /// The least linear of the shapes of some formulas.
    fn greatest(&mut self, ids: impl IntoIterator<Item = ExprId>) -> Shape {
        ids.into_iter().map(|id| self.of(id)).max().unwrap_or(Shape::Constant)
    }

    fn of(&mut self, id: ExprId) -> Shape {
        if let Some(shape) = self.known.get(&id) {
            return *shape;
        }
        let shape = self.work_out(id);
        self.known.insert(id, shape);
        shape
    }

    fn work_out(&mut self, id: ExprId) -> Shape {
        let expr = &self.program.formulas[id].expr;
        match *expr {
            Expr::Var(var) => self.vars[var],
            Expr::Local(local) => self.locals[local],
            Expr::Clock(Clock::TimeInState) => self.time_in_state,
            Expr::Negate(_)
            | Expr::Infix(Operator::Add | Operator::Subtract, ..)
            | Expr::Function(Function::Total | Function::ByYear, _)
            | Expr::Entry { .. }
            | Expr::Sum(..) => self.greatest(expr.operands()),
            Expr::Infix(Operator::Multiply, a, b) if self.of(a) == Shape::Constant => self.of(b),
            Expr::Infix(Operator::Multiply | Operator::Divide, a, b) if self.of(b) == Shape::Constant => {
                self.of(a)
            }
            Expr::If(condition, yes, no) if self.of(condition) == Shape::Constant => self.greatest([yes, no]),
            Expr::Guaranteed { amount, guarantee, .. }
                if (self.is_off)(&self.program.guarantees[guarantee]) =>
            {
                self.of(amount)
            }
            // Any other operation is taken to be curved in whatever varies, which is always safe.
            _ if self.greatest(expr.operands()) == Shape::Constant => Shape::Constant,
            _ => Shape::Curved,
        }
    }
}
