//! The arguments of a built-in call, held against its signature.

use super::Checker;
use super::scope::{Scope, is_bound};
use super::types::allowed;
use crate::diagnostic::{Outcome, Problem, Span, listed};
use crate::ir::{Argument, Call, Expr, ExprId, Needs, Signature, Type};
use crate::syntax::ast::{self, Form, Name};

impl<'a> Checker<'a> {
    /// The call with its checked arguments, or `None` if they do not fit the signature, which is reported.
    pub(super) fn arguments(
        &mut self,
        signature: &'static Signature,
        arguments: &'a [ast::Argument],
        span: Span,
        scope: &Scope<'a>,
    ) -> Option<Call> {
        let mut call = Call { name: signature.name, positional: vec![], named: vec![] };
        let mut all_fit = true;
        for argument in arguments {
            let wanted = match &argument.label {
                Some(label) => match_named(signature, &call, label),
                None => match_positional(signature, &call, argument.value.span),
            };
            match wanted {
                Ok(wanted) => {
                    let id = self.argument(&call, wanted, &argument.value, scope);
                    match &argument.label {
                        Some(label) => call.named.push((label.text.clone(), id)),
                        // A list stands for its entries, as in `max(list)`.
                        None => call.positional.extend(self.entries_or_copies(id, 1)),
                    }
                }
                Err(problem) => {
                    self.report(problem);
                    all_fit = false;
                }
            }
        }
        if !all_fit {
            return None;
        }

        let missing = missing_arguments(signature, &call);
        if !missing.is_empty() {
            let message = format!("`{}` needs {}", signature.name, listed(&missing));
            self.report(Problem::error(message).at(span).help(how_to_write(signature)));
            return None;
        }
        Some(call)
    }

    /// Checks one argument's type and needs. `call` holds the arguments before this one.
    fn argument(
        &mut self,
        call: &Call,
        wanted: &Argument,
        value: &'a ast::Expr,
        scope: &Scope<'a>,
    ) -> ExprId {
        if call.name == "lookup"
            && wanted.name == "column"
            && let Form::Name(word) = &value.form
            && self.is_a_column_name(word, scope)
        {
            return self.add_pure(Expr::Text(word.clone()), value.span, Type::Text);
        }

        let id = self.typed_argument(call, wanted, value, scope);
        // Only `previous` has an argument of this name.
        if wanted.name == "quantity"
            && self.type_of(id) != Type::Unknown
            && !self.program.formulas[id].needs.any(Needs::MARKET)
        {
            let problem = Problem::error("`previous` takes a market quantity").at(value.span);
            return self.reject(problem.help("to remember anything else, copy it into a var"));
        }

        let noun = if wanted.name == "w#" { "loading" } else { wanted.name };
        self.restrict(id, allowed(wanted.accepts), &format!("the {noun} of `{}`", call.name));
        id
    }

    /// Whether a word names a column of a lookup table without quotes. It does if it means nothing else, or is
    /// the very name being defined, as in `let rate = lookup("file", rate, …)`.
    fn is_a_column_name(&self, word: &str, scope: &Scope<'a>) -> bool {
        let symbol = self.names.get(word);
        !is_bound(scope, word) && symbol.is_none_or(|symbol| self.resolving.contains(symbol))
    }

    /// Checks an argument's type. Some calls take more types than a signature can say.
    fn typed_argument(
        &mut self,
        call: &Call,
        wanted: &Argument,
        value: &'a ast::Expr,
        scope: &Scope<'a>,
    ) -> ExprId {
        match (call.name, wanted.ty) {
            ("lookup", Type::Unknown) => self.lookup_key(value, scope),
            (_, Type::Unknown) if wanted.name == "row" => {
                self.one_of(value, scope, &[Type::Text, Type::Number, Type::Date])
            }
            (_, Type::Unknown) => self.one_of(value, scope, &[Type::Number, Type::Text]),
            // These compare numbers or dates, and the first argument says which.
            ("min" | "max", _) => match call.positional.first().map(|first| self.type_of(*first)) {
                Some(Type::Date) => self.typed(value, scope, Type::Date),
                Some(Type::Number) => self.one_of(value, scope, &[Type::Number, Type::List]),
                _ => self.one_of(value, scope, &[Type::Number, Type::List, Type::Date]),
            },
            ("by_year", _) => self.one_of(value, scope, &[Type::Number, Type::List]),
            (_, Type::Decrement) => self.decrement_argument(value, scope),
            (_, ty) => self.typed(value, scope, ty),
        }
    }

