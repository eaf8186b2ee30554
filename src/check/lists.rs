//! Lists. Their lengths are fixed, so each becomes its entries here, and only an index is left to
//! the planner.

use super::scope::Scope;
use super::{Checker, Symbol};
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::ir::{Expr, ExprId, Place, Type};
use crate::limits;
use crate::syntax::ast::{self, Definition, Form, Kind, Name};

fn wrong_length(span: Span) -> Problem {
    Problem::error(format!("a list has from 1 to {} entries", limits::LIST_LENGTH)).at(span)
}

impl<'a> Checker<'a> {
    /// The length of a param or a var that is a list. After an error it is 1.
    pub(super) fn declared_length(&mut self, definition: &Definition) -> Option<usize> {
        let kind = definition.kind;
        let length = match (&definition.length, &definition.value.form) {
            (Some(ast::Expr { form: Form::Number(length), span }), _) if length.fract() == 0.0 => {
                self.admit_entries(kind, *length as usize, *span)
            }
            (Some(other), _) => {
                let problem = Problem::error("the length of a list is written as a whole number");
                Err(problem.at(other.span).help("write `var fund[10] = 0`"))
            }
            (None, Form::List(entries)) if matches!(kind, Kind::Param | Kind::Var) => {
                self.admit_entries(kind, entries.len(), definition.value.span)
            }
            (None, _) => return None,
        };
        match length {
            Ok(length) => Some(length),
            Err(problem) => {
                self.report(problem);
                Some(1)
            }
        }
    }

    /// Counts the entries of a declared list towards the limits, and returns how many to make.
    fn admit_entries(&mut self, kind: Kind, length: usize, span: Span) -> Outcome<usize> {
        if !(1..=limits::LIST_LENGTH).contains(&length) {
            return Err(wrong_length(span));
        }
        if kind == Kind::Param {
            self.param_entries += length;
        }
        if self.param_entries > limits::PARAM_ENTRIES {
            let message = format!("the limit is {} entries in all the params", limits::PARAM_ENTRIES);
            return Err(Problem::error(message).at(span));
        }
        // Too many vars have been reported already, and more would only take memory.
        Ok(if self.program.vars.len() > limits::VARS { 1 } else { length })
    }

    /// The entries of a formula that is a list.
    fn entries(&self, id: ExprId) -> Option<&[ExprId]> {
        let Expr::List(entries) = &self.program.formulas[id].expr else { return None };
        Some(entries)
    }

    /// The entries of a list, or else so many copies of a formula.
    pub(super) fn entries_or_copies(&self, id: ExprId, copies: usize) -> Vec<ExprId> {
        match self.entries(id) {
            Some(entries) => entries.to_vec(),
            None => vec![id; copies],
        }
    }

    /// Checks the value of a declared list: one number for all its entries, or a list as long.
    pub(super) fn list_of_length(&mut self, value: &'a ast::Expr, length: usize) -> ExprId {
        let id = self.one_of(value, &[], &[Type::Number, Type::List]);
        let found = self.entries(id).map_or(length, <[ExprId]>::len);
        if found == length {
            return id;
        }
        let message = format!("the list is declared with {length} entries, but this has {found}");
        self.reject(Problem::error(message).at(value.span))
    }

    /// Checks `[a, b, c]`.
    pub(super) fn list(&mut self, entries: &'a [ast::Expr], span: Span, scope: &Scope<'a>) -> ExprId {
        if entries.len() > limits::LIST_LENGTH {
            return self.reject(wrong_length(span));
        }
        let mut checked = vec![];
        for entry in entries {
            checked.push(self.typed(entry, scope, Type::Number));
        }
        self.add_pure(Expr::List(checked), span, Type::List)
    }

    /// If `yes` and `no` are lists, the choice between them entry by entry.
    pub(super) fn choice_of_lists(
        &mut self,
        condition: ExprId,
        yes: ExprId,
        no: ExprId,
    ) -> Option<Vec<ExprId>> {
        // One of them may be invalid, after an error.
        let length = self.entries(yes).or(self.entries(no))?.len();
        let span = self.program.formulas[no].span;
        let yes = self.entries_or_copies(yes, length);
        let no = self.entries_or_copies(no, length);
        if no.len() != length {
            let message = format!("the first list has {length} entries, but this one has {}", no.len());
            self.report(Problem::error(message).at(span));
        }

        let mut choices = vec![];
        for (yes, no) in yes.into_iter().zip(no) {
            choices.push(self.add_pure(Expr::If(condition, yes, no), span, Type::Number));
        }
        Some(choices)
    }

    /// Checks `list[index]`.
    pub(super) fn entry(
        &mut self,
        [list, index]: &'a [ast::Expr; 2],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let list = self.typed(list, scope, Type::List);
        let index = self.known_number(index, scope, "an index");
        let Some(entries) = self.entries(list) else { return self.placeholder() };
        let entries = entries.to_vec();
        match self.literal_position(index, entries.len()) {
            Some(position) => entries[position],
            None => self.add_pure(Expr::Entry { entries, index }, span, Type::Number),
        }
    }

    /// The position, from 0, that an index means if it is written as a number. After an error it is 0.
    fn literal_position(&mut self, index: ExprId, length: usize) -> Option<usize> {
        let formula = &self.program.formulas[index];
        let Expr::Number(number) = formula.expr else { return None };
        if number.fract() == 0.0 && (1.0..=length as f64).contains(&number) {
            return Some(number as usize - 1);
        }
        let message = format!("the entries are numbered from 1 to {length}, but this is {}", short(number));
        self.report(Problem::error(message).at(formula.span));
        Some(0)
    }

    /// What an assignment to the var of this `symbol` changes.
    pub(super) fn place(
        &mut self,
        symbol: usize,
        name: &Name,
        index: Option<&'a ast::Expr>,
        scope: &Scope<'a>,
    ) -> Place {
        let Symbol { index: first, length, .. } = self.symbols[symbol];
        let text = &name.text;
        let problem = match (length, index) {
            (None, None) => return Place::var(first),
            (Some(length), Some(index)) => {
                let index = self.known_number(index, scope, "an index");
                return match self.literal_position(index, length) {
                    Some(position) => Place::var(first + position),
                    None => Place { first, length, index: Some(index) },
                };
            }
            (Some(length), None) => Problem::error(format!("`{text}` is a list, and changes entry by entry"))
                .help(format!("write `for k from 1 to {length} {{ {text}[k] = … }}`")),
            (None, Some(_)) => Problem::error(format!("`{text}` is not a list"))
                .help(format!("declare it with its length: `var {text}[10] = …`")),
        };
        self.report(problem.at(name.span));
        Place::var(first)
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::assert_error;

    #[test]
    fn lengths_agree_and_an_index_is_known_and_in_range() {
        assert_error("param a[3] = [1, 2]", "[1, 2]", "declared with 3 entries, but this has 2");
        assert_error("param a[0] = 1", "0", "a list has from 1 to");
        assert_error("let a = if t > 1 then [1, 2] else [3]", "[3]", "the first list has 2 entries");
        assert_error("param a = [1, 2]\nlet b = a[3]", "3", "numbered from 1 to 2");
        assert_error("var a[2] = 0\neach step { a = 1 }", "a", "changes entry by entry");
        assert_error("var a = 0\neach step { a[1] = 1 }", "a", "is not a list");
        let through_a_local = "var n = 1\nvar a[2] = 0\neach step { let k = n + 1; a[k] = 1 }";
        assert_error(through_a_local, "n", "an index cannot depend on a var");
    }
}
