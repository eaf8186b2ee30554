//! What an author may have meant by a name that is not known, or by a formula that looks like a date.

use std::ops::{Range, RangeInclusive};

use super::functions::{Callee, signature, signatures};
use super::scope::Scope;
use super::{Checker, MOST_PROBLEMS};
use crate::diagnostic::{Fix, Problem, closest};
use crate::syntax::ast::{Expr, Form, Kind, Operator};

/// The built-in names that an unknown one may be a misspelling of.
const BUILT_IN: [&str; 6] = ["t", "dt", "term", "year", "month", "time_in_state"];

/// The numbers that are taken for the parts of a date in a formula such as `31/12/2025`.
const DAYS: RangeInclusive<f64> = 1.0..=31.0;
const MONTHS: RangeInclusive<f64> = 1.0..=12.0;
const YEARS: Range<f64> = 1900.0..2200.0;

/// What to write instead of a function that other languages and spreadsheets have.
fn function_hint(name: &str) -> Option<&'static str> {
    let plain = name.to_lowercase().replace('_', "");
    let hint = match plain.as_str() {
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
    };
    Some(hint)
}

/// What to write instead of the name of something that a formula cannot read.
fn name_hint(name: &str) -> Option<&'static str> {
    let hint = match name {
        "reserve" | "policy_value" => {
            "a formula cannot read the policy's own value: write a tariff reserve with `endowment` and `annuity_due`, or carry it in a var"
        }
        "state" => "a formula cannot read the state: put `in STATE` in the block's header",
        "today" => "declare the date, as in `param valuation_date = 2025-12-31`",
        _ => return None,
    };
    Some(hint)
}

/// The numbers of a formula that is just three of them, with `operator` between them.
fn three_numbers(expr: &Expr, operator: Operator) -> Option<[f64; 3]> {
    let [rest, third] = sides(expr, operator)?;
    let [first, second] = sides(rest, operator)?;
    Some([number(first)?, number(second)?, number(third)?])
}

fn sides(expr: &Expr, operator: Operator) -> Option<&[Expr; 2]> {
    let Form::Infix(own, sides) = &expr.form else { return None };
    (*own == operator).then_some(sides)
}

fn number(expr: &Expr) -> Option<f64> {
    let Form::Number(number) = expr.form else { return None };
    Some(number)
}

/// Whether a formula reads like `31/12/2025`, `12-31-2025` or `2025/12/31`, with `operator` as its separator.
fn looks_like_a_date(expr: &Expr, operator: Operator) -> bool {
    let Some(numbers) = three_numbers(expr, operator) else { return false };
    if numbers.iter().any(|number| number.fract() != 0.0) {
        return false;
    }
    let [first, second, third] = numbers;
    let has_year_last = DAYS.contains(&first) && DAYS.contains(&second) && YEARS.contains(&third);
    // With the year first the day must be no month, since `2000/12/4` may well be an amount in parts.
    let is_only_a_day = DAYS.contains(&third) && !MONTHS.contains(&third);
    let has_year_first = YEARS.contains(&first) && MONTHS.contains(&second) && is_only_a_day;
    has_year_last || has_year_first && operator == Operator::Divide
}

impl<'a> Checker<'a> {
    /// The error for a call of a name that is not known. It has no place yet.
    pub(super) fn unknown_function(&self, name: &str) -> Problem {
        let problem = Problem::error(format!("unknown function `{name}`"));
        if let Some(hint) = function_hint(name) {
            return problem.help(hint);
        }
        match closest(name, &self.callable_names()) {
            Some(meant) => problem.meant(name, meant),
            None => problem.help(format!("declare it, as in `let {name}(x) = …`")),
        }
    }

    /// What can be called here. Laws and models count only within a decrement or a market quantity.
    fn callable_names(&self) -> Vec<&'a str> {
        let mut names = vec![];
        for symbol in &self.symbols {
            if symbol.definition.parameters.is_some() {
                names.push(symbol.definition.name.text.as_str());
            }
        }

        let innermost = self.resolving.last().map(|symbol| self.symbols[*symbol].definition.kind);
        let wants_a_model = matches!(innermost, Some(Kind::Quantity | Kind::Decrement));
        for (signature, callee) in signatures() {
            if wants_a_model || matches!(callee, Callee::Function(_)) {
                names.push(signature.name);
            }
        }
        names.push("root");
        names
    }

    /// The error for a name that is not known. It has no place yet.
    pub(super) fn unknown_name(&self, name: &str, scope: &Scope<'a>) -> Problem {
        let problem = Problem::error(format!("unknown name `{name}`"));
        // A problem that will be dropped is not worth a search through all names.
        if self.problems.len() >= MOST_PROBLEMS {
            return problem;
        }
        if self.states.iter().any(|state| state.text == name) {
            return problem.help(format!("`{name}` is a state: put `in {name}` in the block's header"));
        }
        if let Some(hint) = name_hint(name) {
            return problem.help(hint);
        }
        if let Some((signature, _)) = signature(name) {
            return problem.help(format!("`{name}` is a function: write `{}`", signature.usage()));
        }

        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
        if self.names.get(stem).is_some_and(|symbol| self.symbols[*symbol].length.is_some()) {
            return problem.help(format!("an entry of a list is written `{stem}[1]`"));
        }

        let bound = scope.iter().map(|binding| binding.name);
        let known: Vec<_> = self.names.keys().copied().chain(bound).chain(BUILT_IN).collect();
        match closest(name, &known) {
            Some(meant) => problem.meant(name, meant),
            None => {
                let fix = Fix::Declare(format!("param {name} = 0"));
                problem.help(format!("declare it, as in `param {name} = …`")).fixed_by(fix)
            }
        }
    }

    /// Warns of a division or a subtraction that was probably meant as a date.
    pub(super) fn warn_if_like_a_date(&mut self, expr: &Expr) {
        if looks_like_a_date(expr, Operator::Divide) || looks_like_a_date(expr, Operator::Subtract) {
            let warning = Problem::warning("this looks like a date, but it is worked out as a number");
            self.report(warning.at(expr.span).help("a date is written year-month-day: 2025-12-31"));
        }
    }
}
