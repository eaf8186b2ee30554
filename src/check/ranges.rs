//! Counters: the ranges of `for`, `sum` and `root`, and other numbers that must be known in advance.

use rustc_hash::FxHashSet;

use super::Checker;
use super::scope::{Binding, Scope};
use super::types::allowed;
use crate::diagnostic::{Problem, Span};
use crate::ir::{Accepts, Expr, ExprId, Needs, Range, Type};
use crate::syntax::ast::{self, Argument, Form, Name};

/// A checked range, and the scope in which its counter has a meaning.
pub struct ScopedRange<'a> {
    pub range: Range,
    pub scope: Vec<Binding<'a>>,
}

/// The arguments of `sum` or `root`.
struct RangeAndBody<'a> {
    range: &'a ast::Range,
    body: &'a ast::Expr,
}

impl RangeAndBody<'_> {
    fn of(arguments: &[Argument]) -> Option<RangeAndBody<'_>> {
        let [first, Argument { label: None, value: body }] = arguments else { return None };
        let Form::Range(range) = &first.value.form else { return None };
        Some(RangeAndBody { range, body })
    }
}

impl<'a> Checker<'a> {
    /// Checks a number that the planner must know. It may depend on params, time and counters, also by way of
    /// the block's locals. An error calls it `subject`.
    pub(super) fn known_number(&mut self, expr: &'a ast::Expr, scope: &Scope<'a>, subject: &str) -> ExprId {
        let id = self.typed(expr, scope, Type::Number);

        // Every local counts as needing the policy, so the parts are searched for what really does.
        let mut unread = vec![id];
        let mut seen = FxHashSet::default();
        while let Some(part) = unread.pop() {
            if !seen.insert(part) {
                continue;
            }
            match &self.program.formulas[part].expr {
                Expr::Local(local) => unread.push(self.locals[*local]),
                // The amount of a `choose` is an invalid formula that needs the policy.
                Expr::Var(_) | Expr::Invalid => self.restrict(part, allowed(Accepts::Time), subject),
                other => {
                    unread.extend(other.operands());
                    self.restrict(part, allowed(Accepts::Time) | Needs::POLICY, subject);
                }
            }
        }
        id
    }

    /// Checks the range of a `for` or a `sum`, which the planner unrolls.
    pub(super) fn counted_range(&mut self, range: &'a ast::Range, scope: &Scope<'a>) -> ScopedRange<'a> {
        let from = self.known_number(&range.from, scope, "a bound");
        let to = self.known_number(&range.to, scope, "a bound");
        let by = range.by.as_ref().map(|by| self.known_number(by, scope, "`by`"));
        let counter = self.program.formulas.new_counter();
        let scope = self.with_counter(&range.counter, counter, scope);
        ScopedRange { range: Range { counter, from, to, by }, scope }
    }

    /// The scope, with `name` standing for a counter.
    fn with_counter(&mut self, name: &'a Name, counter: usize, scope: &Scope<'a>) -> Vec<Binding<'a>> {
        let value = self.add(Expr::Counter(counter), name.span, Type::Number, Needs::COUNTER);
        let mut inner = scope.to_vec();
        inner.push(Binding { name: &name.text, value });
        inner
    }

    /// Checks `sum(k from A to B, x)`.
    pub(super) fn sum(&mut self, arguments: &'a [Argument], span: Span, scope: &Scope<'a>) -> ExprId {
        let Some(RangeAndBody { range, body }) = RangeAndBody::of(arguments) else {
            let problem = Problem::error("these arguments do not fit `sum`").at(span);
            return self.reject(problem.help("write `sum(k from 1 to 12, x)`, or `sum(LIST)`"));
        };
        let inside = self.counted_range(range, scope);
        let term = self.typed(body, &inside.scope, Type::Number);
        self.add_pure(Expr::Sum(inside.range, term), span, Type::Number)
    }

    /// Checks `root(c from A to B, x)`. Its bounds may differ from path to path.
    pub(super) fn root(&mut self, arguments: &'a [Argument], span: Span, scope: &Scope<'a>) -> ExprId {
        let parts = RangeAndBody::of(arguments).filter(|parts| parts.range.by.is_none());
        let Some(RangeAndBody { range, body }) = parts else {
            let help = "write `root(c from A to B, x)` for the c at which x is zero; a square root is `sqrt`";
            return self.reject(Problem::error("these arguments do not fit `root`").at(span).help(help));
        };
        let from = self.typed(&range.from, scope, Type::Number);
        let to = self.typed(&range.to, scope, Type::Number);
        let counter = self.program.formulas.new_counter();
        let scope = self.with_counter(&range.counter, counter, scope);
        let value = self.typed(body, &scope, Type::Number);
        self.add_pure(Expr::Root(Range { counter, from, to, by: None }, value), span, Type::Number)
    }
}
