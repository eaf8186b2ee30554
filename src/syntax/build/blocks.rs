//! Blocks and their statements.

use super::{Builder, Pair, child, has, optional_child};
use crate::diagnostic::{Outcome, Span};
use crate::syntax::Rule;
use crate::syntax::ast::{Block, Dates, Direction, Edge, Expr, Statement, Timing, Trigger, Unit};

impl Builder {
    /// Builds any of the four kinds of block. The grammar has settled which parts each may have.
    pub(super) fn block(&self, pair: &Pair) -> Outcome<Block> {
        let trigger = self.trigger(pair)?;
        let states = optional_child(pair, Rule::in_states).or(optional_child(pair, Rule::from_states));
        let choice = match optional_child(pair, Rule::choice) {
            Some(choice) => Some((self.name_in(&choice), self.three_values_in(&choice)?)),
            None => None,
        };
        Ok(Block {
            trigger,
            states: states.map_or(vec![], |list| self.names_in(&list)),
            is_from: has(pair, Rule::from_states),
            timing: timing(pair),
            choice,
            condition: self.optional_value(pair, Rule::condition)?,
            threshold: self.optional_value(pair, Rule::threshold)?,
            body: self.body_in(pair)?,
            header: self.header(pair),
        })
    }

    fn trigger(&self, block: &Pair) -> Outcome<Trigger> {
        match block.as_rule() {
            Rule::each_step => Ok(Trigger::EachStep),
            Rule::on_decrement => Ok(Trigger::On(self.name_in(block))),
            Rule::at_dates => {
                let dates = child(block, Rule::dates);
                Ok(Trigger::At(self.dates(&dates)?, self.span(&dates)))
            }
            Rule::right => {
                let dates = child(block, Rule::dates);
                Ok(Trigger::Right(self.name_in(block), self.dates(&dates)?, self.span(&dates)))
            }
            rule => unreachable!("the grammar has no block {rule:?}"),
        }
    }

    /// Where all of a block is that comes before its `{`.
    fn header(&self, block: &Pair) -> Span {
        let up_to_body = child(block, Rule::body).as_span().start() - block.as_span().start();
        let header = block.as_str()[..up_to_body].trim_end();
        let whole = self.span(block);
        Span { end: whole.start + header.len() as u32, ..whole }
    }

    /// The last word says which kind of dates they are.
    fn dates(&self, pair: &Pair) -> Outcome<Dates<Expr>> {
        let edge = if has(pair, Rule::START) { Edge::Start } else { Edge::End };
        let last = pair.clone().into_inner().next_back();
        let dates = match last.map(|last| last.as_rule()) {
            Some(Rule::ISSUE) => Dates::Issue,
            Some(Rule::MATURITY) => Dates::Maturity,
            Some(Rule::STEP) => Dates::Each(edge, Unit::Step),
            Some(Rule::MONTH) => Dates::Each(edge, Unit::Month),
            Some(Rule::QUARTER) => Dates::Each(edge, Unit::Quarter),
            Some(Rule::YEAR) => Dates::Each(edge, Unit::Year),
            Some(Rule::MONTHS) => Dates::Every(edge, self.value_in(pair)?, Unit::Month),
            Some(Rule::YEARS) => Dates::Every(edge, self.value_in(pair)?, Unit::Year),
            // Only `of year 5` ends in a formula.
            _ => Dates::Year(edge, self.value_in(pair)?),
        };
        Ok(dates)
    }

    /// The statements of a block or a `for`, each with its place.
    fn body_in(&self, pair: &Pair) -> Outcome<Vec<(Statement, Span)>> {
        let mut statements = vec![];
        for line in child(pair, Rule::body).into_inner() {
            let Some(statement) = self.statement(&line)? else { continue };
            let mut span = self.span(&line);
            // A message about a loop points at its head only.
            if line.as_rule() == Rule::for_loop {
                span = span.to(self.span(&child(&line, Rule::range)));
            }
            statements.push((statement, span));
        }
        Ok(statements)
    }

    /// The statement that a child of a body is. Braces and the ends of lines are none.
    fn statement(&self, pair: &Pair) -> Outcome<Option<Statement>> {
        let statement = match pair.as_rule() {
            Rule::payment => Statement::Payment(direction(pair), self.name_in(pair), self.value_in(pair)?),
            Rule::local => Statement::Local(self.name_in(pair), self.value_in(pair)?),
            Rule::assignment => Statement::Assign {
                var: self.name_in(pair),
                index: self.optional_value(pair, Rule::index)?,
                value: self.value_in(pair)?,
            },
            Rule::for_loop => {
                let range = self.range(&child(pair, Rule::range))?;
                Statement::For(Box::new(range), self.body_in(pair)?)
            }
            Rule::goto => Statement::Goto(self.name_in(pair)),
            Rule::STOP => Statement::Stop,
            _ => return Ok(None),
        };
        Ok(Some(statement))
    }
}

fn timing(block: &Pair) -> Timing {
    match optional_child(block, Rule::paid) {
        Some(paid) if has(&paid, Rule::START) => Timing::Start,
        Some(paid) if has(&paid, Rule::MIDDLE) => Timing::Middle,
        _ => Timing::End,
    }
}

fn direction(payment: &Pair) -> Direction {
    if has(payment, Rule::PAY) {
        Direction::Pay
    } else if has(payment, Rule::RECEIVE) {
        Direction::Receive
    } else {
        Direction::Expense
    }
}
