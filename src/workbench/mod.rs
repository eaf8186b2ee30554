//! Tools for those who write contracts: `valuary test`, the language server and the live page. The formatter is
//! part of `syntax`.

pub mod editor;
mod manual;
mod mentions;
pub mod page;
mod project;
pub mod testing;

use std::io;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::diagnostic::Sources;
use crate::syntax::layout;

const BYTE_ORDER_MARK: &str = "\u{feff}";

/// The text of the file at `path` in the usual style.
pub fn laid_out(path: &Path, text: &str) -> Result<String, Error> {
    let mut sources = Sources::default();
    sources.add(path.to_owned(), text.to_owned());
    crate::threads::on_a_large_stack(|| layout::laid_out(text))?.map_err(|problems| sources.fail(problems))
}

/// The `text` with the line endings, and any byte order mark of UTF-8, that a file had `before`.
pub fn with_endings_of(before: &[u8], text: &str) -> String {
    let has_returns = before.windows(2).any(|pair| pair == b"\r\n");
    let ending = if has_returns { "\r\n" } else { "\n" };
    let mark = if before.starts_with(BYTE_ORDER_MARK.as_bytes()) { BYTE_ORDER_MARK } else { "" };
    format!("{mark}{}", text.replace('\n', ending))
}

/// The contract files in a folder and below it, in order. Hidden folders and links to folders are passed over, and
/// so is whatever lies beyond the first `most_entries`.
pub fn contracts_under(folder: &Path, most_entries: usize) -> io::Result<Vec<PathBuf>> {
    let mut contracts = vec![];
    let mut folders = std::collections::VecDeque::from([folder.to_owned()]);
    let mut entries = 0;
    while let Some(folder) = folders.pop_front().filter(|_| entries < most_entries) {
        for entry in std::fs::read_dir(folder)? {
            let entry = entry?;
            let path = entry.path();
            entries += 1;
            if entry.file_name().to_string_lossy().starts_with('.') {
                continue;
            }
            if entry.file_type()?.is_dir() {
                folders.push_back(path);
            } else if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("contract")) {
                contracts.push(path);
            }
        }
    }
    contracts.sort();
    Ok(contracts)
}
