//! Files of quoted volatilities, for swaptions or for options on an asset.
//!
//! A *quote* is one row: an option with its volatility. The *expiry* is when the option ends, and the
//! *tenor* is the length of the swap that a swaption then gives.

mod columns;
mod quote;

use self::columns::{Columns, bare};
pub use self::quote::{OptionQuote, Volatility};
use super::bytes::file_error;
use super::numbers::PERCENT;
use super::{Origin, Row, Sheet, units};
use crate::diagnostic::{Outcome, Problem, listed, short};
use crate::limits;

/// The quotes of one file, which are all of one kind.
pub struct OptionQuotes {
    /// The file, as messages name it.
    pub name: String,
    pub kind: Volatility,
    pub quotes: Vec<OptionQuote>,
    pub origin: Origin,
    pub warnings: Vec<Problem>,
}

impl OptionQuotes {
    /// Reads a sheet that has one quote to a row. At least one must have a weight.
    pub fn read(sheet: Sheet) -> Outcome<OptionQuotes> {
        read(sheet).map_err(file_error)
    }

    /// Puts the file and the line of a quote in front of a problem.
    pub fn at(&self, quote: &OptionQuote, problem: Problem) -> Problem {
        problem.within(format!("{}, line {}", self.name, quote.line))
    }
}

fn read(mut sheet: Sheet) -> Outcome<OptionQuotes> {
    let header = take_header(&mut sheet)?;
    let columns = Columns::of(&sheet, header)?;
    let used = columns.used();
    sheet.infer_decimal(|column| used.contains(&column));
    let rows = sheet.rows()?;
    limits::at_most(rows.len() as f64, limits::QUOTES, "quotes")?;

    let quotes = quotes(&sheet, &columns, &rows)?;
    let warnings = warnings(&sheet, &columns, &rows, &quotes)?;
    let unit = units::name_if_any(columns.divisor(columns.volatility));
    let origin = Origin { unit, ..sheet.origin_below("quotes", &columns.header, &used) };
    Ok(OptionQuotes { name: sheet.name, kind: columns.kind, quotes, origin, warnings })
}

fn take_header(sheet: &mut Sheet) -> Outcome<Row> {
    let header = sheet.header(|row| row.names().iter().any(|name| bare(name) == "expiry"));
    header.ok_or_else(|| {
        let help = "write one quote to a row, as under `expiry,tenor,normal_volatility` \
                    or `expiry,strike,implied_volatility`";
        Problem::error(format!("{} has no column `expiry`, so it holds no quotes", sheet.name)).help(help)
    })
}

fn quotes(sheet: &Sheet, columns: &Columns, rows: &[Row]) -> Outcome<Vec<OptionQuote>> {
    let mut quotes: Vec<OptionQuote> = vec![];
    for row in rows {
        let quote = columns.quote(sheet, row)?;
        if let Some(first) = quotes.iter().find(|known| known.has_the_terms_of(&quote)) {
            return Err(sheet.problem(row, format!("this option is quoted on line {} already", first.line)));
        }
        quotes.push(quote);
    }

    if quotes.is_empty() {
        return Err(Problem::error(format!("{} holds no quotes", sheet.name)));
    }
    if quotes.iter().all(|quote| quote.weight == 0.0) {
        return Err(Problem::error(format!("{} holds no quotes with any weight", sheet.name)));
    }
    Ok(quotes)
}

/// Warns of volatilities that may be in another unit, and of columns that were not used.
fn warnings(sheet: &Sheet, columns: &Columns, rows: &[Row], quotes: &[OptionQuote]) -> Outcome<Vec<Problem>> {
    let file = &sheet.name;
    let mut warnings = vec![];

    let lowest = columns.kind.lowest();
    if quotes.iter().all(|quote| quote.volatility < lowest) {
        let message = format!("the volatilities in {file} are all below {}%", short(PERCENT * lowest));
        warnings.push(Problem::warning(message).help("check the unit in their heading"));
    }

    // Normal volatilities are small even as percentages.
    if columns.divisor(columns.volatility) == PERCENT && columns.kind != Volatility::Normal {
        let numbers = rows.iter().filter_map(|row| sheet.cell(row, columns.volatility).ok());
        warnings.extend(units::check_percentages(sheet, columns.header.cell(columns.volatility), numbers)?);
    }

    let unused = columns.header.headings_except(&columns.used());
    if !unused.is_empty() {
        warnings
            .push(Problem::warning(format!("these columns of {file} were not used: {}", listed(&unused))));
    }
    Ok(warnings)
}
