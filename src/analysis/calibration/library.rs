//! A contract's market as a library for `use`, with the params and formulas that it needs.

use std::path::Path;

use serde_json::Value as Json;

use crate::analysis::Case;
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Type;
use crate::plan::Target;
use crate::syntax::ast::{Declaration, Definition, Expr, Form, Kind};
use crate::syntax::parse;

struct Writer<'w> {
    case: &'w Case<'w>,
    folder: &'w Path,
}

impl Writer<'_> {
    /// A path that is right from the library's folder, if the text names a file.
    fn moved(&self, text: &str, file: Option<u32>) -> Option<String> {
        let path = file.map_or_else(|| text.into(), |file| self.case.sources.resolve(file, text));
        let whole = path.canonicalize().ok().filter(|whole| whole.is_file())?;
        let within = self
            .folder
            .canonicalize()
            .ok()
            .and_then(|folder| Some(whole.strip_prefix(folder).ok()?.to_owned()));
        Some(format!("\"{}\"", within.unwrap_or(whole).display()))
    }

    /// As it was written, but for its paths.
    fn formula(&self, formula: &Expr) -> String {
        let mut text = self.case.sources.quote(formula.span).to_owned();
        let mut parts = formula.parts();
        parts.sort_by_key(|part| std::cmp::Reverse(part.span.start));
        for part in parts {
            if let Form::Text(written) = &part.form
                && let Some(moved) = self.moved(written, Some(part.span.file))
            {
                let first = (part.span.start - formula.span.start) as usize;
                text.replace_range(first..first + self.case.sources.quote(part.span).len(), &moved);
            }
        }
        text
    }

    /// A param's value, if it or one of its entries has been set from outside.
    fn setting(&self, name: &str) -> Option<String> {
        let Case { program, inputs, .. } = self.case;
        let entries = Target::entries(program, name);
        let targets =
            if entries.is_empty() { vec![Target::named(program, name).ok()?] } else { entries.clone() };
        targets.iter().find_map(|target| inputs.given(*target))?;
        let params = self.case.params();
        let written = |target: &Target| match &params.iter().find(|param| param.0 == target.name(program))?.1
        {
            Json::String(text) if target.ty(program) == Type::Date => Some(text.clone()),
            Json::String(text) => Some(self.moved(text, None).unwrap_or_else(|| format!("\"{text}\""))),
            other => Some(other.to_string()),
        };
        let values = targets.iter().map(written).collect::<Option<Vec<_>>>()?.join(", ");
        Some(if entries.is_empty() { values } else { format!("[{values}]") })
    }

    fn line(&self, definition: &Definition) -> Outcome<String> {
        let name = &definition.name.text;
        let parameters = definition.parameters.as_ref().map(|names| {
            format!("({})", Vec::from_iter(names.iter().map(|name| name.text.as_str())).join(", "))
        });
        let length = definition.length.as_ref().map(|length| format!("[{}]", self.formula(length)));
        let head = format!("{name}{}", parameters.or(length).unwrap_or_default());
        let value = self.formula(&definition.value);
        match (definition.kind, self.setting(name)) {
            (Kind::Param, Some(setting)) => Ok(format!("param {name} = {setting}\n")),
            (Kind::Param, None) => Ok(format!("param {head} = {value}\n")),
            (Kind::Formula, _) => Ok(format!("let {head} = {value}\n")),
            (Kind::Quantity, _) => Ok(format!("  {head} = {value}\n")),
            (Kind::Grid | Kind::Var | Kind::Guarantee | Kind::Decrement, _) => {
                let message = format!(
                    "the market reads the {} `{name}`, so it cannot be a library of its own",
                    definition.kind.noun()
                );
                Err(Problem::error(message).at(definition.name.span))
            }
        }
    }
}

/// The text, for a file in this `folder`.
pub fn library(case: &Case, folder: &Path) -> Outcome<String> {
    let declarations: Vec<Declaration> = (0..case.sources.len())
        .flat_map(|file| parse(case.sources.text(file), file).unwrap_or_default())
        .collect();
    let mut definitions = vec![];
    let mut quantities = vec![];
    let mut correlations = vec![];
    for declaration in &declarations {
        match declaration {
            // A contract that uses the library has dates of its own.
            Declaration::Define(definition) if definition.kind != Kind::Grid => definitions.push(definition),
            Declaration::Market(own, links) => {
                quantities.extend(own);
                correlations.extend(links);
            }
            _ => {}
        }
    }
    let mut is_needed = vec![false; definitions.len()];
    let mut unread: Vec<&Expr> = quantities
        .iter()
        .map(|quantity| &quantity.value)
        .chain(correlations.iter().map(|line| &line.value))
        .collect();
    while let Some(formula) = unread.pop() {
        for name in formula.parts().into_iter().filter_map(Expr::name) {
            for (definition, is_needed) in definitions
                .iter()
                .zip(&mut is_needed)
                .filter(|(own, is_needed)| own.name.text == name && !**is_needed)
            {
                *is_needed = true;
                unread.extend([&definition.value].into_iter().chain(&definition.length));
            }
        }
    }
    let writer = Writer { case, folder };
    let source = case.sources.path(0).file_name().unwrap_or_default().display();
    let mut text = format!("# The market of {source}, for `use`.\n");
    for (definition, _) in definitions.into_iter().zip(is_needed).filter(|(_, is_needed)| *is_needed) {
        text += &writer.line(definition)?;
    }
    text += "\nmarket {\n";
    for quantity in quantities {
        text += &writer.line(quantity)?;
    }
    for line in correlations {
        let between = Vec::from_iter(line.between.iter().map(|name| name.text.as_str())).join(", ");
        text += &format!("  correlation({between}) = {}\n", writer.formula(&line.value));
    }
    Ok(text + "}\n")
}
