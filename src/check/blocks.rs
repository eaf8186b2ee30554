//! The headers of blocks: when they run, in which states, and what a right lets the policyholder choose.

use super::Checker;
use super::scope::Binding;
use super::statements::{Body, intern};
use crate::diagnostic::{Problem, Span};
use crate::ir::{self, Block, Dates, Expr, ExprId, Needs, Right, Schedule, Trigger, Type};
use crate::syntax::ast::{self, Name};

/// The bits of a block that names no states, and so runs in all.
const ALL_STATES: u64 = u64::MAX;

impl<'a> Checker<'a> {
    /// Checks a block and adds it to the program.
    pub(super) fn block(&mut self, block: &'a ast::Block) {
        let mut scope = vec![];
        self.locals.clear();
        let trigger = self.trigger(block, &mut scope);
        let states = self.state_bits(&block.states);
        let condition =
            block.condition.as_ref().map(|condition| self.typed(condition, &scope, Type::Condition));
        let Body { statements, spans } = self.body(&block.body, &mut scope);
        self.program.blocks.push(Block {
            trigger,
            states,
            is_from: block.is_from,
            timing: block.timing,
            condition,
            body: statements,
            spans,
            header: block.header,
        });
    }

    /// Checks what makes a block run. An amount that a right lets one choose joins the `scope`.
    fn trigger(&mut self, block: &'a ast::Block, scope: &mut Vec<Binding<'a>>) -> Trigger {
        match &block.trigger {
            ast::Trigger::EachStep => Trigger::EachStep,
            ast::Trigger::On(name) => Trigger::On(self.decrement(name)),
            ast::Trigger::At(dates, span) => Trigger::At(self.schedule(dates, *span)),
            ast::Trigger::Right(name, dates, span) => {
                let schedule = self.schedule(dates, *span);
                Trigger::Right(self.right(name, schedule, block, scope))
            }
        }
    }

    fn right(
        &mut self,
        name: &Name,
        schedule: Schedule,
        block: &'a ast::Block,
        scope: &mut Vec<Binding<'a>>,
    ) -> Right {
        if schedule.dates == Dates::Maturity {
            let problem =
                Problem::error("maturity ends the policy, so no right is offered then").at(schedule.span);
            self.report(problem.help("pay the better of the two amounts with `max` in `at maturity`"));
        }
        if self.program.guarantees.contains(&name.text) {
            let message = format!("`{}` names both a right and a guarantee", name.text);
            self.report(Problem::error(message).at(name.span).help("`--without` could not tell them apart"));
        }

        let choice = block.choice.as_ref().map(|(chosen, range)| self.choice(chosen, range, scope));
        let threshold = block.threshold.as_ref().map(|threshold| self.typed(threshold, scope, Type::Number));
        let index = intern(&mut self.program.rights, name);
        Right { index, schedule, choice, threshold }
    }

    /// Checks the `from`, `to` and `by` of `choose`, and makes the `chosen` amount the block's first local.
    fn choice(
        &mut self,
        chosen: &'a Name,
        range: &'a [ast::Expr; 3],
        scope: &mut Vec<Binding<'a>>,
    ) -> [ExprId; 3] {
        let range = range.each_ref().map(|part| self.part_of_a_choice(part));
        // A chosen amount is no more known in advance than a var is.
        let amount = self.add(Expr::Invalid, chosen.span, Type::Number, Needs::POLICY);
        let local = self.add_local(amount, chosen.span);
        self.bind(chosen, local, scope);
        range
    }

    fn part_of_a_choice(&mut self, part: &'a ast::Expr) -> ExprId {
        let id = self.typed(part, &[], Type::Number);
        let subject = "narrow the alternatives with `when`: the range of `choose`";
        self.restrict(id, Needs::TIME | Needs::DT, subject);
        id
    }

    fn schedule(&mut self, dates: &'a Dates<ast::Expr>, span: Span) -> Schedule {
        let dates = match dates {
            Dates::Issue => Dates::Issue,
            Dates::Maturity => Dates::Maturity,
            Dates::Each(edge, unit) => Dates::Each(*edge, *unit),
            Dates::Every(edge, count, unit) => {
                let count = self.fixed_number(count, "the number after `every`");
                Dates::Every(*edge, count, *unit)
            }
            Dates::Year(edge, year) => {
                let year = self.fixed_number(year, "the number of the year");
                Dates::Year(*edge, year)
            }
        };
        Schedule { dates, span }
    }

    /// The index of a decrement. After an error it is 0.
    fn decrement(&mut self, name: &Name) -> usize {
        self.use_symbol(&name.text);
        if let Some(index) = ir::find(&self.program.decrements, &name.text) {
            return index;
        }
        let problem = Problem::error(format!("there is no decrement `{}`", name.text))
            .at(name.span)
            .help(format!("declare it: `decrement {} = …`", name.text))
            .suggest(&name.text, self.program.decrements.iter().map(|known| &known.name));
        self.report(problem);
        0
    }

    /// A bit for each state in which a block with these `names` in its header runs.
    fn state_bits(&mut self, names: &[Name]) -> u64 {
        if names.is_empty() {
            return ALL_STATES;
        }
        let mut bits = 0;
        for name in names {
            bits |= 1 << self.state(name);
        }
        bits
    }

    /// The index of a state. After an error it is 0.
    pub(super) fn state(&mut self, name: &Name) -> usize {
        if let Some(index) = self.states.iter().position(|state| state.text == name.text) {
            return index;
        }
        let problem = Problem::error(format!("there is no state `{}`", name.text))
            .at(name.span)
            .help(format!("declare the states: `states active, {}`", name.text))
            .suggest(&name.text, self.states.iter().map(|state| &state.text));
        self.report(problem);
        0
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::assert_error;

    #[test]
    fn a_header_names_known_things_and_offers_a_right_that_can_be_used() {
        assert_error("on death { }", "death", "there is no decrement `death`");
        assert_error("states active\neach step in activ { }", "activ", "did you mean `active`?");
        assert_error("right leave at maturity { stop }", "maturity", "no right is offered then");
        assert_error("guarantee g = 1\nright g at issue { stop }", "g", "both a right and a guarantee");
        let choice = "right draw at issue choose x from 0 to fund by 1 { stop }";
        assert_error(choice, "fund", "the range of `choose` cannot depend on the market");
    }
}
