//! Text to syntax tree. The syntax itself is in `grammar/contract.pest`.
//!
//! - A **declaration** is anything at the top level of a file, a block included. A file is parsed one
//!   declaration at a time, so that one run finds several mistakes.
//! - A **definition** is a declaration, or a line of a `market`, that gives a name a formula.
//! - A **block** has a **header**, which says when it runs, and a **body** of statements.
//!
//! `build` makes the tree in `ast` from what the grammar accepts, and `explain` words what it does not.
//! `tokens` and `layout` serve the editor and the formatter.

pub mod ast;
mod build;
mod explain;
pub mod layout;
mod nesting;
pub mod tokens;

use pest::Parser;

use crate::diagnostic::{Problem, Span};
use ast::{Declaration, Expr};
use build::Builder;

/// The parser. Its derivation also makes the enum `Rule`, with a variant for each rule of the grammar.
#[derive(pest_derive::Parser)]
#[grammar = "../grammar/contract.pest"]
struct Grammar;

/// Parsing stops after so many errors in one file.
const MOST_ERRORS: usize = 20;

/// The words that can begin a declaration.
pub const OPENERS: [&str; 18] = [
    "contract",
    "term",
    "step",
    "elapsed",
    "param",
    "let",
    "var",
    "guarantee",
    "states",
    "decrement",
    "market",
    "require",
    "use",
    "each",
    "on",
    "at",
    "right",
    "expect",
];

/// The keywords that can begin a statement, other than `for`.
pub const STATEMENTS: [&str; 6] = ["pay", "receive", "expense", "goto", "stop", "let"];

/// Those of them that make a payment.
const PAYMENTS: [&str; 3] = ["pay", "receive", "expense"];

/// What could be read of a file.
#[derive(Default)]
pub struct Parsed {
    /// The declarations that are sound, each with its whole extent.
    pub declarations: Vec<(Declaration, Span)>,
    /// One error for each of the others, in the order of the text.
    pub errors: Vec<Problem>,
}

/// Reads the declarations of file number `file`, or finds all its errors.
pub fn parse(text: &str, file: u32) -> Result<Vec<Declaration>, Vec<Problem>> {
    let Parsed { declarations, errors } = parse_what_it_can(text, file);
    if errors.is_empty() {
        Ok(declarations.into_iter().map(|(declaration, _)| declaration).collect())
    } else {
        Err(errors)
    }
}

/// Reads what it can of file number `file`. After an error it carries on at the next declaration.
pub fn parse_what_it_can(text: &str, file: u32) -> Parsed {
    let mut parsed = Parsed::default();
    if let Err(problem) = nesting::check(text, file) {
        parsed.errors.push(problem);
        return parsed;
    }

    let mut offset = 0;
    while offset < text.len() && parsed.errors.len() < MOST_ERRORS {
        let builder = Builder { file, offset };
        match Grammar::parse(Rule::next, &text[offset..]) {
            Ok(mut pairs) => {
                let Some(pair) = pairs.next().filter(|pair| pair.as_rule() != Rule::EOI) else { break };
                offset += pair.as_span().end();
                let span = builder.span(&pair);
                match builder.declaration(pair) {
                    Ok(declaration) => parsed.declarations.push((declaration, span)),
                    Err(problem) => parsed.errors.push(problem),
                }
            }
            Err(error) => {
                let explained = explain::syntax_error(&error, text, offset, file);
                parsed.errors.push(explained.problem);
                offset = next_declaration(text, explained.position);
            }
        }
    }
    parsed
}

/// Reads a lone expression, such as the value of `--set`.
pub fn parse_expression(text: &str) -> Option<Expr> {
    nesting::check(text, 0).ok()?;
    let pair = Grammar::parse(Rule::setting, text).ok()?.next()?;
    Builder { file: 0, offset: 0 }.expression(pair).ok()
}

/// Where the next unindented line after `position` that begins a declaration is, or else the end of the text.
fn next_declaration(text: &str, position: usize) -> usize {
    for (line_break, _) in text[position..].match_indices('\n') {
        let start = position + line_break + 1;
        if OPENERS.contains(&first_word(&text[start..])) {
            return start;
        }
    }
    text.len()
}

/// Whether a character can be part of a name or a keyword, or of the digits of a number.
fn is_in_a_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The word that a text begins with. It is empty if the text begins with anything else.
fn first_word(text: &str) -> &str {
    let end = text.find(|c| !is_in_a_word(c)).unwrap_or(text.len());
    &text[..end]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parsing_goes_on_at_the_declaration_after_an_error() {
        let text = "param a = 1)\nat issue {\n  pay = = 1\n  let b = 2\n}\nvar c = 3\n";
        let parsed = parse_what_it_can(text, 0);
        assert_eq!(parsed.errors.len(), 2);
        let [(_, span)] = parsed.declarations[..] else { panic!("{:?}", parsed.declarations) };
        assert_eq!(&text[span.start as usize..span.end as usize], "var c = 3");
    }
}
