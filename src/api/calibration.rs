//! Quoted volatilities, and what a contract does with them.

use std::path::{Path, PathBuf};

use super::{Contract, Settings};
use crate::analysis::calibration::{self, Options};
use crate::analysis::{Case, scenarios};
use crate::data::{OptionQuotes, Reading, Row, Sheet};
use crate::diagnostic::Outcome;
use crate::{Error, Report};

/// Volatilities of swaptions or of options on an asset, one to a row.
#[derive(Clone, Debug)]
pub struct Quotes {
    source: Source,
    sheet: Option<String>,
    asset: Option<String>,
}

#[derive(Clone, Debug)]
enum Source {
    File(PathBuf),
    Rows(Vec<Row>),
}

impl Quotes {
    /// A CSV file or a workbook.
    pub fn file(path: impl Into<PathBuf>) -> Quotes {
        Quotes { source: Source::File(path.into()), sheet: None, asset: None }
    }

    /// Rows of text under a header, with decimal points. Their lines count from 2.
    pub fn rows(header: &[String], rows: impl IntoIterator<Item = Vec<String>>) -> Quotes {
        let row = |(cells, line): (Vec<String>, usize)| Row { line, cells: cells.into(), ..Row::default() };
        let rows = [header.to_vec()].into_iter().chain(rows).zip(1..).map(row).collect();
        Quotes { source: Source::Rows(rows), sheet: None, asset: None }
    }

    /// The asset that the options are on, in a market that has several.
    #[must_use]
    pub fn asset(self, name: impl Into<String>) -> Quotes {
        Quotes { asset: Some(name.into()), ..self }
    }

    /// The sheet of a workbook that holds several.
    #[must_use]
    pub fn sheet(self, name: impl Into<String>) -> Quotes {
        Quotes { sheet: Some(name.into()), ..self }
    }

    fn read(&self, case: &Case) -> Outcome<Options> {
        let sheet = match &self.source {
            Source::File(path) => {
                case.files.sheet(path, &Reading { sheet: self.sheet.clone(), ..Reading::default() })?
            }
            Source::Rows(rows) => Sheet::of_rows("quotes".to_owned(), rows.clone()),
        };
        Options::new(case, OptionQuotes::read(sheet)?, self.asset.as_deref())
    }
}

impl Contract {
    /// Moves the `params` until the market fits the quotes: `calibrated.NAME`, `rms_error` and the table `quotes`.
    /// A library that has a market will do.
    pub fn calibrate(&self, quotes: &Quotes, params: &[&str], settings: &Settings) -> Result<Report, Error> {
        self.on_any_case(settings, |case| calibration::calibrate(case, &quotes.read(case)?, params))
    }

    /// As [`Contract::scenarios`], with the table `quote_test` of whether the paths reprice the quotes.
    pub fn scenarios_against(&self, quotes: &Quotes, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| scenarios::scenarios(case, Some(&quotes.read(case)?)))
    }

    /// The market as the text of a library in this `folder`, with the params that it reads at their present values.
    pub fn market_library(&self, folder: impl AsRef<Path>) -> Result<String, Error> {
        let folder = folder.as_ref();
        let mut text = String::new();
        self.on_any_case(&Settings::default(), |case| {
            text = calibration::library(case, folder)?;
            Ok(Report::default())
        })?;
        Ok(text)
    }
}
