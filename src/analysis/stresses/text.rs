//! Stresses as they are written: `[NAME:] WHAT=CHANGE[, WHAT=CHANGE…]`, on the command line or in a file.

use std::mem::discriminant;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::data::{Files, Origin};
use crate::diagnostic::{Outcome, Problem};
use crate::plan::Given;

/// A stress as it was written, before it is known what its names mean.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NamedStress {
    /// What stands before its colon, or else the whole text.
    pub name: String,
    pub parts: Vec<Part>,
    /// The file and the line that it was written on, if any.
    pub place: Option<(PathBuf, usize)>,
}

/// One `WHAT=CHANGE` of a stress.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    /// The name of what changes.
    pub what: String,
    pub change: Change,
    /// How long it lasts, unless that is for good.
    pub years: Option<f64>,
    /// Whether its size has neither a sign nor a `%`, so that it may be meant as a factor.
    pub is_bare: bool,
}

/// What a part does to its subject. Each size is a plain number: 0.15 for 15%.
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

/// Reads `2 years` or `6 months` as a number of years above zero.
fn years(text: &str) -> Outcome<f64> {
    let unclear = || {
        let problem = Problem::error(format!("`{text}` is not a length of time"));
        problem.help("write `for 2 years` or `for 6 months`")
    };
    let (number, unit) = text.trim().rsplit_once(' ').ok_or_else(unclear)?;
    let years = match unit {
        "year" | "years" => Given::number(number)?,
        "month" | "months" => Given::number(number)? / 12.0,
        _ => return Err(unclear()),
    };
    if years > 0.0 { Ok(years) } else { Err(unclear()) }
}

/// Whether the right side of a part is a call of `curve` or `flat`.
fn is_a_curve(text: &str) -> bool {
    let function = text.split('(').next().unwrap_or("").trim();
    matches!(function, "curve" | "flat")
}

fn at_line(file: &Path, line: usize, problem: Problem) -> Problem {
    problem.within(format!("{}, line {line}", file.display()))
}

impl Part {
    fn read(text: &str) -> Outcome<Part> {
        let Some((left, right)) = text.split_once('=') else {
            let problem = Problem::error(format!("the stress `{text}` has no size"));
            return Err(problem.help("write it as `death=+15%`"));
        };
        let left = left.trim();
        let right = right.trim();
        let is_bare = !right.contains(['+', '-', '%']);
        let part = |what: &str, change, years| Part { what: what.trim().to_owned(), change, years, is_bare };

        if is_a_curve(right) {
            return Ok(part(left, Change::Curve(right.to_owned()), None));
        }
        if let Some(share) = right.strip_suffix("at once") {
            return Ok(part(left, Change::AtOnce(Given::number(share)?), None));
        }

        let (size, duration) = match right.split_once(" for ") {
            Some((size, duration)) => (size, Some(duration)),
            None => (right, None),
        };
        let size = Given::number(size)?;
        let years = duration.map(years).transpose()?;
        // The split at `=` has left the sign of `+=` or `-=` on the name.
        if let Some(what) = left.strip_suffix('+') {
            Ok(part(what, Change::Plus(size), years))
        } else if let Some(what) = left.strip_suffix('-') {
            Ok(part(what, Change::Plus(-size), years))
        } else {
            Ok(part(left, Change::By(size), years))
        }
    }

    /// Whether both make the same kind of change to the same subject.
    fn repeats(&self, other: &Part) -> bool {
        self.what == other.what && discriminant(&self.change) == discriminant(&other.change)
    }
}

impl NamedStress {
    /// Reads one stress.
    pub fn read(text: &str) -> Outcome<NamedStress> {
        // Without a colon, the whole text is both the name and the list of parts.
        let name = split_outside(text, ':')[0];
        let list = text.get(name.len() + 1..).unwrap_or(text);

        let mut parts: Vec<Part> = vec![];
        for written in split_outside(list, ',') {
            let part = Part::read(written)?;
            if parts.iter().any(|earlier| part.repeats(earlier)) {
                return Err(Problem::error(format!("the stress `{text}` names `{}` twice", part.what)));
            }
            parts.push(part);
        }
        Ok(NamedStress { name: name.trim().to_owned(), parts, place: None })
    }

    /// Reads a file that has one stress to a line, in which a `#` begins a comment.
    pub fn read_file(files: &Files, path: &Path) -> Outcome<Vec<NamedStress>> {
        let contents = files.text(path, Origin::STRESSES)?;
        let mut stresses: Vec<NamedStress> = vec![];
        for (line, text) in (1..).zip(contents.lines()) {
            let text = split_outside(text, '#')[0].trim();
            if text.is_empty() {
                continue;
            }
            let stress = NamedStress::read(text).map_err(|problem| at_line(path, line, problem))?;
            if stresses.iter().any(|earlier| earlier.name == stress.name) {
                let problem = Problem::error(format!("there is a stress `{}` already", stress.name));
                return Err(at_line(path, line, problem));
            }
            stresses.push(NamedStress { place: Some((path.to_owned(), line)), ..stress });
        }
        if stresses.is_empty() {
            let problem = Problem::error(format!("{} holds no stresses", path.display()));
            return Err(problem.help("write one to a line, as in `pandemic: death+=0.15% for 1 year`"));
        }
        Ok(stresses)
    }

    /// The problem, with where the stress was written if that was in a file.
    pub fn at_its_place(&self, problem: Problem) -> Problem {
        match &self.place {
            Some((file, line)) => at_line(file, *line, problem),
            None => problem,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_within_a_call_do_not_split_a_stress() {
        let call = r#"curve("c:/a).csv", column: "up")"#;
        let stress =
            NamedStress::read(&format!("shock: interest={call}, lapse -= 25% for 6 months")).unwrap();
        assert_eq!(stress.name, "shock");
        let [interest, lapse] = &stress.parts[..] else { panic!("{:?}", stress.parts) };
        assert!(matches!(&interest.change, Change::Curve(read) if read == call));
        assert_eq!(lapse.what, "lapse");
        assert!(matches!(lapse.change, Change::Plus(-0.25)));
        assert_eq!(lapse.years, Some(0.5));
    }
}
