//! Holding a formula to the types and the needs that its place allows.

use super::Checker;
use super::scope::Scope;
use crate::diagnostic::{Problem, Span};
use crate::ir::{Accepts, ExprId, Needs, Type};
use crate::syntax::ast;

/// What a message calls each need. Of several that are not allowed, the first in this list is reported.
const NOUNS: [(Needs, &str); 7] = [
    (Needs::POLICY, "a var"),
    (Needs::TIME_IN_STATE, "`time_in_state`"),
    (Needs::PAST, "an earlier market value"),
    (Needs::MARKET, "the market"),
    (Needs::TIME, "time"),
    (Needs::DT, "`dt`"),
    (Needs::COUNTER, "a counter"),
];

/// The needs that an argument may have. Each level allows all that the one before it does.
pub fn allowed(accepts: Accepts) -> Needs {
    match accepts {
        Accepts::Params => Needs::NOTHING,
        Accepts::Time => allowed(Accepts::Params) | Needs::TIME | Needs::DT | Needs::COUNTER,
        Accepts::Market => allowed(Accepts::Time) | Needs::MARKET,
        Accepts::History => allowed(Accepts::Market) | Needs::PAST,
        Accepts::Anything => allowed(Accepts::History) | Needs::POLICY | Needs::TIME_IN_STATE,
    }
}

/// How to get from the type that was `found` to the one that is `wanted`, for the usual mix-ups.
fn conversion_hint(wanted: Type, found: Type) -> Option<&'static str> {
    let hint = match (wanted, found) {
        (Type::Number, Type::Condition) => {
            "write `if CONDITION then 1 else 0`; join two comparisons with `and`"
        }
        (Type::Number, Type::Date) => {
            "a date can only be compared; `years_between(a, b)` and `year_of(a)` make numbers of dates"
        }
        (Type::Number, Type::List) => {
            "take one entry, as in `fund[1]`, or `sum(fund)`; declare a list with its length: `var fund[10]`"
        }
        (Type::Number, Type::Decrement) => "its probability within the coming year is `q(NAME)`",
        (Type::Number, Type::Model | Type::Curve) => "name it in `market { … }` and use that name",
        (Type::Condition, Type::Number) => "compare it with something, as in `x > 0`",
        (Type::Date, _) => "a date is written like 2025-12-31, without quotes",
        (Type::List, _) => "a list is written `[a, b, c]`, or declared like `var fund[10] = 0`",
        (Type::Law, _) => "use `yearly(p)`, `force(mu)`, `makeham(…)` or `table(…)`",
        (Type::Model, Type::Curve) => "a curve can only be the market's `interest`",
        (Type::Model, _) => "use a model such as `flat(annual: 3%)` or `equity(…)`; a formula is a `let`",
        (Type::Decrement, _) => "declare one with `decrement NAME = …`",
        (Type::Number | Type::Condition | Type::Text | Type::Curve | Type::Unknown, _) => return None,
    };
    Some(hint)
}

impl<'a> Checker<'a> {
    /// The type of a checked formula.
    pub(super) fn type_of(&self, id: ExprId) -> Type {
        self.program.formulas[id].ty
    }

    /// Checks a formula that must have the `wanted` type.
    pub(super) fn typed(&mut self, expr: &'a ast::Expr, scope: &Scope<'a>, wanted: Type) -> ExprId {
        self.one_of(expr, scope, &[wanted])
    }

    /// Checks a formula that must have one of the `wanted` types. An error names the first.
    pub(super) fn one_of(&mut self, expr: &'a ast::Expr, scope: &Scope<'a>, wanted: &[Type]) -> ExprId {
        let id = self.formula(expr, scope);
        self.expect(id, expr.span, wanted)
    }

    /// Checks a number that may depend on the params alone. An error calls it `subject`.
    pub(super) fn fixed_number(&mut self, expr: &'a ast::Expr, subject: &str) -> ExprId {
        let id = self.typed(expr, &[], Type::Number);
        self.restrict(id, Needs::NOTHING, subject);
        id
    }

    /// Holds a formula that was written at `span` to the `wanted` types.
    pub(super) fn expect(&mut self, id: ExprId, span: Span, wanted: &[Type]) -> ExprId {
        let found = self.type_of(id);
        if found == Type::Unknown || wanted.contains(&Type::Unknown) || wanted.contains(&found) {
            return id;
        }
        if let Some(lookup) = self.lookup_as(id, wanted[0]) {
            return lookup;
        }

        let message = format!("expected {}, but this is {}", wanted[0].noun(), found.noun());
        let mut problem = Problem::error(message).at(span);
        if let Some(hint) = conversion_hint(wanted[0], found) {
            problem = problem.help(hint);
        }
        self.reject(problem)
    }

    /// Reports the part of a formula that needs more than is `allowed` where it stands. The error calls the
    /// whole formula `subject`.
    pub(super) fn restrict(&mut self, id: ExprId, allowed: Needs, subject: &str) {
        let formulas = &self.program.formulas;
        let excess = formulas[id].needs.beyond(allowed);
        if let Some((need, noun)) = NOUNS.into_iter().find(|(need, _)| excess.any(*need)) {
            let source = formulas[formulas.source_of(id, need)].span;
            self.report(Problem::error(format!("{subject} cannot depend on {noun}")).at(source));
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::assert_error;

    #[test]
    fn a_wrong_type_is_reported_once_at_its_place() {
        assert_error(
            "let a = 1 + (2 > 1)\nlet b = a * a",
            "(2 > 1)",
            "expected a number, but this is a condition",
        );
        assert_error("let a = if 1 then 2 else 3", "1", "expected a condition, but this is a number");
        assert_error(
            "let a = if t > 1 then 2 else \"two\"",
            "\"two\"",
            "expected a number, but this is text",
        );
        assert_error("let a = 2025-12-31 + 1", "2025-12-31", "a date can only be compared");
        assert_error("decrement lapse = 5%", "5%", "expected a decrement law");
        assert_error(
            "market { other = flat(annual: 1%) }",
            "flat(annual: 1%)",
            "only be the market's `interest`",
        );
    }

    #[test]
    fn a_need_that_is_not_allowed_is_traced_to_its_source() {
        assert_error(
            "var x = 1\nlet y = 2 * x\nparam a = y + 1",
            "x",
            "fixed at issue, so it cannot depend on a var",
        );
        assert_error("step = fund / 12", "fund", "cannot depend on the market");
        assert_error("at end of year t + 1 { }", "t", "the number of the year cannot depend on time");
        assert_error(
            "let a = if t > 1 then \"x\" else \"y\"",
            "t",
            "the choice of text cannot depend on time",
        );
        assert_error("let a = sum(k from 1 to fund, k)", "fund", "a bound cannot depend on the market");
    }
}
