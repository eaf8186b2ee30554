//! The keys and the type of a `lookup`.
//!
//! Its use decides what it gives: a number in a sum, text beside text. Where the use leaves that
//! open, as in `param x = lookup(…)`, the column's first cells decide. The planner then reads the
//! column as that type, and refuses a cell that does not fit.

use super::Checker;
use super::scope::Scope;
use crate::diagnostic::Span;
use crate::ir::{Call, Expr, ExprId, Function, Needs, Type};
use crate::syntax::ast::{self, Argument, Form};

/// The types that a cell of a lookup table can have.
const CELL_TYPES: [Type; 4] = [Type::Number, Type::Text, Type::Condition, Type::Date];

/// The calls that go around a key which need not match a row exactly.
const INEXACT_MATCHES: [(&str, Function); 2] = [("band", Function::Band), ("linear", Function::Linear)];

/// Text in quotes, and where it is written.
struct Literal<'p> {
    text: &'p str,
    span: Span,
}

impl<'a> Checker<'a> {
    /// Checks the value of one key, with any `band` or `linear` around it.
    pub(super) fn lookup_key(&mut self, key: &'a ast::Expr, scope: &Scope<'a>) -> ExprId {
        if let Form::Call(name, arguments) = &key.form
            && let [Argument { label: None, value }] = &arguments[..]
            && let Some(&(name, function)) = INEXACT_MATCHES.iter().find(|(own, _)| *own == name.text)
            && !self.has_own_function(name)
        {
            let value = self.one_of(value, scope, &[Type::Number, Type::Date]);
            let call = Call { name, positional: vec![value], named: vec![] };
            return self.add_pure(Expr::Function(function, call), key.span, self.type_of(value));
        }
        self.one_of(key, scope, &CELL_TYPES)
    }

    fn has_own_function(&self, name: &str) -> bool {
        self.definition_of(name).is_some_and(|definition| definition.parameters.is_some())
    }

    /// Adds a lookup with the type that its column seems to have, or else as a number.
    pub(super) fn lookup(&mut self, call: Call, span: Span) -> ExprId {
        let is_fixed = call.arguments().all(|id| self.program.formulas[id].needs == Needs::NOTHING);
        let ty = match self.column_type(&call) {
            // Text cannot change with time, so it is left to a use that asks for it to say so.
            Some(Type::Text) if !is_fixed => Type::Number,
            Some(ty) => ty,
            None => Type::Number,
        };
        self.add_pure(Expr::Function(Function::Lookup, call), span, ty)
    }

    /// What the column holds in the file that a lookup reads by default.
    fn column_type(&self, call: &Call) -> Option<Type> {
        let file = self.default_text(call.positional[0])?;
        let column = self.default_text(call.positional[1])?;
        let path = self.sources.resolve(file.span.file, file.text);
        let option = |label: &str| {
            let literal = self.default_text(call.get(label)?)?;
            Some(literal.text)
        };
        self.reader.column_type(&path, option("sheet"), option("cells"), column.text)
    }

    /// Text that is written out, or that a param has by default. Of a choice, the first will do.
    fn default_text(&self, mut id: ExprId) -> Option<Literal<'_>> {
        loop {
            let formula = &self.program.formulas[id];
            id = match &formula.expr {
                Expr::Text(text) => return Some(Literal { text, span: formula.span }),
                Expr::Param(param) if formula.ty == Type::Text => self.program.params[*param].value,
                Expr::If(_, first, _) => *first,
                _ => return None,
            };
        }
    }

    /// If a formula is a lookup, the same as one that gives `ty`.
    pub(super) fn lookup_as(&mut self, id: ExprId, ty: Type) -> Option<ExprId> {
        let formula = &self.program.formulas[id];
        let Expr::Function(Function::Lookup, call) = &formula.expr else { return None };
        if !CELL_TYPES.contains(&ty) {
            return None;
        }
        let lookup = Expr::Function(Function::Lookup, call.clone());
        let span = formula.span;
        if ty == Type::Text {
            self.restrict(id, Needs::NOTHING, "a lookup of text");
        }
        Some(self.add_pure(lookup, span, ty))
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::{assert_error, check_lines};
    use crate::ir::Type;

    #[test]
    fn a_lookup_has_the_type_of_its_use_or_else_of_its_column() {
        let type_of = |value: &str| {
            let program = check_lines(&format!("param a = {value}")).program.unwrap();
            program.formulas[program.params.last().unwrap().value].ty
        };
        assert_eq!(type_of(r#"lookup("f", name, age: 1)"#), Type::Text);
        assert_eq!(type_of(r#"lookup("f", rate, age: band(1))"#), Type::Number);
        assert_eq!(type_of(r#"if true then lookup("f", rate, age: 1) else 2025-01-01"#), Type::Date);
        assert_error(
            r#"let a = lookup("f", name, age: t) == "x""#,
            "t",
            "a lookup of text cannot depend on time",
        );
    }
}
