//! From the bytes of a file to its sheets.

use std::io::{Cursor, Read};
use std::path::Path;

use super::Sheet;
use crate::data::bytes::{Source, file_error, read_up_to, read_whole, unreadable};
use crate::data::dialect::{Dialect, SAMPLE_ROWS};
use crate::data::range::CellRange;
use crate::data::records::Records;
use crate::data::text::Lines;
use crate::data::workbook::{self, Tab, Workbook, WorkbookFormat};
use crate::data::{Checksum, Notation, Reading};
use crate::diagnostic::{Outcome, Problem};
use crate::limits;

/// The text from which the delimiter is told.
const SAMPLE_BYTES: u64 = 1 << 15;

/// Picks the tabs of a workbook, given the name of one if the user has asked for it.
type TabChoice = fn(&mut Workbook, Option<&str>) -> Outcome<Vec<Tab>>;

/// A file whose first bytes have shown what it is.
enum Opened {
    Text(Source),
    Workbook(Box<Workbook>),
}

impl Opened {
    fn of(mut source: impl Read + Send + 'static, path: &Path) -> Outcome<Opened> {
        let magic =
            read_up_to(&mut source, workbook::MAGIC_BYTES).map_err(|error| unreadable(path, &error))?;
        let is_workbook = Workbook::begins_with(&magic);
        let source = Cursor::new(magic).chain(source);
        if !is_workbook {
            return Ok(Opened::Text(Box::new(source)));
        }

        let bytes = read_whole(source, path, limits::WORKBOOK_BYTES)?;
        let workbook = Workbook::open(bytes).map_err(|problem| problem.within(path.display()))?;
        Ok(Opened::Workbook(Box::new(workbook)))
    }
}

/// The error for asking a file that is no workbook for one of its sheets.
pub fn has_no_sheets(name: &str) -> Problem {
    Problem::error(format!("{name} is not a workbook, so it has no sheets"))
        .help("leave out `sheet:` or `--sheet`")
}

impl Sheet {
    /// Opens a text file, or the one sheet of a workbook that is asked for or that holds numbers.
    pub fn open(source: Source, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        let mut sheets = Sheet::open_some(source, path, reading, Workbook::choose).map_err(file_error)?;
        Ok(sheets.remove(0))
    }

    /// Does the same for a file that has been read whole.
    pub fn of_bytes(bytes: Vec<u8>, path: &Path, reading: &Reading) -> Outcome<Sheet> {
        Sheet::open(Box::new(Cursor::new(bytes)), path, reading)
    }

    /// Opens every sheet of a workbook that holds numbers, unless one is asked for.
    pub fn open_all(bytes: Vec<u8>, path: &Path, reading: &Reading) -> Outcome<Vec<Sheet>> {
        let source = Box::new(Cursor::new(bytes));
        Sheet::open_some(source, path, reading, Workbook::candidates).map_err(file_error)
    }

    fn open_some(source: Source, path: &Path, reading: &Reading, choose: TabChoice) -> Outcome<Vec<Sheet>> {
        let name = path.display().to_string();
        let checksum = Checksum::default();
        let range = reading.cells.as_deref().map(CellRange::parse).transpose()?;
        let blank = || Sheet {
            checksum: Some(checksum.clone()),
            range: range.clone(),
            notation: Notation(reading.decimal),
            is_decimal_given: reading.decimal.is_some(),
            ..Sheet::of_rows(name.clone(), vec![])
        };

        let mut sheets = match Opened::of(checksum.watch(source), path)? {
            Opened::Text(_) if reading.sheet.is_some() => return Err(has_no_sheets(&name)),
            Opened::Text(source) => vec![blank().with_text(source, reading.delimiter)?],
            Opened::Workbook(mut workbook) => {
                let wanted = reading.sheet.as_deref();
                let tabs = choose(&mut workbook, wanted).map_err(|problem| problem.within(&name))?;
                tabs.into_iter().map(|tab| blank().with_tab(tab, workbook.format())).collect()
            }
        };

        for sheet in &mut sheets {
            if let Some(cells) = &reading.cells
                && sheet.ahead.is_empty()
            {
                return Err(Problem::error(format!("{name} has nothing in the cells {cells}")));
            }
            sheet.infer_decimal(|_| true);
        }
        Ok(sheets)
    }

    /// Finds the dialect of a text, and reads its first rows as the sample.
    fn with_text(mut self, source: Source, delimiter: Option<u8>) -> Outcome<Sheet> {
        let failed = |error| unreadable(Path::new(&self.name), &error);
        let mut lines = Lines::new(source).map_err(failed)?;
        let sample = read_up_to(&mut lines, SAMPLE_BYTES).map_err(failed)?;
        let dialect = Dialect::of(&sample, delimiter);

        let whole_text = Cursor::new(sample).chain(lines);
        self.rest = Some(Records::new(Box::new(whole_text), dialect));
        self.peek(SAMPLE_ROWS - 1)?;
        Ok(self)
    }

    fn with_tab(self, tab: Tab, format: WorkbookFormat) -> Sheet {
        let Tab { name, mut rows } = tab;
        if let Some(range) = &self.range {
            for row in &mut rows {
                range.crop(row);
            }
            rows.retain(|row| !row.is_empty());
        }
        Sheet { tab: Some(name), workbook: Some(format), ahead: rows.into(), ..self }
    }
}
