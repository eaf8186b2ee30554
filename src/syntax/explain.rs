//! The parser's list of expected rules, put into an author's words.

use pest::error::{Error, ErrorVariant, InputLocation};

use super::{OPENERS, Rule, STATEMENTS};
use crate::diagnostic::{Fix, Problem, Span, closest};

/// What the parser met, and what it would have accepted there.
struct Scene<'a> {
    expected: &'a [Rule],
    /// The declaration so far.
    before: &'a str,
    /// The word or sign that was met; empty at the end of a line.
    found: &'a str,
}

/// Explains an error from parsing `text[offset..]`, and says where in `text` it is.
pub fn syntax_error(error: &Error<Rule>, text: &str, offset: usize, file: u32) -> (usize, Problem) {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let position = offset + at;
    let expected = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => positives.as_slice(),
        ErrorVariant::CustomError { .. } => &[],
    };
    let scene = Scene { expected, before: &text[offset..position], found: token(&text[position..]) };
    let span = |start: usize, length: usize| Span { file, start: start as u32, end: (start + length) as u32 };
    let here = match scene.before.trim_end().char_indices().next_back() {
        Some((last, sign)) if scene.found.is_empty() => span(offset + last, sign.len_utf8()),
        _ => span(position, scene.found.len()),
    };
    let mut problem = Problem::error(scene.message()).at(here);
    let pairs =
        [(Rule::close_paren, ['(', ')']), (Rule::close_bracket, ['[', ']']), (Rule::close_brace, ['{', '}'])];
    for (rule, pair) in pairs {
        if let Some(opening) = unclosed(scene.before, pair).filter(|_| scene.wants(rule)) {
            problem = problem.label(span(offset + opening, 1), "opened here");
        }
    }
    if let Some((written, meant)) = scene.slip() {
        problem = problem.fixed_by(Fix::Replace { written: written.to_owned(), meant });
    }
    (position, scene.advice().into_iter().fold(problem, Problem::help))
}

fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// As `31.12` does, before the year of `31.12.2025`.
fn ends_in_day_and_month(line: &str) -> bool {
    let last = line.rsplit(|c: char| !c.is_ascii_digit() && c != '.').next().unwrap_or("");
    last.split_once('.').is_some_and(|(day, month)| day.len() <= 2 && month.len() == 2)
}

fn token(rest: &str) -> &str {
    match rest.chars().next() {
        None | Some('\n' | '\r') => "",
        Some(first) if is_letter(first) => rest.split(|c| !is_letter(c)).next().unwrap_or(rest),
        Some(first) => &rest[..first.len_utf8()],
    }
}

fn unclosed(text: &str, [open, close]: [char; 2]) -> Option<usize> {
    let mut stack = vec![];
    for (at, sign) in text.char_indices() {
        if sign == open {
            stack.push(at);
        } else if sign == close {
            stack.pop();
        }
    }
    stack.pop()
}

