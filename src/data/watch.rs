//! For a process that lives on while files change: which of them it may read, and whether any has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;

use crate::diagnostic::{Outcome, Problem};
use crate::locked;

/// The files that text from a browser may read. All paths are canonical, so no link leads out.
#[derive(Clone)]
pub struct Fence {
    /// Every file in this folder or below it may be read.
    pub folder: PathBuf,
    /// Single files elsewhere that may be read too.
    pub others: BTreeSet<PathBuf>,
}

impl Fence {
    /// Whether a file may be read. One that does not exist is judged by the nearest folder that does, so the
    /// answer reveals nothing.
    pub fn admits(&self, path: &Path) -> bool {
        let Ok(path) = std::path::absolute(path) else { return false };
        let found = path.ancestors().find_map(|path| path.canonicalize().ok());
        found.is_some_and(|found| found.starts_with(&self.folder) || self.others.contains(&found))
    }
}

/// What shows that a file has changed.
#[derive(PartialEq)]
struct Stamp {
    modified: SystemTime,
    bytes: u64,
}

fn stamp(path: &Path) -> Option<Stamp> {
    let found = path.metadata().ok()?;
    Some(Stamp { modified: found.modified().ok()?, bytes: found.len() })
}

/// Remembers the files that have been asked for, and what they were like then.
#[derive(Default)]
pub struct Watch {
    /// By default any plain file may be read.
    fence: Option<Fence>,
    /// A file that did not exist has no stamp.
    asked_for: Mutex<BTreeMap<PathBuf, Option<Stamp>>>,
}

impl Watch {
    /// A watch that admits only the files within a fence, if there is one.
    pub fn within(fence: Option<Fence>) -> Watch {
        Watch { fence, ..Watch::default() }
    }

    /// Notes a file that is about to be read, or refuses it.
    pub fn admit(&self, path: &Path) -> Outcome<()> {
        if self.fence.as_ref().is_some_and(|fence| !fence.admits(path)) {
            let problem = Problem::error(format!(
                "{} is outside the contract's folder, so the page may not read it",
                path.display()
            ));
            return Err(problem.help("move it there, or name it in the file with another editor"));
        }
        // A pipe would block, or be the editor's own connection.
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(Problem::error(format!("cannot read {}: it is not a plain file", path.display())));
        }
        locked(&self.asked_for).entry(path.to_owned()).or_insert_with(|| stamp(path));
        Ok(())
    }

    /// Whether any file that was asked for has since changed, come or gone.
    pub fn has_changed(&self) -> bool {
        locked(&self.asked_for).iter().any(|(path, before)| stamp(path) != *before)
    }
}
