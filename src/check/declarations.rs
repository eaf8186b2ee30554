//! The first pass: learning every name before any formula is read, since declarations come in any order.

use super::{Checker, MAIN_FILE, Symbol, declared_twice, push};
use crate::diagnostic::{Fix, Problem, Span};
use crate::ir::{self, Expr, Named, Needs, Type};
use crate::limits;
use crate::syntax::ast::{Declaration, Definition, Kind, Name};

/// The params that every program begins with, and their values where a file does not declare them.
const GRID_DEFAULTS: [(&str, f64); 3] = [("term", 1.0), ("step", 1.0), ("elapsed", 0.0)];

/// The built-in names that no declaration may hide. One may hide `year` or `month`.
const RESERVED: [&str; 5] = ["t", "dt", "time_in_state", "true", "false"];

impl<'a> Checker<'a> {
    /// Gives every definition a symbol and a place in the program, and learns the title and the states.
    pub(super) fn declare(&mut self, declarations: &'a [Declaration]) {
        let nowhere = Span::default();
        for (name, default) in GRID_DEFAULTS {
            let value =
                self.program.formulas.add(Expr::Number(default), nowhere, Type::Number, Needs::NOTHING);
            self.program.params.push(Named { name: name.to_owned(), span: nowhere, value });
        }

        let mut title = None;
        for declaration in declarations {
            match declaration {
                Declaration::Title(name) if title.is_some() || name.span.file != MAIN_FILE => {
                    let problem = Problem::error("`contract` comes once, in the main file").at(name.span);
                    self.report(problem.help("a file for `use` has no `contract` line"));
                }
                Declaration::Title(name) => title = Some(name),
                Declaration::Define(_) | Declaration::Market(..) => {
                    for definition in declaration.definitions() {
                        self.declare_symbol(definition);
                    }
                }
                Declaration::States(names) => self.declare_states(names),
                Declaration::Require(..)
                | Declaration::Use(_)
                | Declaration::Block(_)
                | Declaration::Expect(_) => {}
            }
        }

        self.program.states = self.states.iter().map(|name| name.text.clone()).collect();
        if self.states.is_empty() {
            self.program.states.push("in_force".to_owned());
        }
        if let Some(title) = title {
            self.program.title = Some(title.text.clone());
            self.require_essentials(title.span);
        }
    }

    /// Reports what a contract, unlike a library, cannot do without.
    fn require_essentials(&mut self, title: Span) {
        if !self.names.contains_key("term") {
            let problem = Problem::error("the contract has no term")
                .at(title)
                .help("add `term = 10`, in years")
                .fixed_by(Fix::Declare("term = 10".to_owned()));
            self.report(problem);
        }
        if ir::find(&self.program.quantities, "interest").is_none() {
            let market = "market { interest = flat(annual: 3%) }";
            let problem = Problem::error("the market has no `interest` to discount with")
                .at(title)
                .help(format!("add `{market}`"))
                .fixed_by(Fix::Declare(market.to_owned()));
            self.report(problem);
        }
    }

    fn declare_symbol(&mut self, definition: &'a Definition) {
        let name = &definition.name;
        let built_in = || Problem::error(format!("`{}` is built in", name.text)).at(name.span);
        if RESERVED.contains(&name.text.as_str()) {
            self.report(built_in().help("choose another name"));
            return;
        }
        // It is declared all the same, so that its uses draw no further errors.
        if definition.kind != Kind::Grid && grid_param(&name.text).is_some() {
            let help =
                format!("write `{} = …` on its own; it can be set from outside like a param", name.text);
            self.report(built_in().help(help));
        }
        if let Some(first) = self.definition_of(&name.text) {
            self.report(declared_twice(name, first.name.span));
            return;
        }

        let item = Named { name: name.text.clone(), span: name.span, value: self.placeholder() };
        let length = self.declared_length(definition);
        let index = self.add_item(definition.kind, item, length);
        self.check_item_count(definition, index);

        let symbol =
            push(&mut self.symbols, Symbol { definition, index, length, value: None, is_used: false });
        self.names.insert(&name.text, symbol);
    }

