//! Fitting a market's params to quoted volatilities, and testing paths against the same quotes.
//!
//! A *quote* is the volatility of one option: a swaption, or an option on an asset. The market gives that option a
//! price, and so a volatility of its own. The *misfit* is the difference between the two volatilities, and the
//! *fit* is the values of the params that make the weighted squares of the misfits least.

mod describe;
mod library;
mod options;
mod priced;
mod pricing;
mod ranges;
mod repricing;
mod search;

pub use library::library;
pub use options::Options;
pub use repricing::add_quote_test;

use self::describe::Calibrated;
use self::search::{Found, Search};
use super::Case;
use crate::diagnostic::{Outcome, Problem};
use crate::ir::{self, Type};
use crate::plan::{Planner, Target};
use crate::report::Report;

/// The report of `valuary calibrate`, which fits the params of these `names`.
pub fn calibrate(case: &Case, options: &Options, names: &[&str]) -> Outcome<Report> {
    case.refuse_tree("calibrate")?;
    case.refuse_scenarios("its paths would not move with the market's params")?;
    let _progress = case.run.progress.task(0);
    let FreeParams { targets, start } = FreeParams::named(case, names)?;
    let search = Search::new(case, options, &targets, &start)?;
    let solution = search.solve(&start)?;

    // The report shows the fit of the values that the user will type.
    let values: Vec<f64> = solution.params.iter().map(as_typed).collect();
    let priced = search.priced(&values)?;
    let sum_of_squares: f64 = search.residuals(&priced).iter().map(|residual| residual * residual).sum();
    report_warnings_of_the_market(case)?;

    let paths = search.sample.map(|sample| sample.paths());
    let mut report = search.with(case, &values).begin_exact_or("calibrate", paths);
    let calibrated = Calibrated {
        options,
        names,
        targets: &targets,
        start: &start,
        values: &values,
        solution: &solution,
        priced: &priced,
        rms_error: sum_of_squares.sqrt(),
    };
    calibrated.warn(case);
    calibrated.describe(case, &mut report);
    Ok(report)
}

/// The params that are fitted.
struct FreeParams {
    targets: Vec<Target>,
    /// Their values before the fit.
    start: Vec<f64>,
}

impl FreeParams {
    fn named(case: &Case, names: &[&str]) -> Outcome<FreeParams> {
        if names.is_empty() {
            return Err(Problem::error("name the params to calibrate"));
        }
        let mut params = FreeParams { targets: vec![], start: vec![] };
        for name in names {
            let target = Target::named(case.program, name)?;
            if params.targets.contains(&target) {
                return Err(Problem::error(format!("`{name}` is named twice")));
            }
            let Some(value) = number_of_param(case, target) else {
                let message = format!("`{name}` is not a param that is a number, so it cannot be calibrated");
                return Err(Problem::error(message));
            };
            params.targets.push(target);
            params.start.push(value);
        }
        Ok(params)
    }
}

/// `None` unless the target is a number, and a param of the contract's own rather than one of the grid's.
fn number_of_param(case: &Case, target: Target) -> Option<f64> {
    let Target::Param(param) = target else { return None };
    if param <= ir::ELAPSED || target.ty(case.program) != Type::Number {
        return None;
    }
    Planner::unchecked(case.source()).number_of(param)
}

/// A value to ten digits, which repeat the fit to its last shown digit. Rounding could take one on a bound beyond it.
fn as_typed(found: &Found) -> f64 {
    if found.is_on_a_bound {
        return found.value;
    }
    format!("{:.9e}", found.value).parse().unwrap_or(found.value)
}

/// The search builds its markets quietly, so this builds the contract's own once more, for its warnings.
fn report_warnings_of_the_market(case: &Case) -> Outcome<()> {
    let mut planner = Planner::unchecked(case.source());
    planner.market()?;
    for warning in planner.warnings {
        case.report(warning);
    }
    Ok(())
}
