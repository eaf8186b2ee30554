//! Errors and warnings as callers get them.

use std::fmt;
use std::sync::Arc;

use miette::{GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, Severity};

use super::problem::{Details, ErrorKind, Fix, Span};

/// One error or warning, with the lines that it points at.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub(super) details: Details,
    pub(super) span: Option<Span>,
    pub(super) place: Option<String>,
    pub(super) source: Option<Arc<NamedSource<String>>>,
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
        let place = self.place().map_or(String::new(), |place| format!("{place}: "));
        // A message whose line is too long to draw begins with its place already.
        let message = self.message().strip_prefix(&place).unwrap_or(self.message());
        let elsewhere = if self.own_span().is_none() { place.as_str() } else { "" };
        let help = self.details.help.as_ref().map_or(String::new(), |help| format!("\n{help}"));
        format!("{elsewhere}{message}{help}")
    }

    /// The edit that would mend it, if one is known.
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
    pub(super) diagnostics: Vec<Diagnostic>,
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

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for diagnostic in &self.diagnostics {
            f.write_str(&diagnostic.render(false))?;
        }
        Ok(())
    }
}

// A `main` that returns this error prints it through `Debug`.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
