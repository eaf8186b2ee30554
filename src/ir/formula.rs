//! Checked formulas in an arena.

use std::ops::Index;

use rustc_hash::FxHashSet;

use super::{Expr, ExprId, Needs, Type};
use crate::diagnostic::Span;

/// An expression, with what the checker has found out about it.
#[derive(Debug)]
pub struct Formula {
    pub expr: Expr,
    pub span: Span,
    pub ty: Type,
    /// Its own needs and those of all its parts.
    pub needs: Needs,
    /// The number of its operations once shared parts are written out.
    pub size: usize,
    /// The number of operations on the longest way down to a leaf.
    pub depth: usize,
    /// The outermost counter that it needs.
    counter: Option<usize>,
}

/// All the formulas of a program. Operands come before the formulas that use them.
#[derive(Debug, Default)]
pub struct Formulas {
    all: Vec<Formula>,
    needs: Needs,
    counters: usize,
}

impl Formulas {
    /// Numbers the counter of another `for`, `sum` or `root`.
    pub fn new_counter(&mut self) -> usize {
        self.counters += 1;
        self.counters - 1
    }

    /// How many counters there are.
    pub fn counters(&self) -> usize {
        self.counters
    }

    /// Adds a formula, which needs `own_needs` and whatever its operands need.
    pub fn add(&mut self, expr: Expr, span: Span, ty: Type, own_needs: Needs) -> ExprId {
        let counter = if let Expr::Counter(counter) = expr { Some(counter) } else { None };
        let mut formula = Formula { expr, span, ty, needs: own_needs, size: 1, depth: 1, counter };
        for id in formula.expr.operands() {
            let operand = &self[id];
            formula.needs = formula.needs | operand.needs;
            formula.size = formula.size.saturating_add(operand.size);
            formula.depth = formula.depth.max(operand.depth + 1);
            formula.counter = formula.counter.into_iter().chain(operand.counter).min();
        }

        // A sum or a root supplies its own counter. If that is the outermost, no other is needed.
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

    /// How many formulas there are, counting every part.
    pub fn len(&self) -> usize {
        self.all.len()
    }

    /// What any of the formulas needs.
    pub fn needs(&self) -> Needs {
        self.needs
    }

    /// Every formula, in the order in which they were added.
    pub fn iter(&self) -> impl Iterator<Item = &Formula> {
        self.all.iter()
    }

    /// Every distinct part of `root`, itself included, from left to right.
    pub fn parts(&self, root: ExprId) -> Vec<ExprId> {
        let mut seen = FxHashSet::default();
        let mut parts = vec![];
        let mut stack = vec![root];
        while let Some(id) = stack.pop() {
            if seen.insert(id) {
                parts.push(id);
                stack.extend(self[id].expr.operands().into_iter().rev());
            }
        }
        parts
    }

    /// Whether `test` holds for `root` or for any of its parts.
    pub fn has_part(&self, root: ExprId, test: impl Fn(&Expr) -> bool) -> bool {
        self.parts(root).into_iter().any(|part| test(&self[part].expr))
    }

    /// The innermost part of `id` that brings in one of `needs`.
    pub fn source_of(&self, mut id: ExprId, needs: Needs) -> ExprId {
        let has_the_need = |part: &ExprId| self[*part].needs.any(needs);
        while let Some(part) = self[id].expr.operands().into_iter().find(has_the_need) {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::{Clock, Operator, Range};

    fn add(formulas: &mut Formulas, expr: Expr, needs: Needs) -> ExprId {
        formulas.add(expr, Span::default(), Type::Number, needs)
    }

    #[test]
    fn a_shared_part_counts_twice_in_the_size_but_is_listed_once() {
        let mut formulas = Formulas::default();
        let time = add(&mut formulas, Expr::Clock(Clock::Time), Needs::TIME);
        let square = add(&mut formulas, Expr::Infix(Operator::Multiply, time, time), Needs::NOTHING);
        let fourth = add(&mut formulas, Expr::Infix(Operator::Multiply, square, square), Needs::NOTHING);

        assert_eq!(formulas[fourth].size, 7);
        assert_eq!(formulas[fourth].depth, 3);
        assert_eq!(formulas.parts(fourth), [fourth, square, time]);
        assert_eq!(formulas.source_of(fourth, Needs::TIME), time);
    }

    #[test]
    fn a_sum_supplies_its_own_counter_but_not_an_outer_one() {
        let mut formulas = Formulas::default();
        let one = add(&mut formulas, Expr::Number(1.0), Needs::NOTHING);
        let outer = Range { counter: formulas.new_counter(), from: one, to: one, by: None };
        let inner = Range { counter: formulas.new_counter(), ..outer };
        let i = add(&mut formulas, Expr::Counter(outer.counter), Needs::COUNTER);
        let j = add(&mut formulas, Expr::Counter(inner.counter), Needs::COUNTER);
        let term = add(&mut formulas, Expr::Infix(Operator::Multiply, i, j), Needs::NOTHING);
        let over_j = add(&mut formulas, Expr::Sum(inner, term), Needs::NOTHING);
        let over_both = add(&mut formulas, Expr::Sum(outer, over_j), Needs::NOTHING);

        assert_eq!(formulas[over_j].needs, Needs::COUNTER);
        assert_eq!(formulas[over_both].needs, Needs::NOTHING);
    }
}
