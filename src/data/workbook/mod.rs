//! Workbooks: xlsx, the older xls, and OpenDocument's ods.

mod archive;
mod cells;
mod xlsx;

use std::io::Cursor;

use calamine::{Data, Ods, Range, Reader, SheetType, SheetVisible, Xls, Xlsx};

use self::cells::Gatherer;
use super::row::UNCALCULATED;
use super::{Row, plain};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::limits;

/// The sheet of EIOPA's workbook that holds the basic risk-free curves.
const EIOPA_SHEET: &str = "RFR_spot_no_VA";
const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

type Bytes = Cursor<Vec<u8>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WorkbookFormat {
    Xlsx,
    Xls,
    Ods,
}

impl WorkbookFormat {
    pub fn name(self) -> &'static str {
        match self {
            WorkbookFormat::Xlsx => "xlsx",
            WorkbookFormat::Xls => "xls",
            WorkbookFormat::Ods => "ods",
        }
    }
}

pub enum Workbook {
    Xlsx { sheets: Box<Xlsx<Bytes>>, wants_recalculation: bool },
    Xls(Box<Xls<Bytes>>),
    Ods(Box<Ods<Bytes>>),
}

/// One sheet.
pub struct Tab {
    pub name: String,
    pub rows: Vec<Row>,
}

fn damaged(error: impl std::fmt::Display) -> Problem {
    Problem::error(format!("this is not a readable xlsx, xls or ods workbook ({error})"))
}

fn long_cell() -> Problem {
    Problem::error(format!("a cell is longer than the limit of {} MB", limits::ROW_BYTES >> 20))
}

pub fn calibration_vector() -> Problem {
    Problem::error("this is the calibration vector of a Smith-Wilson fit, not a curve or a table")
        .help("use the file of spot rates that goes with it")
}

/// Marks the formulas of a sheet that has never been worked out. In one that has, an empty result is meant.
fn with_uncalculated(mut values: Range<Data>, formulas: &Range<String>) -> Range<Data> {
    let (top, left) = formulas.start().unwrap_or_default();
    let places = || formulas.used_cells().map(|(row, column, _)| (top + row as u32, left + column as u32));
    if places().all(|place| values.get_value(place).is_none_or(|value| value.to_string().is_empty())) {
        // The range is not made to grow, so that a stray formula far away costs no memory.
        let within: Vec<_> = places().filter(|place| values.get_value(*place).is_some()).collect();
        for place in within {
            values.set_value(place, Data::String(UNCALCULATED.to_owned()));
        }
    }
    values
}

fn rows_of(range: &Range<Data>) -> Outcome<Vec<Row>> {
    let (top, left) = range.start().unwrap_or_default();
    let mut gatherer = Gatherer::default();
    for (row, column, cell) in range.used_cells() {
        let is_number = matches!(cell, Data::Float(_));
        gatherer.add(top as usize + row, left as usize + column, &cells::text(cell), is_number)?;
    }
    Ok(gatherer.finish())
}

impl Workbook {
    pub fn begins_with(magic: &[u8]) -> bool {
        magic == ZIP || magic == COMPOUND_FILE
    }

    pub fn open(bytes: Vec<u8>) -> Outcome<Workbook> {
        if bytes.starts_with(COMPOUND_FILE) {
            let sheets = Xls::new(Cursor::new(bytes));
            let help = "if it has a password, save it without one";
            return Ok(Workbook::Xls(Box::new(sheets.map_err(|error| damaged(error).help(help))?)));
        }
        let contents = archive::inspect(&bytes)?;
        if contents.is_open_document {
            return Ok(Workbook::Ods(Box::new(Ods::new(Cursor::new(bytes)).map_err(damaged)?)));
        }
        let sheets = Box::new(Xlsx::new(Cursor::new(bytes)).map_err(damaged)?);
        Ok(Workbook::Xlsx { sheets, wants_recalculation: contents.wants_recalculation })
    }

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
            Workbook::Xls(sheets) => {
                let formulas = sheets.worksheet_formula(name).map_err(damaged)?;
                rows_of(&with_uncalculated(sheets.worksheet_range(name).map_err(damaged)?, &formulas))?
            }
            Workbook::Ods(sheets) => {
                let formulas = sheets.worksheet_formula(name).map_err(damaged)?;
                rows_of(&with_uncalculated(sheets.worksheet_range(name).map_err(damaged)?, &formulas))?
            }
        };
        Ok(Tab { name: name.to_owned(), rows })
    }

    /// The sheet that is wanted, or else all that may hold the data. Never none.
    pub fn candidates(&mut self, wanted: Option<&str>) -> Outcome<Vec<Tab>> {
        let names: Vec<_> = self.sheets().iter().map(|sheet| sheet.name.clone()).collect();
        if names.iter().all(|name| name.starts_with("SW_Qb")) && !names.is_empty() {
            return Err(calibration_vector());
        }
        if let Some(wanted) = wanted.or(names.iter().any(|name| name == EIOPA_SHEET).then_some(EIOPA_SHEET)) {
            let exact = names.iter().find(|name| *name == wanted);
            let name = exact.or_else(|| names.iter().find(|name| plain(name) == plain(wanted)));
            let missing = || Problem::error(format!("there is no sheet `{wanted}`")).suggest(wanted, &names);
            return Ok(vec![self.tab(name.ok_or_else(missing)?)?]);
        }
        let is_shown = |sheet: &&calamine::Sheet| {
            sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet
        };
        let visible: Vec<_> = self.sheets().iter().filter(is_shown).map(|sheet| sheet.name.clone()).collect();
        let mut with_numbers = vec![];
        let mut cover = Tab { name: String::new(), rows: vec![] };
        let mut cells = 0;
        for name in visible {
            let tab = self.tab(&name)?;
            // A cover or a page of notes is no rival to the data.
            let is_number = |cell: &str| cell.trim_end_matches('%').parse::<f64>().is_ok();
            if tab.rows.iter().skip(1).any(|row| row.cells.iter().any(is_number)) {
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

    /// The same, if that is just one.
    pub fn choose(&mut self, wanted: Option<&str>) -> Outcome<Vec<Tab>> {
        let tabs = self.candidates(wanted)?;
        if tabs.len() > 1 {
            let names: Vec<_> = tabs.iter().map(|tab| &tab.name).collect();
            let help =
                "choose one with `--sheet NAME`, or with `sheet:` in `table(…)`, `curve(…)` and `lookup(…)`";
            return Err(Problem::error(format!("several sheets hold numbers: {}", listed(&names))).help(help));
        }
        Ok(tabs)
    }
}
