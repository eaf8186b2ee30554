//! Advice for the usual syntax errors. The first piece that fits is given, so their order matters.

use super::context::Context;
use crate::diagnostic::closest;
use crate::syntax::{OPENERS, PAYMENTS, Rule, STATEMENTS, is_in_a_word};

/// Whether a line ends as `31.12` does, before the year of `31.12.2025`.
fn ends_in_day_and_month(line: &str) -> bool {
    let last = line.rsplit(|c: char| !c.is_ascii_digit() && c != '.').next().unwrap_or("");
    last.split_once('.').is_some_and(|(day, month)| day.len() <= 2 && month.len() == 2)
}

fn did_you_mean(word: &str) -> String {
    format!("did you mean `{word}`?")
}

impl Context<'_> {
    /// What the author should write instead, if that can be guessed.
    pub fn advice(&self) -> Option<String> {
        let advice = self
            .advice_on_typography()
            .or_else(|| self.advice_after_a_value())
            .or_else(|| self.advice_on_other_languages())
            .or_else(|| self.advice_on_what_is_missing());
        match advice {
            Some(advice) => Some(advice.to_owned()),
            None => self.advice_on_an_unknown_word(),
        }
    }

    /// For quotes, and for the signs that a word processor puts in.
    fn advice_on_typography(&self) -> Option<&'static str> {
        let advice = match self.found {
            "“" | "”" | "„" | "'" | "‘" | "’" => {
                "write text between straight double quotes: \"like this\""
            }
            "\"" if !self.follows_a_value() => "text must end with `\"` on the same line",
            "−" | "–" | "×" | "·" | "÷" | "≤" | "≥" => {
                "use the plain signs `-`, `*`, `/`, `<=` and `>=`"
            }
            _ => return None,
        };
        Some(advice)
    }

    /// For what stands where an operator or the end of a formula should.
    fn advice_after_a_value(&self) -> Option<&'static str> {
        if !self.follows_a_value() {
            return None;
        }
        let line = self.line();
        let after_digit = self.follows_a_digit();
        let wants_no_keyword = self.keywords().is_empty();
        let is_a_word = self.found.starts_with(is_in_a_word);
        let is_more_digits = self.found.starts_with(|c: char| c.is_ascii_digit() || c == '_');
        let is_an_operand = is_a_word || self.found == "(";

        let advice = match self.found {
            "=" if !self.wants(Rule::close_paren) => "compare with `==`",
            "=" => "name an argument with a colon, as in `spot: 100`; compare with `==`",
            "," => "numbers take a decimal point and no commas: 1_200.50",
            "." if after_digit && ends_in_day_and_month(line) => {
                "a date is written year-month-day: 2025-12-31"
            }
            "." if after_digit => "a decimal point needs digits after it, and a number has only one",
            ")" if self.unclosed(['(', ')']).is_none() => "this `)` has no `(`",
            "k" | "K" | "m" | "M" | "bn" if after_digit => "write the number out, as in 100_000",
            "year" | "years" | "y" | "month" | "months" if after_digit && !self.wants(Rule::open_brace) => {
                "times are plain numbers of years: `10`, or `1/12` for a month"
            }
            // The keyword that begins the next declaration was read as an operand.
            _ if OPENERS.contains(&line) => "the formula on the line above is not finished",
            "at" => "a floor is `x at least y`, and a cap is `min(x, y)`",
            _ if line.ends_with('%') && is_a_word && wants_no_keyword => {
                "a product needs `*`, as in `5% * fund`; the remainder is `mod(a, b)`"
            }
            _ if after_digit && is_more_digits => "group digits with single underscores: 1_000_000",
            _ if after_digit && is_an_operand && wants_no_keyword && !self.wants(Rule::comma) => {
                "a product needs `*`, as in `2 * fund`"
            }
            _ => return None,
        };
        Some(advice)
    }

    /// For the habits of other programming languages.
    fn advice_on_other_languages(&self) -> Option<&'static str> {
        let line = self.line();
        let advice = match self.found {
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
            _ => return None,
        };
        Some(advice)
    }

    /// For a construct that was begun, and did not go on as it must.
    fn advice_on_what_is_missing(&self) -> Option<&'static str> {
        let line = self.line();
        let is_a_payment = PAYMENTS.contains(&line.split(' ').next().unwrap_or(""));
        // Within a block, such a keyword is read as the name of a var. These two are rightly followed by `=`.
        let is_an_opener = OPENERS.contains(&line) && line != "term" && line != "step";

        let advice = if self.wants(Rule::MONTHS) {
            "write `every 3 months` or `every 5 years`"
        } else if self.wants(Rule::MIDDLE) {
            "write `paid at start`, `paid at middle` or `paid at end`"
        } else if self.wants_a_body() && matches!(self.found, "from" | "paid") {
            "only `on` has these, in the order `on NAME from STATE when CONDITION paid at start`"
        } else if line.starts_with("expect") && !self.wants(Rule::expression) {
            "write `expect total = 94.069 within 0.005 with volatility = 20%`"
        } else if self.wants(Rule::ELSE) {
            "every `if` needs an `else`"
        } else if self.wants_dates() {
            "dates are `issue`, `maturity`, `start of each year`, `end of each month`, `end of year 5` and so on"
        } else if self.wants(Rule::comma) && line.starts_with("require") {
            "write `require CONDITION, \"message\"`"
        } else if self.wants(Rule::equals) && is_a_payment {
            "a payment has a name and an amount: `pay benefit = 100`"
        } else if self.wants(Rule::equals) && is_an_opener {
            "is a `}` missing above?"
        } else {
            return None;
        };
        Some(advice)
    }

    /// For a word that is misspelt or out of place.
    fn advice_on_an_unknown_word(&self) -> Option<String> {
        // A misspelt keyword of a statement is read as the name of a var, so the error comes after it.
        if self.wants(Rule::equals) {
            return closest(self.line(), &STATEMENTS).map(did_you_mean);
        }

        if self.wants_a_declaration() {
            if STATEMENTS.contains(&self.found) {
                return Some("statements go inside a block, such as `at maturity { … }`".to_owned());
            }
            return Some(match closest(self.found, &OPENERS) {
                Some(opener) => did_you_mean(opener),
                None => "declare a name with `param`, `let` or `var`".to_owned(),
            });
        }

        if let Some(keyword) = closest(self.found, &self.keywords()) {
            return Some(did_you_mean(keyword));
        }
        let order = "a header's parts come in the order `in`, `choose`, `when`, `threshold`; only a right has the second and last";
        self.wants(Rule::open_brace).then(|| order.to_owned())
    }
}
