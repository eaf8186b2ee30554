//! Syntax tree to IR: names, types, cycles and the rules of time.
//!
//! The checker makes two passes. `declarations` learns every name, and `definitions` then checks the formulas.
//!
//! - A **symbol** is a name that is declared at the top level or in a `market` block. To **resolve** it is to
//!   check its formula, which happens on first use.
//! - A **scope** holds the other names: a block's locals, a formula's parameters and counters.
//! - A formula's **needs** are what it depends on besides the params, such as time or the market. Each place
//!   in a contract allows only some.
//! - A **slip** is legal but probably not meant, and draws a warning.
//!
//! After an error the checker carries on with an invalid formula that fits anywhere, so that one run finds
//! several mistakes and none of them breeds others.

mod arguments;
mod blocks;
mod calls;
mod declarations;
mod definitions;
mod formulas;
mod functions;
mod hints;
mod imports;
mod lists;
mod lookups;
mod names;
mod ranges;
mod scope;
mod slips;
mod statements;
#[cfg(test)]
mod testing;
mod types;

#[cfg(test)]
pub use functions::Callee;
pub use functions::{CLOCKS, SPECIAL_FORMS, signatures};

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Outcome, Problem, Sources, Span};
use crate::ir::{Expr, ExprId, Needs, Program, Type};
use crate::syntax::ast::{Definition, Name};

/// Problems beyond so many are dropped.
const MOST_PROBLEMS: usize = 50;

/// The number of the contract's own file among the [`Sources`].
const MAIN_FILE: u32 = 0;

/// How the checker reads the files that a contract names.
pub trait Reader {
    /// The text of a file that `use` names.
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

/// What the checker made of a contract.
pub struct Verdict {
    /// `None` if one of the problems is an error.
    pub program: Option<Program>,
    /// The errors and the warnings, in the order of the text.
    pub problems: Vec<Problem>,
}

/// Checks file 0 of `sources`, adding the files that it uses.
pub fn check(sources: &mut Sources, reader: &dyn Reader) -> Verdict {
    let declarations = match imports::gather(sources, reader, MAIN_FILE) {
        Ok(declarations) => declarations,
        Err(problems) => return Verdict { program: None, problems },
    };

    let mut checker = Checker::new(sources, reader);
    checker.declare(&declarations);
    checker.define(&declarations);
    // An error leaves names unused and blocks incomplete, which would look like further slips.
    if !checker.has_errors() {
        checker.warn_of_slips();
    }

    let program = if checker.has_errors() { None } else { Some(checker.program) };
    let mut problems = checker.problems;
    // Those with no place come last.
    problems.sort_by_key(|problem| problem.span().map_or((u32::MAX, 0), |span| (span.file, span.start)));
    Verdict { program, problems }
}

/// The program so far, and all that is needed to go on with it.
struct Checker<'a> {
    program: Program,
    sources: &'a Sources,
    reader: &'a dyn Reader,
    symbols: Vec<Symbol<'a>>,
    /// Each symbol's index, by its name.
    names: FxHashMap<&'a str, usize>,
    /// The states that are declared. Unlike the program's, there may be none.
    states: Vec<&'a Name>,
    /// The symbols that are being resolved, outermost first.
    resolving: Vec<usize>,
    /// How many formulas lie around the one that is being checked.
    depth: usize,
    /// The payment statements so far.
    payments: usize,
    /// The entries so far in the params that are lists.
    param_entries: usize,
    /// The formulas of the present block's locals.
    locals: Vec<ExprId>,
    /// Set once a size limit is passed, after which nothing more is expanded.
    has_given_up: bool,
    problems: Vec<Problem>,
    /// The place and the message of each problem. A formula with parameters is checked at every call, and
    /// would repeat its own.
    reported: FxHashSet<(Option<Span>, String)>,
}

/// A declared name.
struct Symbol<'a> {
    definition: &'a Definition,
    /// The position among the program's items of its kind; for a list, that of its first entry.
    index: usize,
    /// The number of entries, for a param or a var that is a list.
    length: Option<usize>,
    /// Its checked formula, once it is resolved.
    value: Option<ExprId>,
    is_used: bool,
}

impl<'a> Checker<'a> {
    fn new(sources: &'a Sources, reader: &'a dyn Reader) -> Checker<'a> {
        Checker {
            program: Program::default(),
            sources,
            reader,
            symbols: vec![],
            names: FxHashMap::default(),
            states: vec![],
            resolving: vec![],
            depth: 0,
            payments: 0,
            param_entries: 0,
            locals: vec![],
            has_given_up: false,
            problems: vec![],
            reported: FxHashSet::default(),
        }
    }

    fn has_errors(&self) -> bool {
        !self.problems.iter().all(Problem::is_warning)
    }

    /// Keeps a problem, unless it is known already or there are too many.
    fn report(&mut self, problem: Problem) {
        // Warnings must never crowd out the first error.
        let is_the_first_error = || !problem.is_warning() && !self.has_errors();
        if self.problems.len() >= MOST_PROBLEMS && !is_the_first_error() {
            return;
        }
        let is_new = self.reported.insert((problem.span(), problem.message().to_owned()));
        if is_new {
            self.problems.push(problem);
        }
    }

    /// Reports an error and returns a formula that fits anywhere.
    fn reject(&mut self, problem: Problem) -> ExprId {
        self.report(problem);
        self.placeholder()
    }

    /// A formula that fits anywhere.
    fn placeholder(&mut self) -> ExprId {
        self.program.formulas.add(Expr::Invalid, Span::default(), Type::Unknown, Needs::NOTHING)
    }
}

/// Adds an item, and returns its index.
fn push<T>(items: &mut Vec<T>, item: T) -> usize {
    items.push(item);
    items.len() - 1
}

fn declared_twice(name: &Name, first: Span) -> Problem {
    Problem::error(format!("`{}` is declared twice", name.text)).at(name.span).label(first, "first here")
}
