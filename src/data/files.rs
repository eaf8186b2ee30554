//! The way to every file that a valuation reads.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::origin::{Checksum, Origin, Taken};
use super::{DateOrder, Decimal, Reading, Sheet, Source, Watch, curves, lookup, tables, text};
use crate::diagnostic::{Outcome, Problem, tidy};
use crate::ir::Type;
use crate::life::{LifeTable, LookupTable};
use crate::market::Quotes;
use crate::{limits, locked};

type Parsed = Outcome<Arc<dyn Any + Send + Sync>>;

/// Each file is parsed once, however many policies and analyses use it.
#[derive(Default)]
pub struct Files {
    /// Files that came with the contract, and are found before the disk's.
    bundled: Arc<BTreeMap<PathBuf, Arc<[u8]>>>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    opened: Arc<Mutex<Vec<PathBuf>>>,
    parsed: Arc<Mutex<BTreeMap<String, Parsed>>>,
    /// What has been read so far.
    log: Mutex<BTreeSet<Origin>>,
    watch: Option<Arc<Watch>>,
}

pub fn unreadable(path: &Path, error: &std::io::Error) -> Problem {
    let cause = match error.kind() {
        std::io::ErrorKind::NotFound => "there is no such file".to_owned(),
        std::io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
        _ => error.to_string(),
    };
    Problem::error(format!("cannot read {}: {cause}", path.display()))
}

impl Files {
    pub fn bundled(files: impl IntoIterator<Item = (PathBuf, Vec<u8>)>) -> Files {
        let bundled = files.into_iter().map(|(path, bytes)| (path, bytes.into())).collect();
        Files { bundled: Arc::new(bundled), ..Files::default() }
    }

    /// Files on the disk, as far as the `watch` admits them.
    pub fn watched(watch: Watch) -> Files {
        Files { watch: Some(Arc::new(watch)), ..Files::default() }
    }

    /// Whether a file has changed since it was asked for, so that what was parsed is out of date.
    pub fn is_stale(&self) -> bool {
        self.watch.as_ref().is_some_and(|watch| watch.has_changed())
    }

    /// The same files as they were parsed, with an editor's unsaved contracts in front of them.
    pub fn with_texts(&self, texts: impl IntoIterator<Item = (PathBuf, String)>) -> Files {
        let bundled = texts.into_iter().map(|(path, text)| (path, text.into_bytes().into())).collect();
        Files { bundled: Arc::new(bundled), opened: Arc::default(), ..self.without_a_log() }
    }

    fn admit(&self, path: &Path) -> Outcome<()> {
        self.watch.as_ref().map_or(Ok(()), |watch| watch.admit(path))
    }

    fn bundled_file(&self, path: &Path) -> Option<&Arc<[u8]>> {
        self.bundled.get(path).or_else(|| self.bundled.get(&tidy(path)))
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
        Files {
            opened: Arc::new(Mutex::new(self.opened())),
            parsed: Arc::default(),
            ..self.for_an_analysis()
        }
    }

    /// The same files as they were parsed, with a log of their own that begins with the contracts.
    pub fn for_an_analysis(&self) -> Files {
        let contracts = self.log().into_iter().filter(|origin| origin.role == Origin::CONTRACT);
        Files { log: Mutex::new(contracts.collect()), ..self.without_a_log() }
    }

    pub fn without_a_log(&self) -> Files {
        Files {
            bundled: self.bundled.clone(),
            opened: self.opened.clone(),
            parsed: self.parsed.clone(),
            log: Mutex::default(),
            watch: self.watch.clone(),
            ..*self
        }
    }

    pub fn record(&self, origin: &Origin) {
        let mut log = locked(&self.log);
        if !log.contains(origin) {
            log.insert(origin.clone());
        }
    }

    /// In an order that does not depend on the threads.
    pub fn log(&self) -> Vec<Origin> {
        locked(&self.log).iter().cloned().collect()
    }

