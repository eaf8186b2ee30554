//! Errors and warnings.
//!
//! Inside the crate every stage raises a [`Problem`], which knows its place only as a [`Span`].
//! At the public boundary [`Sources`] turns it into a [`Diagnostic`], which can show the line.

use std::fmt;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use miette::{GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, Severity};

/// Longer lines are cited by number only: drawing them would bury the message.
const LONGEST_SHOWN_LINE: usize = 1_000;

/// A range of bytes in one of the contract's files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }
}

pub(crate) type Outcome<T> = Result<T, Problem>;

/// An error or a warning that has not yet met its source text.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Problem(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
struct Details {
    message: String,
    labels: Vec<(Span, String)>,
    help: Option<String>,
    is_warning: bool,
    kind: Option<ErrorKind>,
    fix: Option<Fix>,
    /// Further problems that were found with this one.
    others: Vec<Problem>,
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

    pub fn warning(message: impl Into<String>) -> Self {
        Problem::error(message).into_warning()
    }

    pub fn into_warning(mut self) -> Self {
        self.0.is_warning = true;
        self
    }

    pub fn at(self, span: Span) -> Self {
        self.label(span, "")
    }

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

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Says what it is about, unless a stage nearer to the cause has done so.
    pub fn or_of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind.get_or_insert(kind);
        self
    }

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

    pub fn and(mut self, other: Problem) -> Self {
        if self.0.others.len() < 20
            && [&self]
                .into_iter()
                .chain(&self.0.others)
                .all(|known| (known.message(), known.span()) != (other.message(), other.span()))
        {
            self.0.others.push(other);
        }
        self
    }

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

    pub fn has_help(&self) -> bool {
        self.0.help.is_some()
    }

    pub fn span(&self) -> Option<Span> {
        self.0.labels.first().map(|label| label.0)
    }

    pub fn is_warning(&self) -> bool {
        self.0.is_warning
    }
}

/// The known word that `word` is most likely a slip for.
pub(crate) fn closest<'a, S: AsRef<str>>(word: &str, known: &'a [S]) -> Option<&'a str> {
    let word = word.to_lowercase();
    let length = word.chars().count();
    let distance = |name: &str| strsim::osa_distance(&word, &name.to_lowercase());
    let names = known.iter().map(S::as_ref).filter(|name| length < 100 && name.len() < 400);
    let (best, name) = names.clone().map(|name| (distance(name), name)).min()?;
    if best <= length.div_ceil(3) && best < length {
        return Some(name);
    }
    names.filter(|name| length >= 3 && name.starts_with(&word)).min()
}

/// Names in backticks, cut short when there are too many to read.
pub(crate) fn listed<S: AsRef<str>>(names: &[S]) -> String {
    const MOST: usize = 16;
    let shown: Vec<_> = names.iter().take(MOST).map(|name| format!("`{}`", name.as_ref())).collect();
    match names.len().saturating_sub(MOST) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A number as it reads in a sentence: at most six significant digits.
pub(crate) fn short(x: f64) -> String {
    let rounded: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    match x.abs() {
        0.0 => "0".to_owned(),
        1e-6..1e5 => rounded.to_string(),
        1e5..1e15 => format!("{x:.0}"),
        _ => format!("{rounded:e}"),
    }
}

/// The size of an error, to two digits.
pub(crate) fn rounded(x: f64) -> String {
    short(format!("{x:.1e}").parse().unwrap_or(x))
}

/// The path without `.` and `folder/..`, so that two spellings of one file compare equal.
pub(crate) fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if tidy.file_name().is_some() => drop(tidy.pop()),
            part => tidy.push(part),
        }
    }
    tidy
}

/// The contract's own file, then those that it uses.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sources {
    files: Vec<(PathBuf, Arc<NamedSource<String>>)>,
}

impl Sources {
    pub fn add(&mut self, path: PathBuf, text: String) -> u32 {
        let source = NamedSource::new(path.display().to_string(), text);
        self.files.push((path, Arc::new(source)));
        self.files.len() as u32 - 1
    }

    pub fn len(&self) -> u32 {
        self.files.len() as u32
    }

    pub fn path(&self, file: u32) -> &PathBuf {
        &self.files[file as usize].0
    }

    /// A path as written in `file`, which is relative to that file's folder.
    pub fn resolve(&self, file: u32, written: &str) -> PathBuf {
        self.path(file).parent().map_or(written.into(), |folder| folder.join(written))
    }

    pub fn text(&self, file: u32) -> &str {
        self.files[file as usize].1.inner()
    }

    pub fn quote(&self, span: Span) -> &str {
        &self.text(span.file)[span.start as usize..span.end as usize]
    }

