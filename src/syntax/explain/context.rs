//! What is known at a syntax error.

use crate::syntax::{Rule, first_word};

/// What the parser met, and what it would have accepted there.
pub struct Context<'a> {
    expected: &'a [Rule],
    /// The declaration so far.
    pub before: &'a str,
    /// The word or sign that was met; empty at the end of a line.
    pub found: &'a str,
    /// The rest of the file, from what was found on.
    pub rest: &'a str,
}

impl<'a> Context<'a> {
    /// The context of an error between two stretches of text.
    pub fn new(expected: &'a [Rule], before: &'a str, rest: &'a str) -> Context<'a> {
        Context { expected, before, found: first_token(rest), rest }
    }

    /// Whether the parser would have accepted this rule.
    pub fn wants(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    /// Whether no declaration had begun.
    pub fn wants_a_declaration(&self) -> bool {
        self.wants(Rule::CONTRACT) || self.wants(Rule::title) || self.expected.is_empty()
    }

    /// Whether a block's header could have ended here.
    pub fn wants_a_body(&self) -> bool {
        self.wants(Rule::open_brace) || self.wants(Rule::body)
    }

    /// Whether the dates of a block were to begin here.
    pub fn wants_dates(&self) -> bool {
        self.wants(Rule::dates) || self.wants(Rule::ISSUE)
    }

    /// Whether a formula could have ended here, which is where an operator could have come.
    pub fn follows_a_value(&self) -> bool {
        self.wants(Rule::add)
    }

    /// Whether that formula ends in a digit.
    pub fn follows_a_digit(&self) -> bool {
        self.follows_a_value() && self.line().ends_with(|c: char| c.is_ascii_digit())
    }

    /// The keywords that would have been accepted, other than operators. The grammar names the rule of each
    /// keyword after it, in capitals.
    pub fn keywords(&self) -> Vec<String> {
        let mut keywords = vec![];
        for rule in self.expected {
            let name = format!("{rule:?}");
            let is_in_capitals = name.chars().all(|c| c.is_ascii_uppercase());
            if is_in_capitals && !matches!(rule, Rule::AND | Rule::OR | Rule::EOI) {
                keywords.push(name.to_lowercase());
            }
        }
        keywords
    }

    /// The statement or the declaration so far, on its last line.
    pub fn line(&self) -> &'a str {
        self.before.rsplit(['\n', ';', '{']).next().unwrap_or("").trim()
    }

    /// Where the last bracket of one kind that is still open lies in the text `before`.
    pub fn unclosed(&self, [open, close]: [char; 2]) -> Option<usize> {
        let mut stack = vec![];
        for (at, sign) in self.before.char_indices() {
            if sign == open {
                stack.push(at);
            } else if sign == close {
                stack.pop();
            }
        }
        stack.pop()
    }
}

/// The word or the one sign that a text begins with.
fn first_token(text: &str) -> &str {
    let word = first_word(text);
    match text.chars().next() {
        None | Some('\n' | '\r') => "",
        Some(sign) if word.is_empty() => &text[..sign.len_utf8()],
        Some(_) => word,
    }
}
