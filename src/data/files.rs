//! The way to every file that a valuation reads.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::bytes::{file_error, read_whole, unreadable};
use super::cache::{Cache, ColumnsRequest, RatesRequest};
use super::origin::{Checksum, Origin, Taken};
use super::{DateOrder, Decimal, Reading, Sheet, Source, Watch, curves, lookup, tables, text};
use crate::diagnostic::{Outcome, Problem, tidy};
use crate::ir::Type;
use crate::life::{LifeTable, LookupTable};
use crate::market::Quotes;
use crate::{limits, locked};

/// Opens, parses and records files. Each is parsed once, however many policies and analyses use it.
#[derive(Default)]
pub struct Files {
    /// Files that came with the contract, and are found before the disk's.
    bundled: Arc<BTreeMap<PathBuf, Arc<[u8]>>>,
    /// The decimal mark of all files. By default each file must show its own.
    pub decimal: Option<Decimal>,
    /// The order of day and month in all files. By default each column must show its own.
    pub date_order: Option<DateOrder>,
    opened: Arc<Mutex<Vec<PathBuf>>>,
    parsed: Arc<Parsed>,
    /// What has been read so far, and as what.
    log: Mutex<BTreeSet<Origin>>,
    watch: Option<Arc<Watch>>,
}

#[derive(Default)]
struct Parsed {
    tables: Cache<RatesRequest, Taken<LifeTable>>,
    curves: Cache<RatesRequest, Taken<Quotes>>,
    lookups: Cache<ColumnsRequest, Taken<LookupTable>>,
    column_types: Cache<ColumnsRequest, Option<Type>>,
}

// Making one set of files, or one from another.
impl Files {
    /// Files that are held in memory, in front of those on the disk.
    pub fn bundled(files: impl IntoIterator<Item = (PathBuf, Vec<u8>)>) -> Files {
        let bundled = files.into_iter().map(|(path, bytes)| (path, bytes.into())).collect();
        Files { bundled: Arc::new(bundled), ..Files::default() }
    }

    /// Files on the disk, as far as the `watch` admits them.
    pub fn watched(watch: Watch) -> Files {
        Files { watch: Some(Arc::new(watch)), ..Files::default() }
    }

    /// The same files as they were parsed, with an editor's unsaved contracts in front of them.
    pub fn with_texts(&self, texts: impl IntoIterator<Item = (PathBuf, String)>) -> Files {
        let bundled = texts.into_iter().map(|(path, text)| (path, text.into_bytes().into())).collect();
        Files { bundled: Arc::new(bundled), opened: Arc::default(), ..self.without_a_log() }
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
        let opened = Arc::new(Mutex::new(self.opened()));
        Files { opened, parsed: Arc::default(), ..self.for_an_analysis() }
    }

    /// The same files as they were parsed, with a log of their own that begins with the contracts.
    pub fn for_an_analysis(&self) -> Files {
        let contracts = self.log().into_iter().filter(|origin| origin.role == Origin::CONTRACT);
        Files { log: Mutex::new(contracts.collect()), ..self.without_a_log() }
    }

    /// The same files as they were parsed, with an empty log of their own.
    pub fn without_a_log(&self) -> Files {
        Files {
            bundled: self.bundled.clone(),
            decimal: self.decimal,
            date_order: self.date_order,
            opened: self.opened.clone(),
            parsed: self.parsed.clone(),
            log: Mutex::default(),
            watch: self.watch.clone(),
        }
    }
}

// The record of what has been read.
impl Files {
    /// Adds one use of a file to the log, unless it is there already.
    pub fn record(&self, origin: &Origin) {
        let mut log = locked(&self.log);
        if !log.contains(origin) {
            log.insert(origin.clone());
        }
    }

    /// Every use of a file so far, in an order that does not depend on the threads.
    pub fn log(&self) -> Vec<Origin> {
        locked(&self.log).iter().cloned().collect()
    }

    /// Every file that has been opened so far.
    pub fn opened(&self) -> Vec<PathBuf> {
        locked(&self.opened).clone()
    }

