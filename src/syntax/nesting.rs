//! A cheap scan that refuses text nested deeply enough to exhaust the stack of any later pass.

use crate::diagnostic::{Outcome, Problem, Span};
use crate::limits;

pub fn check(text: &str, file: u32) -> Outcome<()> {
    let bytes = text.as_bytes();
    // The depth at which each open parenthesis left its contents.
    let mut open: Vec<usize> = vec![];
    let (mut depth, mut at) = (0, 0);
    let mut loops = Loops::default();
    while at < bytes.len() {
        let run = |keep: fn(u8) -> bool| 1 + bytes[at + 1..].iter().take_while(|byte| keep(**byte)).count();
        let mut length = 1;
        match bytes[at] {
            b'#' => length = run(|byte| byte != b'\n'),
            b'"' => length = run(|byte| byte != b'\n' && byte != b'"') + 1,
            b'(' | b'[' => {
                depth += 4;
                open.push(depth);
            }
            b')' | b']' => depth = open.pop().map_or(depth, |inside| inside - 4),
            b',' => depth = open.last().copied().unwrap_or(0),
            b'<' | b'>' | b'!' | b'=' if bytes.get(at + 1) == Some(&b'=') => (depth, length) = (depth + 1, 2),
            b'=' | b'{' | b'}' => (depth, open) = (0, vec![]),
            b'+' | b'-' | b'*' | b'/' | b'^' | b'<' | b'>' => depth += 1,
            byte if byte.is_ascii_alphabetic() || byte == b'_' => {
                length = run(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
                depth += usize::from(matches!(
                    &bytes[at..at + length],
                    b"if" | b"not" | b"and" | b"or" | b"least"
                ));
            }
            _ => {}
        }
        let here = Span { file, start: at as u32, end: at as u32 + 1 };
        if loops.depth_after(&bytes[at..at + length.min(bytes.len() - at)]) > limits::NESTED_LOOPS {
            let message = format!("`for` is nested too deeply: the limit is {}", limits::NESTED_LOOPS);
            return Err(Problem::error(message).at(here));
        }
        if depth > limits::NESTING {
            let (operators, parentheses) = (limits::NESTING, limits::NESTING / 4);
            return Err(Problem::error(format!(
                "this formula is nested too deeply: the limit is {operators} operators or {parentheses} parentheses"
            ))
            .at(here)
            .help("name its parts with `let`"));
        }
        at += length;
    }
    Ok(())
}

/// Follows the braces that `for` opens.
#[derive(Default)]
struct Loops {
    depth: usize,
    is_in_a_header: bool,
}

impl Loops {
    fn depth_after(&mut self, token: &[u8]) -> usize {
        match token {
            b"for" => self.is_in_a_header = true,
            b"{" => self.depth += usize::from(std::mem::take(&mut self.is_in_a_header)),
            b"}" => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        self.depth
    }
}
