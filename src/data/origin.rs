//! What was read, and as what: the record that goes into every result.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use sha2::{Digest, Sha256};

use crate::diagnostic::Problem;
use crate::locked;

/// One use of one file. A field that does not apply is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    /// The file, as messages name it.
    pub file: String,
    /// What it served as, such as `table` or `policies`.
    pub role: String,
    pub sha256: String,
    pub sheet: String,
    /// The cells that were read, such as `A1:C40`.
    pub cells: String,
    /// The name of the table or curve, or the headings of the columns that were read.
    pub column: String,
    /// What the numbers were taken to be.
    pub unit: String,
    /// How the numbers were taken to be arranged, such as `by age`.
    pub layout: String,
}

/// What a file was read as, with the record of that.
#[derive(Debug)]
pub struct Taken<T> {
    pub content: Arc<T>,
    pub origin: Origin,
    /// Warnings that it may have been misread.
    pub doubts: Vec<Problem>,
}

impl Origin {
    /// The role of a contract's own text.
    pub const CONTRACT: &str = "contract";
    /// The role of a file of stresses.
    pub const STRESSES: &str = "stresses";
    /// The names of the fields, as results give them.
    pub const FIELDS: [&str; 8] = ["file", "role", "sha256", "sheet", "cells", "column", "unit", "layout"];

    /// The fields, in the order of [`Origin::FIELDS`].
    pub fn fields(&self) -> [&str; 8] {
        let Origin { file, role, sha256, sheet, cells, column, unit, layout } = self;
        [file, role, sha256, sheet, cells, column, unit, layout]
    }

    /// The inverse of [`Origin::fields`].
    pub fn of_fields([file, role, sha256, sheet, cells, column, unit, layout]: [String; 8]) -> Origin {
        Origin { file, role, sha256, sheet, cells, column, unit, layout }
    }
}

/// The SHA-256 of all that has passed through a reader.
#[derive(Clone, Default)]
pub struct Checksum(Arc<Mutex<Sha256>>);

/// A reader that adds all that it reads to a checksum.
struct Summing<R> {
    source: R,
    checksum: Checksum,
}

impl Checksum {
    /// The checksum of some bytes, as text.
    pub fn of(bytes: &[u8]) -> String {
        let checksum = Checksum::default();
        locked(&checksum.0).update(bytes);
        checksum.text()
    }

    /// Wraps a reader, so that all that is read through it goes into this checksum.
    pub fn watch<R: Read>(&self, source: R) -> impl Read + use<R> {
        Summing { source, checksum: self.clone() }
    }

    /// The checksum so far, as `sha256sum` prints it.
    pub fn text(&self) -> String {
        let digest = locked(&self.0).clone().finalize();
        digest.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

impl<R: Read> Read for Summing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        locked(&self.checksum.0).update(&buffer[..length]);
        Ok(length)
    }
}
