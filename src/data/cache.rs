//! What has been parsed already, so that it need not be parsed again.

use std::ffi::OsString;
use std::hash::Hash;
use std::mem::{Discriminant, discriminant};
use std::path::Path;
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::reading::{Reading, ReadingKey};
use crate::diagnostic::Outcome;
use crate::ir::Type;
use crate::locked;

/// For each request, its result or its error.
pub struct Cache<Request, T>(Mutex<FxHashMap<Request, Outcome<Arc<T>>>>);

impl<Request, T> Default for Cache<Request, T> {
    fn default() -> Self {
        Cache(Mutex::default())
    }
}

impl<Request: Eq + Hash, T> Cache<Request, T> {
    /// Calls `parse` if the request is new. Other threads wait for it, rather than parse the file too.
    pub fn get_or_parse(&self, request: Request, parse: impl FnOnce() -> Outcome<T>) -> Outcome<Arc<T>> {
        let mut known = locked(&self.0);
        known.entry(request).or_insert_with(|| parse().map(Arc::new)).clone()
    }
}

/// A request for a table of decrements or for a curve.
#[derive(PartialEq, Eq, Hash)]
pub struct RatesRequest {
    /// The path as it was spelt, because messages repeat the spelling. `Path` would ignore a `./` in it.
    path: OsString,
    reading: ReadingKey,
}

impl RatesRequest {
    /// The request for the rates that `reading` picks.
    pub fn new(path: &Path, reading: &Reading) -> RatesRequest {
        RatesRequest { path: path.into(), reading: reading.key() }
    }
}

/// A request for some columns of a lookup file.
#[derive(PartialEq, Eq, Hash)]
pub struct ColumnsRequest {
    path: OsString,
    sheet: Option<String>,
    cells: Option<String>,
    columns: Vec<(String, Discriminant<Type>)>,
}

impl ColumnsRequest {
    /// Each of the `columns` is a heading with the type that it is read as.
    pub fn new(path: &Path, reading: &Reading, columns: &[(&str, Type)]) -> ColumnsRequest {
        ColumnsRequest {
            path: path.into(),
            sheet: reading.sheet.clone(),
            cells: reading.cells.clone(),
            columns: columns.iter().map(|(name, ty)| ((*name).to_owned(), discriminant(ty))).collect(),
        }
    }
}
