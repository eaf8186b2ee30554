//! Values that are set from outside.

use std::hash::{Hash, Hasher};

use crate::data::{DateOrder, read_date};
use crate::diagnostic::{Outcome, Problem};
use crate::syntax::ast::{Expr, Form, Operator};
use crate::syntax::parse_expression;

/// The value that a target is set to.
#[derive(Clone, Debug, PartialEq)]
pub enum Given {
    /// A number; or a condition as 1 or 0, a date as its day number, or a state as its index.
    Number(f64),
    Text(String),
    /// The `continuous` of `step = continuous`.
    Continuous,
}

/// A given number is always finite.
impl Eq for Given {}

impl Hash for Given {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match self {
            // Adding zero makes −0 hash as 0, which it equals.
            Given::Number(number) => (number + 0.0).to_bits().hash(hasher),
            Given::Text(text) => text.hash(hasher),
            Given::Continuous => {}
        }
    }
}

impl Given {
    /// Reads a number in the contract language, or arithmetic on such numbers.
    pub fn number(text: &str) -> Outcome<f64> {
        // Otherwise 31/12/2025 would be read as two divisions.
        let is_a_date = |order| text.contains(['/', '-']) && read_date(text, Some(order)).is_ok();
        if is_a_date(DateOrder::DayFirst) || is_a_date(DateOrder::MonthFirst) {
            return Err(Problem::error(format!("`{text}` is a date, not a number"))
                .help("to take dates, a param needs a date as its default, such as 2025-12-31"));
        }

        let expr = parse_expression(text.trim().trim_start_matches('+'));
        let number = expr.as_ref().and_then(arithmetic);
        number.filter(|number| number.is_finite()).ok_or_else(|| {
            Problem::error(format!("`{text}` is not a number"))
                .help("write numbers like 1200, 0.04, 4%, 129bp or 1/12")
        })
    }
}

/// The value of an expression that has nothing but numbers and the five operations in it.
fn arithmetic(expr: &Expr) -> Option<f64> {
    match &expr.form {
        Form::Number(number) => Some(*number),
        Form::Negate(operand) => arithmetic(operand).map(|number| -number),
        Form::Infix(operator, sides) => {
            let left = arithmetic(&sides[0])?;
            let right = arithmetic(&sides[1])?;
            operate(*operator, left, right)
        }
        Form::Date(_)
        | Form::Text(_)
        | Form::Name(_)
        | Form::Not(_)
        | Form::If(_)
        | Form::Call(..)
        | Form::List(_)
        | Form::Entry(_)
        | Form::Range(_) => None,
    }
}

fn operate(operator: Operator, left: f64, right: f64) -> Option<f64> {
    use Operator::*;
    match operator {
        Add => Some(left + right),
        Subtract => Some(left - right),
        Multiply => Some(left * right),
        Divide => Some(left / right),
        Power => Some(left.powf(right)),
        AtLeast | And | Or | Equal | Unequal | Less | LessOrEqual | Greater | GreaterOrEqual => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_is_a_number_but_a_date_is_not() {
        assert_eq!(Given::number("1/8").ok(), Some(0.125));
        assert_eq!(Given::number(" +25% - 2^3").ok(), Some(-7.75));
        for text in ["31/12/2025", "2025-12-31", "1/0", "1 < 2", "age"] {
            assert!(Given::number(text).is_err(), "{text}");
        }
    }
}
