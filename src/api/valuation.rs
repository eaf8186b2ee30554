//! A valuation with named fields, for programs that would rather not look figures up by key.

use super::{Contract, Settings};
use crate::diagnostic::Problem;
use crate::{Error, Figure, Report};

/// The value of one policy to its insurer, as a liability: payments count as positive, and premiums as negative.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Valuation {
    /// The value under the best use of the rights.
    pub total: Figure,
    /// The value if no right is ever used.
    pub without_rights: Figure,
    /// The total less the value without rights.
    pub rights: Figure,
    /// How far the true total may lie from `total`, beyond its standard error, because the use of the rights was
    /// fitted. It is `None` if there are no rights, or the fit was not checked.
    pub shortfall: Option<f64>,
    /// They add up to the total.
    pub cash_flows: Vec<CashFlow>,
    /// The whole result, with its warnings and any bounds or breakdown.
    pub report: Report,
}

/// One of the named payments of a [`Valuation`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CashFlow {
    /// As in the contract's `pay`, `receive` or `expense`.
    pub name: String,
    /// It is negative for a `receive`.
    pub present_value: Figure,
}

fn cash_flows(report: &Report) -> Vec<CashFlow> {
    let mut cash_flows = vec![];
    for (column, cell) in report.lines() {
        if let Some(name) = column.key.strip_prefix("cash_flows.")
            && let Some(present_value) = cell.figure()
        {
            cash_flows.push(CashFlow { name: name.to_owned(), present_value });
        }
    }
    cash_flows
}

impl Contract {
    /// The same as [`Contract::value`], with its main figures as fields.
    pub fn valuation(&self, settings: &Settings) -> Result<Valuation, Error> {
        let report = self.value(settings)?;
        let figure = |key: &str| {
            report.figure(key).ok_or_else(|| Problem::error(format!("the result has no `{key}`")))
        };
        Ok(Valuation {
            total: figure("total")?,
            without_rights: figure("without_rights")?,
            rights: figure("rights")?,
            shortfall: report.figure("shortfall").map(|shortfall| shortfall.value),
            cash_flows: cash_flows(&report),
            report,
        })
    }
}
