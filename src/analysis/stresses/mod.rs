//! From a stress as it is written to what it does to a contract.

mod text;

use std::path::PathBuf;

pub use text::NamedStress;

use self::text::{Change, Part};
use super::Case;
use super::inputs::{has_volatility, is_a_price};
use crate::check;
use crate::diagnostic::{Outcome, Problem, Sources, short};
use crate::ir::{self, Program, Type};
use crate::market::{Curve, Shift};
use crate::plan::{FlowStress, Inputs, ParamStress, Planner, Shock, Source, Stress, Target};

/// Stresses as a caller gives them.
#[derive(Clone, Debug, Default)]
pub struct StressList {
    pub texts: Vec<String>,
    pub files: Vec<PathBuf>,
}

impl StressList {
    pub fn is_empty(&self) -> bool {
        self.texts.is_empty() && self.files.is_empty()
    }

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

pub fn is_named_as_a_lapse(name: &str) -> bool {
    ["lapse", "surrender"].iter().any(|word| name.to_lowercase().contains(word))
}

/// The Solvency II standard formula's stresses, for every decrement that acts.
pub fn usual<'p>(programs: impl IntoIterator<Item = &'p Program>) -> Outcome<Vec<NamedStress>> {
    let mut texts = vec![];
    for program in programs {
        for (_, named) in program.decrements.iter().enumerate().filter(|(index, _)| program.acts(*index)) {
            let sizes = if is_named_as_a_lapse(&named.name) { ["+50%", "-50%"] } else { ["+15%", "-20%"] };
            for text in sizes.map(|size| format!("{}={size}", named.name)) {
                texts.extend((!texts.contains(&text)).then_some(text));
            }
        }
    }
    texts.iter().map(|text| NamedStress::read(text)).collect()
}

/// What a name in a stress means in one contract.
#[derive(Clone, Copy)]
enum Subject {
    Interest,
    Decrement(usize),
    Price(usize),
    Volatility(usize),
    Param(usize),
    /// `None` for every `expense`.
    Flow(Option<usize>),
}

fn decrement_named(program: &Program, what: &str) -> Option<usize> {
    let synonym = match what {
        "mortality" => "death",
        "lapses" => "lapse",
        other => other,
    };
    ir::find(&program.decrements, what).or(ir::find(&program.decrements, synonym))
}

impl Subject {
    fn named(program: &Program, what: &str) -> Option<Subject> {
        let quantity = |name: &str| ir::find(&program.quantities, name);
        let interest = (what == "interest").then_some(Subject::Interest);
        let decrement = decrement_named(program, what).filter(|decrement| program.takes_effect(*decrement));
        let price = quantity(what).filter(|quantity| is_a_price(program, *quantity));
        let volatility = what
            .strip_suffix(".volatility")
            .and_then(quantity)
            .filter(|quantity| has_volatility(program, *quantity));
        let param = match Target::named(program, what) {
            Ok(target @ Target::Param(param)) if target.ty(program) == Type::Number => Some(param),
            _ => None,
        };
        let flow = program.flows.iter().position(|flow| flow == what);
        let has_expenses = program.blocks.iter().any(|block| block.pays(ir::Direction::Expense));
        interest
            .or(decrement.map(Subject::Decrement))
            .or(price.map(Subject::Price))
            .or(volatility.map(Subject::Volatility))
            .or(param.map(Subject::Param))
            .or(flow.map(|flow| Subject::Flow(Some(flow))))
            .or((what == "expenses" && has_expenses).then_some(Subject::Flow(None)))
    }

    /// How a stress on it may be written.
    fn forms(self, what: &str) -> String {
        match self {
            Subject::Interest => {
                "`interest=+1%`, `interest=+1% for 5 years` or `interest=curve(\"FILE\")`".to_owned()
            }
            Subject::Decrement(_) => {
                format!("`{what}=+15%`, `{what}+=0.15% for 1 year` or `{what}=40% at once`")
            }
            Subject::Price(_) | Subject::Flow(_) => format!("`{what}=-10%`"),
            Subject::Volatility(_) => format!("`{what}+=5%`"),
            Subject::Param(_) => format!("`{what}=+10%` or `{what}+=1`"),
        }
    }
}

