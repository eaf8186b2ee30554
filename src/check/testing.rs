//! Checking a few lines of text, for unit tests.

use std::path::Path;

use super::{Reader, Verdict, check};
use crate::diagnostic::{Outcome, Problem, Sources};
use crate::ir::{Program, Type};

/// What every contract needs. It has a random `fund` too.
const PREAMBLE: &str = r#"
contract "Test"
term = 10
market { interest = flat(annual: 3%); fund = equity(spot: 1, volatility: 20%) }
at maturity { pay benefit = fund }
"#;

/// Libraries in memory, as names and texts. The one table has text in `name`, and numbers elsewhere.
struct Folder<'f>(&'f [(&'f str, &'f str)]);

impl Reader for Folder<'_> {
    fn contract(&self, path: &Path) -> Outcome<String> {
        let file = self.0.iter().find(|(name, _)| path == Path::new(name));
        file.map(|(_, text)| (*text).to_owned()).ok_or_else(|| Problem::error("there is no such file"))
    }

    fn column_type(&self, _: &Path, _: Option<&str>, _: Option<&str>, column: &str) -> Option<Type> {
        Some(if column == "name" { Type::Text } else { Type::Number })
    }
}

/// What the checker made of a text.
pub struct Checked {
    pub program: Option<Program>,
    pub problems: Vec<Problem>,
    pub sources: Sources,
}

/// Checks a whole file, which may use the `libraries`.
pub fn check_file(text: &str, libraries: &[(&str, &str)]) -> Checked {
    let mut sources = Sources::default();
    sources.add("main".into(), text.to_owned());
    let Verdict { program, problems } = check(&mut sources, &Folder(libraries));
    Checked { program, problems, sources }
}

/// Checks a sound contract with some `lines` added to it.
pub fn check_lines(lines: &str) -> Checked {
    check_file(&format!("{PREAMBLE}{lines}\n"), &[])
}

/// Fails unless the `lines` draw just one error, which points at `place` and contains `message`.
#[track_caller]
pub fn assert_error(lines: &str, place: &str, message: &str) {
    let checked = check_lines(lines);
    assert!(checked.program.is_none(), "no error in: {lines}");
    checked.assert_one_problem(place, message);
}

/// Fails unless the `lines` draw just one warning, which points at `place` and contains `message`.
#[track_caller]
pub fn assert_warning(lines: &str, place: &str, message: &str) {
    let checked = check_lines(lines);
    assert!(checked.program.is_some(), "{:?}", checked.problems);
    checked.assert_one_problem(place, message);
}

impl Checked {
    /// Fails unless there is just one problem, which points at `place` and has `message` in its words or its help.
    #[track_caller]
    pub fn assert_one_problem(&self, place: &str, message: &str) {
        let [problem] = &self.problems[..] else {
            panic!("expected `{message}`, but found {:?}", self.problems)
        };
        assert!(
            problem.summary().contains(message),
            "expected `{message}`, but found `{}`",
            problem.summary()
        );
        assert_eq!(self.sources.quote(problem.span().unwrap()), place);
    }
}
