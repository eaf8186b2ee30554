//! The names in declarations that could be read. Scopes are those of the checker.

use rustc_hash::FxHashMap;

use super::{Declares, Meaning, Mention};
use crate::diagnostic::Span;
use crate::syntax::Parsed;
use crate::syntax::ast::{
    Argument, Block, Dates, Declaration, Definition, Expectation, Expr, Form, Kind, Name, Range, Statement,
    Trigger,
};
use crate::workbench::manual;

#[derive(Default)]
struct Walk<'a> {
    definitions: FxHashMap<&'a str, &'a Definition>,
    rights: Vec<&'a str>,
    /// Later ones hide earlier ones.
    locals: Vec<&'a Name>,
    /// The name whose definition is being read.
    defining: Option<&'a str>,
    mentions: Vec<Mention>,
}

/// The names in every declaration of every file.
pub fn mentions(parsed: &[Parsed]) -> Vec<Mention> {
    let declarations =
        || parsed.iter().flat_map(|parsed| &parsed.declarations).map(|(declaration, _)| declaration);
    let mut walk = Walk::default();
    for declaration in declarations() {
        walk.definitions.extend(
            declaration.definitions().iter().map(|definition| (definition.name.text.as_str(), definition)),
        );
        if let Declaration::Block(block) = declaration
            && let Trigger::Right(name, ..) = &block.trigger
        {
            walk.rights.push(&name.text);
        }
    }
    for declaration in declarations() {
        walk.declaration(declaration);
    }
    walk.mentions
}

impl<'a> Walk<'a> {
    fn refer(&mut self, span: Span, meaning: Meaning) {
        self.mentions.push(Mention { span, meaning, declares: None });
    }

    fn refer_by_name(&mut self, name: &Name, meaning: fn(String) -> Meaning) {
        self.refer(name.span, meaning(name.text.clone()));
    }

    fn declare(&mut self, name: &Name, meaning: fn(String) -> Meaning, declares: Declares) {
        self.mentions.push(Mention {
            span: name.span,
            meaning: meaning(name.text.clone()),
            declares: Some(declares),
        });
    }

    fn declare_local(&mut self, name: &'a Name) {
        self.mentions.push(Mention {
            span: name.span,
            meaning: Meaning::Local(name.span),
            declares: Some(Declares::Local),
        });
        self.locals.push(name);
    }

    fn declaration(&mut self, declaration: &'a Declaration) {
        for definition in declaration.definitions() {
            self.definition(definition);
        }
        match declaration {
            Declaration::Title(_) | Declaration::Define(_) => {}
            Declaration::Use(name) => self.refer_by_name(name, Meaning::File),
            Declaration::Require(condition, _) => self.expression(condition),
            Declaration::Block(block) => self.block(block),
            Declaration::Expect(expectation) => self.expectation(expectation),
            Declaration::States(names) => {
                for name in names {
                    self.declare(name, Meaning::State, Declares::State);
                }
            }
            Declaration::Market(_, correlations) => {
                for correlation in correlations {
                    for name in &correlation.between {
                        self.refer_by_name(name, Meaning::Defined);
                    }
                    self.expression(&correlation.value);
                }
            }
        }
    }

    fn definition(&mut self, definition: &'a Definition) {
        let declares = if definition.parameters.is_some() {
            Declares::Function
        } else {
            Declares::Value(definition.kind)
        };
        self.declare(&definition.name, Meaning::Defined, declares);
        self.defining = Some(&definition.name.text);
        for parameter in definition.parameters.iter().flatten() {
            self.declare_local(parameter);
        }
        for expr in definition.length.iter().chain([&definition.value]) {
            self.expression(expr);
        }
        self.locals.clear();
        self.defining = None;
    }

    fn expectation(&mut self, expectation: &'a Expectation) {
        let Name { text, span } = &expectation.key;
        if let [first, second, ..] = text.split('.').collect::<Vec<_>>()[..] {
            let start = span.start + first.len() as u32 + 1;
            let span = Span { start, end: start + second.len() as u32, ..*span };
            match first {
                "cash_flows" => self.refer(span, Meaning::CashFlow(second.to_owned())),
                "usage" => self.refer(span, Meaning::Right(second.to_owned())),
                "params" => self.refer(span, Meaning::Defined(second.to_owned())),
                _ => {}
            }
        }
        for (name, value) in &expectation.with {
            self.setting(name);
            if let ("state", Form::Name(state)) = (name.text.as_str(), &value.form) {
                self.refer(value.span, Meaning::State(state.clone()));
            }
        }
        for name in &expectation.without {
            let is_a_right = self.rights.contains(&name.text.as_str());
            self.refer_by_name(name, if is_a_right { Meaning::Right } else { Meaning::Defined });
        }
    }

