//! Calls of the contract's own formulas, and of the built-in functions, laws and models.

use super::Checker;
use super::functions::{Callee, signature};
use super::names::usage;
use super::scope::Scope;
use super::types::allowed;
use crate::diagnostic::{Problem, Span};
use crate::ir::{Accepts, Call, Expr, ExprId, Function, Needs, Signature, Type};
use crate::syntax::ast::{self, Name};

/// What a call of a function needs, beyond what its arguments do.
fn own_needs(function: Function, call: &Call) -> Needs {
    use Function::*;
    match function {
        ByYear | Q | Survival => Needs::TIME,
        Previous => Needs::PAST,
        Bond | ZeroRate => Needs::TIME | Needs::MARKET,
        AnnuityDue | TermInsurance | PureEndowment | Endowment => match call.get("interest") {
            Some(_) => Needs::TIME,
            None => Needs::TIME | Needs::MARKET,
        },
        Min | Max | Clamp | Abs | Exp | Ln | Sqrt | Floor | Ceil | Round | Mod | NormalCdf
        | BlackScholesCall | BlackScholesPut | Total | YearsBetween | MonthsBetween | YearOf | Lookup
        | Band | Linear => Needs::NOTHING,
    }
}

impl<'a> Checker<'a> {
    /// Checks a call. A contract's own formula with parameters hides a built-in function of its name.
    pub(super) fn call(
        &mut self,
        name: &Name,
        arguments: &'a [ast::Argument],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        if let Some(&symbol) = self.names.get(name.text.as_str())
            && let Some(parameters) = &self.symbols[symbol].definition.parameters
        {
            self.symbols[symbol].is_used = true;
            return self.call_formula(symbol, parameters, arguments, span, scope);
        }
        match name.text.as_str() {
            "root" => return self.root(arguments, span, scope),
            // With one argument it is the sum of a list, which is an ordinary function.
            "sum" if arguments.len() != 1 => return self.sum(arguments, span, scope),
            _ => {}
        }
        if let Some((signature, callee)) = signature(&name.text) {
            return self.call_built_in(signature, callee, arguments, span, scope);
        }

        let problem = match self.definition_of(&name.text) {
            Some(definition) => {
                let message =
                    format!("`{}` is a {} and takes no arguments", name.text, definition.kind.noun());
                Problem::error(message)
                    .help("to multiply, write `*`; for an earlier market value, `previous(…)`")
            }
            None => self.unknown_function(&name.text),
        };
        self.reject(problem.at(name.span))
    }

    fn call_formula(
        &mut self,
        symbol: usize,
        parameters: &[Name],
        arguments: &'a [ast::Argument],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let mut slots = vec![None; parameters.len()];
        for (position, argument) in arguments.iter().enumerate() {
            let value = self.formula(&argument.value, scope);
            let parameter = match &argument.label {
                Some(label) => parameters.iter().position(|parameter| parameter.text == label.text),
                None => Some(position),
            };
            if let Some(slot) = parameter.and_then(|parameter| slots.get_mut(parameter)) {
                *slot = Some(value);
            }
        }

        let values: Option<Vec<ExprId>> = slots.into_iter().collect();
        match values {
            Some(values) if arguments.len() == parameters.len() => self.expand(symbol, values, span),
            _ => {
                let usage = usage(&self.symbols[symbol].definition.name.text, parameters);
                self.reject(Problem::error(format!("these arguments do not fit `{usage}`")).at(span))
            }
        }
    }

    fn call_built_in(
        &mut self,
        signature: &'static Signature,
        callee: Callee,
        arguments: &'a [ast::Argument],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let Some(call) = self.arguments(signature, arguments, span, scope) else { return self.placeholder() };
        if signature.positional.first().is_some_and(|first| first.ty == Type::Decrement) {
            for decrement in &call.positional {
                self.require_fixed_law(*decrement, signature.name);
            }
        }

        match callee {
            Callee::Model(ty) => self.add_pure(Expr::Model(call), span, ty),
            Callee::Function(Function::Lookup) => self.lookup(call, span),
            Callee::Function(function) => {
                let needs = own_needs(function, &call);
                let picks_a_date = matches!(function, Function::Min | Function::Max)
                    && self.type_of(call.positional[0]) == Type::Date;
                let ty = if picks_a_date { Type::Date } else { Type::Number };
                self.add(Expr::Function(function, call), span, ty, needs)
            }
        }
    }

    /// Reports the first decrement in an argument of `function` whose law depends on more than time.
    fn require_fixed_law(&mut self, argument: ExprId, function: &str) {
        let formulas = &self.program.formulas;
        for part in formulas.parts(argument) {
            let Expr::Decrement(index) = formulas[part].expr else { continue };
            let decrement = &self.program.decrements[index];
            let excess = formulas[decrement.value].needs.beyond(allowed(Accepts::Time));
            if excess == Needs::NOTHING {
                continue;
            }
            let source = formulas.source_of(decrement.value, excess);
            let problem = Problem::error(format!("`{function}` needs a decrement that depends on `t` alone"))
                .at(formulas[part].span)
                .label(formulas[source].span, format!("`{}` depends on this", decrement.name))
                .help("declare a second decrement with fixed rates as the basis");
            self.report(problem);
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::assert_error;

    #[test]
    fn what_is_called_must_be_a_function_that_can_take_the_arguments() {
        assert_error("let a = log(2)", "log", "the natural logarithm is `ln`");
        assert_error("let a = fund(1)", "fund", "is a market quantity and takes no arguments");
        assert_error("let f(x, y) = x\nlet a = f(1, x: 2)", "f(1, x: 2)", "do not fit `f(x, y)`");
        assert_error("let a = root(2)", "root(2)", "a square root is `sqrt`");
        assert_error("decrement lapse = force(fund)\nlet a = q(lapse)", "lapse", "depends on `t` alone");
    }
}
