//! Workbooks: xlsx, the older xls, and OpenDocument's ods.
//!
//! A *tab* is one sheet of a workbook, as rows of text. A *cover* is a tab without numbers, such as a
//! title page.

mod archive;
mod cells;
mod errors;
mod ranges;
mod xlsx;

use std::io::Cursor;

use calamine::{Ods, Reader, SheetType, SheetVisible, Xls, Xlsx};

pub use self::errors::calibration_vector;
use self::errors::damaged;
use self::xlsx::XlsxFile;
use super::row::{Row, position_of_name};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::limits;

/// The sheet of EIOPA's workbook that holds the basic risk-free curves.
const EIOPA_SHEET: &str = "RFR_spot_no_VA";
/// How the names of the sheets in EIOPA's file of calibration vectors begin.
const EIOPA_VECTORS: &str = "SW_Qb";
/// The first bytes of a file, which show whether it is a workbook.
pub const MAGIC_BYTES: u64 = 4;
/// How xlsx and ods files begin.
const ZIP: &[u8] = b"PK\x03\x04";
/// How xls files begin, and xlsx files that have a password.
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

type Bytes = Cursor<Vec<u8>>;

/// The kinds of workbook that can be read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WorkbookFormat {
    Xlsx,
    Xls,
    Ods,
}

impl WorkbookFormat {
    /// The usual ending of such a file's name.
    pub fn name(self) -> &'static str {
        match self {
            WorkbookFormat::Xlsx => "xlsx",
            WorkbookFormat::Xls => "xls",
            WorkbookFormat::Ods => "ods",
        }
    }
}

/// A workbook that is held in memory.
pub enum Workbook {
    Xlsx { sheets: Box<XlsxFile>, wants_recalculation: bool },
    Xls(Box<Xls<Bytes>>),
    Ods(Box<Ods<Bytes>>),
}

/// One sheet of a workbook.
pub struct Tab {
    pub name: String,
    pub rows: Vec<Row>,
}

impl Tab {
    /// Whether any cell below the first row is a number.
    fn has_numbers(&self) -> bool {
        let is_number = |cell: &str| cell.trim_end_matches('%').parse::<f64>().is_ok();
        self.rows.iter().skip(1).any(|row| row.cells.iter().any(is_number))
    }
}

impl Workbook {
    /// Whether the first [`MAGIC_BYTES`] of a file are those of a workbook.
    pub fn begins_with(magic: &[u8]) -> bool {
        magic == ZIP || magic == COMPOUND_FILE
    }

    /// Opens a workbook of any format, which it tells from the bytes.
    pub fn open(bytes: Vec<u8>) -> Outcome<Workbook> {
        if bytes.starts_with(COMPOUND_FILE) {
            let help = "if it has a password, save it without one";
            let sheets = Xls::new(Cursor::new(bytes)).map_err(|error| damaged(error).help(help))?;
            return Ok(Workbook::Xls(Box::new(sheets)));
        }

        let contents = archive::inspect(&bytes)?;
        if contents.is_open_document {
            let sheets = Ods::new(Cursor::new(bytes)).map_err(damaged)?;
            return Ok(Workbook::Ods(Box::new(sheets)));
        }
        let sheets = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        Ok(Workbook::Xlsx { sheets: Box::new(sheets), wants_recalculation: contents.wants_recalculation })
    }

    /// Which kind of workbook it is.
    pub fn format(&self) -> WorkbookFormat {
        match self {
            Workbook::Xlsx { .. } => WorkbookFormat::Xlsx,
            Workbook::Xls(_) => WorkbookFormat::Xls,
            Workbook::Ods(_) => WorkbookFormat::Ods,
        }
    }

    fn sheets(&self) -> &[calamine::Sheet] {
        match self {
            Workbook::Xlsx { sheets, .. } => sheets.sheets_metadata(),
            Workbook::Xls(sheets) => sheets.sheets_metadata(),
            Workbook::Ods(sheets) => sheets.sheets_metadata(),
        }
    }

    fn tab(&mut self, name: &str) -> Outcome<Tab> {
        let rows = match self {
            Workbook::Xlsx { sheets, wants_recalculation } => xlsx::rows(sheets, name, *wants_recalculation)?,
            Workbook::Xls(sheets) => ranges::rows(sheets.as_mut(), name)?,
            Workbook::Ods(sheets) => ranges::rows(sheets.as_mut(), name)?,
        };
        Ok(Tab { name: name.to_owned(), rows })
    }

    /// The sheet that is wanted, or else all that may hold the data. There is always at least one.
    pub fn candidates(&mut self, wanted: Option<&str>) -> Outcome<Vec<Tab>> {
        let names: Vec<String> = self.sheets().iter().map(|sheet| sheet.name.clone()).collect();
        if !names.is_empty() && names.iter().all(|name| name.starts_with(EIOPA_VECTORS)) {
            return Err(calibration_vector());
        }

        let by_default = names.iter().any(|name| name == EIOPA_SHEET).then_some(EIOPA_SHEET);
        let Some(wanted) = wanted.or(by_default) else { return self.tabs_with_numbers() };
        let Some(place) = position_of_name(&names, wanted) else {
            return Err(Problem::error(format!("there is no sheet `{wanted}`")).suggest(wanted, &names));
        };
        Ok(vec![self.tab(&names[place])?])
    }

    /// The visible sheets that hold numbers, or else the first that holds anything.
    fn tabs_with_numbers(&mut self) -> Outcome<Vec<Tab>> {
        let is_shown = |sheet: &&calamine::Sheet| {
            sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet
        };
        let visible: Vec<String> =
            self.sheets().iter().filter(is_shown).map(|sheet| sheet.name.clone()).collect();

        let mut with_numbers = vec![];
        let mut cover = Tab { name: String::new(), rows: vec![] };
        let mut cells = 0;
        for name in visible {
            let tab = self.tab(&name)?;
            if tab.has_numbers() {
                cells += tab.rows.iter().map(|row| row.cells.len()).sum::<usize>();
                limits::at_most(cells as f64, limits::SHEET_CELLS, "cells")
                    .map_err(|problem| problem.help("name one sheet"))?;
                with_numbers.push(tab);
            } else if cover.rows.is_empty() {
                cover = tab;
            }
        }
        Ok(if with_numbers.is_empty() { vec![cover] } else { with_numbers })
    }

    /// The same as [`Workbook::candidates`], but it refuses to choose among several.
    pub fn choose(&mut self, wanted: Option<&str>) -> Outcome<Vec<Tab>> {
        let tabs = self.candidates(wanted)?;
        if tabs.len() > 1 {
            let names: Vec<_> = tabs.iter().map(|tab| &tab.name).collect();
            let help = "choose one with `--sheet NAME`, \
                        or with `sheet:` in `table(…)`, `curve(…)` and `lookup(…)`";
            return Err(Problem::error(format!("several sheets hold numbers: {}", listed(&names))).help(help));
        }
        Ok(tabs)
    }
}
