//! Why a command ends without its whole result.

use std::io;

/// All but a closed pipe give the exit code 1.
pub enum Failure {
    Diagnosed(crate::Error),
    Plain(String),
    /// The errors have been shown already.
    Incomplete,
    /// Whoever was reading has stopped, which is their right.
    PipeClosed,
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Failure {
        Failure::Diagnosed(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        if error.kind() == io::ErrorKind::BrokenPipe {
            Failure::PipeClosed
        } else {
            Failure::Plain(format!("cannot write the result: {error}"))
        }
    }
}
