//! Today's build against the files, commands and programs of the first release.

#[path = "../released/format-1/program.rs"]
mod program;

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;
use sha2::{Digest, Sha256};
use valuary::Figure;

use crate::support::*;

const RELEASE: &str = "tests/released/format-1";
const CHECKSUM: &str = "202a769b0862c07408b1c51302124bee925ca6a0a0ca107a988c7bfc8da1b171";

fn read(name: &str) -> String {
    std::fs::read_to_string(project(RELEASE).join(name)).unwrap()
}

fn add_files(folder: &Path, checksum: &mut Sha256) {
    for path in files_in(folder) {
        if path.is_dir() {
            add_files(&path, checksum);
        } else {
            checksum.update(path.file_name().unwrap().as_encoded_bytes());
            checksum.update(std::fs::read(path).unwrap());
        }
    }
}

/// Adds each key of a result with its type, as in `projection[].t: number`. A null may become anything.
fn add_keys(path: &str, value: &Value, keys: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Null => return,
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(rows) => {
            for row in rows {
                add_keys(&format!("{path}[]"), row, keys);
            }
            "list"
        }
        Value::Object(entries) => {
            for (key, entry) in entries {
                add_keys(&format!("{path}.{key}"), entry, keys);
            }
            return;
        }
    };
    keys.insert(format!("{}: {kind}", &path[1..]));
}

#[test]
fn the_copy_has_not_been_edited() {
    let mut checksum = Sha256::new();
    add_files(&project(RELEASE), &mut checksum);
    let found: String = checksum.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(found, CHECKSUM);
}

#[test]
fn its_commands_give_the_same_keys_and_figures() {
    let folder = Folder::empty();
    copy_files(&format!("{RELEASE}/contracts"), folder.path());
    copy_files(&format!("{RELEASE}/stored"), folder.path());
    let mut faults = vec![];
    for line in read("commands.jsonl").lines() {
        let then = Json(serde_json::from_str(line).unwrap());
        let command = then.at("command").as_str().unwrap();
        let now = folder.json(command);

        let mut keys = BTreeSet::new();
        add_keys("", &now.0, &mut keys);
        for key in then.at("keys").as_array().unwrap() {
            if !keys.contains(key.as_str().unwrap()) {
                faults.push(format!("{command}: {key} is gone"));
            }
        }
        for key in then.at("figures").as_object().unwrap().keys() {
            let before = then.figure(&format!("figures.{key}"));
            let after = now.figure(key);
            let both = Figure::new(before.value, before.std_error.hypot(after.std_error));
            if (after.value - before.value).abs() > noise(both) {
                faults.push(format!("{command}: {key} was {before}, and is {after}"));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn its_flags_are_still_there() {
    for line in read("flags.txt").lines() {
        let (command, flags) = line.split_once(':').unwrap();
        let help = Folder::empty().text(&format!("{command} --help"));
        let words: Vec<_> = help.split([' ', '\n', ',', ']']).collect();
        for flag in flags.split_whitespace() {
            assert!(words.contains(&flag), "`{command}` has lost {flag}");
        }
    }
}

#[test]
fn its_rust_program_runs() {
    program::run(&project(RELEASE).join("contracts")).unwrap();
}
