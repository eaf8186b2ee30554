//! The texts of a contract's files, which give problems their lines.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use miette::NamedSource;

use super::problem::{Problem, Span};
use super::public::{Diagnostic, Error};

/// Longer lines are cited by number only: drawing them would bury the message.
const LONGEST_SHOWN_LINE: usize = 1_000;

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
    /// Adds a file, and returns its number.
    pub fn add(&mut self, path: PathBuf, text: String) -> u32 {
        let source = NamedSource::new(path.display().to_string(), text);
        self.files.push((path, Arc::new(source)));
        self.files.len() as u32 - 1
    }

    /// The number of files.
    pub fn len(&self) -> u32 {
        self.files.len() as u32
    }

    /// Where a file was read from.
    pub fn path(&self, file: u32) -> &PathBuf {
        &self.files[file as usize].0
    }

    /// A path as written in `file`, which is relative to that file's folder.
    pub fn resolve(&self, file: u32, written: &str) -> PathBuf {
        self.path(file).parent().map_or(written.into(), |folder| folder.join(written))
    }

    /// A file's whole text.
    pub fn text(&self, file: u32) -> &str {
        self.files[file as usize].1.inner()
    }

    /// The text of a span.
    pub fn quote(&self, span: Span) -> &str {
        &self.text(span.file)[span.start as usize..span.end as usize]
    }

    /// The line on which a span starts, from 1.
    pub fn line(&self, span: Span) -> usize {
        self.text(span.file)[..span.start as usize].matches('\n').count() + 1
    }

    /// Gives a problem its file name and its source lines.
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

    /// An error that holds these problems, and those found with them.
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

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Sources::default().fail([problem])
    }
}
