//! Formulas. The grammar gives each as a flat list of operators and operands, and precedence is applied here.

use std::sync::LazyLock;

use pest::pratt_parser::{Assoc, Op, PrattParser};

use super::{Builder, Pair, children, literals, optional_child};
use crate::diagnostic::{Outcome, Problem};
use crate::syntax::ast::{Argument, Expr, Form, Operator, Range};
use crate::syntax::{Rule, is_in_a_word};

/// The operators, from the loosest to the tightest.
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

impl Builder {
    /// Builds the tree of an `expression`.
    pub fn expression(&self, pair: Pair) -> Outcome<Expr> {
        PRECEDENCE
            .map_primary(|operand| self.operand(&operand))
            .map_prefix(|sign, operand| Ok(self.prefix(&sign, operand?)))
            .map_postfix(|list, index| self.entry(list?, &index))
            .map_infix(|left, sign, right| Ok(infix(left?, &sign, right?)))
            .parse(pair.into_inner())
    }

    fn prefix(&self, sign: &Pair, operand: Expr) -> Expr {
        let span = self.span(sign).to(operand.span);
        let operand = Box::new(operand);
        let form = if sign.as_rule() == Rule::NOT { Form::Not(operand) } else { Form::Negate(operand) };
        Expr { form, span }
    }

    fn entry(&self, list: Expr, index: &Pair) -> Outcome<Expr> {
        let span = list.span.to(self.span(index));
        let index = self.value_in(index)?;
        Ok(Expr { form: Form::Entry(Box::new([list, index])), span })
    }

    fn operand(&self, pair: &Pair) -> Outcome<Expr> {
        let mut span = self.span(pair);
        let form = match pair.as_rule() {
            Rule::number => {
                Form::Number(literals::number(pair.as_str()).map_err(|problem| problem.at(span))?)
            }
            Rule::date => Form::Date(literals::date(pair.as_str()).map_err(|problem| problem.at(span))?),
            Rule::text => Form::Text(self.name(pair).text),
            Rule::name => Form::Name(self.name(pair).text),
            Rule::group => self.value_in(pair)?.form,
            Rule::list => {
                self.check_commas(pair)?;
                Form::List(self.values_in(pair)?)
            }
            Rule::conditional => {
                let parts = self.three_values_in(pair)?;
                span = span.to(parts[2].span);
                Form::If(Box::new(parts))
            }
            Rule::call => {
                self.check_commas(pair)?;
                let arguments = children(pair, Rule::argument).map(|argument| self.argument(&argument));
                Form::Call(self.name_in(pair), arguments.collect::<Outcome<_>>()?)
            }
            rule => unreachable!("the grammar has no operand {rule:?}"),
        };
        Ok(Expr { form, span })
    }

    fn argument(&self, pair: &Pair) -> Outcome<Argument> {
        let label = optional_child(pair, Rule::name).map(|label| self.name(&label));
        let value = match optional_child(pair, Rule::range) {
            Some(range) => Expr { form: Form::Range(Box::new(self.range(&range)?)), span: self.span(&range) },
            None => self.value_in(pair)?,
        };
        Ok(Argument { label, value })
    }

    /// Builds `k from A to B by C`.
    pub(super) fn range(&self, pair: &Pair) -> Outcome<Range> {
        let mut values = self.values_in(pair)?.into_iter();
        let from = values.next().expect("the grammar requires both bounds");
        let to = values.next().expect("the grammar requires both bounds");
        let by = values.next();
        Ok(Range { counter: self.name_in(pair), from, to, by })
    }

    /// Refuses `max(50_000, 100,000)`, which would pass as three arguments. The signs of a comma inside
    /// a number are a leading zero after it, or no space after it where the other commas have one.
    fn check_commas(&self, call_or_list: &Pair) -> Outcome<()> {
        let text = call_or_list.as_str();
        let position = |comma: &Pair| comma.as_span().start() - call_or_list.as_span().start();
        let commas = || children(call_or_list, Rule::comma);
        let some_have_a_space = commas().any(|comma| text[position(&comma)..].starts_with(", "));

        for comma in commas() {
            let before = &text[..position(&comma)];
            let after = &text[position(&comma) + 1..];
            let digits_after = after.bytes().take_while(u8::is_ascii_digit).count();
            let is_between_digits = digits_after > 0 && ends_in_a_number(before);
            let has_a_leading_zero = digits_after > 1 && after.starts_with('0');
            if is_between_digits && (some_have_a_space || has_a_leading_zero) {
                let message = "this comma looks like a part of a number, but it would separate two arguments";
                let help = "write numbers like 100_000.50, or put a space after the comma";
                return Err(Problem::error(message).at(self.span(&comma)).help(help));
            }
        }
        Ok(())
    }
}

/// Whether the last word of a text begins with a digit, unlike a name such as `w1`.
fn ends_in_a_number(text: &str) -> bool {
    let last_word = &text[text.trim_end_matches(is_in_a_word).len()..];
    last_word.starts_with(|c: char| c.is_ascii_digit())
}

fn infix(left: Expr, sign: &Pair, right: Expr) -> Expr {
    let span = left.span.to(right.span);
    Expr { form: Form::Infix(operator(sign.as_rule()), Box::new([left, right])), span }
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
        Rule::greater_or_equal => Operator::GreaterOrEqual,
        rule => unreachable!("the grammar has no operator {rule:?}"),
    }
}

#[cfg(test)]
mod tests {
    use crate::syntax::ast::Expr;
    use crate::syntax::parse_expression;

    /// The text of a formula with parentheses around every operation.
    fn bracketed(expr: &Expr, text: &str) -> String {
        let mut result = String::new();
        let mut done = expr.span.start as usize;
        for operand in expr.operands() {
            result += &text[done..operand.span.start as usize];
            result += &bracketed(operand, text);
            done = operand.span.end as usize;
        }
        result += &text[done..expr.span.end as usize];
        if expr.operands().is_empty() { result } else { format!("({result})") }
    }

    #[test]
    fn operators_bind_as_in_mathematics() {
        for (text, expected) in [
            ("a - b - c * d", "((a - b) - (c * d))"),
            ("-a^b^c", "(-(a^(b^c)))"),
            ("a + b at least c > d", "(((a + b) at least c) > d)"),
            ("a or not b < c and d", "(a or ((not (b < c)) and d))"),
        ] {
            assert_eq!(bracketed(&parse_expression(text).unwrap(), text), expected);
        }
    }

    #[test]
    fn a_comma_that_groups_digits_is_not_taken_for_a_separator() {
        assert!(parse_expression("max(1, 100,500)").is_none());
        assert!(parse_expression("max(100,000)").is_none());
        assert!(parse_expression("max(100,500)").is_some());
        assert!(parse_expression("max(1, w1,500)").is_some());
    }
}
