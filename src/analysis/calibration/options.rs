//! Quoted options, as they relate to a contract.

use crate::analysis::Case;
use crate::analysis::inputs::is_a_price;
use crate::data::{OptionQuote, OptionQuotes, Volatility};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::ir::{self, Program};
use crate::plan::{Given, Planner, Target};
use crate::report::{Cell, Column};

/// Quotes, and the asset that they are on unless they are swaptions.
pub struct Options {
    pub file: OptionQuotes,
    /// An index into the market's quantities.
    pub asset: Option<usize>,
}

impl Options {
    /// Relates a `file` of quotes to the `asset` of this name, or else to the market's only one.
    pub fn new(case: &Case, file: OptionQuotes, asset: Option<&str>) -> Outcome<Options> {
        for warning in &file.warnings {
            case.report(warning.clone());
        }
        // Quotes that were given in memory have no checksum, and no file to record.
        if !file.origin.sha256.is_empty() {
            case.files.record(&file.origin);
        }

        if file.kind == Volatility::Implied {
            let asset = find_asset(case.program, &file.name, asset)?;
            return Ok(Options { file, asset: Some(asset) });
        }
        if let Some(name) = asset {
            let message = format!("{} holds swaptions, which are not on the asset `{name}`", file.name);
            return Err(Problem::error(message));
        }
        Ok(Options { file, asset: None })
    }

    fn are_swaptions(&self) -> bool {
        self.asset.is_none()
    }

    /// The contract with a term that covers every expiry.
    pub fn covered<'a>(&self, case: &Case<'a>) -> Outcome<Case<'a>> {
        let calendar = Planner::unchecked(case.source()).calendar()?;
        let longest = self.file.quotes.iter().map(|quote| quote.expiry).fold(0.0, f64::max);
        let last_expiry = calendar.start + longest;
        if last_expiry > calendar.term {
            Ok(case.with(Target::Param(ir::TERM), Given::Number(last_expiry)))
        } else {
            Ok(case.clone())
        }
    }

    /// The columns that say which option a row is.
    pub fn columns(&self) -> Vec<Column> {
        let mut columns = vec![Column::named("line").detail(), Column::named("expiry")];
        if self.are_swaptions() {
            columns.push(Column::named("tenor"));
        }
        columns.push(Column { is_share: self.are_swaptions(), ..Column::named("strike") });
        columns.push(Column::named("quote").share());
        columns
    }

    /// The cells under [`Options::columns`]. The `strike` is given, since a quote at the money has none of its own.
    pub fn cells(&self, quote: &OptionQuote, strike: f64) -> Vec<Cell> {
        let mut cells = vec![Cell::from(quote.line as f64), Cell::from(quote.expiry)];
        if self.are_swaptions() {
            cells.push(quote.tenor.into());
        }
        cells.push(strike.into());
        cells.push(quote.volatility.into());
        cells
    }
}

/// The market quantity of this `name`, or else the market's only price.
fn find_asset(program: &Program, file_name: &str, name: Option<&str>) -> Outcome<usize> {
    let quantities = &program.quantities;
    let prices: Vec<usize> =
        (0..quantities.len()).filter(|quantity| is_a_price(program, *quantity)).collect();
    let names: Vec<&str> = prices.iter().map(|price| quantities[*price].name.as_str()).collect();

    if let Some(name) = name {
        // A price may also be written as a `diffusion`, so any quantity but the interest rate can be named.
        return match ir::find(quantities, name) {
            Some(asset) if name != "interest" => Ok(asset),
            _ => Err(Problem::error(format!("the market has no asset `{name}`")).suggest(name, &names)),
        };
    }
    match prices[..] {
        [only] => Ok(only),
        [] => {
            let problem =
                Problem::error(format!("{file_name} holds options on an asset, but the market has none"));
            Err(problem.help("if another quantity is that price, name it with `--asset`"))
        }
        [_, _, ..] => {
            let problem = Problem::error(format!("the market has {}", listed(&names)));
            Err(problem.help("say with `--asset` which the options are on"))
        }
    }
}
