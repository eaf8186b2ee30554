//! Where results go. A file is complete or absent, and never takes the place of an input.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use crate::{Format, Report};

use super::Failure;
use super::arguments::{Output, Style};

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

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The file that a path leads to, whether or not it exists yet.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize()
        .or_else(|_| Ok(folder_of(path).canonicalize()?.join(path.file_name().unwrap_or_default())))
}

fn cannot_write(path: &Path, why: impl std::fmt::Display) -> Failure {
    Failure::Plain(format!("cannot write {}: {why}", path.display()))
}

/// Refuses outputs that cannot be written, or that are among the `inputs`.
pub fn check_paths<'p>(
    outputs: impl Iterator<Item = &'p Path>,
    inputs: impl IntoIterator<Item = PathBuf>,
) -> Result<(), Failure> {
    let mut taken: Vec<_> = inputs.into_iter().filter_map(|input| input.canonicalize().ok()).collect();
    for path in outputs.filter(|path| !is_device(path)) {
        let target = resolved(path).map_err(|_| cannot_write(path, "its folder does not exist"))?;
        if taken.contains(&target) || target.is_dir() {
            return Err(cannot_write(
                path,
                if target.is_dir() {
                    "it is a folder"
                } else {
                    "it is an input or another output of this run"
                },
            ));
        }
        taken.push(target);
    }
    Ok(())
}

impl Destination<'_> {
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
        let format = format_of(path).or(asked).unwrap_or(
            if report.table("martingale_test").is_some() && report.table("scenarios").is_some() {
                Format::Csv
            } else {
                Format::Text
            },
        );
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
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    report.write(format, &mut out)?;
    Ok(out.flush()?)
}

/// A pipe or a device cannot be replaced, only written to.
fn is_device(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// Writes beside the file and then renames, so that a failure or Ctrl-C leaves nothing half done.
pub fn write_whole(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    static UNFINISHED: Mutex<Option<PathBuf>> = Mutex::new(None);
    static HANDLER: Once = Once::new();
    let unfinished = || UNFINISHED.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    let buffered = |file: &std::fs::File| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        write(&mut out).and_then(|()| out.flush())
    };
    if is_device(path) {
        return Ok(buffered(&std::fs::File::options().write(true).open(path)?)?);
    }
    // Without the handler, only the temporary file would be left behind.
    HANDLER.call_once(|| {
        drop(ctrlc::set_handler(move || {
            let held = unfinished();
            held.iter().for_each(|path| drop(std::fs::remove_file(path)));
            std::process::exit(130);
        }));
    });
    let replace =
        || {
            let (target, mut builder) = (resolved(path)?, tempfile::Builder::new());
            #[cfg(unix)]
            builder.permissions(target.metadata().map_or_else(
                |_| std::os::unix::fs::PermissionsExt::from_mode(0o666),
                |old| old.permissions(),
            ));
            let mut held = unfinished();
            let file = builder.prefix(".valuary-").tempfile_in(folder_of(&target))?;
            *held = Some(file.path().to_owned());
            drop(held);
            buffered(file.as_file())?;
            file.persist(target).map(drop).map_err(|failure| failure.error)
        };
    replace().map_err(|error| cannot_write(path, error))
}
