//! Which column of a file of quotes is what, and how a row becomes a quote.

use std::fmt::Display;

use super::quote::{OptionQuote, Volatility};
use crate::data::maturity::{MONTHS_A_YEAR, Maturity};
use crate::data::numbers::{Number, PERCENT};
use crate::data::row::is_blank;
use crate::data::words::Words;
use crate::data::{Row, Sheet, units};
use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;

/// Above this, a plain strike is probably in percent or basis points, and does not say so.
const HIGHEST_SWAP_RATE: f64 = 0.3;
/// In years. An expiry and a tenor together then stay within the longest term.
const LONGEST_TIME: f64 = limits::TERM / 2.0;
/// The words of a heading that give its unit.
const UNIT_WORDS: [&str; 7] = ["in", "bp", "bps", "pct", "percent", "years", "months"];

/// A heading without any unit in it, and with `vol` written out.
pub fn bare(heading: &str) -> String {
    let words = heading.split(|c: char| !c.is_alphanumeric()).map(str::to_lowercase);
    words
        .filter(|word| !UNIT_WORDS.contains(&word.as_str()))
        .map(|word| if word == "vol" { "volatility".to_owned() } else { word })
        .collect()
}

/// The header of a file of quotes, with the place of each column that is read.
pub struct Columns {
    pub header: Row,
    pub kind: Volatility,
    pub volatility: usize,
    expiry: usize,
    tenor: Option<usize>,
    strike: Option<usize>,
    weight: Option<usize>,
}

fn find(sheet: &Sheet, header: &Row, name: &str) -> Outcome<Option<usize>> {
    let mut found = header.filled().filter(|column| bare(header.cell(*column)) == bare(name));
    let first = found.next();
    if found.next().is_some() {
        return Err(sheet.repeated_heading(header, name));
    }
    Ok(first)
}

impl Columns {
    /// Finds the columns that the header's kind of volatility needs.
    pub fn of(sheet: &Sheet, header: Row) -> Outcome<Columns> {
        let optional = |name: &str| find(sheet, &header, name);
        let required = |name: &str| optional(name)?.ok_or_else(|| sheet.missing_heading(&header, name));

        let mut kinds = vec![];
        for kind in [Volatility::Normal, Volatility::Black, Volatility::Implied] {
            if let Some(column) = optional(kind.heading())? {
                kinds.push((kind, column));
            }
        }
        let [(kind, volatility)] = kinds[..] else {
            let message = "there must be one column of volatilities, whose heading says what they are";
            let help = "for swaptions `normal_volatility` or `black_volatility`, \
                        and for options on an asset `implied_volatility`";
            return Err(sheet.problem(&header, message).help(help));
        };

        let is_on_an_asset = kind == Volatility::Implied;
        let tenor = if is_on_an_asset { optional("tenor")? } else { Some(required("tenor")?) };
        if is_on_an_asset && tenor.is_some() {
            let problem = sheet.problem(&header, "these have a `tenor`, so they are swaptions");
            return Err(problem.help("head their volatilities `normal_volatility` or `black_volatility`"));
        }
        let strike = if is_on_an_asset { Some(required("strike")?) } else { optional("strike")? };
        let expiry = required("expiry")?;
        let weight = optional("weight")?;
        Ok(Columns { header, kind, volatility, expiry, tenor, strike, weight })
    }

    /// The columns that are read.
    pub fn used(&self) -> Vec<usize> {
        let columns = [Some(self.expiry), self.tenor, self.strike, Some(self.volatility), self.weight];
        columns.into_iter().flatten().collect()
    }

    /// What the unit in a column's heading divides its numbers by.
    pub fn divisor(&self, column: usize) -> f64 {
        units::divisor_for("", &self.header.cell(column).replace('_', " "))
    }

