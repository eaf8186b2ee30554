//! The declarations at the top level of a file.

use super::{Builder, Pair, child, children, optional_child};
use crate::diagnostic::Outcome;
use crate::syntax::Rule;
use crate::syntax::ast::{Correlation, Declaration, Definition, Expectation, Kind};

impl Builder {
    /// Builds any of the alternatives of the grammar's `declaration`.
    pub fn declaration(&self, pair: Pair) -> Outcome<Declaration> {
        let define = |kind| self.definition(kind, &pair).map(Declaration::Define);
        let text = || self.name(&child(&pair, Rule::text));
        match pair.as_rule() {
            Rule::title => Ok(Declaration::Title(text())),
            Rule::import => Ok(Declaration::Use(text())),
            Rule::require => Ok(Declaration::Require(self.value_in(&pair)?, text())),
            Rule::states => Ok(Declaration::States(self.names_in(&pair))),
            Rule::grid => define(Kind::Grid),
            Rule::param => define(Kind::Param),
            Rule::formula => define(Kind::Formula),
            Rule::var => define(Kind::Var),
            Rule::guarantee => define(Kind::Guarantee),
            Rule::decrement => define(Kind::Decrement),
            Rule::market => self.market(&pair),
            Rule::expectation => Ok(Declaration::Expect(Box::new(self.expectation(&pair)?))),
            Rule::each_step | Rule::on_decrement | Rule::at_dates | Rule::right => {
                Ok(Declaration::Block(Box::new(self.block(&pair)?)))
            }
            rule => unreachable!("the grammar has no declaration {rule:?}"),
        }
    }

    fn definition(&self, kind: Kind, pair: &Pair) -> Outcome<Definition> {
        let name = match pair.clone().into_inner().next() {
            // In `term = 10` the keyword is the name.
            Some(keyword) if kind == Kind::Grid => self.name(&keyword),
            _ => self.name_in(pair),
        };
        let parameters = optional_child(pair, Rule::parameters).map(|list| self.names_in(&list));
        let length = self.optional_value(pair, Rule::length)?;
        let value = self.value_in(pair)?;
        Ok(Definition { kind, name, parameters, length, value })
    }

    fn market(&self, pair: &Pair) -> Outcome<Declaration> {
        let mut quantities = vec![];
        for line in children(pair, Rule::quantity) {
            quantities.push(self.definition(Kind::Quantity, &line)?);
        }
        let mut correlations = vec![];
        for line in children(pair, Rule::correlation) {
            correlations.push(self.correlation(&line)?);
        }
        Ok(Declaration::Market(quantities, correlations))
    }

    fn correlation(&self, pair: &Pair) -> Outcome<Correlation> {
        let between = self.names_in(&child(pair, Rule::parameters));
        let value = self.value_in(pair)?;
        let span = self.span(pair).to(value.span);
        Ok(Correlation { between, value, span })
    }

    fn expectation(&self, pair: &Pair) -> Outcome<Expectation> {
        let mut with = vec![];
        for setting in children(pair, Rule::with).flat_map(|list| children(&list, Rule::set_param)) {
            with.push((self.name_in(&setting), self.value_in(&setting)?));
        }
        Ok(Expectation {
            key: self.name(&child(pair, Rule::key)),
            value: self.value_in(pair)?,
            within: self.optional_value(pair, Rule::within)?,
            with,
            without: children(pair, Rule::without).flat_map(|list| self.names_in(&list)).collect(),
        })
    }
}
