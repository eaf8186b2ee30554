//! Syntax tree to IR: names, types, cycles and the rules of time.

mod blocks;
mod calls;
mod formulas;
mod functions;
mod hints;
mod imports;
mod lists;
mod lookups;
mod ranges;
mod slips;

#[cfg(test)]
pub use functions::Callee;
pub use functions::{CLOCKS, SPECIAL_FORMS, signatures};

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Fix, Outcome, Problem, Sources, Span};
use crate::ir::{self, Accepts, Expr, ExprId, Named, Needs, Noise, Program, Signature, Type};
use crate::limits;
use crate::syntax::ast::{Correlation, Declaration, Definition, Form, Kind, Name};

const MOST_PROBLEMS: usize = 50;

/// The checker's way to files.
pub trait Reader {
    fn contract(&self, path: &Path) -> Outcome<String>;
    /// What a column of a lookup table seems to hold, if it can be read.
    fn column_type(
        &self,
        path: &Path,
        sheet: Option<&str>,
        cells: Option<&str>,
        column: &str,
    ) -> Option<Type>;
}

/// Checks file 0 of `sources`, adding the files that it uses. There is a program unless one of
/// the problems is an error.
pub fn check(sources: &mut Sources, reader: &dyn Reader) -> (Option<Program>, Vec<Problem>) {
    let declarations = match imports::gather(sources, &|path| reader.contract(path)) {
        Ok(declarations) => declarations,
        Err(problems) => return (None, problems),
    };
    let mut checker = Checker { files: Some((sources, reader)), ..Checker::default() };
    checker.declare(&declarations);
    checker.define(&declarations);
    // An error leaves names unused and blocks incomplete, which would look like further slips.
    if checker.problems.iter().all(Problem::is_warning) {
        checker.warn_of_slips();
    }
    let Checker { program, mut problems, .. } = checker;
    problems.sort_by_key(|problem| problem.span().map_or((u32::MAX, 0), |span| (span.file, span.start)));
    (problems.iter().all(Problem::is_warning).then_some(program), problems)
}

#[derive(Default)]
struct Checker<'a> {
    program: Program,
    files: Option<(&'a Sources, &'a dyn Reader)>,
    symbols: Vec<Symbol<'a>>,
    names: FxHashMap<&'a str, usize>,
    states: Vec<&'a Name>,
    /// The symbols being resolved, outermost first.
    open: Vec<usize>,
    depth: usize,
    payments: usize,
    /// In the params that are lists.
    param_entries: usize,
    /// The formulas of the present block's locals.
    locals: Vec<ExprId>,
    /// Set once a size limit is passed, after which nothing more is expanded.
    exhausted: bool,
    problems: Vec<Problem>,
    reported: FxHashSet<(Option<Span>, String)>,
}

struct Symbol<'a> {
    definition: &'a Definition,
    /// The position among the program's items of its kind; for a list, that of its first entry.
    index: usize,
    /// Of a param or a var that is a list.
    length: Option<usize>,
    value: Option<ExprId>,
    used: bool,
}

impl<'a> Checker<'a> {
    fn report(&mut self, problem: Problem) {
        // Warnings must never crowd out the first error.
        let room = self.problems.len() < MOST_PROBLEMS
            || !problem.is_warning() && self.problems.iter().all(Problem::is_warning);
        if room && self.reported.insert((problem.span(), problem.message().to_owned())) {
            self.problems.push(problem);
        }
    }

    /// Reports an error and returns a formula that fits anywhere.
    fn reject(&mut self, problem: Problem) -> ExprId {
        self.report(problem);
        self.anything()
    }

    fn anything(&mut self) -> ExprId {
        self.program.formulas.add(Expr::Invalid, Span::default(), Type::Unknown, Needs::NOTHING)
    }

