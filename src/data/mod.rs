//! Reading files. Every reader stands on one layer that copes with files as people save them:
//! `text` for encodings and line ends, `records` and `workbook` for cells, `sheet` for headers,
//! `numbers` and `dates` for the rest.

mod curves;
mod dates;
mod lookup;
mod numbers;
mod points;
mod records;
mod scenarios;
mod sheet;
mod tables;
mod text;
mod tree;
mod workbook;

use std::any::Any;
use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

pub use dates::{DateOrder, read as read_date};
pub use numbers::Decimal;
pub use points::Points;
pub use scenarios::{Between, Scenarios};
pub use sheet::{Notation, Row, Sheet, plain};
pub use tree::Tree;

use crate::diagnostic::{Outcome, Problem};
use crate::ir::Type;
use crate::life::{LookupTable, TableFile};
use crate::market::Pillars;
use crate::{limits, locked};

/// What the user has said about a file, to settle what it leaves open.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub sheet: Option<String>,
    pub column: Option<String>,
    pub unit: Option<String>,
    pub rows: Option<String>,
    pub decimal: Option<Decimal>,
    pub is_continuous: Option<bool>,
    pub is_improvement: bool,
}

type Parsed = Outcome<Arc<dyn Any + Send + Sync>>;

/// The way to every file that a valuation reads. Each is parsed once, however many policies use it.
#[derive(Default)]
pub struct Files {
    /// Files that came with the contract, and are found before the disk's.
    bundled: BTreeMap<PathBuf, Arc<[u8]>>,
    decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    opened: Mutex<Vec<PathBuf>>,
    parsed: Mutex<BTreeMap<String, Parsed>>,
}

fn unreadable(path: &Path, error: &std::io::Error) -> Problem {
    let cause = match error.kind() {
        std::io::ErrorKind::NotFound => "there is no such file".to_owned(),
        std::io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
        _ => error.to_string(),
    };
    Problem::error(format!("cannot read {}: {cause}", path.display()))
}

fn has_no_sheets(name: &str) -> Problem {
    Problem::error(format!("{name} is not a workbook, so it has no sheets"))
        .help("leave out `sheet:` or `--sheet`")
}

impl Files {
    pub fn bundled(files: impl IntoIterator<Item = (PathBuf, Vec<u8>)>) -> Files {
        Files {
            bundled: files.into_iter().map(|(path, bytes)| (path, bytes.into())).collect(),
            ..Files::default()
        }
    }

    /// The same files, with ambiguous numbers read one way.
    pub fn with_decimal(&self, decimal: Decimal) -> Files {
        Files { decimal: Some(decimal), ..self.unparsed() }
    }

    /// The same files, with ambiguous dates read one way.
    pub fn with_date_order(&self, order: DateOrder) -> Files {
        Files { date_order: Some(order), ..self.unparsed() }
    }

    /// The same files, to be read afresh.
    pub fn unparsed(&self) -> Files {
        let opened = Mutex::new(self.opened());
        Files { bundled: self.bundled.clone(), opened, parsed: Mutex::default(), ..*self }
    }

    pub fn exists(&self, path: &Path) -> bool {
        self.bundled.contains_key(path) || path.is_file()
    }

