//! The contract's file on the disk, and the files that text from the page may read.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Save;
use crate::data::{Checksum, Fence, Files, Watch, decode};
use crate::diagnostic::{Outcome, Problem};
use crate::workbench::project::Project;
use crate::workbench::with_endings_of;
use crate::{limits, threads};

/// The file as it now is, for the page.
#[derive(Serialize)]
pub struct OnDisk {
    name: String,
    text: String,
    /// The checksum of its bytes.
    version: String,
    /// Counts the changes in the tables and libraries that were read.
    data_version: u64,
}

/// The contract's path, and the files that text from the page may read.
pub struct Surroundings {
    pub path: PathBuf,
    pub files: Files,
}

/// Why a text was not saved.
pub enum Unsaved {
    /// Someone else has saved since.
    Newer,
    Failed(String),
}

/// What the server remembers between requests.
pub struct ContractFile {
    path: PathBuf,
    save: Save,
    version: String,
    data_version: u64,
    fence: Fence,
    /// Files outside the fence that the page has saved the names of. Saving must not be a way to read them.
    barred: BTreeSet<PathBuf>,
    /// Keeps tables parsed from one question to the next.
    disk: Files,
}

impl ContractFile {
    /// Fails if the file cannot be read. It may have errors.
    pub fn open(path: &Path, save: Save) -> Outcome<ContractFile> {
        Files::default().contract(path)?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let folder = folder
            .canonicalize()
            .map_err(|error| Problem::error(format!("cannot read {}: {error}", folder.display())))?;
        let mut file = ContractFile {
            path: folder.join(path.file_name().unwrap_or_default()),
            save,
            version: String::new(),
            data_version: 0,
            fence: Fence { folder, others: BTreeSet::new() },
            barred: BTreeSet::new(),
            disk: Files::default(),
        };
        file.on_disk()?;
        Ok(file)
    }

    fn bytes(&self) -> Outcome<Vec<u8>> {
        Files::default().bytes(&self.path, limits::CONTRACT_BYTES)
    }

    /// The files that a `text` and its libraries name, where they exist. It reads only those within the fence.
    fn named_in(&self, text: &str) -> Outcome<BTreeSet<PathBuf>> {
        let files = Files::watched(Watch::within(Some(self.fence.clone())))
            .with_texts([(self.path.clone(), text.to_owned())]);
        let paths = threads::on_a_large_stack(|| Project::read(&self.path, &files).paths())?;
        Ok(paths.iter().filter_map(|path| path.canonicalize().ok()).filter(|path| path.is_file()).collect())
    }

    /// Admits what the `text` on the disk names, then what the libraries among those name, and so on.
    fn widen_the_fence(&mut self, text: &str) -> Outcome<()> {
        for _ in 0..=limits::USE_DEPTH {
            let before = self.fence.others.len();
            let named = self.named_in(text)?;
            self.fence.others.extend(named.difference(&self.barred).cloned());
            if self.fence.others.len() == before {
                break;
            }
        }
        Ok(())
    }

    fn read_afresh(&mut self) {
        self.disk = Files::watched(Watch::within(Some(self.fence.clone())));
    }

    /// Takes in any change on the disk.
    pub fn on_disk(&mut self) -> Outcome<OnDisk> {
        let bytes = self.bytes()?;
        let version = Checksum::of(&bytes);
        let text = decode(&bytes)
            .map_err(|error| Problem::error(format!("cannot read {}: {error}", self.path.display())))?;
        let has_new_data = self.disk.is_stale();
        if version != self.version || has_new_data {
            self.widen_the_fence(&text)?;
            self.read_afresh();
            self.version = version.clone();
            self.data_version += u64::from(has_new_data);
        }
        let name = self.path.file_name().unwrap_or_default().display().to_string();
        Ok(OnDisk { name, text, version, data_version: self.data_version })
    }

    /// What the next question is to be answered in.
    pub fn surroundings(&mut self) -> Surroundings {
        if self.disk.is_stale() {
            self.read_afresh();
            self.data_version += 1;
        }
        Surroundings { path: self.path.clone(), files: self.disk.without_a_log() }
    }

    /// Writes the `text`, if the file is still at the `version` that it was made from, or is gone.
    pub fn save(&mut self, text: &str, version: &str) -> Result<OnDisk, Unsaved> {
        let failed = |problem: Problem| Unsaved::Failed(problem.summary());
        if text.len() as u64 > limits::CONTRACT_BYTES || decode(text.as_bytes()).is_err() {
            return Err(Unsaved::Failed("this text could not be read again as a contract".to_owned()));
        }
        let named = self.named_in(text).map_err(failed)?;
        self.barred.extend(named.into_iter().filter(|path| !self.fence.admits(path)));
        let exists = self.path.exists();
        let before = if exists { self.bytes().map_err(failed)? } else { vec![] };
        if exists && Checksum::of(&before) != version {
            return Err(Unsaved::Newer);
        }
        let after = with_endings_of(&before, &text.replace("\r\n", "\n"));
        (self.save)(&self.path, after.as_bytes()).map_err(Unsaved::Failed)?;
        self.on_disk().map_err(failed)
    }
}
