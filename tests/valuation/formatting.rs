//! `valuary fmt` keeps comments and meaning, and has nothing to change in its own work.

use crate::support::*;

/// The same contract with its spaces and blank lines spoilt, in a way that `salt` picks.
pub fn untidy(text: &str, salt: usize) -> String {
    let mut spoilt = String::new();
    for (number, line) in text.lines().enumerate() {
        let choice = (number * 7 + salt) % 4;
        let has_prose = line.contains(['"', '#']);
        let line = match choice {
            0 if !has_prose => line.replace(" = ", "=").replace(", ", ",").replace(" * ", "*"),
            1 if !has_prose => line.replace(' ', "   ").replace('(', "( "),
            _ => line.trim_start().to_owned(),
        };
        spoilt += &" ".repeat(choice);
        spoilt += &line;
        spoilt += if line.is_empty() { "\n\n\n" } else { " \t\n" };
    }
    spoilt
}

/// A plan quotes the text, with its line numbers, its spaces and its trailing commas.
fn without_layout(plan: &Json) -> String {
    let mut text = plan.at("engine").to_string();
    for table in ["schedule", "moves", "decisions"] {
        for mut row in plan.0[table].as_array().cloned().unwrap_or_default() {
            row["line"].take();
            text += &row.to_string().replace([' ', ','], "");
        }
    }
    text
}

/// Formats the file, and checks that its plan, its value and its comments are as before.
#[track_caller]
pub fn assert_only_the_layout_changes(folder: &Folder, file: &str) {
    let meaning = || {
        let plan = without_layout(&folder.json(&format!("explain {file}")));
        let value = folder.json(&format!("value {file} --paths 256 --training-paths 256 --accuracy off"));
        (plan, value.at("cash_flows").clone())
    };
    let comments = || -> Vec<String> {
        let text = folder.read(file);
        text.lines().filter_map(|line| Some(line.rsplit_once('#')?.1.trim().to_owned())).collect()
    };
    let before = (meaning(), comments());
    folder.text(&format!("fmt {file}"));
    assert_eq!((meaning(), comments()), before, "{file}");
    assert_eq!(folder.text(&format!("fmt {file} --check")), "", "{file} would change again");
}

#[test]
fn the_examples_are_in_the_usual_style() {
    assert_eq!(Folder::of_examples().text("fmt . --check"), "");
}

#[test]
fn a_spoilt_example_is_put_back_as_it_was() {
    let folder = Folder::of_examples();
    for (salt, name) in example_names().iter().enumerate() {
        let file = format!("{name}.contract");
        let tidy = folder.read(&file);
        let plan = folder.text(&format!("explain {file}"));
        folder.write(&file, &untidy(&tidy, salt));
        assert_eq!(folder.text(&format!("fmt {file}")), format!("changed {file}\n"));
        assert_eq!(folder.read(&file), tidy);
        assert_eq!(folder.text(&format!("explain {file}")), plan);
    }
}

#[test]
fn long_lines_are_broken_and_comments_stay() {
    let rates = vec!["0.125%"; 30].join(",");
    let sum = ["premium*exp(-t)"; 5].join("+");
    let folder = Folder::of_contract(&format!(
        "contract \"Zürich  #1\"#title\nterm=3\nparam premium=1   # über\nmarket{{interest=flat(annual:1%)}}\n\
         decrement lapse=yearly(by_year({rates}))\non lapse{{ # none\n}}\nat maturity{{pay sum={sum};stop}}"
    ));
    assert_only_the_layout_changes(&folder, "test.contract");
    let text = folder.read("test.contract");
    assert!(text.lines().all(|line| line.chars().count() <= 120), "{text}");
    assert!(
        text.starts_with("contract \"Zürich  #1\" #title\nterm = 3\nparam premium = 1 # über\n"),
        "{text}"
    );
    assert!(text.contains("yearly(by_year(\n  0.125%, ") && text.ends_with("exp(-t)\n  stop\n}\n"), "{text}");
}

#[test]
fn a_check_and_a_syntax_error_leave_the_file_alone() {
    for (text, flags) in [("term=3\n", "--check"), ("term = = 3\nparam   a=1\n", "")] {
        let folder = Folder::of_contract(text);
        assert_eq!(folder.run(&format!("fmt test.contract {flags}")).status.code(), Some(1));
        assert_eq!(folder.read("test.contract"), text);
    }
}

#[test]
fn line_endings_stay() {
    let folder = Folder::of_contract("param a=1\r\nparam b=2\r\n");
    folder.text("fmt test.contract");
    assert_eq!(folder.read("test.contract"), "param a = 1\r\nparam b = 2\r\n");
}
