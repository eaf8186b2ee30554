//! Writing files. A file is complete or absent, and never takes the place of an input.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use super::failure::Failure;
use crate::locked;

/// Large enough that a million rows take few system calls.
pub const BUFFER_BYTES: usize = 1 << 16;
/// What shells report for a program that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;

/// The temporary file that is being written.
static UNFINISHED: Mutex<Option<PathBuf>> = Mutex::new(None);

/// The folder that a file is in.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The file that a path leads to, whether or not it exists yet.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize()
        .or_else(|_| Ok(folder_of(path).canonicalize()?.join(path.file_name().unwrap_or_default())))
}

/// The failure to write a file, for some reason.
pub fn cannot_write(path: &Path, why: impl std::fmt::Display) -> Failure {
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
        if target.is_dir() {
            return Err(cannot_write(path, "it is a folder"));
        }
        if taken.contains(&target) {
            return Err(cannot_write(path, "it is an input or another output of this run"));
        }
        taken.push(target);
    }
    Ok(())
}

/// A pipe or a device cannot be replaced, only written to.
pub fn is_device(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn write_buffered(file: &File, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, file);
    write(&mut out)?;
    out.flush()
}

fn remove_the_unfinished_file_on_interrupt() {
    static HANDLER: Once = Once::new();
    let handle = || {
        // The lock is held to the end, so that no further file is begun.
        let unfinished = locked(&UNFINISHED);
        if let Some(path) = &*unfinished {
            drop(std::fs::remove_file(path));
        }
        std::process::exit(INTERRUPTED);
    };
    // If there can be no handler, only the temporary file would be left behind.
    HANDLER.call_once(|| drop(ctrlc::set_handler(handle)));
}

fn replace(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let target = resolved(path)?;
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    {
        let of_a_new_file = std::os::unix::fs::PermissionsExt::from_mode(0o666);
        builder.permissions(target.metadata().map_or(of_a_new_file, |old| old.permissions()));
    }

    let mut unfinished = locked(&UNFINISHED);
    let file = builder.prefix(".valuary-").tempfile_in(folder_of(&target))?;
    *unfinished = Some(file.path().to_owned());
    drop(unfinished);

    write_buffered(file.as_file(), write)?;
    file.persist(target).map_err(|failure| failure.error)?;
    Ok(())
}

/// Writes beside the file and then renames, so that a failure or Ctrl-C leaves nothing half done.
pub fn write_whole(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    if is_device(path) {
        let device = File::options().write(true).open(path)?;
        return Ok(write_buffered(&device, write)?);
    }
    remove_the_unfinished_file_on_interrupt();
    replace(path, write).map_err(|error| cannot_write(path, error))
}
