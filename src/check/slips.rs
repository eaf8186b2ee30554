//! Warnings for what is legal but probably not meant.

use super::Checker;
use crate::diagnostic::{Fix, Problem, Span};
use crate::ir::{Block, Dates, Direction, Edge, Expr, Noise, Program, Statement, Trigger};
use crate::syntax::ast::Kind;

impl Checker<'_> {
    pub(super) fn warn_of_slips(&mut self) {
        // A library is judged together with the contract that uses it.
        if self.program.title.is_none() {
            return;
        }
        let program = &self.program;
        let mut slips = self.unused();
        slips.extend(self.unreachable_states());
        slips.extend(program.blocks.iter().filter_map(|block| idle_right(program, block)));
        slips.extend(program.blocks.iter().flat_map(|block| unused_locals(program, block)));
        slips.extend(program.blocks.iter().filter_map(|block| right_before_premium(program, block)));
        if program.flows.is_empty() {
            slips.push(
                Problem::warning("the contract pays and receives nothing")
                    .help("add `at maturity { pay benefit = … }`"),
            );
        }
        slips.into_iter().for_each(|slip| self.report(slip));
    }

    fn unused(&self) -> Vec<Problem> {
        let program = &self.program;
        let correlated =
            |index| program.correlations.iter().any(|c| c.between.contains(&Noise::Quantity(index)));
        let unused = self.symbols.iter().filter(|symbol| !symbol.used).filter_map(|symbol| {
            let (kind, name) = (symbol.definition.kind, &symbol.definition.name);
            let help = match kind {
                Kind::Guarantee => format!("apply it with `AMOUNT at least {}`", name.text),
                Kind::Decrement => {
                    format!("to let it act, add `on {} {{ … }}`; the block may be empty", name.text)
                }
                Kind::Grid => return None,
                // An asset can be there to hedge with.
                Kind::Quantity if name.text == "interest" || correlated(symbol.index) => return None,
                _ => "use it or remove it".to_owned(),
            };
            let idle_basis =
                kind == Kind::Decrement && (0..program.decrements.len()).all(|d| !program.acts(d));
            let fix = if kind == Kind::Decrement {
                Fix::Declare(format!("on {} {{ }}", name.text))
            } else {
                Fix::Remove
            };
            (name.span.file == 0 || idle_basis).then(|| {
                Problem::warning(format!("the {} `{}` is never used", kind.noun(), name.text))
                    .at(name.span)
                    .help(help)
                    .fixed_by(fix)
            })
        });
        unused.collect()
    }

    fn unreachable_states(&self) -> Vec<Problem> {
        let mut reached = 1_u64;
        for _ in &self.states {
            for block in &self.program.blocks {
                if let Some(state) = block.destination().filter(|_| block.states & reached != 0) {
                    reached |= 1 << state;
                }
            }
        }
        let unreached = self.states.iter().enumerate().filter(|(state, _)| reached & 1 << state == 0);
        let warn = |(_, name): (usize, &&crate::syntax::ast::Name)| {
            Problem::warning(format!("no policy can reach the state `{}`", name.text))
                .at(name.span)
                .help(format!("add `goto {}` to a block", name.text))
        };
        unreached.map(warn).collect()
    }
}

fn idle_right(program: &Program, block: &Block) -> Option<Problem> {
    let Trigger::Right(right) = &block.trigger else { return None };
    if block.stops() || block.assigns() || block.destination().is_some() {
        return None;
    }
    let name = &program.rights[right.index];
    let message = match block.pays(Direction::Pay) {
        true if matches!(right.schedule.dates, Dates::Issue | Dates::Year(..)) => return None,
        true => format!("the right `{name}` pays and changes nothing, so it can be used again at every date"),
        false => format!("the right `{name}` pays nothing and changes nothing"),
    };
    Some(
        Problem::warning(message)
            .at(block.header)
            .help("end the policy with `stop`, move it with `goto`, or change a var"),
    )
}

fn unused_locals(program: &Program, block: &Block) -> Vec<Problem> {
    let formulas = &program.formulas;
    let first = usize::from(matches!(&block.trigger, Trigger::Right(right) if right.choice.is_some()));
    let values =
        block.body.iter().filter_map(|line| if let Statement::Local(id) = line { Some(*id) } else { None });
    let mut unused: Vec<_> = values.map(Some).collect();
    if !unused.is_empty() {
        for part in block.formulas().flat_map(|id| formulas.parts(id)) {
            if let Expr::Local(index) = formulas[part].expr
                && index >= first
            {
                unused[index - first] = None;
            }
        }
    }
    // The entries of a list come from one statement, and one that is used will do.
    let is_local = |(line, _): &(&Statement, &Span)| matches!(line, Statement::Local(_));
    let spans = block.body.iter().zip(&block.spans).filter(is_local).map(|(_, span)| span);
    let locals: Vec<_> = unused.into_iter().zip(spans).collect();
    let statements = locals.chunk_by(|a, b| a.1 == b.1);
    let idle = statements.filter(|entries| entries.iter().all(|entry| entry.0.is_some()));
    idle.filter_map(|entries| entries[0].0)
        .map(|id| Problem::warning("this `let` is never used").at(formulas[id].span))
        .collect()
}

fn right_before_premium(program: &Program, block: &Block) -> Option<Problem> {
    let runs_at_issue = |block: &Block| {
        block.states & 1 != 0
            && match block.schedule().map(|schedule| schedule.dates) {
                Some(Dates::Each(Edge::Start, _) | Dates::Every(Edge::Start, ..)) => true,
                Some(Dates::Year(Edge::Start, year)) => {
                    matches!(program.formulas[year].expr, Expr::Number(1.0))
                }
                Some(Dates::Issue) => matches!(block.trigger, Trigger::Right(_)),
                _ => false,
            }
    };
    let Trigger::Right(right) = &block.trigger else { return None };
    let receives = |other: &&Block| matches!(other.trigger, Trigger::At(_)) && other.pays(Direction::Receive);
    let premium = program.blocks.iter().filter(receives).find(|other| runs_at_issue(other))?;
    // A `when` is how an author keeps the right away from issue.
    (runs_at_issue(block) && block.condition.is_none()).then(|| {
        let name = &program.rights[right.index];
        Problem::warning(format!(
            "the right `{name}` can be used at issue, before the first premium is received"
        ))
        .at(block.header)
        .label(premium.header, "this runs after the right")
        .help("offer it `at end of each …`, or add `when t > 0`")
    })
}