    /// Learns every name before any formula is read, since declarations come in any order.
    fn declare(&mut self, declarations: &'a [Declaration]) {
        for (name, default) in [("term", 1.0), ("step", 1.0), ("elapsed", 0.0)] {
            let value = self.program.formulas.add(
                Expr::Number(default),
                Span::default(),
                Type::Number,
                Needs::NOTHING,
            );
            self.program.params.push(Named { name: name.to_owned(), span: Span::default(), value });
        }
        let mut title = None;
        for declaration in declarations {
            match declaration {
                Declaration::Title(name) if title.is_some() || name.span.file != 0 => self.report(
                    Problem::error("`contract` comes once, in the main file")
                        .at(name.span)
                        .help("a file for `use` has no `contract` line"),
                ),
                Declaration::Title(name) => title = Some(name),
                Declaration::Define(definition) => self.introduce(definition),
                Declaration::Market(quantities, _) => quantities.iter().for_each(|line| self.introduce(line)),
                Declaration::States(names) => self.introduce_states(names),
                _ => {}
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

    fn require_essentials(&mut self, title: Span) {
        if !self.names.contains_key("term") {
            self.report(
                Problem::error("the contract has no term")
                    .at(title)
                    .help("add `term = 10`, in years")
                    .fixed_by(Fix::Declare("term = 10".to_owned())),
            );
        }
        if ir::find(&self.program.quantities, "interest").is_none() {
            let market = "market { interest = flat(annual: 3%) }";
            let problem = Problem::error("the market has no `interest` to discount with").at(title);
            self.report(problem.help(format!("add `{market}`")).fixed_by(Fix::Declare(market.to_owned())));
        }
    }

    fn introduce(&mut self, definition: &'a Definition) {
        let Name { text, span } = &definition.name;
        let grid = ir::find(&self.program.params[..3], text);
        if definition.kind != Kind::Grid && grid.is_some() {
            let help = format!("write `{text} = …` on its own; it can be set from outside like a param");
            self.report(Problem::error(format!("`{text}` is built in")).at(*span).help(help));
        } else if ["t", "dt", "time_in_state", "true", "false"].contains(&text.as_str()) {
            return self.report(
                Problem::error(format!("`{text}` is built in")).at(*span).help("choose another name"),
            );
        }
        if let Some(&first) = self.names.get(text.as_str()) {
            let first = self.symbols[first].definition.name.span;
            return self.report(declared_twice(&definition.name, first));
        }
        let named = Named { name: text.clone(), span: *span, value: self.anything() };
        let length = self.declared_length(definition);
        let program = &mut self.program;
        let index = match (definition.kind, grid) {
            (Kind::Grid, Some(index)) => {
                program.params[index] = named;
                index
            }
            (Kind::Grid | Kind::Param, _) => lists::push_entries(&mut program.params, named, length),
            (Kind::Var, _) => lists::push_entries(&mut program.vars, named, length),
            (Kind::Decrement, _) => push(&mut program.decrements, named),
            (Kind::Quantity, _) => push(&mut program.quantities, named),
            (Kind::Guarantee, _) => push(&mut program.guarantees, text.clone()),
            (Kind::Formula, _) => 0,
        };
        if definition.kind == Kind::Quantity && index == limits::QUANTITIES {
            self.report(Problem::error(format!("the limit is {index} market quantities")).at(*span));
        }
        if definition.kind == Kind::Var && (index..self.program.vars.len()).contains(&limits::VARS) {
            let message = format!("the limit is {} vars, counting each entry of a list", limits::VARS);
            self.report(Problem::error(message).at(*span));
        }
        let symbol = Symbol { definition, index, length, value: None, used: false };
        self.names.insert(text, push(&mut self.symbols, symbol));
    }

    fn introduce_states(&mut self, names: &'a [Name]) {
        if let Some(first) = self.states.first() {
            let problem = Problem::error("the states are declared twice").at(names[0].span);
            return self.report(problem.label(first.span, "first here").help("list them all on one line"));
        }
        for name in names {
            match self.states.iter().find(|state| state.text == name.text) {
                Some(first) => self.report(declared_twice(name, first.span)),
                None if self.states.len() == limits::STATES => {
                    return self.report(
                        Problem::error(format!("the limit is {} states", limits::STATES)).at(name.span),
                    );
                }
                None => self.states.push(name),
            }
        }
    }

    fn define(&mut self, declarations: &'a [Declaration]) {
        for symbol in 0..self.symbols.len() {
            match &self.symbols[symbol].definition.parameters {
                Some(parameters) => {
                    let arguments = parameters.iter().map(|_| self.anything()).collect();
                    self.expand(symbol, arguments, Span::default())
                }
                None => self.resolve(symbol, Span::default()),
            };
        }
        for declaration in declarations {
            match declaration {
                Declaration::Market(_, correlations) => {
                    correlations.iter().for_each(|line| self.correlate(line))
                }
                Declaration::Require(condition, message) => {
                    let id = self.typed(condition, &[], Type::Condition);
                    self.restrict(id, Needs::TIME | Needs::DT | Needs::MARKET | Needs::POLICY, "`require`");
                    self.program.requirements.push((id, message.text.clone()));
                }
                Declaration::Block(block) => self.block(block),
                _ => {}
            }
        }
    }

    /// The checked formula of a symbol, worked out on first use.
    fn resolve(&mut self, symbol: usize, used_at: Span) -> ExprId {
        if let Some(value) = self.symbols[symbol].value {
            return value;
        }
        if let Some(cycle) = self.cycle(symbol, used_at) {
            return self.reject(cycle);
        }
        self.open.push(symbol);
        let Symbol { definition, index, length, .. } = self.symbols[symbol];
        let value = self.definition(definition, length);
        self.open.pop();
        self.symbols[symbol].value = Some(value);
        let entries = length.map_or(vec![value], |length| self.entries_or_copies(value, length));
        let items = match definition.kind {
            Kind::Grid | Kind::Param => &mut self.program.params,
            Kind::Var => &mut self.program.vars,
            Kind::Decrement => &mut self.program.decrements,
            Kind::Quantity => &mut self.program.quantities,
            Kind::Formula | Kind::Guarantee => return value,
        };
        for (item, entry) in items[index..].iter_mut().zip(entries) {
            item.value = entry;
        }
        value
    }

    fn cycle(&self, symbol: usize, used_at: Span) -> Option<Problem> {
        let first = self.open.iter().position(|open| *open == symbol)?;
        let name = |symbol: &usize| self.symbols[*symbol].definition.name.text.as_str();
        let chain: Vec<_> = self.open[first..].iter().chain([&symbol]).map(name).collect();
        let problem =
            Problem::error(format!("`{}` is defined in terms of itself: {}", chain[0], chain.join(" → ")));
        Some(problem.at(used_at).help("a value that builds on its own past is a `var`, updated in a block"))
    }

    fn definition(&mut self, definition: &'a Definition, length: Option<usize>) -> ExprId {
        let Definition { kind, name, value, .. } = definition;
        if name.text == "step" && matches!(&value.form, Form::Name(word) if word == "continuous") {
            return self.program.formulas.add(Expr::Continuous, value.span, Type::Number, Needs::NOTHING);
        }
        let at_issue = Needs::TIME | Needs::DT | Needs::MARKET;
        let (types, needs): (&[Type], _) = match kind {
            Kind::Formula => return self.formula(value, &[]),
            Kind::Guarantee => return self.typed(value, &[], Type::Number),
            Kind::Decrement => return self.typed(value, &[], Type::Law),
            Kind::Quantity if name.text == "interest" => {
                return self.one_of(value, &[], &[Type::Model, Type::Curve]);
            }
            Kind::Quantity => return self.typed(value, &[], Type::Model),
            Kind::Grid => (&[Type::Number], Needs::NOTHING),
            Kind::Param => (&[Type::Number, Type::Text, Type::Condition, Type::Date], at_issue),
            Kind::Var => (&[Type::Number, Type::Condition], at_issue | Needs::POLICY | Needs::TIME_IN_STATE),
        };
        let id = match length {
            Some(length) => self.list_of_length(value, length),
            None => self.one_of(value, &[], types),
        };
        self.restrict(id, needs, &format!("`{}` is fixed at issue, so it", name.text));
        id
    }

    fn correlate(&mut self, line: &'a Correlation) {
        let value = self.typed(&line.value, &[], Type::Number);
        self.restrict(value, calls::allowed(Accepts::Params), "a correlation");
        let sides: Vec<_> = line.between.iter().map(|name| self.noise(name)).collect();
        let problem = match sides[..] {
            [Some(a), Some(b)] if a == b => {
                Problem::error("a quantity's correlation with itself is always 1")
            }
            [Some(a), Some(b)] => {
                let same = |other: &&ir::Correlation| other.between == [a, b] || other.between == [b, a];
                match self.program.correlations.iter().find(same) {
                    Some(first) => {
                        Problem::error("this correlation is given twice").label(first.span, "first here")
                    }
                    None => {
                        let correlation = ir::Correlation { between: [a, b], value, span: line.span };
                        return self.program.correlations.push(correlation);
                    }
                }
            }
            [_, _] => return,
            _ => Problem::error("a correlation is between two market quantities"),
        };
        self.report(problem.at(line.span));
    }

    fn noise(&mut self, name: &Name) -> Option<Noise> {
        let noise = ir::find(&self.program.quantities, &name.text)
            .map(Noise::Quantity)
            .or(Signature::shared_motion(&name.text).map(Noise::Shared));
        if noise.is_none() {
            let problem =
                Problem::error(format!("there is no market quantity `{}`", name.text)).at(name.span);
            self.report(
                problem.suggest(&name.text, self.program.quantities.iter().map(|quantity| &quantity.name)),
            );
        }
        noise
    }
}

fn push<T>(items: &mut Vec<T>, item: T) -> usize {
    items.push(item);
    items.len() - 1
}

fn declared_twice(name: &Name, first: Span) -> Problem {
    Problem::error(format!("`{}` is declared twice", name.text)).at(name.span).label(first, "first here")
}