    pub fn line(&self, span: Span) -> usize {
        self.text(span.file)[..span.start as usize].matches('\n').count() + 1
    }

    pub fn diagnose(&self, problem: Problem) -> Diagnostic {
        let span = problem.span().filter(|span| span.file < self.len());
        let mut details = *problem.0;
        let place = span.map(|span| format!("{}:{}", self.path(span.file).display(), self.line(span)));
        let drawable =
            span.filter(|s| self.text(s.file).lines().all(|line| line.len() <= LONGEST_SHOWN_LINE));
        details.labels.retain(|label| drawable.is_some_and(|span| span.file == label.0.file));
        if let (None, Some(place)) = (drawable, &place) {
            details.message = format!("{place}: {}", details.message);
        }
        Diagnostic {
            details,
            span,
            place,
            source: drawable.map(|span| self.files[span.file as usize].1.clone()),
        }
    }

    pub fn fail(&self, problems: impl IntoIterator<Item = Problem>) -> Error {
        let with_others = |mut problem: Problem| {
            let others = std::mem::take(&mut problem.0.others);
            [problem].into_iter().chain(others)
        };
        Error {
            diagnostics: problems
                .into_iter()
                .flat_map(with_others)
                .map(|problem| self.diagnose(problem))
                .collect(),
        }
    }
}

/// One error or warning, with the lines that it points at.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    details: Details,
    span: Option<Span>,
    place: Option<String>,
    source: Option<Arc<NamedSource<String>>>,
}

impl Diagnostic {
    /// What is wrong, without the source line or the advice.
    pub fn message(&self) -> &str {
        &self.details.message
    }

    /// `file:line`, where the diagnostic points into a contract.
    pub fn place(&self) -> Option<&str> {
        self.place.as_deref()
    }

    /// Whether a result can still be given.
    pub fn is_warning(&self) -> bool {
        self.details.is_warning
    }

    /// Where it points, if that is in the contract's own file.
    pub(crate) fn own_span(&self) -> Option<Span> {
        self.span.filter(|span| span.file == 0)
    }

    /// The message and its advice, after the place if that is in another file.
    pub(crate) fn for_an_editor(&self) -> String {
        let elsewhere =
            self.place().filter(|place| self.own_span().is_none() && !self.message().starts_with(place));
        let place = elsewhere.map_or(String::new(), |place| format!("{place}: "));
        let help = self.details.help.as_ref().map_or(String::new(), |help| format!("\n{help}"));
        format!("{place}{}{help}", self.message())
    }

    pub(crate) fn fix(&self) -> Option<&Fix> {
        self.details.fix.as_ref()
    }

    /// The full report, with terminal colours or without.
    pub fn render(&self, colour: bool) -> String {
        let mut theme = if colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
        theme.characters.error = "error:".to_owned();
        theme.characters.warning = "warning:".to_owned();
        let mut text = String::new();
        match GraphicalReportHandler::new_themed(theme).with_wrap_lines(false).render_report(&mut text, self)
        {
            Ok(()) => text,
            Err(_) => format!("{self}\n"),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl std::error::Error for Diagnostic {}

impl miette::Diagnostic for Diagnostic {
    fn severity(&self) -> Option<Severity> {
        Some(if self.is_warning() { Severity::Warning } else { Severity::Error })
    }

    fn help<'a>(&'a self) -> Option<Box<dyn fmt::Display + 'a>> {
        self.details.help.as_ref().map(|help| Box::new(help) as _)
    }

    fn source_code(&self) -> Option<&dyn miette::SourceCode> {
        self.source.as_deref().map(|source| source as _)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let labels = self.details.labels.iter().enumerate().map(|(index, (span, text))| {
            let text = Some(text.clone()).filter(|text| !text.is_empty());
            let range = span.start as usize..span.end as usize;
            match index {
                0 => LabeledSpan::new_primary_with_span(text, range),
                _ => LabeledSpan::new_with_span(text, range),
            }
        });
        Some(Box::new(labels))
    }
}

/// Why there is no result: at least one error, and any warnings found on the way.
#[derive(Clone)]
pub struct Error {
    diagnostics: Vec<Diagnostic>,
}

impl Error {
    /// The errors and warnings, in the order of the file.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// What the first error is about.
    pub fn kind(&self) -> ErrorKind {
        let first = self.diagnostics.iter().find(|diagnostic| !diagnostic.is_warning());
        first.and_then(|error| error.details.kind).unwrap_or(ErrorKind::Calculation)
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Sources::default().fail([problem])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostics.iter().try_for_each(|diagnostic| f.write_str(&diagnostic.render(false)))
    }
}

// A `main` that returns this error prints it through `Debug`.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
