//! The yield curve of a stress such as `interest=curve("up.csv")`.

use super::NamedStress;
use crate::analysis::Case;
use crate::check;
use crate::diagnostic::{Outcome, Problem, Sources};
use crate::market::{Curve, Shift};
use crate::plan::{Inputs, Planner, Source};

/// Reads a `call` of `curve` or `flat` as a contract would, by putting it into a small contract of its own.
pub fn read(case: &Case, stress: &NamedStress, call: &str) -> Outcome<Curve> {
    // Paths in the call are relative to the file that the stress is in.
    let path = match &stress.place {
        Some((file, _)) => file.clone(),
        None => "<stress>".into(),
    };
    let text =
        format!("contract \"\"\nterm = 1\nmarket {{ interest = {call} }}\nat maturity {{ pay bond = 1 }}\n");
    let mut sources = Sources::default();
    sources.add(path, text);

    // Any problem points into a text that the user never saw.
    let without_place =
        |problem: &Problem| Problem::error(problem.summary()).within(format!("the stress `{}`", stress.name));
    let check::Verdict { program, problems } = check::check(&mut sources, case.files);
    let first_error = || match problems.iter().find(|problem| !problem.is_warning()) {
        Some(error) => without_place(error),
        None => Problem::error("this is no curve"),
    };
    let program = program.ok_or_else(first_error)?;

    let inputs = Inputs::default();
    let source = Source { program: &program, sources: &sources, files: case.files, inputs: &inputs };
    let mut planner = Planner::unchecked(source);
    let market = planner.market().map_err(|problem| without_place(&problem))?;
    for warning in &planner.warnings {
        case.report(without_place(warning).into_warning());
    }
    match &market.rate.shift {
        Shift::Curve(curve) => Ok(curve.clone()),
        Shift::Fitted(_) | Shift::Reverting { .. } => Err(first_error()),
    }
}
