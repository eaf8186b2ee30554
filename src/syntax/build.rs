//! The grammar's pairs to the syntax tree.

use std::sync::LazyLock;

use pest::iterators::Pair;
use pest::pratt_parser::{Assoc, Op, PrattParser};

use super::Rule;
use super::ast::*;
use crate::diagnostic::{Outcome, Problem, Span};
use crate::numerics::days;

static PRECEDENCE: LazyLock<PrattParser<Rule>> = LazyLock::new(|| {
    let left = |rule| Op::infix(rule, Assoc::Left);
    let equalities = left(Rule::equal) | left(Rule::unequal);
    let orders =
        left(Rule::less) | left(Rule::less_or_equal) | left(Rule::greater) | left(Rule::greater_or_equal);
    PrattParser::new()
        .op(left(Rule::OR))
        .op(left(Rule::AND))
        .op(Op::prefix(Rule::NOT))
        .op(equalities | orders)
        .op(left(Rule::at_least))
        .op(left(Rule::add) | left(Rule::subtract))
        .op(left(Rule::multiply) | left(Rule::divide))
        .op(Op::prefix(Rule::negate))
        .op(Op::infix(Rule::power, Assoc::Right))
        .op(Op::postfix(Rule::index))
});

/// Builds from pairs that were parsed `offset` bytes into a file.
pub struct Builder {
    pub file: u32,
    pub offset: usize,
}

fn children<'a>(pair: &Pair<'a, Rule>, rule: Rule) -> impl Iterator<Item = Pair<'a, Rule>> + use<'a> {
    pair.clone().into_inner().filter(move |child| child.as_rule() == rule)
}

fn has(pair: &Pair<Rule>, rule: Rule) -> bool {
    children(pair, rule).next().is_some()
}

fn child<'a>(pair: &Pair<'a, Rule>, rule: Rule) -> Pair<'a, Rule> {
    children(pair, rule).next().expect("the grammar requires this child")
}

impl Builder {
    pub fn span(&self, pair: &Pair<Rule>) -> Span {
        let start = self.offset + pair.as_span().start();
        Span { file: self.file, start: start as u32, end: (start + pair.as_str().trim_end().len()) as u32 }
    }

    fn name(&self, pair: &Pair<Rule>) -> Name {
        Name { text: pair.as_str().trim_matches('"').to_owned(), span: self.span(pair) }
    }

    fn name_in(&self, pair: &Pair<Rule>) -> Name {
        self.name(&child(pair, Rule::name))
    }

    fn names_in(&self, pair: &Pair<Rule>) -> Vec<Name> {
        children(pair, Rule::name).map(|name| self.name(&name)).collect()
    }

    fn value_in(&self, pair: &Pair<Rule>) -> Outcome<Expr> {
        self.expression(child(pair, Rule::expression))
    }

    /// The value in a part that may be left out.
    fn value_of(&self, pair: &Pair<Rule>, part: Rule) -> Outcome<Option<Expr>> {
        children(pair, part).next().map(|part| self.value_in(&part)).transpose()
    }

    fn values_in(&self, pair: &Pair<Rule>) -> Outcome<Vec<Expr>> {
        children(pair, Rule::expression).map(|value| self.expression(value)).collect()
    }

    fn three_values_in(&self, pair: &Pair<Rule>) -> Outcome<[Expr; 3]> {
        Ok(self.values_in(pair)?.try_into().expect("the grammar requires three"))
    }

