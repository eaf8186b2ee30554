//! Stresses as they are written: `[NAME:] WHAT=CHANGE[, WHAT=CHANGE…]`, on the command line or in a file.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::data::{Files, Origin};
use crate::diagnostic::{Outcome, Problem};
use crate::plan::Given;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NamedStress {
    pub name: String,
    pub parts: Vec<Part>,
    /// The file and the line that it was written on, if any.
    pub place: Option<(PathBuf, usize)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    pub what: String,
    pub change: Change,
    /// How long it lasts, unless that is for good.
    pub years: Option<f64>,
    /// Whether its size has neither a sign nor a `%`, so that it may be meant as a factor.
    pub is_bare: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Change {
    /// `=`: by a share of itself; for `interest`, a shift.
    By(f64),
    /// `+=` or `-=`.
    Plus(f64),
    /// The share of the policies that a decrement strikes today.
    AtOnce(f64),
    /// A `flat(…)` or a `curve(…)`, as a contract would write it.
    Curve(String),
}

/// The pieces between those marks that stand outside brackets and quotes.
fn split_outside(text: &str, mark: char) -> Vec<&str> {
    let mut depth = 0;
    let mut is_quoted = false;
    let is_mark = |c: char| {
        match c {
            '"' => is_quoted = !is_quoted,
            '(' if !is_quoted => depth += 1,
            ')' if !is_quoted => depth -= 1,
            _ => {}
        }
        c == mark && depth == 0 && !is_quoted
    };
    text.split(is_mark).collect()
}

fn years(text: &str) -> Outcome<f64> {
    let unclear = || {
        Problem::error(format!("`{text}` is not a length of time"))
            .help("write `for 2 years` or `for 6 months`")
    };
    let (number, unit) = text.trim().rsplit_once(' ').ok_or_else(unclear)?;
    let years = match unit {
        "year" | "years" => Given::number(number)?,
        "month" | "months" => Given::number(number)? / 12.0,
        _ => return Err(unclear()),
    };
    if years > 0.0 { Ok(years) } else { Err(unclear()) }
}

impl Part {
    fn read(text: &str) -> Outcome<Part> {
        let (what, size) = text.split_once('=').ok_or_else(|| {
            Problem::error(format!("the stress `{text}` has no size")).help("write it as `death=+15%`")
        })?;
        let (what, size) = (what.trim(), size.trim());
        let is_bare = !size.contains(['+', '-', '%']);
        let part =
            |what: &str, change, years| Ok(Part { what: what.trim().to_owned(), change, years, is_bare });
        if ["curve", "flat"].contains(&size.split('(').next().unwrap_or("").trim()) {
            return part(what, Change::Curve(size.to_owned()), None);
        }
        if let Some(share) = size.strip_suffix("at once") {
            return part(what, Change::AtOnce(Given::number(share)?), None);
        }
        let (size, years) = match size.split_once(" for ") {
            Some((size, time)) => (Given::number(size)?, Some(years(time)?)),
            None => (Given::number(size)?, None),
        };
        match (what.strip_suffix('+'), what.strip_suffix('-')) {
            (Some(what), _) => part(what, Change::Plus(size), years),
            (_, Some(what)) => part(what, Change::Plus(-size), years),
            _ => part(what, Change::By(size), years),
        }
    }
}

impl NamedStress {
    pub fn read(text: &str) -> Outcome<NamedStress> {
        let name = split_outside(text, ':')[0];
        let list = text.get(name.len() + 1..).unwrap_or(text);
        let mut parts: Vec<Part> = vec![];
        for part in split_outside(list, ',') {
            let part = Part::read(part)?;
            let is_alike = |known: &Part| {
                known.what == part.what
                    && std::mem::discriminant(&known.change) == std::mem::discriminant(&part.change)
            };
            if parts.iter().any(is_alike) {
                return Err(Problem::error(format!("the stress `{text}` names `{}` twice", part.what)));
            }
            parts.push(part);
        }
        Ok(NamedStress { name: name.trim().to_owned(), parts, place: None })
    }

    /// One to a line. A `#` begins a comment.
    pub fn read_file(files: &Files, path: &Path) -> Outcome<Vec<NamedStress>> {
        let mut stresses: Vec<NamedStress> = vec![];
        for (line, text) in (1..).zip(files.text(path, Origin::STRESSES)?.lines()) {
            let text = split_outside(text, '#')[0].trim();
            if text.is_empty() {
                continue;
            }
            let place = Some((path.to_owned(), line));
            let at_its_line = |problem: Problem| problem.within(format!("{}, line {line}", path.display()));
            let stress = NamedStress::read(text).map_err(at_its_line)?;
            if stresses.iter().any(|known| known.name == stress.name) {
                return Err(at_its_line(Problem::error(format!(
                    "there is a stress `{}` already",
                    stress.name
                ))));
            }
            stresses.push(NamedStress { place, ..stress });
        }
        if stresses.is_empty() {
            let problem = Problem::error(format!("{} holds no stresses", path.display()));
            return Err(problem.help("write one to a line, as in `pandemic: death+=0.15% for 1 year`"));
        }
        Ok(stresses)
    }

    /// Says where it was written, if that was in a file.
    pub fn at_its_place(&self, problem: Problem) -> Problem {
        match &self.place {
            Some((file, line)) => problem.within(format!("{}, line {line}", file.display())),
            None => problem,
        }
    }
}
