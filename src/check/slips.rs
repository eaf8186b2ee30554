//! Warnings for what is legal but probably not meant.

use super::{Checker, MAIN_FILE, Symbol};
use crate::diagnostic::{Fix, Problem, Span};
use crate::ir::{Block, Dates, Direction, Edge, Expr, ExprId, Noise, Program, Statement, Trigger};
use crate::syntax::ast::Kind;

/// The bit of the first state, in which every policy is issued.
const STATE_AT_ISSUE: u64 = 1;

impl Checker<'_> {
    /// Reports the slips of a program that has no errors.
    pub(super) fn warn_of_slips(&mut self) {
        // A library is judged together with the contract that uses it.
        if self.program.title.is_none() {
            return;
        }
        let program = &self.program;
        let mut slips = vec![];
        slips.extend(self.symbols.iter().filter_map(|symbol| unused_symbol(program, symbol)));
        slips.extend(self.unreachable_states());
        slips.extend(program.blocks.iter().filter_map(|block| idle_right(program, block)));
        slips.extend(program.blocks.iter().flat_map(|block| unused_locals(program, block)));
        slips.extend(program.blocks.iter().filter_map(|block| right_before_premium(program, block)));
        if program.flows.is_empty() {
            let warning = Problem::warning("the contract pays and receives nothing");
            slips.push(warning.help("add `at maturity { pay benefit = … }`"));
        }

        for slip in slips {
            self.report(slip);
        }
    }

    fn unreachable_states(&self) -> Vec<Problem> {
        // Each round reaches at least one more state, or none ever again.
        let mut reached = STATE_AT_ISSUE;
        for _round in 0..self.states.len() {
            for block in &self.program.blocks {
                if block.states & reached != 0
                    && let Some(state) = block.destination()
                {
                    reached |= 1 << state;
                }
            }
        }

        let mut warnings = vec![];
        for (state, name) in self.states.iter().enumerate() {
            if reached & (1 << state) == 0 {
                let warning = Problem::warning(format!("no policy can reach the state `{}`", name.text));
                warnings.push(warning.at(name.span).help(format!("add `goto {}` to a block", name.text)));
            }
        }
        warnings
    }
}

/// The warning for a symbol that nothing uses, unless it matters all the same.
fn unused_symbol(program: &Program, symbol: &Symbol) -> Option<Problem> {
    if symbol.is_used {
        return None;
    }
    let kind = symbol.definition.kind;
    let name = &symbol.definition.name.text;
    let span = symbol.definition.name.span;

    // A library may offer more than a contract takes. But where no decrement acts at all, one was probably meant to.
    let no_decrement_acts = || (0..program.decrements.len()).all(|decrement| !program.acts(decrement));
    let is_worth_a_warning = span.file == MAIN_FILE || kind == Kind::Decrement && no_decrement_acts();
    if !is_worth_a_warning {
        return None;
    }

    let noise = Noise::Quantity(symbol.index);
    let is_correlated =
        || program.correlations.iter().any(|correlation| correlation.between.contains(&noise));
    let warning = Problem::warning(format!("the {} `{name}` is never used", kind.noun())).at(span);
    match kind {
        Kind::Grid => None,
        // An asset can be there to hedge with.
        Kind::Quantity if name == "interest" || is_correlated() => None,
        Kind::Decrement => {
            let help = format!("to let it act, add `on {name} {{ … }}`; the block may be empty");
            Some(warning.help(help).fixed_by(Fix::Declare(format!("on {name} {{ }}"))))
        }
        Kind::Guarantee => {
            let help = format!("apply it with `AMOUNT at least {name}`");
            Some(warning.help(help).fixed_by(Fix::Remove))
        }
        Kind::Param | Kind::Formula | Kind::Var | Kind::Quantity => {
            Some(warning.help("use it or remove it").fixed_by(Fix::Remove))
        }
    }
}

/// The warning for a right whose use leaves the policy as it was.
fn idle_right(program: &Program, block: &Block) -> Option<Problem> {
    let Trigger::Right(right) = &block.trigger else { return None };
    if block.stops() || block.assigns() || block.destination().is_some() {
        return None;
    }

    let name = &program.rights[right.index];
    let is_offered_once = matches!(right.schedule.dates, Dates::Issue | Dates::Year(..));
    let message = if !block.pays(Direction::Pay) {
        format!("the right `{name}` pays nothing and changes nothing")
    } else if is_offered_once {
        return None;
    } else {
        format!("the right `{name}` pays and changes nothing, so it can be used again at every date")
    };
    let help = "end the policy with `stop`, move it with `goto`, or change a var";
    Some(Problem::warning(message).at(block.header).help(help))
}

