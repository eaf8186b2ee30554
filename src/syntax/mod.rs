//! Text to syntax tree. The syntax itself is in `grammar/contract.pest`.

pub mod ast;
mod build;
mod explain;
mod nesting;

use pest::Parser;

use crate::diagnostic::Problem;
use ast::{Declaration, Expr};
use build::Builder;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/contract.pest"]
struct Grammar;

const MOST_ERRORS: usize = 20;

/// The words that can begin a declaration.
const OPENERS: [&str; 17] = [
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
];

/// Reads the declarations of file number `file`, carrying on after an error to find the others.
pub fn parse(text: &str, file: u32) -> Result<Vec<Declaration>, Vec<Problem>> {
    nesting::check(text, file).map_err(|problem| vec![problem])?;
    let (mut declarations, mut errors) = (vec![], vec![]);
    let mut offset = 0;
    while offset < text.len() && errors.len() < MOST_ERRORS {
        let builder = Builder { file, offset };
        match Grammar::parse(Rule::next, &text[offset..]) {
            Ok(mut pairs) => {
                let Some(pair) = pairs.next().filter(|pair| pair.as_rule() != Rule::EOI) else { break };
                offset += pair.as_span().end();
                match builder.declaration(pair) {
                    Ok(declaration) => declarations.push(declaration),
                    Err(problem) => errors.push(problem),
                }
            }
            Err(error) => {
                let (position, problem) = explain::syntax_error(&error, text, offset, file);
                errors.push(problem);
                offset = next_declaration(text, position);
            }
        }
    }
    if errors.is_empty() { Ok(declarations) } else { Err(errors) }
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
