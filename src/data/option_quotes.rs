//! Files of quoted volatilities, for swaptions or for options on an asset.

use super::curves::split_maturity;
use super::numbers::Number;
use super::row::is_blank;
use super::words::Words;
use super::{Origin, Row, Sheet, check_percentages, units};
use crate::diagnostic::{Outcome, Problem, listed, short};
use crate::limits;

/// The largest plain numbers that are not taken for percentages or basis points that do not say so.
const HIGHEST_NORMAL: f64 = 0.05;
const HIGHEST_LOGNORMAL: f64 = 4.0;
const HIGHEST_SWAP_RATE: f64 = 0.3;
/// Below these, a unit has probably been applied to plain numbers.
const LOWEST_NORMAL: f64 = 3e-4;
const LOWEST_LOGNORMAL: f64 = 0.01;

#[derive(Clone, Copy, PartialEq)]
pub enum Volatility {
    /// Of a swap rate, in Bachelier's model or in Black's.
    Normal,
    Black,
    /// Of an asset.
    Implied,
}

impl Volatility {
    pub fn heading(self) -> &'static str {
        match self {
            Volatility::Normal => "normal_volatility",
            Volatility::Black => "black_volatility",
            Volatility::Implied => "implied_volatility",
        }
    }
}

#[derive(Clone, Copy)]
pub struct OptionQuote {
    pub line: usize,
    /// In years from today.
    pub expiry: f64,
    /// The years of the swap; 0 for an option on an asset.
    pub tenor: f64,
    /// `None` at the money.
    pub strike: Option<f64>,
    pub volatility: f64,
    pub weight: f64,
}

pub struct OptionQuotes {
    pub name: String,
    pub kind: Volatility,
    pub quotes: Vec<OptionQuote>,
    pub origin: Origin,
    pub warnings: Vec<Problem>,
}

/// A heading without any unit in it.
fn bare(heading: &str) -> String {
    const UNITS: [&str; 7] = ["in", "bp", "bps", "pct", "percent", "years", "months"];
    let words = heading.split(|c: char| !c.is_alphanumeric()).map(str::to_lowercase);
    words
        .filter(|word| !UNITS.contains(&word.as_str()))
        .map(|word| if word == "vol" { "volatility".to_owned() } else { word })
        .collect()
}

struct Columns<'c> {
    sheet: &'c Sheet,
    header: &'c Row,
    kind: Volatility,
    expiry: usize,
    tenor: Option<usize>,
    strike: Option<usize>,
    volatility: usize,
    weight: Option<usize>,
}

impl<'c> Columns<'c> {
    fn of(sheet: &'c Sheet, header: &'c Row) -> Outcome<Columns<'c>> {
        let find = |name: &str| match Vec::from_iter(
            header.filled().filter(|column| bare(header.cell(*column)) == bare(name)),
        )[..]
        {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            _ => Err(sheet.problem(header, format!("several columns are headed `{name}`"))),
        };
        let need = |name: &str| {
            find(name)?.ok_or_else(|| {
                sheet.problem(header, format!("there is no column `{name}`")).suggest(name, header.names())
            })
        };
        let mut kinds = vec![];
        for kind in [Volatility::Normal, Volatility::Black, Volatility::Implied] {
            kinds.extend(find(kind.heading())?.map(|column| (kind, column)));
        }
        let [(kind, volatility)] = kinds[..] else {
            let problem = sheet.problem(
                header,
                "there must be one column of volatilities, whose heading says what they are",
            );
            return Err(problem.help("for swaptions `normal_volatility` or `black_volatility`, and for options on an asset `implied_volatility`"));
        };
        if kind == Volatility::Implied && find("tenor")?.is_some() {
            return Err(sheet
                .problem(header, "these have a `tenor`, so they are swaptions")
                .help("head their volatilities `normal_volatility` or `black_volatility`"));
        }
        let (tenor, strike) = if kind == Volatility::Implied {
            (None, Some(need("strike")?))
        } else {
            (Some(need("tenor")?), find("strike")?)
        };
        Ok(Columns {
            sheet,
            header,
            kind,
            expiry: need("expiry")?,
            tenor,
            strike,
            volatility,
            weight: find("weight")?,
        })
    }

    fn used(&self) -> Vec<usize> {
        [Some(self.expiry), self.tenor, self.strike, Some(self.volatility), self.weight]
            .into_iter()
            .flatten()
            .collect()
    }

    fn problem(&self, row: &Row, column: usize, message: impl std::fmt::Display) -> Problem {
        self.sheet.problem(row, format!("`{}` {message}", self.header.cell(column)))
    }

    fn cell(&self, row: &Row, column: usize) -> Outcome<Number> {
        self.sheet.optional(row, column)?.ok_or_else(|| self.problem(row, column, "is empty"))
    }

    fn divisor(&self, column: usize) -> f64 {
        units::divisor_for("", &self.header.cell(column).replace('_', " "))
    }

    fn above_zero(&self, row: &Row, column: usize, value: f64) -> Outcome<f64> {
        if value > 0.0 {
            Ok(value)
        } else {
            Err(self.problem(row, column, format!("must be above zero, but it is {}", row.cell(column))))
        }
    }

    fn years(&self, row: &Row, column: usize) -> Outcome<f64> {
        let (number, a_year) = match split_maturity(row.cell(column)) {
            Some((number, Some(a_year))) => (
                self.sheet
                    .notation()
                    .parse_text(number, row, column)
                    .map_err(|problem| self.sheet.problem(row, problem.summary()))?,
                a_year,
            ),
            _ => (
                self.cell(row, column)?,
                if Words::of(self.header.cell(column)).has(&["months"]) { 12.0 } else { 1.0 },
            ),
        };
        let years = self.above_zero(row, column, number.value / a_year)?;
        if years > limits::TERM / 2.0 {
            return Err(self
                .problem(row, column, format!("is {} years, which is too long", short(years)))
                .help("write times in years from today, or like `6M` and `10Y`"));
        }
        Ok(years)
    }

    /// A rate, which is refused above the `highest` unless it or its heading has a unit.
    fn rate(&self, row: &Row, column: usize, highest: f64) -> Outcome<f64> {
        let number = self.cell(row, column)?;
        let rate = number.under(self.divisor(column));
        if rate.abs() > highest && !number.has_unit {
            let problem = self.problem(
                row,
                column,
                format!("is {}, which means {}%", row.cell(column), short(100.0 * rate)),
            );
            return Err(problem.help(if self.divisor(column) == 1.0 {
                "if these are in percent or basis points, say so: put `(%)` or `(bp)` in the heading"
            } else {
                "check the unit in the heading"
            }));
        }
        Ok(rate)
    }

    fn quote(&self, row: &Row) -> Outcome<OptionQuote> {
        row.check_width(self.header).map_err(|problem| self.sheet.problem(row, problem.summary()))?;
        let is_at_the_money =
            |column: &usize| is_blank(row.cell(*column)) || row.cell(*column).eq_ignore_ascii_case("atm");
        let strike = match (self.strike, self.kind) {
            (Some(column), Volatility::Implied) if !row.cell(column).eq_ignore_ascii_case("atm") => {
                let number = self.cell(row, column)?;
                if number.has_unit || self.divisor(column) != 1.0 {
                    return Err(self.problem(row, column, "is a price of the asset, not a percentage"));
                }
                Some(self.above_zero(row, column, number.value)?)
            }
            (column, _) => column
                .filter(|column| !is_at_the_money(column))
                .map(|column| self.rate(row, column, HIGHEST_SWAP_RATE))
                .transpose()?,
        };
        let highest = if self.kind == Volatility::Normal { HIGHEST_NORMAL } else { HIGHEST_LOGNORMAL };
        let weight = |column: usize| match self.cell(row, column)?.value {
            ..0.0 => Err(self.problem(row, column, "cannot be negative")),
            weight => Ok(weight),
        };
        Ok(OptionQuote {
            line: row.line,
            expiry: self.years(row, self.expiry)?,
            tenor: self.tenor.map_or(Ok(0.0), |column| self.years(row, column))?,
            strike,
            volatility: self.above_zero(row, self.volatility, self.rate(row, self.volatility, highest)?)?,
            weight: self.weight.map_or(Ok(1.0), weight)?,
        })
    }
}