    pub fn declaration(&self, pair: Pair<Rule>) -> Outcome<Declaration> {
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
            Rule::expectation => self.expectation(&pair),
            _ => Ok(Declaration::Block(Box::new(self.block(&pair)?))),
        }
    }

    fn definition(&self, kind: Kind, pair: &Pair<Rule>) -> Outcome<Definition> {
        let name = match pair.clone().into_inner().next() {
            Some(keyword) if kind == Kind::Grid => self.name(&keyword),
            _ => self.name_in(pair),
        };
        let parameters = children(pair, Rule::parameters).next().map(|list| self.names_in(&list));
        let length = self.value_of(pair, Rule::length)?;
        Ok(Definition { kind, name, parameters, length, value: self.value_in(pair)? })
    }

    fn market(&self, pair: &Pair<Rule>) -> Outcome<Declaration> {
        let quantities = children(pair, Rule::quantity).map(|line| self.definition(Kind::Quantity, &line));
        let correlations = children(pair, Rule::correlation).map(|line| {
            let value = self.value_in(&line)?;
            let span = self.span(&line).to(value.span);
            Ok(Correlation { between: self.names_in(&child(&line, Rule::parameters)), value, span })
        });
        Ok(Declaration::Market(quantities.collect::<Outcome<_>>()?, correlations.collect::<Outcome<_>>()?))
    }

    fn expectation(&self, pair: &Pair<Rule>) -> Outcome<Declaration> {
        let mut with = vec![];
        for setting in children(pair, Rule::with).flat_map(|list| children(&list, Rule::set_param)) {
            with.push((self.name_in(&setting), self.value_in(&setting)?));
        }
        Ok(Declaration::Expect(Box::new(Expectation {
            key: self.name(&child(pair, Rule::key)),
            value: self.value_in(pair)?,
            within: self.value_of(pair, Rule::within)?,
            with,
            without: children(pair, Rule::without).flat_map(|list| self.names_in(&list)).collect(),
        })))
    }

    fn block(&self, pair: &Pair<Rule>) -> Outcome<Block> {
        let part = |rule| children(pair, rule).next();
        let trigger = match (pair.as_rule(), part(Rule::dates)) {
            (Rule::right, Some(dates)) => {
                Trigger::Right(self.name_in(pair), self.dates(&dates)?, self.span(&dates))
            }
            (_, Some(dates)) => Trigger::At(self.dates(&dates)?, self.span(&dates)),
            (Rule::on_decrement, _) => Trigger::On(self.name_in(pair)),
            _ => Trigger::EachStep,
        };
        let body = child(pair, Rule::body);
        let whole = self.span(pair);
        let header = pair.as_str()[..body.as_span().start() - pair.as_span().start()].trim_end();
        let choice =
            part(Rule::choice).map(|choice| Ok((self.name_in(&choice), self.three_values_in(&choice)?)));
        let timing = match part(Rule::paid) {
            Some(paid) if has(&paid, Rule::START) => Timing::Start,
            Some(paid) if has(&paid, Rule::MIDDLE) => Timing::Middle,
            _ => Timing::End,
        };
        let states = part(Rule::in_states).or(part(Rule::from_states));
        Ok(Block {
            trigger,
            states: states.map_or(vec![], |list| self.names_in(&list)),
            is_from: has(pair, Rule::from_states),
            timing,
            choice: choice.transpose()?,
            condition: self.value_of(pair, Rule::condition)?,
            threshold: self.value_of(pair, Rule::threshold)?,
            body: self.body(body)?,
            header: Span { end: whole.start + header.len() as u32, ..whole },
        })
    }

    fn dates(&self, pair: &Pair<Rule>) -> Outcome<Dates<Expr>> {
        let edge = if has(pair, Rule::START) { Edge::Start } else { Edge::End };
        Ok(match pair.clone().into_inner().next_back().map(|last| last.as_rule()) {
            Some(Rule::ISSUE) => Dates::Issue,
            Some(Rule::MATURITY) => Dates::Maturity,
            Some(Rule::STEP) => Dates::Each(edge, Unit::Step),
            Some(Rule::MONTH) => Dates::Each(edge, Unit::Month),
            Some(Rule::QUARTER) => Dates::Each(edge, Unit::Quarter),
            Some(Rule::YEAR) => Dates::Each(edge, Unit::Year),
            Some(Rule::MONTHS) => Dates::Every(edge, self.value_in(pair)?, Unit::Month),
            Some(Rule::YEARS) => Dates::Every(edge, self.value_in(pair)?, Unit::Year),
            _ => Dates::Year(edge, self.value_in(pair)?),
        })
    }

    fn body(&self, pair: Pair<Rule>) -> Outcome<Vec<(Statement, Span)>> {
        pair.into_inner().filter_map(|line| self.statement(&line).transpose()).collect()
    }

    fn range(&self, pair: &Pair<Rule>) -> Outcome<Box<Range>> {
        let mut values = self.values_in(pair)?.into_iter();
        let mut bound = || values.next().expect("the grammar requires both bounds");
        Ok(Box::new(Range { counter: self.name_in(pair), from: bound(), to: bound(), by: values.next() }))
    }

    fn statement(&self, pair: &Pair<Rule>) -> Outcome<Option<(Statement, Span)>> {
        let payment = |direction| Ok(Statement::Payment(direction, self.name_in(pair), self.value_in(pair)?));
        let statement = match pair.as_rule() {
            Rule::payment if has(pair, Rule::PAY) => payment(Direction::Pay)?,
            Rule::payment if has(pair, Rule::RECEIVE) => payment(Direction::Receive)?,
            Rule::payment => payment(Direction::Expense)?,
            Rule::local => Statement::Local(self.name_in(pair), self.value_in(pair)?),
            Rule::assignment => Statement::Assign {
                var: self.name_in(pair),
                index: self.value_of(pair, Rule::index)?,
                value: self.value_in(pair)?,
            },
            Rule::for_loop => {
                let range = child(pair, Rule::range);
                let statement = Statement::For(self.range(&range)?, self.body(child(pair, Rule::body))?);
                return Ok(Some((statement, Span { end: self.span(&range).end, ..self.span(pair) })));
            }
            Rule::goto => Statement::Goto(self.name_in(pair)),
            Rule::STOP => Statement::Stop,
            _ => return Ok(None),
        };
        Ok(Some((statement, self.span(pair))))
    }

    pub fn expression(&self, pair: Pair<Rule>) -> Outcome<Expr> {
        PRECEDENCE
            .map_primary(|operand| self.operand(operand))
            .map_prefix(|sign, operand| {
                let operand = Box::new(operand?);
                let span = self.span(&sign).to(operand.span);
                let form =
                    if sign.as_rule() == Rule::NOT { Form::Not(operand) } else { Form::Negate(operand) };
                Ok(Expr { form, span })
            })
            .map_postfix(|list, index| {
                let list = list?;
                let span = list.span.to(self.span(&index));
                Ok(Expr { form: Form::Entry(Box::new([list, self.value_in(&index)?])), span })
            })
            .map_infix(|left, sign, right| {
                let (left, right) = (left?, right?);
                let span = left.span.to(right.span);
                Ok(Expr { form: Form::Infix(operator(sign.as_rule()), Box::new([left, right])), span })
            })
            .parse(pair.into_inner())
    }

    /// Refuses `max(50_000, 100,000)`, which would pass as three arguments. The signs of a comma inside
    /// a number are a leading zero after it, or no space after it where the other commas have one.
    fn check_commas(&self, call: &Pair<Rule>) -> Outcome<()> {
        let position = |comma: &Pair<Rule>| comma.as_span().start() - call.as_span().start();
        let is_spaced =
            children(call, Rule::comma).any(|comma| call.as_str()[position(&comma)..].starts_with(", "));
        for comma in children(call, Rule::comma) {
            let (before, after) =
                (&call.as_str()[..position(&comma)], &call.as_str()[position(&comma) + 1..]);
            let word = before.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next();
            let digits = after.bytes().take_while(u8::is_ascii_digit).count();
            if word.is_some_and(|word| word.starts_with(|c: char| c.is_ascii_digit()))
                && digits > 0
                && (is_spaced || digits > 1 && after.starts_with('0'))
            {
                return Err(Problem::error(
                    "this comma looks like a part of a number, but it would separate two arguments",
                )
                .at(self.span(&comma))
                .help("write numbers like 100_000.50, or put a space after the comma"));
            }
        }
        Ok(())
    }

    fn argument(&self, pair: &Pair<Rule>) -> Outcome<Argument> {
        let value = match children(pair, Rule::range).next() {
            Some(range) => Expr { form: Form::Range(self.range(&range)?), span: self.span(&range) },
            None => self.value_in(pair)?,
        };
        Ok(Argument { label: self.names_in(pair).pop(), value })
    }

    fn operand(&self, pair: Pair<Rule>) -> Outcome<Expr> {
        let mut span = self.span(&pair);
        let form = match pair.as_rule() {
            Rule::number => {
                let too_large = || Problem::error("this number is too large").at(span);
                Form::Number(number(pair.as_str()).ok_or_else(too_large)?)
            }
            Rule::date => Form::Date(date(pair.as_str()).map_err(|problem| problem.at(span))?),
            Rule::list => {
                self.check_commas(&pair)?;
                Form::List(self.values_in(&pair)?)
            }
            Rule::text => Form::Text(self.name(&pair).text),
            Rule::name => Form::Name(self.name(&pair).text),
            Rule::group => self.value_in(&pair)?.form,
            Rule::conditional => {
                let parts = self.three_values_in(&pair)?;
                span = span.to(parts[2].span);
                Form::If(Box::new(parts))
            }
            _ => {
                self.check_commas(&pair)?;
                let arguments = children(&pair, Rule::argument).map(|part| self.argument(&part));
                Form::Call(self.name_in(&pair), arguments.collect::<Outcome<_>>()?)
            }
        };
        Ok(Expr { form, span })
    }
}

