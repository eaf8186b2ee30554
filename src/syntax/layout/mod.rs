//! The formatter. It settles spaces, indentation and blank lines, and breaks lines that are too long. Other line
//! breaks are the author's, and stay.
//!
//! - A **piece** is a token with what the syntax says about the space around it. Its **place** is its index
//!   in the list of all pieces.
//! - An **item** is what may have a line to itself: a declaration, a statement or a line of a market.
//! - A bracket's **partner** is the one that closes or opens it.

mod lines;
mod pieces;
mod wrapping;

use pest::Parser;

use super::tokens::{Kind, tokens};
use super::{Grammar, Rule};
use crate::diagnostic::Problem;

/// A stretch of the text that matches a rule of the grammar.
struct Part {
    rule: Rule,
    /// Where it begins in the whole text, in bytes.
    start: usize,
    is_a_declaration: bool,
}

/// Every part of a text that has no errors, each before those within it.
fn parts(text: &str) -> Option<Vec<Part>> {
    let mut parts = vec![];
    let mut offset = 0;
    loop {
        let declaration = Grammar::parse(Rule::next, &text[offset..]).ok()?.next()?;
        if declaration.as_rule() == Rule::EOI {
            return Some(parts);
        }
        let span = declaration.as_span();
        parts.push(Part {
            rule: declaration.as_rule(),
            start: offset + span.start(),
            is_a_declaration: true,
        });
        for pair in declaration.into_inner().flatten() {
            let start = offset + pair.as_span().start();
            parts.push(Part { rule: pair.as_rule(), start, is_a_declaration: false });
        }
        offset += span.end();
    }
}

/// All that a layout must keep. Commas, semicolons and line breaks may come and go.
#[derive(PartialEq)]
struct Substance<'t> {
    /// The rules that the text follows.
    rules: Vec<Rule>,
    /// Its words, signs and comments.
    words: Vec<&'t str>,
}

fn substance(text: &str) -> Option<Substance<'_>> {
    let rules = parts(text)?.into_iter().map(|part| part.rule);
    let rules = rules.filter(|rule| ![Rule::comma, Rule::line_end, Rule::EOI].contains(rule));
    let words = tokens(text).into_iter().filter(|token| token.kind != Kind::LineBreak);
    let words = words.map(|token| token.text.trim_end()).filter(|word| ![",", ";"].contains(word));
    Some(Substance { rules: rules.collect(), words: words.collect() })
}

/// The text of a file in the usual style, or its syntax errors.
pub fn laid_out(text: &str) -> Result<String, Vec<Problem>> {
    super::parse(text, 0)?;
    let mut pieces = pieces::of(text, &parts(text).unwrap_or_default());
    let mut lines = lines::of(&pieces);
    while wrapping::break_long_lines(&mut pieces, &lines) {
        lines = lines::of(&pieces);
    }

    let result: String = lines.iter().flat_map(|line| [line.text.as_str(), "\n"]).collect();
    if substance(&result) != substance(text) {
        return Err(vec![Problem::error("this cannot be laid out without a change in its meaning")]);
    }
    Ok(result)
}

#[cfg(test)]
mod tests {
    use super::laid_out;

    #[track_caller]
    fn assert_becomes(text: &str, expected: &str) {
        assert_eq!(laid_out(text).unwrap(), expected);
        assert_eq!(laid_out(expected).unwrap(), expected);
    }

    #[test]
    fn spaces_tell_signs_calls_and_lists_apart() {
        assert_becomes(
            "let f (a,b)=- a ^ - 2-g( b ,to :1 ) [ 1 ];let w=if(a>1)then[1,2]else[ 3,4 ]",
            "let f(a, b) = -a^-2 - g(b, to: 1)[1]\nlet w = if (a > 1) then [1, 2] else [3, 4]\n",
        );
    }

    #[test]
    fn a_block_is_on_one_line_or_has_a_line_for_each_statement() {
        assert_becomes(
            "\n\non death\n{pay a=1;stop;}\n\n\n\non lapse {\n\n}\neach step { x=1; y=2+\n3 }",
            "on death { pay a = 1; stop }\n\non lapse { }\neach step {\n  x = 1\n  y = 2 +\n    3\n}\n",
        );
    }

    #[test]
    fn comments_stay_where_they_were() {
        assert_becomes(
            "  # top  \nmarket # before\n{ # after\n#first\na = f( # why\nx: 1 # last\n) ; # end\n# closing\n}",
            "# top\nmarket # before\n{ # after\n  #first\n  a = f( # why\n    x: 1, # last\n  ) # end\n  # closing\n}\n",
        );
    }

    #[test]
    fn long_lines_break_at_the_block_and_then_at_the_arguments() {
        let long = "a".repeat(60);
        assert_becomes(
            &format!("market {{ x = f(first: {long}, second: {long}) }}"),
            &format!("market {{\n  x = f(\n    first: {long},\n    second: {long},\n  )\n}}\n"),
        );
        let row = ["1.25%"; 17].join(", ");
        assert_becomes(&format!("let x = [{row}, {row}]"), &format!("let x = [\n  {row},\n  {row},\n]\n"));
    }
}
