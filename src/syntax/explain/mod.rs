//! The parser's list of expected rules, put into an author's words.
//!
//! The **context** of an error is what the parser met, what it expected, and the text around that. From it
//! come the message, any advice on what to write, and any replacement that an editor can offer.

mod advice;
mod context;
mod message;
mod replacements;

use pest::error::{Error, ErrorVariant, InputLocation};

use self::context::Context;
use super::Rule;
use crate::diagnostic::{Problem, Span};

/// The rule of each closing bracket, with the signs of its pair.
const BRACKETS: [(Rule, [char; 2]); 3] =
    [(Rule::close_paren, ['(', ')']), (Rule::close_bracket, ['[', ']']), (Rule::close_brace, ['{', '}'])];

/// A syntax error as it is reported.
pub struct SyntaxError {
    /// Where the parser stopped, in bytes from the start of the file.
    pub position: usize,
    pub problem: Problem,
}

/// Explains an error from parsing `text[offset..]`.
pub fn syntax_error(error: &Error<Rule>, text: &str, offset: usize, file: u32) -> SyntaxError {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let position = offset + at;
    let expected = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => positives.as_slice(),
        ErrorVariant::CustomError { .. } => &[],
    };
    let context = Context::new(expected, &text[offset..position], &text[position..]);

    let span = |start: usize, length: usize| Span { file, start: start as u32, end: (start + length) as u32 };
    let here = match context.before.trim_end().char_indices().next_back() {
        // The end of a line cannot be marked, so the last sign before it is.
        Some((last, sign)) if context.found.is_empty() => span(offset + last, sign.len_utf8()),
        _ => span(position, context.found.len()),
    };
    let mut problem = Problem::error(context.message()).at(here);

    for (closer, signs) in BRACKETS {
        if context.wants(closer)
            && let Some(opening) = context.unclosed(signs)
        {
            problem = problem.label(span(offset + opening, 1), "opened here");
        }
    }
    if let Some(fix) = context.replacement() {
        problem = problem.fixed_by(fix);
    }
    if let Some(advice) = context.advice() {
        problem = problem.help(advice);
    }
    SyntaxError { position, problem }
}
