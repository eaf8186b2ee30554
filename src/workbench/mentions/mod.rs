//! Every name in some files, with what it refers to.

mod unparsed;
mod walk;

use rustc_hash::FxHashSet;

use crate::diagnostic::{Sources, Span};
use crate::syntax::Parsed;
use crate::syntax::ast::Kind;
use crate::syntax::tokens::{self, tokens};

/// States, cash flows and rights each have names of their own.
#[derive(Clone, Debug, PartialEq)]
pub enum Meaning {
    /// What a definition gives a name to.
    Defined(String),
    State(String),
    CashFlow(String),
    Right(String),
    /// A block's `let`, a counter, a chosen amount or a formula's parameter, by the place that declares it.
    Local(Span),
    /// Or a name that nothing declares.
    BuiltIn(String),
    /// The label of a built-in function's argument.
    Label {
        function: String,
        label: String,
    },
    /// As it is written after `use`.
    File(String),
}

/// What kind of thing a place declares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Declares {
    Value(Kind),
    /// A formula with parameters.
    Function,
    State,
    CashFlow,
    Right,
    Local,
}

impl Declares {
    /// What a user would call it.
    pub fn noun(self) -> &'static str {
        match self {
            Declares::Value(kind) => kind.noun(),
            Declares::Function => "formula",
            Declares::State => "state",
            Declares::CashFlow => "cash flow",
            Declares::Right => "right",
            Declares::Local => "local name",
        }
    }
}

/// One occurrence of a name.
#[derive(Clone, Debug)]
pub struct Mention {
    /// Of the name alone.
    pub span: Span,
    pub meaning: Meaning,
    pub declares: Option<Declares>,
}

/// The syntax tree counts the parentheses of `(fund)` as part of the name.
fn without_parentheses(sources: &Sources, span: Span) -> Span {
    let words = tokens(sources.quote(span));
    let Some(name) = words.iter().find(|token| token.kind == tokens::Kind::Word) else { return span };
    Span { start: span.start + name.start as u32, end: span.start + name.end() as u32, ..span }
}

/// `parsed` has what could be read of each of the `sources`.
pub fn all(sources: &Sources, parsed: &[Parsed]) -> Vec<Mention> {
    let mut mentions = walk::mentions(parsed);
    for mention in mentions.iter_mut().filter(|mention| sources.quote(mention.span).starts_with('(')) {
        mention.span = without_parentheses(sources, mention.span);
    }
    for (file, parsed) in (0..).zip(parsed).filter(|(_, parsed)| !parsed.errors.is_empty()) {
        mentions.extend(unparsed::mentions(sources.text(file), file, parsed));
    }
    let declared = |wanted: fn(&Meaning) -> bool| -> FxHashSet<&str> {
        let declarations =
            mentions.iter().filter(|mention| mention.declares.is_some() && wanted(&mention.meaning));
        declarations.map(|mention| sources.quote(mention.span)).collect()
    };
    let defined = declared(|meaning| matches!(meaning, Meaning::Defined(_)));
    let states = declared(|meaning| matches!(meaning, Meaning::State(_)));
    let rights = declared(|meaning| matches!(meaning, Meaning::Right(_)));
    // Only now is it known what a bare name is.
    for mention in &mut mentions {
        let Meaning::Defined(name) = &mention.meaning else { continue };
        mention.meaning = match name.as_str() {
            name if defined.contains(name) => continue,
            name if states.contains(name) => Meaning::State(name.to_owned()),
            name if rights.contains(name) => Meaning::Right(name.to_owned()),
            name => Meaning::BuiltIn(name.to_owned()),
        };
    }
    mentions
}