    /// Checks the name of a decrement, or the first or the last of several.
    fn decrement_argument(&mut self, value: &'a ast::Expr, scope: &Scope<'a>) -> ExprId {
        let id = self.formula(value, scope);
        if let Expr::Model(Call { name: "first_of" | "last_of", .. }) = self.program.formulas[id].expr {
            return id;
        }
        self.expect(id, value.span, &[Type::Decrement])
    }
}

fn how_to_write(signature: &Signature) -> String {
    format!("write `{}`", signature.usage())
}

/// The place in the signature that the next argument without a label fills. That is written at `span`.
fn match_positional(signature: &'static Signature, call: &Call, span: Span) -> Outcome<&'static Argument> {
    let next = signature.positional.get(call.positional.len());
    let repeated = signature.positional.last().filter(|last| last.name == "*");
    if let Some(wanted) = next.or(repeated) {
        return Ok(wanted);
    }

    let problem = match signature.name {
        "flat" => Problem::error("a rate needs its compounding")
            .help("write `flat(annual: …)` or `flat(continuous: …)`"),
        "round" => Problem::error("`round` takes a unit, with its label")
            .help("for two decimals, write `round(x, to: 0.01)`"),
        name if signature.named.is_empty() => {
            Problem::error(format!("too many arguments for `{name}`")).help(how_to_write(signature))
        }
        name => {
            Problem::error(format!("this argument of `{name}` needs a label")).help(how_to_write(signature))
        }
    };
    Err(problem.at(span))
}

/// The place in the signature that an argument with this `label` fills.
fn match_named(signature: &'static Signature, call: &Call, label: &Name) -> Outcome<&'static Argument> {
    if call.get(&label.text).is_some() {
        return Err(Problem::error(format!("`{}` is given twice", label.text)).at(label.span));
    }
    if let Some(wanted) = signature.named.iter().find(|wanted| wanted.answers_to(&label.text)) {
        return Ok(wanted);
    }

    let known = signature.named.iter().map(|wanted| wanted.name.replace('#', "1"));
    let problem = Problem::error(format!("`{}` has no argument `{}`", signature.name, label.text))
        .at(label.span)
        .help(how_to_write(signature))
        .suggest(&label.text, known);
    Err(problem)
}

/// The names of the required arguments that a call lacks.
fn missing_arguments(signature: &Signature, call: &Call) -> Vec<&'static str> {
    let positional = signature.positional.iter().skip(call.positional.len());
    let named = signature.named.iter().filter(|wanted| call.get(wanted.name).is_none());
    positional.chain(named).filter(|wanted| wanted.required).map(|wanted| wanted.name).collect()
}

#[cfg(test)]
mod tests {
    use crate::check::testing::assert_error;

    #[test]
    fn arguments_must_fit_the_signature() {
        assert_error("let a = clamp(1)", "clamp(1)", "`clamp` needs `low`, `high`");
        assert_error("let a = exp(1, 2)", "2", "too many arguments for `exp`");
        assert_error("let a = round(1.5, 2)", "2", "write `round(x, to: 0.01)`");
        assert_error("let a = round(1.5, to: 1, to: 2)", "to", "`to` is given twice");
        assert_error("let a = previous(fund, yaers: 1)", "yaers", "did you mean `years`?");
        assert_error("let a = previous(t)", "t", "`previous` takes a market quantity");
        assert_error("let a = bond(fund)", "fund", "the maturity of `bond` cannot depend on the market");
        assert_error("let a = max(2025-01-01, 3)", "3", "expected a date");
    }
}