fn operator(rule: Rule) -> Operator {
    match rule {
        Rule::add => Operator::Add,
        Rule::subtract => Operator::Subtract,
        Rule::multiply => Operator::Multiply,
        Rule::divide => Operator::Divide,
        Rule::power => Operator::Power,
        Rule::at_least => Operator::AtLeast,
        Rule::AND => Operator::And,
        Rule::OR => Operator::Or,
        Rule::equal => Operator::Equal,
        Rule::unequal => Operator::Unequal,
        Rule::less => Operator::Less,
        Rule::less_or_equal => Operator::LessOrEqual,
        Rule::greater => Operator::Greater,
        _ => Operator::GreaterOrEqual,
    }
}

fn date(text: &str) -> Outcome<f64> {
    let parts: Vec<i16> = text.split('-').filter_map(|part| part.parse().ok()).collect();
    days::number(parts[0], parts[1], parts[2]).ok_or_else(|| {
        Problem::error(format!("there is no date {text}"))
            .help("a date is written year-month-day; to subtract, put spaces around the `-`")
    })
}

/// Reads `21.4%` by moving the decimal point, so that it is the same number as `0.214`.
fn number(text: &str) -> Option<f64> {
    let text = text.replace(['_', ' '], "").to_lowercase();
    let (digits, shift) = match (text.strip_suffix('%'), text.strip_suffix("bp")) {
        (Some(digits), _) => (digits, 2),
        (_, Some(digits)) => (digits, 4),
        _ => (text.as_str(), 0),
    };
    let (mantissa, exponent) = digits.split_once('e').unwrap_or((digits, "0"));
    let exponent = i64::from(exponent.parse::<i32>().ok()?) - shift;
    format!("{mantissa}e{exponent}").parse().ok().filter(|x: &f64| x.is_finite())
}
