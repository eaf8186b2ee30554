//! Any text as a list of words and signs, whether or not it is a contract.

use pest::Parser;

use super::{Grammar, Rule};

/// What sort of thing a token is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A name, a keyword or the dotted key of an `expect`.
    Word,
    /// A number with any unit, or a date.
    Number,
    /// Text with its quotes, of which the last may be missing.
    Text,
    Comment,
    LineBreak,
    /// An operator, a bracket or any other character.
    Sign,
}

/// A stretch of text with no space in it, except within quotes, in a comment or before a unit.
#[derive(Clone, Copy, Debug)]
pub struct Token<'t> {
    pub kind: Kind,
    pub text: &'t str,
    /// Where it begins, in bytes.
    pub start: usize,
}

impl Token<'_> {
    /// The byte just after it.
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// What is between the quotes of a text.
    pub fn content(&self) -> &str {
        self.text.trim_matches('"')
    }
}

/// All the tokens of a text. Spaces and tabs are left out.
pub fn tokens(text: &str) -> Vec<Token<'_>> {
    let whole = Grammar::parse(Rule::tokens, text).expect("every character is at least a sign");
    let mut tokens = vec![];
    for pair in whole.flat_map(|whole| whole.into_inner()) {
        let kind = match pair.as_rule() {
            Rule::word => Kind::Word,
            Rule::number | Rule::date => Kind::Number,
            Rule::quoted => Kind::Text,
            Rule::comment => Kind::Comment,
            Rule::line_break => Kind::LineBreak,
            Rule::sign => Kind::Sign,
            _ => continue,
        };
        tokens.push(Token { kind, text: pair.as_str(), start: pair.as_span().start() });
    }
    tokens
}

/// Whether a declaration could have this name.
pub fn is_a_name(text: &str) -> bool {
    Grammar::parse(Rule::name, text).is_ok_and(|pairs| pairs.as_str() == text)
}