impl Scene<'_> {
    fn wants(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    fn wants_declaration(&self) -> bool {
        self.wants(Rule::CONTRACT) || self.wants(Rule::title) || self.expected.is_empty()
    }

    fn keywords(&self) -> Vec<String> {
        let names = self.expected.iter().filter(|rule| !matches!(rule, Rule::AND | Rule::OR | Rule::EOI));
        let names = names.map(|rule| format!("{rule:?}"));
        names
            .filter(|name| name.chars().all(|c| c.is_ascii_uppercase()))
            .map(|name| name.to_lowercase())
            .collect()
    }

    fn message(&self) -> String {
        let wanted = match () {
            () if self.wants_declaration() => "a declaration or a block",
            () if self.wants(Rule::expression) || self.wants(Rule::number) => "a number, a name or a formula",
            () if self.wants(Rule::close_paren) && self.wants(Rule::comma) => "`,` or `)`",
            () if self.wants(Rule::close_paren) => "`)`",
            () if self.wants(Rule::close_bracket) && self.wants(Rule::comma) => "`,` or `]`",
            () if self.wants(Rule::close_bracket) => "`]`",
            () if self.wants(Rule::PAY) || self.wants(Rule::STOP) => "a statement or `}`",
            () if self.wants(Rule::close_brace) => "a market quantity, a correlation or `}`",
            () if self.wants(Rule::open_brace) || self.wants(Rule::body) => "`{` to open the block",
            () if self.wants(Rule::equals) => "`=`",
            () if self.wants(Rule::line_end) => "an operator or the end of the line",
            () if self.wants(Rule::dates) || self.wants(Rule::ISSUE) => "a date",
            () if self.wants(Rule::text) => "text in double quotes",
            () if self.wants(Rule::comma) => "`,`",
            () if self.wants(Rule::name) => "a name",
            () if self.keywords().is_empty() && self.wants(Rule::add) => "an operator or the end of the line",
            () if self.keywords().is_empty() => "the end of the line",
            () => &self.keywords().iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(" or "),
        };
        match self.found {
            "" => format!("expected {wanted} after this"),
            found => format!("expected {wanted}, but found `{}`", found.escape_debug()).replace("\\\"", "\""),
        }
    }

    /// The statement or the declaration so far, on its last line.
    fn line(&self) -> &str {
        self.before.rsplit(['\n', ';', '{']).next().unwrap_or("").trim()
    }

    /// A sign or a keyword that was written, and the one that was meant.
    fn slip(&self) -> Option<(&str, String)> {
        let keywords = self.keywords();
        let (written, meant) = match self.found {
            "−" | "–" => (self.found, "-"),
            "×" | "·" => (self.found, "*"),
            "÷" => (self.found, "/"),
            "≤" => (self.found, "<="),
            "≥" => (self.found, ">="),
            "*" if self.line().ends_with('*') => ("**", "^"),
            "=" if self.wants(Rule::add) && !self.wants(Rule::close_paren) => ("=", "=="),
            _ if self.wants(Rule::equals) => (self.line(), closest(self.line(), &STATEMENTS)?),
            found if self.wants_declaration() && !STATEMENTS.contains(&found) => {
                (found, closest(found, &OPENERS)?)
            }
            found => (found, closest(found, &keywords)?),
        };
        (written != meant).then(|| (written, meant.to_owned()))
    }

    fn advice(&self) -> Option<String> {
        let line = self.line();
        let after_value = self.wants(Rule::add);
        let after_digit = after_value && line.ends_with(|c: char| c.is_ascii_digit());
        let advice = match self.found {
            "“" | "”" | "„" | "'" | "‘" | "’" => {
                "write text between straight double quotes: \"like this\""
            }
            "\"" if !after_value => "text must end with `\"` on the same line",
            "−" | "–" | "×" | "·" | "÷" | "≤" | "≥" => {
                "use the plain signs `-`, `*`, `/`, `<=` and `>=`"
            }
            "=" if after_value && !self.wants(Rule::close_paren) => "compare with `==`",
            "=" if after_value => "name an argument with a colon, as in `spot: 100`; compare with `==`",
            "," if after_value => "numbers take a decimal point and no commas: 1_200.50",
            "." if after_digit && ends_in_day_and_month(line) => {
                "a date is written year-month-day: 2025-12-31"
            }
            "." if after_digit => "a decimal point needs digits after it, and a number has only one",
            ")" if after_value && unclosed(self.before, ['(', ')']).is_none() => "this `)` has no `(`",
            "k" | "K" | "m" | "M" | "bn" if after_digit => "write the number out, as in 100_000",
            "year" | "years" | "y" | "month" | "months" if after_digit && !self.wants(Rule::open_brace) => {
                "times are plain numbers of years: `10`, or `1/12` for a month"
            }
            _ if after_value && OPENERS.contains(&line) => "the formula on the line above is not finished",
            "at" if after_value => "a floor is `x at least y`, and a cap is `min(x, y)`",
            found
                if after_value
                    && line.ends_with('%')
                    && found.starts_with(is_letter)
                    && self.keywords().is_empty() =>
            {
                "a product needs `*`, as in `5% * fund`; the remainder is `mod(a, b)`"
            }
            found if after_digit && found.starts_with(|c: char| c.is_ascii_digit() || c == '_') => {
                "group digits with single underscores: 1_000_000"
            }
            found
                if after_digit
                    && found.starts_with(|c| is_letter(c) || c == '(')
                    && self.keywords().is_empty()
                    && !self.wants(Rule::comma) =>
            {
                "a product needs `*`, as in `2 * fund`"
            }
            "&" | "|" | "!" => "conditions are joined with `and`, `or` and `not`",
            "%" => "`%` only follows a number; the remainder is `mod(a, b)`",
            "*" if line.ends_with('*') => "a power is written `^`",
            "/" if line.is_empty() || line.ends_with('/') => "a comment starts with `#`",
            "+" | "-" | "*" | "/" if line.is_empty() => {
                "to continue a formula, end the line above with the operator"
            }
            "if" if self.wants(Rule::close_brace) => {
                "put `when` in the block's header, or `if` inside a formula"
            }
            _ if self.wants(Rule::MONTHS) => "write `every 3 months` or `every 5 years`",
            _ if self.wants(Rule::MIDDLE) => "write `paid at start`, `paid at middle` or `paid at end`",
            "from" | "paid" if self.wants(Rule::open_brace) || self.wants(Rule::body) => {
                "only `on` has these, in the order `on NAME from STATE when CONDITION paid at start`"
            }
            _ if line.starts_with("expect") && !self.wants(Rule::expression) => {
                "write `expect total = 94.069 within 0.005 with volatility = 20%`"
            }
            _ if self.wants(Rule::ELSE) => "every `if` needs an `else`",
            _ if self.wants(Rule::dates) || self.wants(Rule::ISSUE) => {
                "dates are `issue`, `maturity`, `start of each year`, `end of each month`, `end of year 5` and so on"
            }
            _ if self.wants(Rule::comma) && line.starts_with("require") => {
                "write `require CONDITION, \"message\"`"
            }
            _ if self.wants(Rule::equals) && STATEMENTS[..3].contains(&line.split(' ').next()?) => {
                "a payment has a name and an amount: `pay benefit = 100`"
            }
            _ if self.wants(Rule::equals) && OPENERS.contains(&line) && line != "term" && line != "step" => {
                "is a `}` missing above?"
            }
            _ if self.wants(Rule::equals) => {
                return closest(line, &STATEMENTS).map(|word| format!("did you mean `{word}`?"));
            }
            found if self.wants_declaration() && STATEMENTS.contains(&found) => {
                "statements go inside a block, such as `at maturity { … }`"
            }
            found if self.wants_declaration() => match closest(found, &OPENERS) {
                Some(word) => return Some(format!("did you mean `{word}`?")),
                None => "declare a name with `param`, `let` or `var`",
            },
            _ if self.wants(Rule::open_brace) && closest(self.found, &self.keywords()).is_none() => {
                "a header's parts come in the order `in`, `choose`, `when`, `threshold`; only a right has the second and last"
            }
            found => return closest(found, &self.keywords()).map(|word| format!("did you mean `{word}`?")),
        };
        Some(advice.to_owned())
    }
}
