//! Text to syntax tree. The syntax itself is in `grammar/contract.pest`.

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

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/contract.pest"]
struct Grammar;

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

/// The words that can begin a statement; the first three make payments.
pub const STATEMENTS: [&str; 6] = ["pay", "receive", "expense", "goto", "stop", "let"];

/// What could be read of a file.
#[derive(Default)]
pub struct Parsed {
    /// Each with its whole extent.
    pub declarations: Vec<(Declaration, Span)>,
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

/// Carries on after an error, at the next declaration.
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
                let (position, problem) = explain::syntax_error(&error, text, offset, file);
                parsed.errors.push(problem);
                offset = next_declaration(text, position);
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

/// The next unindented line after `position` that begins a declaration.
fn next_declaration(text: &str, position: usize) -> usize {
    let opens = |start: &usize| {
        let word = text[*start..].split(|c: char| !c.is_alphanumeric() && c != '_').next();
        word.is_some_and(|word| OPENERS.contains(&word))
    };
    text[position..].match_indices('\n').map(|(at, _)| position + at + 1).find(opens).unwrap_or(text.len())
}
