//! Every contract and command in the manual and in `--help` must run.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::*;

/// The fenced blocks of a page, as their tag and their text.
fn blocks(page: &str) -> Vec<(&str, String)> {
    let mut lines = page.lines().map(str::trim);
    let mut blocks = vec![];
    while let Some(tag) = lines.find_map(|line| line.strip_prefix("```")) {
        let body = lines.by_ref().take_while(|line| *line != "```");
        blocks.push((tag, body.flat_map(|line| [line, "\n"]).collect()));
    }
    blocks
}

/// Runs a line as a reader would type it, and gives its complaint if it fails.
fn failure(folder: &Folder, line: &str) -> Option<String> {
    let script = format!("valuary() {{ \"$VALUARY\" \"$@\"; }}\n{line}");
    let mut shell = Command::new("bash");
    shell.args(["-o", "pipefail", "-c", &script]).env("VALUARY", BINARY).current_dir(folder.path());
    // An example may install completions under the home folder.
    let output = shell.env("HOME", folder.path()).output().unwrap();
    (!output.status.success()).then(|| format!("`{line}`\n{}", String::from_utf8_lossy(&output.stderr)))
}

/// The outcome of each contract and command of a page. A contract whose first line is
/// `# NAME.contract` is saved for the commands after it, and so is a block tagged `csv NAME`.
fn follow(page: &Path) -> Vec<Option<String>> {
    let scratch = Folder::empty();
    let examples = Folder::of_examples();
    let mut outcomes = vec![];
    copy_files("contracts", &scratch.path().join("contracts"));
    for (tag, text) in blocks(&fs::read_to_string(page).unwrap()) {
        if tag == "contract" {
            let comment = text.lines().next().and_then(|line| line.strip_prefix("# "));
            let name = comment.filter(|name| name.ends_with(".contract") && !name.contains(' '));
            name.inspect(|name| scratch.write(name, &text));
            let name = name.unwrap_or("block.contract");
            examples.write(name, &text);
            outcomes.push(failure(&examples, &format!("valuary check {name}")));
        } else if let Some(name) = tag.strip_prefix("csv ") {
            scratch.write(name, &text);
            examples.write(name, &text);
        } else if tag == "sh" {
            let joined = text.replace("\\\n", " ");
            let commands = joined.lines().filter(|line| line.starts_with("valuary "));
            outcomes.extend(commands.map(|line| failure(&scratch, line)));
        }
    }
    outcomes.into_iter().map(|outcome| outcome.map(|why| format!("{}: {why}", page.display()))).collect()
}

#[track_caller]
fn assert_all_ran(outcomes: Vec<Option<String>>) {
    assert!(!outcomes.is_empty(), "nothing was found to run");
    let failures: Vec<_> = outcomes.into_iter().flatten().collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_readme_runs() {
    assert_all_ran(follow(&project("README.md")));
}

#[test]
fn the_manual_runs() {
    let files = files_in(&project("docs"));
    let pages = files.iter().filter(|file| file.extension().is_some_and(|extension| extension == "md"));
    assert_all_ran(pages.flat_map(|page| follow(page)).collect());
}

#[test]
fn every_command_has_an_example_that_runs() {
    let overview = Folder::empty().text("--help");
    let listed =
        overview.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let mut outcomes = vec![];
    // The two servers would not end.
    for command in commands.filter(|command| !["", "help", "lsp", "serve"].contains(command)).chain([""]) {
        let folder = Folder::of_examples();
        let help = folder.text(&format!("{command} --help"));
        let (_, example) =
            help.split_once("Example:").unwrap_or_else(|| panic!("`{command}` has no example"));
        // Long examples are wrapped to the width of the terminal.
        let unwrapped = format!(" {}", example.split_whitespace().collect::<Vec<_>>().join(" "));
        outcomes.extend(
            unwrapped.split(" valuary ").skip(1).map(|rest| failure(&folder, &format!("valuary {rest}"))),
        );
    }
    assert_all_ran(outcomes);
}
