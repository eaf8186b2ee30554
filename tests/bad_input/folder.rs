//! A temporary folder in which the command line is run.

use std::path::PathBuf;
use std::process::{Command, Output};

use rust_xlsxwriter::{Format, Formula, Workbook};
use serde_json::Value;

pub const FLAT: &str = "contract \"Test\"\nterm = 2\nmarket { interest = flat(annual: 0%) }\n";

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Folder {
        Folder(tempfile::tempdir().unwrap()).and(name, contents)
    }

    pub fn and(self, name: &str, contents: impl AsRef<[u8]>) -> Folder {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn run(&self, arguments: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_valuary"));
        command.args(arguments.split_whitespace()).current_dir(&self.0).env("NO_COLOR", "1").output().unwrap()
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        let output = self.run(&format!("{arguments} --format json"));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    #[track_caller]
    pub fn total(&self, arguments: &str) -> f64 {
        self.json(arguments)["total"]["value"].as_f64().unwrap()
    }

    /// Asserts an orderly failure whose message holds all of `words`, and returns the message.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, words: &[&str]) -> String {
        let output = self.run(arguments);
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{message}");
        for word in words {
            assert!(message.contains(word), "no `{word}` in: {message}");
        }
        message
    }
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-12 * expected.abs().max(1.0), "{found} is not {expected}");
}

/// Named sheets from lines of cells between `|`. As in a spreadsheet, `'` keeps a number as text,
/// `5%` is a fraction shown as a percentage, and `=` begins a formula, which is not worked out.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut workbook = Workbook::new();
    for (name, text) in sheets {
        let sheet = workbook.add_worksheet().set_name(*name).unwrap();
        for (line, row) in text.lines().zip(0..) {
            for (cell, column) in line.split('|').zip(0..) {
                let percentage = cell.strip_suffix('%').and_then(|number| number.parse::<f64>().ok());
                match (cell.parse::<f64>(), percentage) {
                    (Ok(number), _) => sheet.write(row, column, number),
                    (_, Some(number)) => sheet.write_with_format(
                        row,
                        column,
                        number / 100.0,
                        &Format::new().set_num_format("0.0%"),
                    ),
                    _ if cell.starts_with('=') => sheet.write(row, column, Formula::new(cell)),
                    _ => sheet.write(row, column, cell.trim_start_matches('\'')),
                }
                .unwrap();
            }
        }
    }
    workbook.save_to_buffer().unwrap()
}
