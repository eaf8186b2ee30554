//! An error or a warning as the stages raise it.

use std::fmt;

use super::wording::{closest, listed};

/// More errors than this at once would bury the first.
const MOST_OTHERS: usize = 20;

/// A range of bytes in one of the contract's files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of the `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }
}

/// A result, or the problem that prevents it.
pub(crate) type Outcome<T> = Result<T, Problem>;

/// An error or a warning that has not yet met its source text.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Problem(pub(super) Box<Details>);

/// What a problem says. It is boxed, so that results stay small.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Details {
    pub message: String,
    pub labels: Vec<(Span, String)>,
    pub help: Option<String>,
    pub is_warning: bool,
    pub kind: Option<ErrorKind>,
    pub fix: Option<Fix>,
    /// Further problems that were found with this one.
    pub others: Vec<Problem>,
}

/// What an [`Error`] is about, for a program that treats some causes differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The contract's text has a mistake of syntax, names or types.
    Contract,
    /// A file is missing, or its contents cannot be read as what it should hold.
    File,
    /// A name or a value given for a param, a switch or a setting is not acceptable.
    Setting,
    /// The inputs were read, but the calculation has no result: a `require` fails, or there is no solution, say.
    Calculation,
    /// [`Progress::cancel`](crate::Progress::cancel) was called.
    Cancelled,
}

/// An edit that an editor can offer for a problem.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fix {
    /// A word or a sign at the problem's place, and what was meant.
    Replace { written: String, meant: String },
    /// A declaration to add.
    Declare(String),
    /// Removes the declaration at the problem's place.
    Remove,
}

impl Problem {
    /// A problem that leaves no result.
    pub fn error(message: impl Into<String>) -> Self {
        Problem(Box::new(Details {
            message: message.into(),
            labels: vec![],
            help: None,
            is_warning: false,
            kind: None,
            fix: None,
            others: vec![],
        }))
    }

    /// A problem that the result comes with.
    pub fn warning(message: impl Into<String>) -> Self {
        Problem::error(message).into_warning()
    }

    /// The same problem, as one that spoils nothing.
    pub fn into_warning(mut self) -> Self {
        self.0.is_warning = true;
        self
    }

    /// Points at a place in a contract.
    pub fn at(self, span: Span) -> Self {
        self.label(span, "")
    }

    /// Points at a place, with some words beside it. The first place is the main one.
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        if span != Span::default() {
            self.0.labels.push((span, text.into()));
        }
        self
    }

    /// Points at `span` unless the problem already has a more exact place.
    pub fn or_at(self, span: Span) -> Self {
        if self.0.labels.is_empty() { self.at(span) } else { self }
    }

    /// Adds advice on what to do.
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Says what it is about, unless a stage nearer to the cause has done so.
    pub fn or_of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind.get_or_insert(kind);
        self
    }

    /// Adds an edit that would mend it.
    pub fn fixed_by(mut self, fix: Fix) -> Self {
        self.0.fix = Some(fix);
        self
    }

    /// Says what a word that was `written` is probably a slip for.
    pub fn meant(self, written: &str, meant: &str) -> Self {
        let fix = Fix::Replace { written: written.to_owned(), meant: meant.to_owned() };
        self.help(format!("did you mean `{meant}`?")).fixed_by(fix)
    }

    /// Suggests the closest of `known` to a misspelt word, or else lists them.
    pub fn suggest<S: AsRef<str>>(self, word: &str, known: impl IntoIterator<Item = S>) -> Self {
        let known: Vec<String> = known.into_iter().map(|name| name.as_ref().to_owned()).collect();
        match closest(word, &known) {
            Some(name) => self.meant(word, name),
            None if known.is_empty() => self,
            None => self.help(format!("the choices are {}", listed(&known))),
        }
    }

    /// Puts `context` in front of the message.
    pub fn within(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// Adds another problem that was found with this one, unless it is a repeat.
    pub fn and(mut self, other: Problem) -> Self {
        let is_the_same =
            |known: &Problem| known.message() == other.message() && known.span() == other.span();
        let is_a_repeat = is_the_same(&self) || self.0.others.iter().any(is_the_same);
        if self.0.others.len() < MOST_OTHERS && !is_a_repeat {
            self.0.others.push(other);
        }
        self
    }

    /// What is wrong, without the advice.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The message and its help on one line.
    pub fn summary(&self) -> String {
        match &self.0.help {
            Some(help) => format!("{}; {help}", self.0.message),
            None => self.0.message.clone(),
        }
    }

    /// Whether it has advice already.
    pub fn has_help(&self) -> bool {
        self.0.help.is_some()
    }

    /// Its main place.
    pub fn span(&self) -> Option<Span> {
        self.0.labels.first().map(|label| label.0)
    }

    /// Whether a result can still be given.
    pub fn is_warning(&self) -> bool {
        self.0.is_warning
    }
}