    /// Whether a file has changed since it was asked for, so that what was parsed is out of date.
    pub fn is_stale(&self) -> bool {
        self.watch.as_ref().is_some_and(|watch| watch.has_changed())
    }
}

// Finding files, and reading their bytes.
impl Files {
    /// Whether there is a plain file at this path that may be read. A pipe is none.
    pub fn exists(&self, path: &Path) -> bool {
        self.bundled_file(path).is_some() || (self.admit(path).is_ok() && path.is_file())
    }

    /// The contract files in a folder, in order, each with its name in lower case.
    pub fn contracts_in(&self, folder: &Path) -> Outcome<BTreeMap<String, PathBuf>> {
        let bundled = self.bundled.keys().filter(|path| path.parent() == Some(folder));
        let mut paths: Vec<PathBuf> = bundled.filter(|path| is_a_contract(path)).cloned().collect();
        if paths.is_empty() {
            paths = contracts_on_disk(folder)?;
        }

        let mut contracts = BTreeMap::new();
        for path in paths {
            let name = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
            if let Some(twin) = contracts.insert(name, path.clone()) {
                let message = format!("{} and {} differ only in case", twin.display(), path.display());
                return Err(file_error(Problem::error(message)));
            }
        }
        Ok(contracts)
    }

    /// Opens a file, to be read as a stream.
    pub fn open(&self, path: &Path) -> Outcome<Source> {
        let source: Source = match self.bundled_file(path) {
            Some(bytes) => Box::new(Cursor::new(bytes.clone())),
            None => {
                self.admit(path)?;
                Box::new(File::open(path).map_err(|error| unreadable(path, &error))?)
            }
        };

        let mut opened = locked(&self.opened);
        if !opened.iter().any(|known| known == path) {
            opened.push(path.to_owned());
        }
        Ok(source)
    }

    /// Reads a whole file, and refuses one of more than `limit` bytes.
    pub fn bytes(&self, path: &Path, limit: u64) -> Outcome<Vec<u8>> {
        read_whole(self.open(path)?, path, limit)
    }

    /// Reads the text of a contract, and records it.
    pub fn contract(&self, path: &Path) -> Outcome<String> {
        self.text(path, Origin::CONTRACT)
    }

    /// Reads a file that people write by hand, and records it in this `role`.
    pub fn text(&self, path: &Path, role: &str) -> Outcome<String> {
        let bytes = self.bytes(path, limits::CONTRACT_BYTES)?;
        self.record(&Origin {
            file: path.display().to_string(),
            role: role.to_owned(),
            sha256: Checksum::of(&bytes),
            ..Origin::default()
        });
        text::decode(&bytes).map_err(|error| unreadable(path, &error))
    }

    fn admit(&self, path: &Path) -> Outcome<()> {
        if let Some(watch) = &self.watch {
            watch.admit(path).map_err(file_error)?;
        }
        Ok(())
    }

    fn bundled_file(&self, path: &Path) -> Option<&Arc<[u8]>> {
        self.bundled.get(path).or_else(|| self.bundled.get(&tidy(path)))
    }
}

// Reading files for what they mean.
impl Files {
    /// Opens a file of any length as rows of cells.
    pub fn sheet(&self, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        Sheet::open(self.open(path)?, path, &self.completed(reading))
    }

    /// The reading with the decimal mark of all files, unless it has its own.
    pub fn completed(&self, reading: &Reading) -> Reading {
        Reading { decimal: reading.decimal.or(self.decimal), ..reading.clone() }
    }

    /// Reads and records the table of decrements or the improvement scale that `reading` picks.
    pub fn table(&self, path: &Path, reading: &Reading) -> Outcome<Arc<Taken<LifeTable>>> {
        let parse = || {
            let bytes = self.bytes(path, limits::TABLE_BYTES)?;
            tables::read(bytes, path, &self.completed(reading))
        };
        let request = RatesRequest::new(path, reading);
        self.recorded(self.parsed.tables.get_or_parse(request, parse))
    }

    /// Reads and records the yield curve that `reading` picks.
    pub fn curve(&self, path: &Path, reading: &Reading) -> Outcome<Arc<Taken<Quotes>>> {
        let parse = || curves::read(self.small_sheet(path, reading)?, reading);
        let request = RatesRequest::new(path, reading);
        self.recorded(self.parsed.curves.get_or_parse(request, parse))
    }