    /// Reads one row.
    pub fn quote(&self, sheet: &Sheet, row: &Row) -> Outcome<OptionQuote> {
        sheet.check_width(row, &self.header)?;
        let cell = |column: usize| Cell { sheet, columns: self, row, column };
        let strike = match (self.strike, self.kind) {
            (None, _) => None,
            (Some(column), Volatility::Implied) => cell(column).strike_price()?,
            (Some(column), Volatility::Normal | Volatility::Black) => cell(column).strike_rate()?,
        };
        let expiry = cell(self.expiry).years()?;
        let tenor = match self.tenor {
            Some(column) => cell(column).years()?,
            None => 0.0,
        };
        let volatility = cell(self.volatility).volatility()?;
        let weight = match self.weight {
            Some(column) => cell(column).weight()?,
            None => 1.0,
        };
        Ok(OptionQuote { line: row.line, expiry, tenor, strike, volatility, weight })
    }
}

/// One cell of a quote. Its errors name its line and its heading.
struct Cell<'c> {
    sheet: &'c Sheet,
    columns: &'c Columns,
    row: &'c Row,
    column: usize,
}

impl Cell<'_> {
    fn text(&self) -> &str {
        self.row.cell(self.column)
    }

    fn heading(&self) -> &str {
        self.columns.header.cell(self.column)
    }

    fn problem(&self, message: impl Display) -> Problem {
        self.sheet.problem(self.row, format!("`{}` {message}", self.heading()))
    }

    fn number(&self) -> Outcome<Number> {
        self.sheet.optional(self.row, self.column)?.ok_or_else(|| self.problem("is empty"))
    }

    fn above_zero(&self, value: f64) -> Outcome<f64> {
        if value > 0.0 {
            Ok(value)
        } else {
            Err(self.problem(format!("must be above zero, but it is {}", self.text())))
        }
    }

    fn years(&self) -> Outcome<f64> {
        let years = if let Some(Maturity { number, per_year: Some(per_year) }) = Maturity::split(self.text())
        {
            let number = self.sheet.notation().parse_text(number, self.row, self.column);
            number.map_err(|problem| self.sheet.in_row(self.row, problem))?.value / per_year
        } else if Words::of(self.heading()).has(&["months"]) {
            self.number()?.value / MONTHS_A_YEAR
        } else {
            self.number()?.value
        };
        if years > LONGEST_TIME {
            let problem = self.problem(format!("is {} years, which is too long", short(years)));
            return Err(problem.help("write times in years from today, or like `6M` and `10Y`"));
        }
        self.above_zero(years)
    }

    /// A rate as a fraction. One above the `highest` is refused, unless the cell has a unit of its own.
    fn rate(&self, highest: f64) -> Outcome<f64> {
        let number = self.number()?;
        let divisor = self.columns.divisor(self.column);
        let rate = number.under(divisor);
        if rate.abs() > highest && !number.has_unit {
            let problem = self.problem(format!("is {}, which means {}%", self.text(), short(PERCENT * rate)));
            let help = if divisor == 1.0 {
                "if these are in percent or basis points, say so: put `(%)` or `(bp)` in the heading"
            } else {
                "check the unit in the heading"
            };
            return Err(problem.help(help));
        }
        Ok(rate)
    }

    fn volatility(&self) -> Outcome<f64> {
        let rate = self.rate(self.columns.kind.highest())?;
        self.above_zero(rate)
    }

    fn says_at_the_money(&self) -> bool {
        self.text().eq_ignore_ascii_case("atm")
    }

    /// The strike of a swaption, which is at the money if it is left blank.
    fn strike_rate(&self) -> Outcome<Option<f64>> {
        if is_blank(self.text()) || self.says_at_the_money() {
            return Ok(None);
        }
        self.rate(HIGHEST_SWAP_RATE).map(Some)
    }

    /// The strike of an option on an asset.
    fn strike_price(&self) -> Outcome<Option<f64>> {
        if self.says_at_the_money() {
            return Ok(None);
        }
        let number = self.number()?;
        if number.has_unit || self.columns.divisor(self.column) != 1.0 {
            return Err(self.problem("is a price of the asset, not a percentage"));
        }
        self.above_zero(number.value).map(Some)
    }

    fn weight(&self) -> Outcome<f64> {
        let weight = self.number()?.value;
        if weight < 0.0 {
            return Err(self.problem("cannot be negative"));
        }
        Ok(weight)
    }
}
