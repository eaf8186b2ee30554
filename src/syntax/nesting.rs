//! A cheap scan that refuses text nested deeply enough to exhaust the stack of any later pass.

use crate::diagnostic::{Outcome, Problem, Span};
use crate::limits;

/// A parenthesis counts as so many operators towards [`limits::NESTING`].
const PARENTHESIS: usize = 4;

/// Refuses the first formula or `for` that is nested beyond its limit.
pub fn check(text: &str, file: u32) -> Outcome<()> {
    let mut formula = FormulaDepth::default();
    let mut loops = LoopDepth::default();
    let mut at = 0;
    while at < text.len() {
        let token = first_token(&text.as_bytes()[at..]);
        formula.follow(token);
        loops.follow(token);

        let here = Span { file, start: at as u32, end: at as u32 + 1 };
        if loops.depth > limits::NESTED_LOOPS {
            let message = format!("`for` is nested too deeply: the limit is {}", limits::NESTED_LOOPS);
            return Err(Problem::error(message).at(here));
        }
        if formula.depth > limits::NESTING {
            let operators = limits::NESTING;
            let parentheses = limits::NESTING / PARENTHESIS;
            let message = format!(
                "this formula is nested too deeply: the limit is {operators} operators or {parentheses} parentheses"
            );
            return Err(Problem::error(message).at(here).help("name its parts with `let`"));
        }
        at += token.len();
    }
    Ok(())
}

/// The comment, text, word or comparison that some `bytes` begin with, or else their first byte.
fn first_token(bytes: &[u8]) -> &[u8] {
    let first_and_while =
        |keep: fn(u8) -> bool| 1 + bytes[1..].iter().take_while(|byte| keep(**byte)).count();
    let length = match bytes {
        [b'#', ..] => first_and_while(|byte| byte != b'\n'),
        [b'"', ..] => first_and_while(|byte| byte != b'\n' && byte != b'"') + 1,
        [b'<' | b'>' | b'!' | b'=', b'=', ..] => 2,
        [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
            first_and_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        }
        _ => 1,
    };
    // A text may lack its closing quote at the end of the file.
    &bytes[..length.min(bytes.len())]
}

/// Follows how many operators may lie above an operand.
#[derive(Default)]
struct FormulaDepth {
    depth: usize,
    /// The depth just inside each open parenthesis.
    open: Vec<usize>,
}

impl FormulaDepth {
    fn follow(&mut self, token: &[u8]) {
        match token {
            b"(" | b"[" => {
                self.depth += PARENTHESIS;
                self.open.push(self.depth);
            }
            b")" | b"]" => {
                if let Some(inside) = self.open.pop() {
                    self.depth = inside - PARENTHESIS;
                }
            }
            b"," => self.depth = self.open.last().copied().unwrap_or(0),
            // No formula goes on past these.
            b"=" | b"{" | b"}" => *self = FormulaDepth::default(),
            b"+" | b"-" | b"*" | b"/" | b"^" => self.depth += 1,
            b"<" | b">" | b"<=" | b">=" | b"==" | b"!=" => self.depth += 1,
            b"if" | b"not" | b"and" | b"or" | b"least" => self.depth += 1,
            _ => {}
        }
    }
}

/// Follows the braces that `for` opens.
#[derive(Default)]
struct LoopDepth {
    depth: usize,
    /// Whether a `for` is waiting for its brace.
    is_in_a_header: bool,
}

impl LoopDepth {
    fn follow(&mut self, token: &[u8]) {
        match token {
            b"for" => self.is_in_a_header = true,
            b"{" if self.is_in_a_header => {
                self.depth += 1;
                self.is_in_a_header = false;
            }
            b"}" => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_really_nested_counts_towards_the_limit() {
        let deepest = "(".repeat(100);
        assert!(check(&deepest, 0).is_ok());
        assert!(check(&format!("{deepest}-"), 0).is_err());
        assert!(check(&format!("{deepest} \"((\" # (("), 0).is_ok());
        assert!(check(&format!("[{}]", "-1, ".repeat(500)), 0).is_ok());
        assert!(check(&"for k { }".repeat(9), 0).is_ok());
        assert!(check(&"for k {".repeat(9), 0).is_err());
    }
}