    /// Reads and records the `columns` of a `lookup`: the keys and last the value, each with its type.
    pub fn lookup(
        &self,
        path: &Path,
        reading: &Reading,
        columns: &[(&str, Type)],
    ) -> Outcome<Arc<Taken<LookupTable>>> {
        let parse = || lookup::read(self.small_sheet(path, reading)?, columns, self.date_order);
        let request = ColumnsRequest::new(path, reading, columns);
        self.recorded(self.parsed.lookups.get_or_parse(request, parse))
    }

    /// What `sheet:` and `cells:` say in a `lookup`. Where the file has a column of that name, they are
    /// keys instead.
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
        let parse = || Ok(lookup::column_type(self.small_sheet(path, reading)?, column));
        let request = ColumnsRequest::new(path, reading, &[(column, Type::Unknown)]);
        let found = self.parsed.column_types.get_or_parse(request, parse).ok()?;
        *found
    }

    /// Logs what was taken from a file, or marks the error as one about the file.
    fn recorded<T>(&self, outcome: Outcome<Arc<Taken<T>>>) -> Outcome<Arc<Taken<T>>> {
        let taken = outcome.map_err(file_error)?;
        self.record(&taken.origin);
        Ok(taken)
    }

    /// Opens a file that will be held whole, and so has a limit on its size.
    fn small_sheet(&self, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        let bytes = self.bytes(path, limits::TABLE_BYTES)?;
        Sheet::of_bytes(bytes, path, &self.completed(reading))
    }
}

fn is_a_contract(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("contract"))
}

fn contracts_on_disk(folder: &Path) -> Outcome<Vec<PathBuf>> {
    if folder.is_file() {
        let message = format!("{} is a file, but contracts are chosen from a folder", folder.display());
        return Err(file_error(Problem::error(message).help("name the folder that holds them")));
    }

    let failed = |error| unreadable(folder, &error);
    let mut paths = vec![];
    for entry in std::fs::read_dir(folder).map_err(failed)? {
        let path = entry.map_err(failed)?.path();
        if is_a_contract(&path) {
            paths.push(path);
        }
    }
    paths.sort();
    Ok(paths)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{OptionQuotes, ScenarioColumns, Scenarios, Tree, list};
    use crate::{Error, ErrorKind};

    fn holding(text: &str) -> Files {
        Files::bundled([("file.csv".into(), text.into())])
    }

    fn kind_of<T>(outcome: Outcome<T>) -> Option<ErrorKind> {
        outcome.err().map(|problem| Error::from(problem).kind())
    }

    #[test]
    fn every_reader_blames_a_missing_or_senseless_file() {
        let files = holding("neither,rates\nnor,numbers\n");
        let reading = Reading::default();
        let no_quantities = ScenarioColumns { quantities: vec![], mapped: &[] };
        for path in [Path::new("file.csv"), Path::new("no such file.csv")] {
            let kinds = [
                kind_of(files.bytes(path, 1)),
                kind_of(files.table(path, &reading)),
                kind_of(files.curve(path, &reading)),
                kind_of(files.lookup(path, &reading, &[("fee", Type::Number)])),
                kind_of(files.sheet(path, &reading).and_then(Tree::read)),
                kind_of(files.sheet(path, &reading).and_then(OptionQuotes::read)),
                kind_of(Scenarios::read(&files, path, &no_quantities)),
                kind_of(list(path, &reading)),
            ];
            assert_eq!(kinds, [Some(ErrorKind::File); 8], "{path:?}");
        }
    }

    #[test]
    fn a_table_is_parsed_once_for_each_reading() {
        let files = holding("age,q\n60,0.5\n61,0.75\n");
        let read = |per| files.table(Path::new("file.csv"), &Reading { per, ..Reading::default() }).unwrap();
        assert!(Arc::ptr_eq(&read(None), &read(None)));
        assert_eq!(read(None).content.rates.get(60, 0), Some(0.5));
        assert_eq!(read(Some(100.0)).content.rates.get(60, 0), Some(0.005));
    }
}
