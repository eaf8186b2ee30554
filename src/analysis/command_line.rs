//! Writing a run's settings back as words that a shell can be given.

use serde_json::Value as Json;

use super::Case;
use crate::engine::{Accuracy, Valuation};
use crate::report::unquoted;

/// The word as it is if no shell would take it for more, and otherwise in single quotes.
fn shell_word(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "_-=./%+".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

fn flag(name: &str, value: impl ToString) -> String {
    format!("--{name} {}", shell_word(&value.to_string()))
}

/// The flag `--set` with a name and its value.
pub fn set_flag(name: &str, value: &Json) -> String {
    flag("set", format!("{name}={}", unquoted(value)))
}

/// The command that gives the same value again.
pub fn to_repeat(case: &Case, valuation: &Valuation) -> String {
    let run = &case.run;
    let file = case.sources.path(0).display().to_string();
    let mut words = vec!["valuary".to_owned(), "value".to_owned(), shell_word(&file)];
    for (name, value) in case.settings() {
        words.push(set_flag(name, &value));
    }
    for name in &case.inputs.without {
        words.push(flag("without", name));
    }

    words.push(flag("engine", valuation.method.engine().name()));
    words.push(flag("seed", run.seed));
    if let Some(paths) = valuation.method.paths()
        && run.scenarios.is_none()
    {
        words.push(flag("paths", paths));
    }
    if let Some(paths) = run.training_paths {
        words.push(flag("training-paths", paths));
    }
    match run.accuracy {
        Accuracy::Off => words.push(flag("accuracy", "off")),
        Accuracy::Share(share) if run.accuracy != Accuracy::default() => words.push(flag("accuracy", share)),
        Accuracy::Share(_) => {}
    }

    if let Some(branches) = run.branches {
        words.push(flag("branches", branches));
    }
    if let Some(tree) = &run.tree {
        words.push(flag("tree", &tree.name));
    }
    if let Some(file) = &run.scenarios {
        words.push(flag("scenarios", &file.name));
        for (name, heading) in &file.mapped {
            words.push(flag("scenario-column", format!("{name}={heading}")));
        }
    }
    words.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_shell_would_misread_is_quoted() {
        assert_eq!(set_flag("fee", &Json::from(0.015)), "--set fee=0.015");
        assert_eq!(set_flag("table", &Json::from("Bob's $q.csv")), r"--set 'table=Bob'\''s $q.csv'");
    }
}
