//! What is being typed at a place. The text there is seldom valid yet, so this goes by its words alone.

use crate::syntax::OPENERS;
use crate::syntax::tokens::{Kind, Token, tokens};

/// A call whose brackets are still open.
#[derive(Default)]
pub struct Call<'t> {
    /// Empty for plain brackets.
    pub function: &'t str,
    /// Those before the one at the cursor.
    pub position: usize,
    pub first: Option<Token<'t>>,
    pub labels: Vec<&'t str>,
    /// That of the argument at the cursor.
    pub label: Option<&'t str>,
}

/// What stands before the cursor, as tokens.
pub struct Cursor<'t> {
    /// The word, text or comment that the cursor is in or ends.
    pub within: Option<Token<'t>>,
    /// The declaration's tokens before that.
    pub before: Vec<Token<'t>>,
}

impl<'t> Cursor<'t> {
    /// The cursor at a byte of a text.
    pub fn at(text: &'t str, offset: usize) -> Cursor<'t> {
        let mut before = tokens(&text[..offset]);
        let within =
            before.pop_if(|last| last.end() == offset && !matches!(last.kind, Kind::Sign | Kind::LineBreak));
        let begins_a_declaration = |token: &Token| {
            OPENERS.contains(&token.text) && (token.start == 0 || text[..token.start].ends_with('\n'))
        };
        before.drain(..before.iter().rposition(begins_a_declaration).unwrap_or(0));
        before.retain(|token| token.kind != Kind::Comment);
        Cursor { within, before }
    }

    /// The token before the cursor's own, or a line break.
    pub fn previous(&self) -> &'t str {
        self.before.last().map_or("\n", |token| token.text)
    }

    /// The declaration's first word.
    pub fn opener(&self) -> &'t str {
        self.before.first().map_or("", |token| token.text)
    }

    /// Whether it is within a block or a market.
    pub fn is_in_braces(&self) -> bool {
        let count = |sign: &str| self.before.iter().filter(|token| token.text == sign).count();
        count("{") > count("}")
    }

    /// Whether a declaration or a statement may begin here.
    pub fn begins_an_item(&self) -> bool {
        let last = self.before.iter().rfind(|token| token.kind != Kind::LineBreak);
        let goes_on = last
            .is_some_and(|last| last.kind == Kind::Sign && ![")", "]", "{", "}", ";"].contains(&last.text));
        ["\n", "{", ";"].contains(&self.previous()) && !goes_on && self.call().is_none()
    }

    /// Whether an argument begins here.
    pub fn begins_an_argument(&self) -> bool {
        self.before
            .iter()
            .rfind(|token| token.kind != Kind::LineBreak)
            .is_some_and(|last| ["(", ","].contains(&last.text))
    }

    /// The innermost.
    pub fn call(&self) -> Option<Call<'t>> {
        let mut open: Vec<Call> = vec![];
        let mut previous: Option<Token> = None;
        for token in self.before.iter().filter(|token| token.kind != Kind::LineBreak) {
            let word = previous.filter(|previous| previous.kind == Kind::Word).map(|previous| previous.text);
            match (token.text, open.last_mut()) {
                ("(", _) => open.push(Call { function: word.unwrap_or(""), ..Call::default() }),
                ("[", _) => open.push(Call::default()),
                (")" | "]", _) => drop(open.pop()),
                ("{" | "}", _) => open.clear(),
                (",", Some(call)) => {
                    call.position += 1;
                    call.label = None;
                }
                (":", Some(call)) => {
                    call.label = word;
                    call.labels.extend(word);
                }
                (_, Some(call)) => call.first = call.first.or(Some(*token)),
                (_, None) => {}
            }
            previous = Some(*token);
        }
        open.pop()
    }

    /// The names that the declaration has given so far: its `let`s, counters, chosen amount and parameters.
    pub fn locals(&self) -> Vec<&'t str> {
        let words: Vec<&str> = self.before.iter().map(|token| token.text).collect();
        let mut locals = vec![];
        for run in words.windows(3).skip(1) {
            if ["let", "choose", "for"].contains(&run[0]) || run[0] == "(" && run[2] == "from" {
                locals.push(run[1]);
            }
        }
        if let ["let", _, "(", rest @ ..] = &words[..] {
            locals.extend(rest.iter().take_while(|word| **word != ")").filter(|word| **word != ","));
        }
        locals
    }
}