    /// Adds an item to the program's list for its kind, and returns its index there.
    fn add_item(&mut self, kind: Kind, item: Named, length: Option<usize>) -> usize {
        let program = &mut self.program;
        match kind {
            Kind::Grid => {
                let index = grid_param(&item.name).expect("the grammar allows only these names");
                program.params[index] = item;
                index
            }
            Kind::Param => push_entries(&mut program.params, item, length),
            Kind::Var => push_entries(&mut program.vars, item, length),
            Kind::Decrement => push(&mut program.decrements, item),
            Kind::Quantity => push(&mut program.quantities, item),
            Kind::Guarantee => push(&mut program.guarantees, item.name),
            // A `let` is written out wherever it is used, so the program has no list of them.
            Kind::Formula => 0,
        }
    }

    /// Reports the definition, just added at `index`, if it is the one that passes a limit.
    fn check_item_count(&mut self, definition: &Definition, index: usize) {
        let span = definition.name.span;
        if definition.kind == Kind::Quantity && index == limits::QUANTITIES {
            let message = format!("the limit is {} market quantities", limits::QUANTITIES);
            self.report(Problem::error(message).at(span));
        }
        if definition.kind == Kind::Var && (index..self.program.vars.len()).contains(&limits::VARS) {
            let message = format!("the limit is {} vars, counting each entry of a list", limits::VARS);
            self.report(Problem::error(message).at(span));
        }
    }

    fn declare_states(&mut self, names: &'a [Name]) {
        if let Some(first) = self.states.first() {
            let problem = Problem::error("the states are declared twice").at(names[0].span);
            self.report(problem.label(first.span, "first here").help("list them all on one line"));
            return;
        }
        for name in names {
            if let Some(first) = self.states.iter().find(|state| state.text == name.text) {
                self.report(declared_twice(name, first.span));
            } else if self.states.len() == limits::STATES {
                let message = format!("the limit is {} states", limits::STATES);
                self.report(Problem::error(message).at(name.span));
                return;
            } else {
                self.states.push(name);
            }
        }
    }
}

/// The index among the params of `term`, `step` or `elapsed`.
fn grid_param(name: &str) -> Option<usize> {
    GRID_DEFAULTS.iter().position(|(own, _)| *own == name)
}

/// Adds an item, or one for each entry if it is a list, and returns the index of the first.
fn push_entries(items: &mut Vec<Named>, item: Named, length: Option<usize>) -> usize {
    let Some(length) = length else { return push(items, item) };
    let first = items.len();
    for number in 1..=length {
        items.push(Named { name: format!("{}[{number}]", item.name), ..item });
    }
    first
}

#[cfg(test)]
mod tests {
    use crate::check::testing::{assert_error, check_file};

    #[test]
    fn a_name_is_declared_once_and_hides_no_clock() {
        assert_error("param a = 1\nvar a = 2", "a", "`a` is declared twice");
        assert_error("states alive, dead, alive", "alive", "`alive` is declared twice");
        assert_error("states alive\nstates dead", "dead", "the states are declared twice");
        assert_error("param dt = 1", "dt", "`dt` is built in");
        assert_error("param elapsed = 1", "elapsed", "write `elapsed = …` on its own");
        assert_error("contract \"Again\"", "\"Again\"", "`contract` comes once");
    }

    #[test]
    fn a_contract_needs_a_term_and_interest_but_a_library_does_not() {
        check_file("contract \"A\"\nterm = 1", &[]).assert_one_problem("\"A\"", "has no `interest`");
        let without_term = "contract \"A\"\nmarket { interest = flat(annual: 1%) }";
        check_file(without_term, &[]).assert_one_problem("\"A\"", "has no term");
        assert!(check_file("param a = 1", &[]).problems.is_empty());
    }
}
