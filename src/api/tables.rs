//! Showing how a file of decrements or of curves is read.

use std::path::Path;

use crate::data::{self, Reading};
use crate::diagnostic::{ErrorKind, Outcome, Problem};
use crate::{Decimal, Error, Report};

/// Shows what the tables of decrements or the curves in a file are read as.
pub fn read_table(path: impl AsRef<Path>, options: &TableOptions) -> Result<Report, Error> {
    let path = path.as_ref();
    let reading = options.reading().map_err(|problem| problem.or_of_kind(ErrorKind::Setting))?;
    let listing = data::list(path, &reading)?;
    Ok(crate::analysis::table::describe(&path.display().to_string(), listing)?)
}

/// How to read a table of decrements or a curve; the arguments of `table(…)` and `curve(…)` of the same names.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TableOptions {
    /// One of several tables or curves, by name or by number from 1.
    pub table: Option<String>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// The only cells to read, such as `H6:M107`.
    pub cells: Option<String>,
    /// `q`, `percent`, `per_mille`, `survivors` or `central_rate`; for a curve `rate`, `percent`,
    /// `basis_points` or `discount_factor`.
    pub unit: Option<String>,
    /// The number of lives that the rates are per.
    pub per: Option<f64>,
    /// For a select table, `issue_age` or `attained_age`; under an unknown heading, `age` or `duration`.
    pub rows: Option<String>,
    /// `calendar` or `birth`.
    pub years: Option<String>,
    /// For groups of ages, `yearly` or `whole`.
    pub grouped: Option<String>,
    /// One of several curves that are laid out in rows, by its date or its name.
    pub row: Option<String>,
    /// `zero`, `par`, `forward` or `instantaneous_forward`.
    pub quotes: Option<String>,
    /// Of par rates, in a year.
    pub coupons: Option<u8>,
    /// `annual`, `continuous`, `semi_annual`, `quarterly` or `monthly`.
    pub compounding: Option<String>,
    /// The decimal mark, where the file does not show it.
    pub decimal: Option<Decimal>,
}

impl TableOptions {
    fn reading(&self) -> Outcome<Reading> {
        let options = self.clone();
        if options.per.is_some_and(|per| !(1.0..f64::INFINITY).contains(&per)) {
            return Err(Problem::error("`per` must be at least 1"));
        }
        if options.coupons.is_some_and(|coupons| !(1..=12).contains(&coupons)) {
            return Err(Problem::error("`coupons` is a whole number from 1 to 12"));
        }
        Ok(Reading {
            column: options.table,
            sheet: options.sheet,
            cells: options.cells,
            unit: options.unit,
            per: options.per,
            rows: options.rows,
            years: options.years,
            grouped: options.grouped,
            row: options.row,
            quotes: options.quotes,
            coupons: options.coupons.map(f64::from),
            compounding: options.compounding,
            decimal: options.decimal,
            ..Reading::default()
        })
    }
}
