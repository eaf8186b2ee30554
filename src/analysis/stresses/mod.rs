//! From a stress as it is written to what it does to a contract.
//!
//! A *stress* such as `crash: fund=-30%, lapse=+50%` has a name and some *parts*. Each part makes one *change* to
//! one *subject*, which is whatever its name means in the contract at hand.

mod curve;
mod subject;
mod text;

use std::path::PathBuf;

pub use text::NamedStress;

use self::subject::{Subject, decrement_named};
use self::text::{Change, Part};
use super::Case;
use crate::diagnostic::{Outcome, Problem, short};
use crate::ir::{self, Program};

/// Stresses as a caller gives them.
#[derive(Clone, Debug, Default)]
pub struct StressList {
    /// One stress in each.
    pub texts: Vec<String>,
    /// Files with one stress to a line.
    pub files: Vec<PathBuf>,
}

impl StressList {
    /// Whether neither a text nor a file was given.
    pub fn is_empty(&self) -> bool {
        self.texts.is_empty() && self.files.is_empty()
    }

    /// The stresses of the files, and then those of the texts.
    pub fn read(&self, case: &Case) -> Outcome<Vec<NamedStress>> {
        let mut stresses = vec![];
        for file in &self.files {
            stresses.extend(NamedStress::read_file(case.files, file)?);
        }
        for text in &self.texts {
            stresses.push(NamedStress::read(text)?);
        }
        Ok(stresses)
    }
}

/// Whether a decrement's name says that it is a lapse.
pub fn is_named_as_a_lapse(name: &str) -> bool {
    let name = name.to_lowercase();
    name.contains("lapse") || name.contains("surrender")
}

/// The Solvency II standard formula's stresses, for every decrement that acts. One that is no lapse gets those of
/// mortality.
pub fn usual<'p>(programs: impl IntoIterator<Item = &'p Program>) -> Outcome<Vec<NamedStress>> {
    let mut texts = vec![];
    for program in programs {
        for (index, decrement) in program.decrements.iter().enumerate() {
            if !program.acts(index) {
                continue;
            }
            let sizes =
                if is_named_as_a_lapse(&decrement.name) { ["+50%", "-50%"] } else { ["+15%", "-20%"] };
            for size in sizes {
                let text = format!("{}={size}", decrement.name);
                if !texts.contains(&text) {
                    texts.push(text);
                }
            }
        }
    }
    texts.iter().map(|text| NamedStress::read(text)).collect()
}

impl NamedStress {
    /// Each of the `cases` under the stress; `None` for one that it does not touch. Every name in the stress must
    /// mean something in at least one of them.
    pub fn applied<'a>(&self, cases: &[&Case<'a>]) -> Outcome<Vec<Option<Case<'a>>>> {
        let mut stressed = vec![None; cases.len()];
        for part in &self.parts {
            if !cases.iter().any(|case| Subject::named(case.program, &part.what).is_some()) {
                return Err(self.at_its_place(unknown(cases, &part.what)));
            }
            for (&case, stressed) in cases.iter().zip(&mut stressed) {
                if let Some(decrement) = decrement_named(case.program, &part.what) {
                    warn_of_probabilities(case, decrement);
                }
                if let Some(subject) = Subject::named(case.program, &part.what) {
                    let stressed = stressed.get_or_insert_with(|| case.clone());
                    self.apply(part, subject, stressed).map_err(|problem| self.at_its_place(problem))?;
                    warn_of_two_meanings(case, part, subject);
                    warn_of_a_factor(case, part);
                }
            }
        }
        for case in stressed.iter().flatten() {
            self.warn_of_leaving_before_a_fall(case);
        }
        Ok(stressed)
    }

    fn apply(&self, part: &Part, subject: Subject, case: &mut Case) -> Outcome<()> {
        if let Subject::Interest = subject
            && let Change::Curve(call) = &part.change
        {
            case.inputs.stress.curve = Some(curve::read(case, self, call)?);
            return Ok(());
        }
        subject.apply(part, &mut case.inputs.stress)
    }

    fn warn_of_leaving_before_a_fall(&self, case: &Case) {
        let stress = &case.inputs.stress;
        if !stress.at_once.is_empty() && !stress.prices.is_empty() {
            let name = &self.name;
            let message =
                format!("under the stress `{name}`, those who leave at once are paid before the prices move");
            let help = "to pay them afterwards, stress the param that holds today's account or price";
            case.report(Problem::warning(message).help(help));
        }
    }
}

/// The error for a name that none of the `cases` can stress.
fn unknown(cases: &[&Case], what: &str) -> Problem {
    let problem = Problem::error(format!(
        "`{what}` is not an acting decrement, a price, `interest`, a param or a cash flow, so it cannot be stressed"
    ));
    if cases.iter().any(|case| decrement_named(case.program, what).is_some()) {
        let help =
            "no `on` block names it, and `q` and `survival` keep their basis: stress a param of its law";
        return problem.help(help);
    }

    let mut known = vec![];
    for Case { program, .. } in cases {
        // The first params are the grid's, which every contract has.
        let own_params = &program.params[ir::ELAPSED + 1..];
        let definitions = program.decrements.iter().chain(&program.quantities).chain(own_params);
        known.extend(definitions.map(|named| &named.name));
        known.extend(&program.flows);
    }
    problem.suggest(what, known)
}

/// Warns if amounts are written through the probabilities of a decrement that is stressed.
pub fn warn_of_probabilities(case: &Case, decrement: usize) {
    let Some(call) = case.program.probability_of(decrement) else { return };
    let name = &case.program.decrements[decrement].name;
    let message = format!("a stress on `{name}` does not reach this, which keeps the unstressed basis");
    let help = format!(
        "if it stands for who is left, let an `on {name}` block take them out; \
         or stress a param of the law, which moves both"
    );
    case.report(Problem::warning(message).at(case.program.formulas[call].span).help(help));
}

fn warn_of_two_meanings(case: &Case, part: &Part, subject: Subject) {
    let what = &part.what;
    if matches!(subject, Subject::Param(_)) && case.program.flows.contains(what) {
        let message = format!("`{what}` is a param and a cash flow; the stress changes the param");
        case.report(Problem::warning(message).help("to stress the cash flow, give it a name of its own"));
    }
}

/// Whoever writes `death=1.15` most likely means a rise of 15%, and not one of 115%.
fn warn_of_a_factor(case: &Case, part: &Part) {
    if let Change::By(size @ 1.0..2.0) = part.change
        && part.is_bare
    {
        let what = &part.what;
        let message = format!("`{what}={}` is a rise of {}%, not a factor", short(size), short(100.0 * size));
        let help = format!("write `{what}=+{}%` for that factor", short(100.0 * (size - 1.0)));
        case.report(Problem::warning(message).help(help));
    }
}
