//! A contract's market as a library for `use`, with the params and formulas that it needs.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value as Json;

use crate::analysis::Case;
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Type;
use crate::plan::Target;
use crate::syntax::ast::{Correlation, Declaration, Definition, Expr, Form, Kind, Name};
use crate::syntax::parse;

/// The text of the library, for a file in this `folder`.
pub fn library(case: &Case, folder: &Path) -> Outcome<String> {
    let mut declarations = vec![];
    for file in 0..case.sources.len() {
        declarations.extend(parse(case.sources.text(file), file).unwrap_or_default());
    }
    let parts = Parts::of(&declarations);
    let writer = Writer { case, folder };

    let source = case.sources.path(0).file_name().unwrap_or_default().display();
    let mut text = format!("# The market of {source}, for `use`.\n");
    for definition in parts.needed_definitions() {
        text += &writer.line(definition)?;
    }
    text += "\nmarket {\n";
    for quantity in &parts.quantities {
        text += &writer.line(quantity)?;
    }
    for correlation in &parts.correlations {
        let between = comma_separated(&correlation.between);
        text += &format!("  correlation({between}) = {}\n", writer.formula(&correlation.value));
    }
    Ok(text + "}\n")
}

/// The declarations that a library may be made of.
#[derive(Default)]
struct Parts<'d> {
    /// Everything that is defined outside the market.
    definitions: Vec<&'d Definition>,
    quantities: Vec<&'d Definition>,
    correlations: Vec<&'d Correlation>,
}

impl<'d> Parts<'d> {
    fn of(declarations: &'d [Declaration]) -> Parts<'d> {
        let mut parts = Parts::default();
        for declaration in declarations {
            match declaration {
                // A contract that uses the library has dates of its own.
                Declaration::Define(definition) if definition.kind == Kind::Grid => {}
                Declaration::Define(definition) => parts.definitions.push(definition),
                Declaration::Market(quantities, correlations) => {
                    parts.quantities.extend(quantities);
                    parts.correlations.extend(correlations);
                }
                Declaration::Title(_)
                | Declaration::States(_)
                | Declaration::Require(..)
                | Declaration::Use(_)
                | Declaration::Block(_)
                | Declaration::Expect(_) => {}
            }
        }
        parts
    }

    /// The definitions that the market reads, directly or through others, in the order in which they were written.
    fn needed_definitions(&self) -> Vec<&'d Definition> {
        let mut unread: Vec<&Expr> = self.quantities.iter().map(|quantity| &quantity.value).collect();
        unread.extend(self.correlations.iter().map(|correlation| &correlation.value));

        let mut needed_names = BTreeSet::new();
        while let Some(formula) = unread.pop() {
            for name in formula.parts().into_iter().filter_map(Expr::name) {
                let is_new = needed_names.insert(name);
                if !is_new {
                    continue;
                }
                for definition in self.definitions.iter().filter(|definition| definition.name.text == name) {
                    unread.push(&definition.value);
                    if let Some(length) = &definition.length {
                        unread.push(length);
                    }
                }
            }
        }
        let is_needed = |definition: &&Definition| needed_names.contains(definition.name.text.as_str());
        self.definitions.iter().copied().filter(is_needed).collect()
    }
}

fn comma_separated(names: &[Name]) -> String {
    let texts: Vec<&str> = names.iter().map(|name| name.text.as_str()).collect();
    texts.join(", ")
}

/// Writes a contract's definitions out again, for a file in another folder.
struct Writer<'w> {
    case: &'w Case<'w>,
    folder: &'w Path,
}

impl Writer<'_> {
    /// One definition, with the value that was set from outside if it is a param that has one.
    fn line(&self, definition: &Definition) -> Outcome<String> {
        let name = &definition.name.text;
        let head = if let Some(parameters) = &definition.parameters {
            format!("{name}({})", comma_separated(parameters))
        } else if let Some(length) = &definition.length {
            format!("{name}[{}]", self.formula(length))
        } else {
            name.clone()
        };
        let value = self.formula(&definition.value);
        match definition.kind {
            Kind::Param => match self.setting(name) {
                Some(setting) => Ok(format!("param {name} = {setting}\n")),
                None => Ok(format!("param {head} = {value}\n")),
            },
            Kind::Formula => Ok(format!("let {head} = {value}\n")),
            Kind::Quantity => Ok(format!("  {head} = {value}\n")),
            Kind::Grid | Kind::Var | Kind::Guarantee | Kind::Decrement => {
                let noun = definition.kind.noun();
                let message =
                    format!("the market reads the {noun} `{name}`, so it cannot be a library of its own");
                Err(Problem::error(message).at(definition.name.span))
            }
        }
    }

    /// A formula as it was written, but for its paths.
    fn formula(&self, formula: &Expr) -> String {
        let sources = self.case.sources;
        let mut text = sources.quote(formula.span).to_owned();
        // From the last part back, so that a replacement moves none that is still to come.
        let mut parts = formula.parts();
        parts.sort_by_key(|part| Reverse(part.span.start));
        for part in parts {
            if let Form::Text(written) = &part.form
                && let Some(path) = self.quoted_path(&sources.resolve(part.span.file, written))
            {
                let start = (part.span.start - formula.span.start) as usize;
                let end = start + sources.quote(part.span).len();
                text.replace_range(start..end, &path);
            }
        }
        text
    }

    /// A file's path in quotes: relative if it lies in the library's folder, and otherwise absolute. `None` if there
    /// is no such file, since then the text was no path.
    fn quoted_path(&self, path: &Path) -> Option<String> {
        let absolute = path.canonicalize().ok()?;
        if !absolute.is_file() {
            return None;
        }
        let shortest = match self.folder.canonicalize() {
            Ok(folder) => absolute.strip_prefix(folder).unwrap_or(&absolute),
            Err(_) => &absolute,
        };
        Some(format!("\"{}\"", shortest.display()))
    }

    /// A param's value, if it or one of its entries has been set from outside.
    fn setting(&self, name: &str) -> Option<String> {
        let Case { program, inputs, .. } = self.case;
        let entries = Target::entries(program, name);
        let is_a_list = !entries.is_empty();
        let targets = if is_a_list { entries } else { vec![Target::named(program, name).ok()?] };
        if targets.iter().all(|target| inputs.given(*target).is_none()) {
            return None;
        }

        let params = self.case.params();
        let mut values = vec![];
        for target in targets {
            let (_, value) = params.iter().find(|(name, _)| *name == target.name(program))?;
            values.push(self.literal(value, target.ty(program)));
        }
        let values = values.join(", ");
        Some(if is_a_list { format!("[{values}]") } else { values })
    }

    /// A value as a contract would write it.
    fn literal(&self, value: &Json, ty: Type) -> String {
        match value.as_str() {
            Some(date) if ty == Type::Date => date.to_owned(),
            Some(text) => self.quoted_path(Path::new(text)).unwrap_or_else(|| format!("\"{text}\"")),
            None => value.to_string(),
        }
    }
}
