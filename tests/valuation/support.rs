//! Runs the program in a scratch folder and reads its results.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;
use valuary::Figure;

pub const BINARY: &str = env!("CARGO_BIN_EXE_valuary");
/// Enough for identities that hold on any number of paths.
pub const FEW_PATHS: &str = "--paths 2048 --training-paths 2048";

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

pub fn copy_files(from: &str, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for file in files_in(&project(from)).iter().filter(|file| file.is_file()) {
        fs::copy(file, to.join(file.file_name().unwrap())).unwrap();
    }
}

/// The names of the shipped contracts, without the libraries.
pub fn example_names() -> Vec<String> {
    let has_title = |file: &PathBuf| {
        file.extension().is_some_and(|extension| extension == "contract")
            && fs::read_to_string(file).unwrap().lines().any(|line| line.starts_with("contract "))
    };
    let files = files_in(&project("contracts")).into_iter().filter(has_title);
    let names: Vec<_> = files.map(|file| file.file_stem().unwrap().to_str().unwrap().to_owned()).collect();
    assert!(!names.is_empty());
    names
}

pub struct Folder(TempDir);

impl Folder {
    pub fn empty() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    pub fn of_examples() -> Folder {
        let folder = Folder::empty();
        copy_files("contracts", folder.path());
        folder
    }

    /// Holds the text as `test.contract`.
    pub fn of_contract(text: &str) -> Folder {
        let folder = Folder::empty();
        folder.write("test.contract", text);
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path().join(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(line.split_whitespace()).current_dir(self.path()).env("NO_COLOR", "1");
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    #[track_caller]
    pub fn text(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(output.status.success(), "`{line}` failed:\n{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Json {
        Json(serde_json::from_str(&self.text(&format!("{line} --format json"))).unwrap())
    }

    /// A result that may be incomplete, as that of a book with bad rows is.
    #[track_caller]
    pub fn partial(&self, line: &str) -> Json {
        let output = self.run(&format!("{line} --format json"));
        let failure = |_| panic!("`{line}` failed:\n{}", String::from_utf8_lossy(&output.stderr));
        let result = Json(serde_json::from_slice(&output.stdout).unwrap_or_else(failure));
        assert_eq!(result.at("complete"), output.status.success());
        result
    }

    /// The message of a command that must give no result, with its lines joined.
    #[track_caller]
    pub fn refusal(&self, line: &str) -> String {
        let output = self.run(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "`{line}`: {message}");
        assert!(output.stdout.is_empty(), "`{line}` gave a result");
        message.split_whitespace().collect::<Vec<_>>().join(" ")
    }
}

/// Values a contract's text.
#[track_caller]
pub fn value(contract: &str, flags: &str) -> Json {
    Folder::of_contract(contract).json(&format!("value test.contract {flags}"))
}

/// A result, or one row of its tables, read by dotted keys.
pub struct Json(pub Value);

impl Json {
    #[track_caller]
    pub fn at(&self, key: &str) -> &Value {
        let found = self.0.pointer(&format!("/{}", key.replace('.', "/")));
        found.unwrap_or_else(|| panic!("no `{key}` in {}", self.0))
    }

    #[track_caller]
    pub fn number(&self, key: &str) -> f64 {
        self.at(key).as_f64().unwrap_or_else(|| panic!("`{key}` is no number in {}", self.0))
    }

    #[track_caller]
    pub fn figure(&self, key: &str) -> Figure {
        Figure::new(self.number(&format!("{key}.value")), self.number(&format!("{key}.std_error")))
    }

    #[track_caller]
    pub fn value(&self, key: &str) -> f64 {
        self.figure(key).value
    }

    /// The sum of the figures under a key, such as `cash_flows`.
    #[track_caller]
    pub fn sum(&self, key: &str) -> f64 {
        self.at(key).as_object().unwrap().keys().map(|name| self.value(&format!("{key}.{name}"))).sum()
    }

    #[track_caller]
    pub fn rows(&self, key: &str) -> Vec<Json> {
        self.at(key).as_array().unwrap().iter().cloned().map(Json).collect()
    }

    pub fn warns_of(&self, words: &str) -> bool {
        self.at("warnings").to_string().contains(words)
    }
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64, what: &str) {
    let allowed = relative * expected.abs().max(1.0);
    assert!((found - expected).abs() <= allowed, "{what}: {found}, expected {expected} within {allowed:e}");
}

/// What chance and rounding can explain. Standard errors come from as few as 16 replicates, and
/// Student's t then exceeds 5 once in 6,000 comparisons.
pub fn noise(figure: Figure) -> f64 {
    5.0 * figure.std_error + 1e-9 * figure.value.abs().max(1.0)
}

#[track_caller]
pub fn assert_within_error(found: Figure, expected: f64, what: &str) {
    let Figure { value, std_error, .. } = found;
    assert!((value - expected).abs() <= noise(found), "{what}: {value} ± {std_error}, expected {expected}");
}

#[track_caller]
pub fn assert_agree(first: Figure, second: Figure, what: &str) {
    let both = Figure::new(first.value, first.std_error.hypot(second.std_error));
    assert_within_error(both, second.value, what);
}

#[track_caller]
pub fn assert_ordered(low: Figure, high: Figure, what: &str) {
    assert!(low.value <= high.value + noise(low).hypot(noise(high)), "{what}: {low:?} is above {high:?}");
}