fn shock_decrement(
    stress: &mut Stress,
    decrement: usize,
    part: &Part,
    change: impl FnOnce(&mut Shock),
) -> Outcome<()> {
    let years = part.years.unwrap_or(f64::INFINITY);
    let mut shock = Stress::of(&stress.decrements, decrement).unwrap_or(Shock { years, ..Shock::NONE });
    if shock.years != years {
        return Err(Problem::error(format!(
            "two changes of `{}` in one stress must last equally long",
            part.what
        )));
    }
    change(&mut shock);
    stress.decrements.retain(|known| known.0 != decrement);
    stress.decrements.push((decrement, shock));
    Ok(())
}

/// Reads a curve as a contract would, with paths relative to the file that the stress is in.
fn curve(case: &Case, stress: &NamedStress, call: &str) -> Outcome<Curve> {
    let mut sources = Sources::default();
    let path = stress.place.as_ref().map_or("<stress>".into(), |place| place.0.clone());
    sources.add(
        path,
        format!("contract \"\"\nterm = 1\nmarket {{ interest = {call} }}\nat maturity {{ pay bond = 1 }}\n"),
    );
    // Its places are in a text that the user never saw.
    let plainly =
        |problem: &Problem| Problem::error(problem.summary()).within(format!("the stress `{}`", stress.name));
    let (program, problems) = check::check(&mut sources, case.files);
    let first_error = || {
        problems
            .iter()
            .find(|problem| !problem.is_warning())
            .map_or(Problem::error("this is no curve"), plainly)
    };
    let program = program.ok_or_else(first_error)?;
    let inputs = Inputs::default();
    let mut planner = Planner::unchecked(Source {
        program: &program,
        sources: &sources,
        files: case.files,
        inputs: &inputs,
    });
    let market = planner.market().map_err(|problem| plainly(&problem))?;
    for warning in &planner.warnings {
        case.report(plainly(warning).into_warning());
    }
    match &market.rate.shift {
        Shift::Curve(curve) => Ok(curve.clone()),
        Shift::Fitted(_) | Shift::Reverting { .. } => Err(first_error()),
    }
}

fn apply(case: &mut Case, stress: &NamedStress, part: &Part, subject: Subject) -> Outcome<()> {
    let what = &part.what;
    if let Change::By(size) = part.change
        && (size < -1.0 && !matches!(subject, Subject::Interest)
            || size == -1.0 && matches!(subject, Subject::Price(_)))
    {
        return Err(Problem::error(format!("`{what}` cannot fall by {}%", short(-100.0 * size))));
    }
    if let (Subject::Interest, Change::Curve(call)) = (subject, &part.change) {
        case.inputs.stress.curve = Some(curve(case, stress, call)?);
        return Ok(());
    }
    let own = &mut case.inputs.stress;
    match (subject, &part.change, part.years) {
        (Subject::Interest, Change::By(size) | Change::Plus(size), None) => own.rates.parallel += size,
        (Subject::Interest, Change::By(size) | Change::Plus(size), Some(years))
            if own.rates.passing.is_none() =>
        {
            own.rates.passing = Some((*size, years));
        }
        (Subject::Decrement(decrement), Change::By(size), _) => {
            shock_decrement(own, decrement, part, |shock| shock.factor *= 1.0 + size)?
        }
        (Subject::Decrement(decrement), Change::Plus(size @ -1.0..=1.0), _) => {
            shock_decrement(own, decrement, part, |shock| shock.added += size)?
        }
        (Subject::Decrement(decrement), Change::AtOnce(share @ 0.0..=1.0), _) => {
            own.at_once.push((vec![decrement], *share))
        }
        (Subject::Decrement(_), Change::Plus(size) | Change::AtOnce(size), _) => {
            let problem = Problem::error(format!(
                "{} is not a probability, so `{what}` cannot change by it",
                short(*size)
            ));
            return Err(problem.help(format!("write {}", subject.forms(what))));
        }
        (Subject::Price(quantity), Change::By(size), None) => own.prices.push((quantity, 1.0 + size)),
        (Subject::Volatility(quantity), Change::Plus(size), None) => own.volatilities.push((quantity, *size)),
        (Subject::Param(param), Change::By(size), None) => {
            own.params.push((param, ParamStress::Times(1.0 + size)))
        }
        (Subject::Param(param), Change::Plus(size), None) => {
            own.params.push((param, ParamStress::Plus(*size)))
        }
        (Subject::Flow(flow), Change::By(size), None) => {
            own.flows.push(FlowStress { flow, factor: 1.0 + size, growth: 0.0 })
        }
        _ => {
            return Err(Problem::error(format!("`{what}` cannot be stressed in this way"))
                .help(format!("write {}", subject.forms(what))));
        }
    }
    Ok(())
}

