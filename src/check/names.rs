//! What a name in a formula stands for: a binding of the scope, else a symbol, else something built in.

use super::scope::{Scope, bound_value};
use super::{Checker, Symbol};
use crate::diagnostic::{Problem, Span};
use crate::ir::{self, Clock, Expr, ExprId, Needs, Type};
use crate::syntax::ast::{Definition, Kind, Name};

/// A call of a contract's own formula with its parameters' names, as in `f(x, y)`.
pub fn usage(name: &str, parameters: &[Name]) -> String {
    let names: Vec<_> = parameters.iter().map(|parameter| parameter.text.as_str()).collect();
    format!("{name}({})", names.join(", "))
}

impl<'a> Checker<'a> {
    /// Looks a symbol up, which counts as using it.
    pub(super) fn use_symbol(&mut self, name: &str) -> Option<usize> {
        let symbol = *self.names.get(name)?;
        self.symbols[symbol].is_used = true;
        Some(symbol)
    }

    /// The definition of a symbol. Looking at it does not count as a use.
    pub(super) fn definition_of(&self, name: &str) -> Option<&'a Definition> {
        let symbol = *self.names.get(name)?;
        Some(self.symbols[symbol].definition)
    }

    /// Checks a name that stands alone in a formula.
    pub(super) fn name(&mut self, name: &str, span: Span, scope: &Scope<'a>) -> ExprId {
        if let Some(value) = bound_value(scope, name) {
            return value;
        }
        match self.use_symbol(name) {
            Some(symbol) => self.read_symbol(symbol, span),
            None => self.read_built_in(name, span, scope),
        }
    }

    fn read_symbol(&mut self, symbol: usize, span: Span) -> ExprId {
        let Symbol { definition, index, .. } = self.symbols[symbol];
        let name = &definition.name.text;
        if let Some(parameters) = &definition.parameters {
            let help = format!("write `{}`", usage(name, parameters));
            return self.reject(Problem::error(format!("`{name}` needs its arguments")).at(span).help(help));
        }

        match definition.kind {
            // Not resolved here: a model's dynamics may name its own quantity.
            Kind::Quantity => self.add(Expr::Quantity(index), span, Type::Number, Needs::MARKET),
            Kind::Guarantee => {
                let message = format!("the guarantee `{name}` can only follow `at least`");
                let help =
                    format!("write `AMOUNT at least {name}`, so that it can be switched off and priced");
                self.reject(Problem::error(message).at(span).help(help))
            }
            Kind::Formula => self.resolve(symbol, span),
            Kind::Decrement => {
                self.resolve(symbol, span);
                self.add_pure(Expr::Decrement(index), span, Type::Decrement)
            }
            Kind::Grid if index == ir::STEP => {
                self.resolve(symbol, span);
                self.add(Expr::Clock(Clock::Step), span, Type::Number, Needs::DT)
            }
            Kind::Grid | Kind::Param => self.read_items(symbol, span, Expr::Param, Needs::NOTHING),
            Kind::Var => self.read_items(symbol, span, Expr::Var, Needs::POLICY),
        }
    }

    /// A param or a var, or the list of its entries. `read` makes the formula that reads one by its index.
    fn read_items(&mut self, symbol: usize, span: Span, read: fn(usize) -> Expr, needs: Needs) -> ExprId {
        let value = self.resolve(symbol, span);
        let Symbol { index, length, .. } = self.symbols[symbol];
        let Some(length) = length else { return self.add(read(index), span, self.type_of(value), needs) };

        let mut entries = vec![];
        for item in index..index + length {
            entries.push(self.add(read(item), span, Type::Number, needs));
        }
        self.add_pure(Expr::List(entries), span, Type::List)
    }

    fn read_built_in(&mut self, name: &str, span: Span, scope: &Scope<'a>) -> ExprId {
        let mut clock = |clock: Clock, needs: Needs| self.add(Expr::Clock(clock), span, Type::Number, needs);
        match name {
            "t" => clock(Clock::Time, Needs::TIME),
            "year" => clock(Clock::Year, Needs::TIME),
            "month" => clock(Clock::Month, Needs::TIME),
            "dt" => clock(Clock::Dt, Needs::DT),
            "step" => clock(Clock::Step, Needs::DT),
            "time_in_state" => clock(Clock::TimeInState, Needs::TIME_IN_STATE),
            "term" => self.add_pure(Expr::Param(ir::TERM), span, Type::Number),
            "elapsed" => self.add_pure(Expr::Param(ir::ELAPSED), span, Type::Number),
            "true" | "false" => self.add_pure(Expr::Truth(name == "true"), span, Type::Condition),
            _ => {
                let problem = self.unknown_name(name, scope).at(span);
                self.reject(problem)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::assert_error;

    #[test]
    fn a_name_that_cannot_be_read_gets_the_hint_that_fits() {
        assert_error("param premium = 1\nlet a = premuim", "premuim", "did you mean `premium`?");
        assert_error("states active, disabled\nlet a = disabled", "disabled", "is a state");
        assert_error("param rate[3] = 1\nlet a = rate2", "rate2", "is written `rate[1]`");
        assert_error("let a = sqrt", "sqrt", "write `sqrt(x)`");
        assert_error("let f(x, y) = x\nlet a = f", "f", "write `f(x, y)`");
        assert_error("guarantee least = 1\nlet a = least + 1", "least", "can only follow `at least`");
    }
}