/// A local that a `let` defines.
struct Local {
    value: ExprId,
    /// Where the `let` is written.
    statement: Span,
    is_used: bool,
}

fn unused_locals(program: &Program, block: &Block) -> Vec<Problem> {
    let mut locals = vec![];
    for (statement, span) in block.body.iter().zip(&block.spans) {
        if let Statement::Local(value) = statement {
            locals.push(Local { value: *value, statement: *span, is_used: false });
        }
    }
    if locals.is_empty() {
        return vec![];
    }

    // The amount of a `choose` is the block's first local, and has no `let`.
    let has_a_choice = matches!(&block.trigger, Trigger::Right(right) if right.choice.is_some());
    let first = usize::from(has_a_choice);
    let formulas = &program.formulas;
    for part in block.formulas().flat_map(|id| formulas.parts(id)) {
        if let Expr::Local(index) = formulas[part].expr
            && index >= first
        {
            locals[index - first].is_used = true;
        }
    }

    // The entries of a list come from one statement, and one that is used will do.
    let mut warnings = vec![];
    for entries in locals.chunk_by(|a, b| a.statement == b.statement) {
        if !entries.iter().any(|entry| entry.is_used) {
            warnings.push(Problem::warning("this `let` is never used").at(formulas[entries[0].value].span));
        }
    }
    warnings
}

/// Whether a block has its turn at issue, no earlier than the rights do. An `at issue` block runs before them.
fn runs_with_rights_at_issue(program: &Program, block: &Block) -> bool {
    let Some(schedule) = block.schedule() else { return false };
    let has_the_date = match schedule.dates {
        Dates::Each(edge, _) | Dates::Every(edge, ..) => edge == Edge::Start,
        Dates::Year(edge, year) => {
            edge == Edge::Start && matches!(program.formulas[year].expr, Expr::Number(1.0))
        }
        Dates::Issue => matches!(block.trigger, Trigger::Right(_)),
        Dates::Maturity => false,
    };
    has_the_date && block.states & STATE_AT_ISSUE != 0
}

/// The warning for a right that can be used at issue, before a premium that is due then.
fn right_before_premium(program: &Program, block: &Block) -> Option<Problem> {
    let Trigger::Right(right) = &block.trigger else { return None };
    // A `when` is how an author keeps the right away from issue.
    if block.condition.is_some() || !runs_with_rights_at_issue(program, block) {
        return None;
    }
    let is_a_first_premium = |other: &&Block| {
        matches!(other.trigger, Trigger::At(_))
            && other.pays(Direction::Receive)
            && runs_with_rights_at_issue(program, other)
    };
    let premium = program.blocks.iter().find(is_a_first_premium)?;

    let name = &program.rights[right.index];
    let message = format!("the right `{name}` can be used at issue, before the first premium is received");
    let mut warning = Problem::warning(message)
        .at(block.header)
        .label(premium.header, "this runs after the right")
        .help("offer it `at end of each …`, or add `when t > 0`");
    if let Dates::Each(..) = right.schedule.dates {
        let fix = Fix::Replace { written: "start of each".to_owned(), meant: "end of each".to_owned() };
        warning = warning.fixed_by(fix);
    }
    Some(warning)
}

#[cfg(test)]
mod tests {
    use crate::check::testing::{assert_warning, check_lines};
    use crate::diagnostic::Fix;

    #[test]
    fn what_can_have_no_effect_draws_a_warning() {
        assert_warning("param a = 1", "a", "the param `a` is never used");
        assert_warning("decrement lapse = yearly(5%)", "lapse", "add `on lapse { … }`");
        assert_warning("each step { let a = 1 + 2 }", "1 + 2", "this `let` is never used");
        assert_warning("each step { stop; pay a = 1 }", "pay a = 1", "nothing runs after `stop`");
        assert_warning(
            "states a, b, c\neach step in b { goto c }\neach step in a { goto c }",
            "b",
            "no policy can reach",
        );
        let header = "right bonus at end of each year";
        assert_warning(&format!("{header} {{ pay a = 1 }}"), header, "can be used again at every date");
        assert_warning("at issue { pay a = 31/12/2025 }", "31/12/2025", "looks like a date");
    }

    #[test]
    fn a_right_before_the_first_premium_is_mended_by_its_fix() {
        let header = "right leave at start of each year";
        let lines = format!("{header} {{ stop }}\nat start of each month {{ receive premium = 1 }}");
        let checked = check_lines(&lines);
        checked.assert_one_problem(header, "before the first premium");

        let diagnostic = checked.sources.diagnose(checked.problems[0].clone());
        let Some(Fix::Replace { written, meant }) = diagnostic.fix() else { panic!("there is no fix") };
        assert!(check_lines(&lines.replacen(written, meant, 1)).problems.is_empty());
    }
}