/// Warns if amounts are written through the probabilities of a decrement that is stressed.
pub fn warn_of_probabilities(case: &Case, decrement: usize) {
    let Some(call) = case.program.probability_of(decrement) else { return };
    let name = &case.program.decrements[decrement].name;
    let warning = Problem::warning(format!(
        "a stress on `{name}` does not reach this, which keeps the unstressed basis"
    ));
    let help = format!(
        "if it stands for who is left, let an `on {name}` block take them out; or stress a param of the law, which moves both"
    );
    case.report(warning.at(case.program.formulas[call].span).help(help));
}

fn unknown(cases: &[&Case], what: &str) -> Problem {
    let problem = Problem::error(format!(
        "`{what}` is not an acting decrement, a price, `interest`, a param or a cash flow, so it cannot be stressed"
    ));
    let mut known = vec![];
    for Case { program, .. } in cases {
        if decrement_named(program, what).is_some() {
            return problem.help(
                "no `on` block names it, and `q` and `survival` keep their basis: stress a param of its law",
            );
        }
        let named =
            program.decrements.iter().chain(&program.quantities).chain(&program.params[ir::ELAPSED + 1..]);
        known.extend(named.map(|named| &named.name).chain(&program.flows));
    }
    problem.suggest(what, known)
}

fn warn_of_two_meanings(case: &Case, part: &Part, subject: Subject) {
    let what = &part.what;
    if matches!(subject, Subject::Param(_)) && case.program.flows.contains(what) {
        let warning =
            Problem::warning(format!("`{what}` is a param and a cash flow; the stress changes the param"));
        case.report(warning.help("to stress the cash flow, give it a name of its own"));
    }
    if let (Change::By(size @ 1.0..2.0), true) = (&part.change, part.is_bare) {
        let warning = Problem::warning(format!(
            "`{what}={}` is a rise of {}%, not a factor",
            short(*size),
            short(100.0 * size)
        ));
        case.report(
            warning.help(format!("write `{what}=+{}%` for that factor", short(100.0 * (size - 1.0)))),
        );
    }
}

impl NamedStress {
    fn warn_of_leaving_before_a_fall(&self, case: &Case) {
        let stress = &case.inputs.stress;
        if !stress.at_once.is_empty() && !stress.prices.is_empty() {
            let warning = Problem::warning(format!(
                "under the stress `{}`, those who leave at once are paid before the prices move",
                self.name
            ));
            case.report(
                warning.help("to pay them afterwards, stress the param that holds today's account or price"),
            );
        }
    }

    /// Each of the `cases` under the stress; `None` for one that it does not touch. Some must know each name.
    pub fn applied<'a>(&self, cases: &[&Case<'a>]) -> Outcome<Vec<Option<Case<'a>>>> {
        let mut stressed = vec![None; cases.len()];
        for part in &self.parts {
            if !cases.iter().any(|case| Subject::named(case.program, &part.what).is_some()) {
                return Err(self.at_its_place(unknown(cases, &part.what)));
            }
            for (case, stressed) in cases.iter().zip(&mut stressed) {
                if let Some(decrement) = decrement_named(case.program, &part.what) {
                    warn_of_probabilities(case, decrement);
                }
                if let Some(subject) = Subject::named(case.program, &part.what) {
                    let stressed = stressed.get_or_insert_with(|| (*case).clone());
                    apply(stressed, self, part, subject).map_err(|problem| self.at_its_place(problem))?;
                    warn_of_two_meanings(case, part, subject);
                }
            }
        }
        for case in stressed.iter().flatten() {
            self.warn_of_leaving_before_a_fall(case);
        }
        Ok(stressed)
    }
}
