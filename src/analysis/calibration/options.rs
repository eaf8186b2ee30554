//! Quoted options, as they relate to a contract.

use crate::analysis::Case;
use crate::analysis::inputs::is_a_price;
use crate::data::{OptionQuote, OptionQuotes, Volatility};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::ir;
use crate::plan::{Given, Planner, Target};
use crate::report::{Cell, Column};

/// Quotes, and the asset that they are on unless they are swaptions.
pub struct Options {
    pub file: OptionQuotes,
    pub asset: Option<usize>,
}

impl Options {
    /// With the asset of this name, or else the market's only one.
    pub fn new(case: &Case, file: OptionQuotes, asset: Option<&str>) -> Outcome<Options> {
        for warning in &file.warnings {
            case.report(warning.clone());
        }
        if !file.origin.sha256.is_empty() {
            case.files.record(&file.origin);
        }
        if file.kind != Volatility::Implied {
            return match asset {
                Some(name) => Err(Problem::error(format!(
                    "{} holds swaptions, which are not on the asset `{name}`",
                    file.name
                ))),
                None => Ok(Options { file, asset: None }),
            };
        }
        let quantities = &case.program.quantities;
        let assets: Vec<usize> =
            (0..quantities.len()).filter(|quantity| is_a_price(case.program, *quantity)).collect();
        let names: Vec<&str> = assets.iter().map(|asset| quantities[*asset].name.as_str()).collect();
        let asset = match (asset, &assets[..]) {
            // A price may also be written as a `diffusion`, which only its name shows.
            (Some(name), _) => {
                ir::find(quantities, name).filter(|_| name != "interest").ok_or_else(|| {
                    Problem::error(format!("the market has no asset `{name}`")).suggest(name, &names)
                })?
            }
            (None, [only]) => *only,
            (None, []) => {
                return Err(Problem::error(format!(
                    "{} holds options on an asset, but the market has none",
                    file.name
                ))
                .help("if another quantity is that price, name it with `--asset`"));
            }
            (None, _) => {
                return Err(Problem::error(format!("the market has {}", listed(&names)))
                    .help("say with `--asset` which the options are on"));
            }
        };
        Ok(Options { file, asset: Some(asset) })
    }

    /// The contract with a term that covers every expiry.
    pub fn covered<'a>(&self, case: &Case<'a>) -> Outcome<Case<'a>> {
        let calendar = Planner::unchecked(case.source()).calendar()?;
        let last = calendar.start + self.file.quotes.iter().map(|quote| quote.expiry).fold(0.0, f64::max);
        Ok(if last > calendar.term {
            case.with(Target::Param(ir::TERM), Given::Number(last))
        } else {
            case.clone()
        })
    }

    /// The columns that say which option a row is.
    pub fn columns(&self) -> Vec<Column> {
        let strike = Column { is_share: self.asset.is_none(), ..Column::named("strike") };
        let tenor = self.asset.is_none().then(|| Column::named("tenor"));
        [Column::named("line").detail(), Column::named("expiry")]
            .into_iter()
            .chain(tenor)
            .chain([strike, Column::named("quote").share()])
            .collect()
    }

    pub fn cells(&self, quote: &OptionQuote, strike: f64) -> Vec<Cell> {
        let tenor = self.asset.is_none().then_some(quote.tenor);
        [quote.line as f64, quote.expiry]
            .into_iter()
            .chain(tenor)
            .chain([strike, quote.volatility])
            .map(Cell::from)
            .collect()
    }
}