impl OptionQuotes {
    pub fn read(mut sheet: Sheet) -> Outcome<OptionQuotes> {
        let Some(header) = sheet.header(|row| row.names().iter().any(|name| bare(name) == "expiry")) else {
            let problem =
                Problem::error(format!("{} has no column `expiry`, so it holds no quotes", sheet.name));
            return Err(problem.help("write one quote to a row, as under `expiry,tenor,normal_volatility` or `expiry,strike,implied_volatility`"));
        };
        let used = Columns::of(&sheet, &header)?.used();
        sheet.infer_decimal(|column| used.contains(&column));
        let rows = sheet.rows()?;
        limits::at_most(rows.len() as f64, limits::QUOTES, "quotes")?;
        let columns = Columns::of(&sheet, &header)?;
        let mut quotes: Vec<OptionQuote> = vec![];
        for row in &rows {
            let quote = columns.quote(row)?;
            let terms = |quote: &OptionQuote| (quote.expiry, quote.tenor, quote.strike);
            if let Some(first) = quotes.iter().find(|known| terms(known) == terms(&quote)) {
                return Err(
                    sheet.problem(row, format!("this option is quoted on line {} already", first.line))
                );
            }
            quotes.push(quote);
        }
        if quotes.iter().all(|quote| quote.weight == 0.0) {
            return Err(Problem::error(format!(
                "{} holds no quotes{}",
                sheet.name,
                if quotes.is_empty() { "" } else { " with any weight" }
            )));
        }
        let mut warnings = vec![];
        let divisor = columns.divisor(columns.volatility);
        let lowest = if columns.kind == Volatility::Normal { LOWEST_NORMAL } else { LOWEST_LOGNORMAL };
        if quotes.iter().all(|quote| quote.volatility < lowest) {
            let warning = Problem::warning(format!(
                "the volatilities in {} are all below {}%",
                sheet.name,
                short(100.0 * lowest)
            ));
            warnings.push(warning.help("check the unit in their heading"));
        }
        if divisor == 100.0 && columns.kind != Volatility::Normal {
            let numbers = rows.iter().filter_map(|row| sheet.cell(row, columns.volatility).ok());
            warnings.extend(check_percentages(&sheet, header.cell(columns.volatility), numbers)?);
        }
        let unused: Vec<&str> = header
            .filled()
            .filter(|column| !used.contains(column))
            .map(|column| header.cell(column))
            .collect();
        warnings.extend((!unused.is_empty()).then(|| {
            Problem::warning(format!("these columns of {} were not used: {}", sheet.name, listed(&unused)))
        }));
        let unit = if divisor == 1.0 { String::new() } else { units::name(divisor) };
        let origin = Origin { unit, ..sheet.origin_below("quotes", &header, &used) };
        Ok(OptionQuotes { name: sheet.name.clone(), kind: columns.kind, quotes, origin, warnings })
    }

    pub fn at(&self, quote: &OptionQuote, problem: Problem) -> Problem {
        problem.within(format!("{}, line {}", self.name, quote.line))
    }
}