    /// A name after `with`, where `weights2` is an entry of the list `weights`.
    fn setting(&mut self, name: &Name) {
        let is_defined = |name: &str| self.definitions.contains_key(name);
        let stem = name.text.trim_end_matches(|c: char| c.is_ascii_digit());
        let lists = (stem.len()..name.text.len()).rev().map(|end| name.text[..end].trim_end_matches('_'));
        let meant =
            [name.text.as_str()].into_iter().chain(lists).find(|name| is_defined(name)).unwrap_or(&name.text);
        let span = Span { end: name.span.start + meant.len() as u32, ..name.span };
        self.refer(span, Meaning::Defined(meant.to_owned()));
    }

    fn block(&mut self, block: &'a Block) {
        match &block.trigger {
            Trigger::EachStep => {}
            Trigger::On(name) => self.refer_by_name(name, Meaning::Defined),
            Trigger::At(dates, _) => self.dates(dates),
            Trigger::Right(name, dates, _) => {
                self.declare(name, Meaning::Right, Declares::Right);
                self.dates(dates);
            }
        }
        for state in &block.states {
            self.refer_by_name(state, Meaning::State);
        }
        if let Some((chosen, range)) = &block.choice {
            for bound in range {
                self.expression(bound);
            }
            self.declare_local(chosen);
        }
        for expr in block.condition.iter().chain(&block.threshold) {
            self.expression(expr);
        }
        self.statements(&block.body);
        self.locals.clear();
    }

    fn dates(&mut self, dates: &'a Dates<Expr>) {
        if let Dates::Every(_, count, _) | Dates::Year(_, count) = dates {
            self.expression(count);
        }
    }

    fn statements(&mut self, statements: &'a [(Statement, Span)]) {
        for (statement, _) in statements {
            match statement {
                Statement::Payment(_, name, amount) => {
                    self.declare(name, Meaning::CashFlow, Declares::CashFlow);
                    self.expression(amount);
                }
                Statement::Assign { var, index, value } => {
                    self.refer_by_name(var, Meaning::Defined);
                    for expr in index.iter().chain([value]) {
                        self.expression(expr);
                    }
                }
                Statement::Local(name, value) => {
                    self.expression(value);
                    self.declare_local(name);
                }
                Statement::For(range, inner) => {
                    let outer = self.locals.len();
                    self.range(range);
                    self.statements(inner);
                    self.locals.truncate(outer);
                }
                Statement::Goto(state) => self.refer_by_name(state, Meaning::State),
                Statement::Stop => {}
            }
        }
    }

    /// Leaves the counter in scope.
    fn range(&mut self, range: &'a Range) {
        for bound in [&range.from, &range.to].into_iter().chain(&range.by) {
            self.expression(bound);
        }
        self.declare_local(&range.counter);
    }

    fn local(&self, name: &str) -> Option<Meaning> {
        self.locals.iter().rfind(|local| local.text == name).map(|local| Meaning::Local(local.span))
    }

    fn expression(&mut self, expr: &'a Expr) {
        match &expr.form {
            Form::Name(name) => {
                let meaning = self.local(name).unwrap_or_else(|| Meaning::Defined(name.clone()));
                self.refer(expr.span, meaning);
            }
            Form::Call(function, arguments) => self.call(function, arguments),
            Form::Range(range) => self.range(range),
            _ => {
                for operand in expr.operands() {
                    self.expression(operand);
                }
            }
        }
    }

    fn call(&mut self, function: &'a Name, arguments: &'a [Argument]) {
        let definition = self.definitions.get(function.text.as_str()).filter(|own| own.kind == Kind::Formula);
        let parameters = definition.and_then(|own| own.parameters.as_ref());
        // A param may share its name with a built-in function, which a call then means.
        let is_built_in = parameters.is_none() && manual::built_in(&function.text).is_some();
        self.refer_by_name(function, if is_built_in { Meaning::BuiltIn } else { Meaning::Defined });
        let outer = self.locals.len();
        for (position, Argument { label, value }) in arguments.iter().enumerate() {
            if let Some(label) = label {
                let parameter =
                    parameters.into_iter().flatten().find(|parameter| parameter.text == label.text);
                let of_a_built_in =
                    || Meaning::Label { function: function.text.clone(), label: label.text.clone() };
                self.refer(
                    label.span,
                    parameter.map_or_else(of_a_built_in, |parameter| Meaning::Local(parameter.span)),
                );
            }
            // In `param fee = lookup("file", fee, …)` the second `fee` is a column.
            let is_its_own_name = matches!(&value.form, Form::Name(name) if Some(name.as_str()) == self.defining && self.local(name).is_none());
            if !(is_built_in && function.text == "lookup" && position == 1 && is_its_own_name) {
                self.expression(value);
            }
        }
        self.locals.truncate(outer);
    }
}
