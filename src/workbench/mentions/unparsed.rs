//! The names in declarations that have a syntax error, as far as the words around them tell.

use super::{Declares, Meaning, Mention};
use crate::diagnostic::Span;
use crate::syntax::ast::Kind;
use crate::syntax::tokens::{self, Token, tokens};
use crate::syntax::{OPENERS, Parsed};

/// What is known of the declaration at hand.
#[derive(Default)]
struct Scene<'t> {
    /// Its first word.
    opener: &'t str,
    locals: Vec<(&'t str, Span)>,
}

impl<'t> Scene<'t> {
    /// The meaning of a `word` between two other tokens, and what it declares.
    fn judge(
        &mut self,
        [before, word, after]: [&'t str; 3],
        span: Span,
    ) -> Option<(Meaning, Option<Declares>)> {
        let name = word.to_owned();
        let defines = |kind: Kind| Some((Meaning::Defined(word.to_owned()), Some(Declares::Value(kind))));
        let begins_an_item = ["\n", "{", ";"].contains(&before);
        match (self.opener, before) {
            _ if after == ":" => None,
            ("param", "param") => defines(Kind::Param),
            ("var", "var") => defines(Kind::Var),
            ("let", "let") => defines(Kind::Formula),
            ("guarantee", "guarantee") => defines(Kind::Guarantee),
            ("decrement", "decrement") => defines(Kind::Decrement),
            ("market", _) if begins_an_item && after == "=" => defines(Kind::Quantity),
            ("states", "states" | ",") => Some((Meaning::State(name), Some(Declares::State))),
            ("right", "right") => Some((Meaning::Right(name), Some(Declares::Right))),
            (_, "pay" | "receive" | "expense") => Some((Meaning::CashFlow(name), Some(Declares::CashFlow))),
            (_, "goto" | "in") => Some((Meaning::State(name), None)),
            (_, "let" | "choose" | "for") => {
                self.locals.push((word, span));
                Some((Meaning::Local(span), Some(Declares::Local)))
            }
            _ => {
                let local = self.locals.iter().rfind(|local| local.0 == word);
                Some((local.map_or(Meaning::Defined(name), |local| Meaning::Local(local.1)), None))
            }
        }
    }
}

/// The names in those parts of a text that could not be parsed.
pub fn mentions(text: &str, file: u32, parsed: &Parsed) -> Vec<Mention> {
    let was_read = |token: &Token| {
        let next = parsed.declarations.partition_point(|(_, span)| span.end as usize <= token.start);
        parsed.declarations.get(next).is_some_and(|(_, span)| span.start as usize <= token.start)
    };
    let tokens = tokens(text);
    let mut scene = Scene::default();
    let mut mentions = vec![];
    for (place, token) in tokens.iter().enumerate() {
        if token.kind != tokens::Kind::Word || was_read(token) {
            continue;
        }
        let is_unindented = token.start == 0 || text[..token.start].ends_with('\n');
        if is_unindented && OPENERS.contains(&token.text) {
            scene = Scene { opener: token.text, locals: vec![] };
            continue;
        }
        let before = place.checked_sub(1).map_or("\n", |place| tokens[place].text);
        let after = tokens.get(place + 1).map_or("\n", |token| token.text);
        let span = Span { file, start: token.start as u32, end: token.end() as u32 };
        if let Some((meaning, declares)) = scene.judge([before, token.text, after], span) {
            mentions.push(Mention { span, meaning, declares });
        }
    }
    mentions
}