    pub fn exists(&self, path: &Path) -> bool {
        self.bundled_file(path).is_some() || self.admit(path).is_ok() && path.is_file()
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

    pub fn open(&self, path: &Path) -> Outcome<Source> {
        let reader: Source = match self.bundled_file(path) {
            Some(bytes) => Box::new(Cursor::new(bytes.clone())),
            None => {
                self.admit(path)?;
                Box::new(std::fs::File::open(path).map_err(|error| unreadable(path, &error))?)
            }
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
        self.text(path, Origin::CONTRACT)
    }

    /// A file that people write by hand, which is recorded in this `role`.
    pub fn text(&self, path: &Path, role: &str) -> Outcome<String> {
        let bytes = self.bytes(path, limits::CONTRACT_BYTES)?;
        let file = path.display().to_string();
        self.record(&Origin {
            file,
            role: role.to_owned(),
            sha256: Checksum::of(&bytes),
            ..Origin::default()
        });
        text::decode(&bytes).map_err(|error| unreadable(path, &error))
    }

    pub fn sheet(&self, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        Sheet::open(self.open(path)?, path, &self.completed(reading))
    }

    pub fn completed(&self, reading: &Reading) -> Reading {
        Reading { decimal: reading.decimal.or(self.decimal), ..reading.clone() }
    }

    fn once<T: Any + Send + Sync>(&self, key: String, parse: impl FnOnce() -> Outcome<T>) -> Outcome<Arc<T>> {
        let parsed = locked(&self.parsed).entry(key).or_insert_with(|| Ok(Arc::new(parse()?))).clone()?;
        Ok(parsed.downcast().expect("a key says what it was parsed as"))
    }

    /// The same for what goes into the log.
    fn take<T: Any + Send + Sync>(
        &self,
        key: String,
        parse: impl FnOnce() -> Outcome<Taken<T>>,
    ) -> Outcome<Arc<Taken<T>>> {
        let taken = self.once(key, parse)?;
        self.record(&taken.origin);
        Ok(taken)
    }

    pub fn table(&self, path: &Path, reading: &Reading) -> Outcome<Arc<Taken<LifeTable>>> {
        self.take(format!("table {path:?} {reading:?}"), || {
            tables::read(self.bytes(path, limits::TABLE_BYTES)?, path, &self.completed(reading))
        })
    }

    pub fn curve(&self, path: &Path, reading: &Reading) -> Outcome<Arc<Taken<Quotes>>> {
        self.take(format!("curve {path:?} {reading:?}"), || {
            curves::read(self.small_sheet(path, reading)?, reading)
        })
    }

    /// The `columns` are the keys and last the value, each with the type that it is read as.
    pub fn lookup(
        &self,
        path: &Path,
        reading: &Reading,
        columns: &[(&str, Type)],
    ) -> Outcome<Arc<Taken<LookupTable>>> {
        self.take(format!("lookup {path:?} {:?} {:?} {columns:?}", reading.sheet, reading.cells), || {
            lookup::read(self.small_sheet(path, reading)?, columns, self.date_order)
        })
    }

    /// What `sheet:` and `cells:` say in a `lookup`. Where the file has a column of that name, they are keys instead.
    pub fn lookup_reading(&self, path: &Path, sheet: Option<String>, cells: Option<String>) -> Reading {
        let is_no_key = |name: &str| self.column_type(path, &Reading::default(), name).is_none();
        Reading {
            sheet: sheet.filter(|_| is_no_key("sheet")),
            cells: cells.filter(|_| is_no_key("cells")),
            ..Reading::default()
        }
    }

    /// What the first cells of a column hold, if there is such a column.
    pub fn column_type(&self, path: &Path, reading: &Reading, column: &str) -> Option<Type> {
        // A pipe could be read only once.
        if !self.exists(path) {
            return None;
        }
        let key = format!("type {path:?} {:?} {:?} {column:?}", reading.sheet, reading.cells);
        *self.once(key, || Ok(lookup::column_type(self.small_sheet(path, reading)?, column))).ok()?
    }

    fn small_sheet(&self, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        let bytes = self.bytes(path, limits::TABLE_BYTES)?;
        Sheet::open(Box::new(Cursor::new(bytes)), path, &self.completed(reading))
    }
}

pub fn read_whole(reader: impl Read, path: &Path, limit: u64) -> Outcome<Vec<u8>> {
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