    /// The contract files in a folder, in order, each with its name in lower case.
    pub fn contracts_in(&self, folder: &Path) -> Outcome<BTreeMap<String, PathBuf>> {
        let is_a_contract =
            |path: &PathBuf| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("contract"));
        let bundled = self.bundled.keys().filter(|path| path.parent() == Some(folder));
        let mut paths: Vec<PathBuf> = bundled.filter(|path| is_a_contract(path)).cloned().collect();
        if paths.is_empty() {
            if folder.is_file() {
                let message =
                    format!("{} is a file, but contracts are chosen from a folder", folder.display());
                return Err(Problem::error(message).help("name the folder that holds them"));
            }
            let entries = std::fs::read_dir(folder)
                .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
            paths = entries.map_err(|error| unreadable(folder, &error))?;
            paths.retain(is_a_contract);
            paths.sort();
        }
        let mut contracts = BTreeMap::new();
        for path in paths {
            let code = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
            if let Some(twin) = contracts.insert(code, path.clone()) {
                return Err(Problem::error(format!(
                    "{} and {} differ only in case",
                    twin.display(),
                    path.display()
                )));
            }
        }
        Ok(contracts)
    }

    /// Every file read so far.
    pub fn opened(&self) -> Vec<PathBuf> {
        locked(&self.opened).clone()
    }

    fn open(&self, path: &Path) -> Outcome<Box<dyn Read + Send>> {
        let reader: Box<dyn Read + Send> = match self.bundled.get(path) {
            Some(bytes) => Box::new(Cursor::new(bytes.clone())),
            None => Box::new(std::fs::File::open(path).map_err(|error| unreadable(path, &error))?),
        };
        let mut opened = locked(&self.opened);
        if !opened.iter().any(|known| known == path) {
            opened.push(path.to_owned());
        }
        Ok(reader)
    }

    pub fn bytes(&self, path: &Path, limit: u64) -> Outcome<Vec<u8>> {
        read_whole(self.open(path)?, path, limit)
    }

    pub fn contract(&self, path: &Path) -> Outcome<String> {
        text::decode(&self.bytes(path, limits::CONTRACT_BYTES)?).map_err(|error| unreadable(path, &error))
    }

    pub fn sheet(&self, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        Sheet::open(self.open(path)?, path, &self.completed(reading))
    }

    fn completed(&self, reading: &Reading) -> Reading {
        Reading { decimal: reading.decimal.or(self.decimal), ..reading.clone() }
    }

    fn once<T: Any + Send + Sync>(&self, key: String, parse: impl FnOnce() -> Outcome<T>) -> Outcome<Arc<T>> {
        let parsed = locked(&self.parsed).entry(key).or_insert_with(|| Ok(Arc::new(parse()?))).clone()?;
        Ok(parsed.downcast().expect("a key says what it was parsed as"))
    }

    pub fn tables(&self, path: &Path, reading: &Reading) -> Outcome<Arc<TableFile>> {
        self.once(format!("table {path:?} {reading:?}"), || {
            tables::read(self.bytes(path, limits::TABLE_BYTES)?, path, &self.completed(reading))
        })
    }

    pub fn curve(&self, path: &Path, reading: &Reading) -> Outcome<Arc<Pillars>> {
        self.once(format!("curve {path:?} {reading:?}"), || {
            curves::read(self.small_sheet(path, reading)?, reading)
        })
    }

    /// The `columns` are the keys and last the value, each with the type that it is read as.
    pub fn lookup(&self, path: &Path, columns: &[(&str, Type)]) -> Outcome<Arc<LookupTable>> {
        self.once(format!("lookup {path:?} {columns:?}"), || {
            lookup::read(self.small_sheet(path, &Reading::default())?, columns, self.date_order)
        })
    }

    /// What the first cells of a column hold.
    pub fn column_type(&self, path: &Path, column: &str) -> Option<Type> {
        // A pipe could be read only once.
        let read = || Ok(lookup::column_type(self.small_sheet(path, &Reading::default())?, column));
        self.exists(path)
            .then(|| self.once(format!("type {path:?} {column:?}"), read).ok())
            .flatten()
            .and_then(|ty| *ty)
    }

    fn small_sheet(&self, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        Sheet::open(
            Box::new(Cursor::new(self.bytes(path, limits::TABLE_BYTES)?)),
            path,
            &self.completed(reading),
        )
    }
}

fn read_whole(reader: impl Read, path: &Path, limit: u64) -> Outcome<Vec<u8>> {
    let mut bytes = vec![];
    reader.take(limit + 1).read_to_end(&mut bytes).map_err(|error| unreadable(path, &error))?;
    if bytes.len() as u64 > limit {
        return Err(Problem::error(format!(
            "{} is larger than the limit of {} MB for such a file",
            path.display(),
            limit >> 20
        )));
    }
    Ok(bytes)
}
