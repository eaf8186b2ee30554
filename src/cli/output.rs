//! Where a result goes, and in which format.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::flags::{Output, Style};
use super::writing::{BUFFER_BYTES, cannot_write, check_paths, is_device, write_whole};
use crate::{Format, Report};

/// The outputs that the flags ask for.
pub struct Destination<'a> {
    pub output: &'a Output,
    pub tree: Option<&'a Path>,
}

fn format_of(path: &Path) -> Option<Format> {
    match path.extension()?.to_str()?.to_lowercase().as_str() {
        "json" => Some(Format::Json),
        "csv" => Some(Format::Csv),
        "xlsx" => Some(Format::Xlsx),
        "html" | "htm" => Some(Format::Html),
        _ => None,
    }
}

/// Whether a file's name promises a format that is not written, as `.pdf` does.
fn is_foreign(path: &Path) -> bool {
    format_of(path).is_none() && path.extension().is_some_and(|ending| !ending.eq_ignore_ascii_case("txt"))
}

impl Output {
    /// Makes HTML the format where nothing else says which it is.
    pub fn default_to_html(&mut self) {
        if self.out.as_deref().is_none_or(|path| format_of(path).is_none() && !is_foreign(path)) {
            self.format.get_or_insert(Style::Html);
        }
    }
}

impl Destination<'_> {
    /// Refuses outputs that cannot be written, or that are among the `inputs`.
    pub fn check(&self, inputs: impl IntoIterator<Item = PathBuf>) -> Result<(), Failure> {
        let unsettled = self.output.out.as_deref().filter(|_| self.output.format.is_none());
        if let Some(path) = unsettled.filter(|path| is_foreign(path) && !is_device(path) && !path.is_dir()) {
            return Err(cannot_write(
                path,
                "end its name in .txt, .json, .csv, .xlsx or .html, or give `--format`",
            ));
        }
        check_paths(self.output.out.as_deref().into_iter().chain(self.tree), inputs)
    }

    /// Writes the report, and any tree, to their files or to standard output.
    pub fn write(&self, report: &Report) -> Result<(), Failure> {
        if let Some(path) = self.tree {
            let nodes = report.table("nodes").ok_or_else(|| {
                cannot_write(
                    path,
                    "only `value`, `solve`, `hedge` and `report` with `--engine tree` have a tree",
                )
            })?;
            write_whole(path, |out| nodes.write_csv(out))?;
        }
        let asked = self.output.format.map(Format::from);
        let Some(path) = &self.output.out else { return print(report, asked.unwrap_or(Format::Text)) };
        let holds_paths = report.table("martingale_test").is_some() && report.table("scenarios").is_some();
        let by_default = if holds_paths { Format::Csv } else { Format::Text };
        let format = format_of(path).or(asked).unwrap_or(by_default);
        write_whole(path, |out| report.write(format, out))?;
        // These files hold the rows alone, so the totals or the test would otherwise go unseen.
        let has_more = format == Format::Csv
            && ["policies", "scenarios", "portfolios"].iter().any(|key| report.table(key).is_some())
            && !is_device(path);
        match asked.filter(|asked| *asked != format).or(has_more.then_some(Format::Text)) {
            Some(shown) => print(&report.clone().without_table("policies").without_table("scenarios"), shown),
            None => Ok(()),
        }
    }
}

fn print(report: &Report, format: Format) -> Result<(), Failure> {
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock());
    report.write(format, &mut out)?;
    Ok(out.flush()?)
}
