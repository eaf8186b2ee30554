//! The commands for working on contracts.

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::flags::Testing;
use super::terminal;
use super::writing::write_whole;
use crate::Settings;
use crate::data::{Files, decode};
use crate::limits;
use crate::workbench::testing::{self, Compared, Tested};
use crate::workbench::{contracts_under, editor, laid_out, page, with_endings_of};

/// Each path that is a file, and the contracts in each that is a folder.
fn files_of(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    let mut files = vec![];
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let found = contracts_under(path, usize::MAX)
            .map_err(|error| Failure::Plain(format!("cannot read {}: {error}", path.display())))?;
        if found.is_empty() {
            return Err(Failure::Plain(format!("{} holds no contracts", path.display())));
        }
        files.extend(found);
    }
    Ok(files)
}

/// Does the `work` on every file, also after one has failed, and counts those for which it says false.
fn count_failures(
    files: &[PathBuf],
    work: impl Fn(&Path) -> Result<bool, Failure>,
) -> Result<usize, Failure> {
    let mut failures = 0;
    for file in files {
        match work(file) {
            Ok(holds) => failures += usize::from(!holds),
            Err(Failure::Diagnosed(error)) => {
                terminal::show(error.diagnostics());
                failures += 1;
            }
            // A verdict that nobody reads must not pass for a success.
            Err(Failure::PipeClosed) => return Err(Failure::Incomplete),
            Err(other) => return Err(other),
        }
    }
    Ok(failures)
}

fn format_one(file: &Path, only_checks: bool) -> Result<bool, Failure> {
    let before = Files::default().bytes(file, limits::CONTRACT_BYTES).map_err(crate::Error::from)?;
    let text = decode(&before)
        .map_err(|error| Failure::Plain(format!("cannot read {}: {error}", file.display())))?;
    let after = with_endings_of(&before, &laid_out(file, &text)?);
    if after.as_bytes() == before {
        return Ok(true);
    }
    if !only_checks {
        write_whole(file, |out| out.write_all(after.as_bytes()))?;
    }
    writeln!(stdout(), "{} {}", if only_checks { "would change" } else { "changed" }, file.display())?;
    Ok(!only_checks)
}

/// `valuary fmt`.
pub fn format(paths: &[PathBuf], only_checks: bool) -> Result<(), Failure> {
    match count_failures(&files_of(paths)?, |file| format_one(file, only_checks))? {
        0 => Ok(()),
        _ => Err(Failure::Incomplete),
    }
}

fn test_one(file: &Path, settings: &Settings, accepts: bool) -> Result<bool, Failure> {
    let name = file.display();
    let tested = match terminal::with_progress(&settings.progress, || testing::test(file, settings)) {
        Ok(Some(tested)) => tested,
        Ok(None) => return Ok(writeln!(stdout(), "ok      {name}: a library").map(|()| true)?),
        Err(error) => {
            writeln!(stdout(), "FAILED  {name}: it has no value")?;
            return Err(error.into());
        }
    };
    let Tested { expectations, failures, warnings, compared, snapshot } = tested;
    // A result that misses its true value is not one to keep.
    let writes = accepts && failures.is_empty() && !matches!(compared, Compared::Same);
    if writes {
        write_whole(&testing::snapshot_beside(file), |out| out.write_all(snapshot.as_bytes()))?;
    }
    let (state, difference) = match &compared {
        Compared::Same => ("the snapshot holds", ""),
        Compared::Absent if writes => ("the snapshot is written", ""),
        Compared::Absent => ("there is no snapshot", ""),
        Compared::Different(lines) if writes => ("the snapshot is rewritten", lines.as_str()),
        Compared::Different(lines) => {
            ("the snapshot differs, which `--accept` would take in", lines.as_str())
        }
    };
    let holds = failures.is_empty() && (writes || difference.is_empty());
    let verdict = if holds { "ok" } else { "FAILED" };
    let held = expectations - failures.len();
    write!(stdout(), "{verdict:8}{name}: {held} of {expectations} expectations hold; {state}\n{difference}")?;
    terminal::show(&warnings);
    terminal::show(&failures);
    Ok(holds)
}

/// `valuary test`.
pub fn test(testing: &Testing) -> Result<(), Failure> {
    let settings = Settings {
        paths: testing.valuation_paths,
        seed: testing.seed,
        threads: testing.threads,
        ..Settings::default()
    };
    let files = files_of(&testing.paths)?;
    match count_failures(&files, |file| test_one(file, &settings, testing.accept))? {
        0 => Ok(()),
        failures => Err(Failure::Plain(format!("{failures} of {} contracts failed", files.len()))),
    }
}

/// `valuary lsp`.
pub fn speak_to_an_editor() -> Result<(), Failure> {
    editor::serve().map_err(|problem| crate::Error::from(problem).into())
}

/// `valuary serve`. The address is the first line that it prints.
pub fn serve(file: &Path, port: Option<u16>) -> Result<(), Failure> {
    let save: page::Save = |path, bytes| match write_whole(path, |out| out.write_all(bytes)) {
        Ok(()) => Ok(()),
        Err(Failure::Plain(why)) => Err(why),
        Err(_) => Err(format!("cannot write {}", path.display())),
    };
    let server = page::Server::bind(file, port.unwrap_or(0), save).map_err(crate::Error::from)?;
    writeln!(stdout(), "{}", server.address())?;
    terminal::say("Open this address in a browser. Ctrl-C ends the page.\n");
    Ok(server.run().map_err(crate::Error::from)?)
}
