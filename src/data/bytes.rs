//! A file as bytes, and the errors for one that cannot be read.

use std::io::{self, Read};
use std::path::Path;

use crate::diagnostic::{ErrorKind, Outcome, Problem};

/// The bytes of a file.
pub type Source = Box<dyn Read + Send>;

/// Marks a problem as being about a file. Each entry point of `data` passes its errors through this.
pub fn file_error(problem: Problem) -> Problem {
    problem.or_of_kind(ErrorKind::File)
}

/// The error for a file that cannot be opened, or that fails while it is being read.
pub fn unreadable(path: &Path, error: &io::Error) -> Problem {
    let cause = match error.kind() {
        io::ErrorKind::NotFound => "there is no such file".to_owned(),
        io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
        _ => error.to_string(),
    };
    file_error(Problem::error(format!("cannot read {}: {cause}", path.display())))
}

/// A limit in bytes as the whole megabytes that messages give.
pub fn megabytes(bytes: u64) -> u64 {
    bytes >> 20
}

/// Takes the next `count` bytes, or all that are left if those are fewer.
pub fn read_up_to(reader: impl Read, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![];
    reader.take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Reads a whole file, and refuses one of more than `limit` bytes.
pub fn read_whole(reader: impl Read, path: &Path, limit: u64) -> Outcome<Vec<u8>> {
    let bytes = read_up_to(reader, limit + 1).map_err(|error| unreadable(path, &error))?;
    if bytes.len() as u64 > limit {
        let limit = megabytes(limit);
        let message = format!("{} is larger than the limit of {limit} MB for such a file", path.display());
        return Err(file_error(Problem::error(message)));
    }
    Ok(bytes)
}
