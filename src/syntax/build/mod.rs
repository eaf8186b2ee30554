//! The grammar's pairs to the syntax tree.
//!
//! A **pair** is the parser's name for a stretch of text that matched a rule. Its **children** are the pairs of
//! the rules directly within that one. The grammar has settled which children there are, so all that can still
//! be wrong here is a literal.

mod blocks;
mod declarations;
mod formulas;
mod literals;

use super::Rule;
use super::ast::{Expr, Name};
use crate::diagnostic::{Outcome, Span};

type Pair<'t> = pest::iterators::Pair<'t, Rule>;

/// Builds from pairs that were parsed `offset` bytes into a file.
pub struct Builder {
    pub file: u32,
    pub offset: usize,
}

fn children<'t>(pair: &Pair<'t>, rule: Rule) -> impl Iterator<Item = Pair<'t>> + use<'t> {
    pair.clone().into_inner().filter(move |child| child.as_rule() == rule)
}

fn optional_child<'t>(pair: &Pair<'t>, rule: Rule) -> Option<Pair<'t>> {
    children(pair, rule).next()
}

fn child<'t>(pair: &Pair<'t>, rule: Rule) -> Pair<'t> {
    optional_child(pair, rule).expect("the grammar requires this child")
}

fn has(pair: &Pair, rule: Rule) -> bool {
    optional_child(pair, rule).is_some()
}

impl Builder {
    /// Where a pair is in its file, without any space at its end.
    pub fn span(&self, pair: &Pair) -> Span {
        let start = self.offset + pair.as_span().start();
        let end = start + pair.as_str().trim_end().len();
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    /// A pair's own text, without any quotes.
    fn name(&self, pair: &Pair) -> Name {
        Name { text: pair.as_str().trim_matches('"').to_owned(), span: self.span(pair) }
    }

    /// The first name among a pair's children.
    fn name_in(&self, pair: &Pair) -> Name {
        self.name(&child(pair, Rule::name))
    }

    fn names_in(&self, pair: &Pair) -> Vec<Name> {
        children(pair, Rule::name).map(|name| self.name(&name)).collect()
    }

    /// The first formula among a pair's children.
    fn value_in(&self, pair: &Pair) -> Outcome<Expr> {
        self.expression(child(pair, Rule::expression))
    }

    /// The formula in a `part` of a pair that may be left out.
    fn optional_value(&self, pair: &Pair, part: Rule) -> Outcome<Option<Expr>> {
        optional_child(pair, part).map(|part| self.value_in(&part)).transpose()
    }

    fn values_in(&self, pair: &Pair) -> Outcome<Vec<Expr>> {
        children(pair, Rule::expression).map(|value| self.expression(value)).collect()
    }

    fn three_values_in(&self, pair: &Pair) -> Outcome<[Expr; 3]> {
        Ok(self.values_in(pair)?.try_into().expect("the grammar requires three"))
    }
}
