//! The edits that an editor can offer for a syntax error, where it is clear what was meant.

use super::context::Context;
use crate::diagnostic::{Fix, closest};
use crate::syntax::{OPENERS, Rule, STATEMENTS, is_in_a_word};

/// The words that can begin a block's dates. The parser expects the dates as a whole, and does not list these.
const DATE_WORDS: [&str; 4] = ["issue", "maturity", "start", "end"];

/// The signs that are mistaken for a straight double quote.
const OTHER_QUOTES: [char; 6] = ['“', '”', '„', '\'', '‘', '’'];

/// The digits in a group of a large number.
const GROUP: usize = 3;

fn replace(written: &str, meant: &str) -> Option<Fix> {
    (written != meant).then(|| Fix::Replace { written: written.to_owned(), meant: meant.to_owned() })
}

impl Context<'_> {
    /// What was written at or next to the error, and what was meant.
    pub fn replacement(&self) -> Option<Fix> {
        self.wrong_sign()
            .or_else(|| self.misspelt_keyword())
            .or_else(|| self.wrong_quotes())
            .or_else(|| self.wrong_separators())
    }

    fn wrong_sign(&self) -> Option<Fix> {
        // A word in place of a sign needs spaces around it.
        let is_spaced = |sign: &str| {
            let after = self.rest.strip_prefix(sign);
            self.before.ends_with(' ') && after.is_some_and(|after| after.starts_with(char::is_whitespace))
        };
        match self.found {
            "−" | "–" => replace(self.found, "-"),
            "×" | "·" => replace(self.found, "*"),
            "÷" => replace(self.found, "/"),
            "≤" => replace(self.found, "<="),
            "≥" => replace(self.found, ">="),
            "*" if self.line().ends_with('*') => replace("**", "^"),
            "=" if self.follows_a_value() && !self.wants(Rule::close_paren) => replace("=", "=="),
            "&" if self.follows_a_value() && is_spaced("&&") => replace("&&", "and"),
            "|" if self.follows_a_value() && is_spaced("||") => replace("||", "or"),
            // After a value, `//` may be meant as a division.
            "/" if self.line().is_empty() && self.rest.starts_with("//") => replace("//", "#"),
            _ => None,
        }
    }

    fn misspelt_keyword(&self) -> Option<Fix> {
        let found = self.found;
        if self.wants(Rule::equals) {
            replace(self.line(), closest(self.line(), &STATEMENTS)?)
        } else if self.wants_a_declaration() && !STATEMENTS.contains(&found) {
            replace(found, closest(found, &OPENERS)?)
        } else if self.wants(Rule::dates) {
            replace(found, closest(found, &DATE_WORDS)?)
        } else {
            replace(found, closest(found, &self.keywords())?)
        }
    }

    /// For `“text”` or `'text'`.
    fn wrong_quotes(&self) -> Option<Fix> {
        let line = self.rest.lines().next()?;
        let inside = line.strip_prefix(OTHER_QUOTES)?;
        let (text, after) = inside.split_once(OTHER_QUOTES)?;
        // A letter after the second sign makes that an apostrophe.
        if self.follows_a_value() || text.contains('"') || after.starts_with(is_in_a_word) {
            return None;
        }
        replace(&line[..line.len() - after.len()], &format!("\"{text}\""))
    }

    /// For `100,000`, `100 000` or `1,5`. The parser has read the first digits as a number.
    fn wrong_separators(&self) -> Option<Fix> {
        if !self.follows_a_digit() {
            return None;
        }
        let separator = if self.found == "," { ',' } else { ' ' };
        let is_in_the_number = |c: char| c.is_ascii_digit() || c == separator;

        let start = self.before.trim_end_matches(is_in_the_number).len();
        let after = self.rest.trim_start_matches(is_in_the_number);
        let digits_after = &self.rest[..self.rest.len() - after.len()];
        let written = format!("{}{digits_after}", &self.before[start..]);

        // The digits may be the end of a name or of a fraction.
        let is_the_end_of_something = self.before[..start].ends_with(|c| is_in_a_word(c) || c == '.')
            && !written.starts_with(separator);
        if is_the_end_of_something {
            return None;
        }
        let written = written.trim_matches(separator);
        replace(written, &plain_number(written, separator, after)?)
    }
}

/// Digits with a `separator` among them as a contract writes them, if they can be read in one way only.
/// `after` is the text that follows them.
fn plain_number(written: &str, separator: char, after: &str) -> Option<String> {
    let groups: Vec<&str> = written.split(separator).collect();
    let (first, others) = groups.split_first()?;
    let has_groups_of_thousands =
        first.len() <= GROUP && !first.starts_with('0') && others.iter().all(|group| group.len() == GROUP);
    if has_groups_of_thousands {
        // `2,500%` is more likely two and a half.
        let is_a_percentage = after.trim_start_matches(' ').starts_with('%');
        return (!is_a_percentage).then(|| groups.join("_"));
    }
    let has_a_decimal_comma = separator == ',' && others.len() == 1 && !after.starts_with('.');
    has_a_decimal_comma.then(|| groups.join("."))
}

#[cfg(test)]
mod tests {
    use crate::diagnostic::{Fix, Sources};
    use crate::syntax::parse;

    /// The text after the fix of its first error, if that has one.
    fn mended(text: &str) -> Option<String> {
        let problem = parse(text, 0).unwrap_err().remove(0);
        let diagnostic = Sources::default().diagnose(problem);
        let Fix::Replace { written, meant } = diagnostic.fix()? else { panic!("it is no replacement") };
        Some(text.replacen(written, meant, 1))
    }

    #[test]
    fn a_replacement_gives_what_was_meant() {
        for (written, meant) in [
            ("at maturty { }", "at maturity { }"),
            ("right r at strat of each year { }", "right r at start of each year { }"),
            ("at end of each yaer { }", "at end of each year { }"),
            ("parma a = 1", "param a = 1"),
            ("at issue { recieve a = 1 }", "at issue { receive a = 1 }"),
            ("let a = 2 ** 3", "let a = 2 ^ 3"),
            ("let a = b && c", "let a = b and c"),
            ("// why", "# why"),
            ("contract “Savings”", "contract \"Savings\""),
            ("param a = 100,000", "param a = 100_000"),
            ("param a = (1,000,000.50)", "param a = (1_000_000.50)"),
            ("param a = 1 000 000 # why", "param a = 1_000_000 # why"),
            ("param a = 1,5%", "param a = 1.5%"),
            ("param a = 0,035", "param a = 0.035"),
        ] {
            assert_eq!(mended(written).as_deref(), Some(meant));
            assert!(parse(meant, 0).is_ok());
        }
    }

    #[test]
    fn none_is_offered_where_the_meaning_is_in_doubt() {
        for text in [
            "at noon { }",
            "param a = 2,500%",
            "param a = 1.200,50",
            "param a = 1,2,3",
            "param a = 1, 2",
            "param a = 10 20",
            "param a = 10 years",
            "param a = x1,000",
            "let a = 7 // 2",
            "let a = b&&c",
            "contract 'The insured's share'",
        ] {
            assert_eq!(mended(text), None, "{text}");
        }
    }
}
