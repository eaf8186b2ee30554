//! What an author may have meant by a name that is not known, or by a formula that looks like a date.

use super::Checker;
use super::formulas::Scope;
use super::functions::{Callee, signature, signatures};
use crate::diagnostic::{Fix, Problem, closest};
use crate::syntax::ast::{Expr, Form, Kind, Operator};

const BUILT_IN: [&str; 6] = ["t", "dt", "term", "year", "month", "time_in_state"];

/// For names that other languages and spreadsheets have.
fn function_hint(name: &str) -> Option<&'static str> {
    Some(match name.to_lowercase().replace('_', "").as_str() {
        "log" => "the natural logarithm is `ln`",
        "pow" | "power" => "a power is written `x^y`",
        "ceiling" | "roundup" => "round up with `ceil(x)`",
        "int" | "trunc" | "rounddown" => "round down with `floor(x)`",
        "n" | "phi" | "cdf" | "normal" | "normcdf" | "normsdist" | "pnorm" | "erf" => {
            "the standard normal distribution function is `normal_cdf`"
        }
        "call" | "put" | "blackscholes" => "option prices are `black_scholes_call` and `black_scholes_put`",
        "irr" | "solve" | "goalseek" => "`root(c from A to B, x)` is the c at which x is zero",
        "vlookup" | "xlookup" | "interpolate" => {
            "read a table with `lookup(\"file\", \"column\", key: linear(x))`"
        }
        "band" | "linear" => "this goes around one key of `lookup`, as in `age: band(x)`",
        "date" => "a date is written like 2025-12-31",
        "year" => "the calendar year of a date is `year_of(date)`; the policy year is `year`",
        "yearfrac" | "datedif" | "daysbetween" => "use `years_between(a, b)` or `months_between(a, b)`",
        _ => return None,
    })
}

/// For names of things that a formula cannot read.
fn name_hint(name: &str) -> Option<&'static str> {
    Some(match name {
        "reserve" | "policy_value" => {
            "a formula cannot read the policy's own value: write a tariff reserve with `endowment` and `annuity_due`, or carry it in a var"
        }
        "state" => "a formula cannot read the state: put `in STATE` in the block's header",
        "today" => "declare the date, as in `param valuation_date = 2025-12-31`",
        _ => return None,
    })
}

/// The two numbers or the formula and the number on either side of `operator`.
fn split(expr: &Expr, operator: Operator) -> Option<(&Expr, f64)> {
    match &expr.form {
        Form::Infix(own, sides) if *own == operator => match sides[1].form {
            Form::Number(number) => Some((&sides[0], number)),
            _ => None,
        },
        _ => None,
    }
}

/// As `31/12/2025` and `2025/12/31` do.
fn looks_like_a_date(expr: &Expr, operator: Operator) -> Option<bool> {
    let (rest, third) = split(expr, operator)?;
    let (first, second) = split(rest, operator)?;
    let Form::Number(first) = first.form else { return None };
    let is_day = |number: f64| number.fract() == 0.0 && (1.0..=31.0).contains(&number);
    let is_year = |number: f64| number.fract() == 0.0 && (1900.0..2200.0).contains(&number);
    let is_year_first = operator == Operator::Divide && is_year(first) && is_day(third);
    Some(
        is_day(second)
            && (is_day(first) && is_year(third) || is_year_first && second <= 12.0 && third > 12.0),
    )
}

impl<'a> Checker<'a> {
    pub(super) fn unknown_function(&self, name: &str) -> Problem {
        let wants_a_model = self.open.last().is_some_and(|symbol| {
            matches!(self.symbols[*symbol].definition.kind, Kind::Quantity | Kind::Decrement)
        });
        let built_in =
            signatures().filter(|(_, callee)| wants_a_model || matches!(callee, Callee::Function(_)));
        let own = self.symbols.iter().map(|symbol| symbol.definition).filter(|own| own.parameters.is_some());
        let own = own.map(|own| own.name.text.as_str());
        let known: Vec<_> =
            own.chain(built_in.map(|(signature, _)| signature.name)).chain(["root"]).collect();
        let problem = Problem::error(format!("unknown function `{name}`"));
        match (function_hint(name), closest(name, &known)) {
            (Some(hint), _) => problem.help(hint),
            (None, Some(meant)) => problem.meant(name, meant),
            (None, None) => problem.help(format!("declare it, as in `let {name}(x) = …`")),
        }
    }

    pub(super) fn unknown_name(&self, name: &str, scope: &Scope<'a>) -> Problem {
        let problem = Problem::error(format!("unknown name `{name}`"));
        if self.problems.len() >= super::MOST_PROBLEMS {
            return problem;
        }
        if self.states.iter().any(|state| state.text == name) {
            return problem.help(format!("`{name}` is a state: put `in {name}` in the block's header"));
        }
        if let Some(hint) = name_hint(name) {
            return problem.help(hint);
        }
        let known: Vec<_> =
            self.names.keys().copied().chain(scope.iter().map(|local| local.0)).chain(BUILT_IN).collect();
        let list = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
        let is_an_entry = self.names.get(list).is_some_and(|symbol| self.symbols[*symbol].length.is_some());
        match (closest(name, &known), signature(name)) {
            (_, Some((signature, _))) => {
                problem.help(format!("`{name}` is a function: write `{}`", signature.usage()))
            }
            _ if is_an_entry => problem.help(format!("an entry of a list is written `{list}[1]`")),
            (Some(meant), _) => problem.meant(name, meant),
            _ => problem
                .help(format!("declare it, as in `param {name} = …`"))
                .fixed_by(Fix::Declare(format!("param {name} = 0"))),
        }
    }

    pub(super) fn warn_if_like_a_date(&mut self, expr: &Expr) {
        if [Operator::Divide, Operator::Subtract]
            .iter()
            .any(|sign| looks_like_a_date(expr, *sign) == Some(true))
        {
            let warning = Problem::warning("this looks like a date, but it is worked out as a number");
            self.report(warning.at(expr.span).help("a date is written year-month-day: 2025-12-31"));
        }
    }
}
