//! Counters: the ranges of `for`, `sum` and `root`, and other numbers that must be known in advance.

use super::Checker;
use super::calls::allowed;
use super::formulas::Scope;
use crate::diagnostic::{Problem, Span};
use crate::ir::{Accepts, Expr, ExprId, Needs, Range, Type};
use crate::syntax::ast::{self, Argument, Form, Name};

impl<'a> Checker<'a> {
    /// A number that may depend on params, time and counters, also by way of the block's locals.
    pub(super) fn count(&mut self, expr: &'a ast::Expr, scope: &Scope<'a>, subject: &str) -> ExprId {
        let id = self.typed(expr, scope, Type::Number);
        let mut unread = vec![id];
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(part) = unread.pop() {
            let formula = &self.program.formulas[part];
            match formula.expr {
                _ if !seen.insert(part) => {}
                Expr::Local(local) => unread.push(self.locals[local]),
                Expr::Var(_) | Expr::Invalid => self.restrict(part, allowed(Accepts::Time), subject),
                ref other => {
                    unread.extend(other.operands());
                    self.restrict(part, allowed(Accepts::Time) | Needs::POLICY, subject);
                }
            }
        }
        id
    }

    /// A range of whole numbers, and the scope in which its counter has a meaning.
    pub(super) fn counting(
        &mut self,
        range: &'a ast::Range,
        scope: &Scope<'a>,
    ) -> (Range, Vec<(&'a str, ExprId)>) {
        let [from, to] = [&range.from, &range.to].map(|bound| self.count(bound, scope, "a bound"));
        let by = range.by.as_ref().map(|by| self.count(by, scope, "`by`"));
        let (counter, scope) = self.with_counter(&range.counter, scope);
        (Range { counter, from, to, by }, scope)
    }

    fn with_counter(&mut self, name: &'a Name, scope: &Scope<'a>) -> (usize, Vec<(&'a str, ExprId)>) {
        let counter = self.program.formulas.new_counter();
        let id = self.add(Expr::Counter(counter), name.span, Type::Number, Needs::COUNTER);
        (counter, [scope, &[(name.text.as_str(), id)]].concat())
    }

    /// `sum(k from A to B, x)` or `root(c from A to B, x)`.
    pub(super) fn call_over_a_range(
        &mut self,
        name: &Name,
        arguments: &'a [Argument],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let is_sum = name.text == "sum";
        let expr = match arguments {
            [
                Argument { value: ast::Expr { form: Form::Range(range), .. }, .. },
                Argument { label: None, value },
            ] if is_sum || range.by.is_none() => {
                if is_sum {
                    self.sum(range, value, scope)
                } else {
                    self.root(range, value, scope)
                }
            }
            _ => {
                let help = if is_sum {
                    "write `sum(k from 1 to 12, x)`, or `sum(LIST)`"
                } else {
                    "write `root(c from A to B, x)` for the c at which x is zero; a square root is `sqrt`"
                };
                let message = format!("these arguments do not fit `{}`", name.text);
                return self.reject(Problem::error(message).at(span).help(help));
            }
        };
        self.add(expr, span, Type::Number, Needs::NOTHING)
    }

    fn sum(&mut self, range: &'a ast::Range, term: &'a ast::Expr, scope: &Scope<'a>) -> Expr {
        let (range, scope) = self.counting(range, scope);
        Expr::Sum(range, self.typed(term, &scope, Type::Number))
    }

    fn root(&mut self, range: &'a ast::Range, value: &'a ast::Expr, scope: &Scope<'a>) -> Expr {
        let [from, to] = [&range.from, &range.to].map(|bound| self.typed(bound, scope, Type::Number));
        let (counter, scope) = self.with_counter(&range.counter, scope);
        Expr::Root(Range { counter, from, to, by: None }, self.typed(value, &scope, Type::Number))
    }
}
