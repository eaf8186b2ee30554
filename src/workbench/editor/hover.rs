//! What a name means, in Markdown.

use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind};

use super::places;
use super::workspace::View;
use crate::analysis::Case;
use crate::check::CLOCKS;
use crate::ir::Signature;
use crate::report::readable;
use crate::workbench::manual::{built_in, synopsis, unlinked};
use crate::workbench::mentions::{Declares, Meaning, Mention};

/// Marks a text as Markdown.
pub fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

fn code(text: &str) -> String {
    format!("```contract\n{text}\n```")
}

/// A built-in's call, its doc and those of its arguments.
pub fn of_a_signature(signature: &Signature) -> String {
    let mut text = format!("{}\n\n{}\n", code(&synopsis(signature)), unlinked(signature.doc));
    for argument in signature.named.iter().filter(|argument| !argument.doc.is_empty()) {
        text += &format!("\n- `{}:` {}", argument.name, unlinked(argument.doc));
    }
    text
}

/// That of a param, or those of a list's entries.
fn value_of(case: &Case, param: &str) -> Option<String> {
    let mut values = vec![];
    for (name, value) in case.params().into_iter().filter(|(name, _)| name.split('[').next() == Some(param)) {
        values.push(
            value.as_f64().map_or_else(|| value.to_string(), |number| readable(number, case.is_a_rate(name))),
        );
    }
    (!values.is_empty()).then(|| values.join(", "))
}

/// The lines that declare it, and the comment above them.
fn of_a_declaration(view: &View, declared: &Mention) -> String {
    let sources = &view.project.sources;
    let name = sources.quote(declared.span);
    let definition = view.project.definition(name).filter(|definition| definition.name.span == declared.span);
    let first = sources.line(declared.span) - 1;
    let count = definition
        .map_or(1, |definition| sources.quote(declared.span.to(definition.value.span)).lines().count());
    let lines: Vec<&str> = sources.text(declared.span.file).lines().collect();
    let mut comment: Vec<&str> =
        lines[..first].iter().rev().map_while(|line| line.trim().strip_prefix('#')).map(str::trim).collect();
    comment.reverse();
    let mut parts = vec![code(lines[first..first + count].join("\n").trim()), comment.join(" ")];
    if let Some(Declares::Value(_)) = declared.declares
        && let Ok(Some(value)) =
            view.contract().and_then(|contract| contract.inspect(|case| value_of(case, name)))
    {
        parts.push(format!("Its value is **{value}**."));
    }
    if declared.span.file != 0 {
        parts.push(format!(
            "From `{}`.",
            sources.path(declared.span.file).file_name().unwrap_or_default().display()
        ));
    }
    parts.retain(|part| !part.is_empty());
    parts.join("\n\n")
}

/// What the name at a byte means.
pub fn hover(view: &View, offset: usize) -> Option<Hover> {
    let mention = view.project.mention_at(offset)?;
    let text = match &mention.meaning {
        Meaning::BuiltIn(name) => match CLOCKS.iter().find(|(clock, _)| clock == name) {
            Some((_, doc)) => format!("{}\n\n{doc}", code(name)),
            None => of_a_signature(built_in(name)?),
        },
        Meaning::Label { function, label } => {
            let signature = built_in(function)?;
            let argument = signature.named.iter().find(|argument| argument.answers_to(label))?;
            let doc = if argument.doc.is_empty() { signature.doc } else { argument.doc };
            format!("{}\n\n{}", code(&synopsis(signature)), unlinked(doc))
        }
        Meaning::File(_) => return None,
        Meaning::Defined(_)
        | Meaning::State(_)
        | Meaning::CashFlow(_)
        | Meaning::Right(_)
        | Meaning::Local(_) => of_a_declaration(view, view.project.declaration_of(&mention.meaning)?),
    };
    Some(Hover {
        contents: HoverContents::Markup(markdown(text)),
        range: Some(places::range(view.text(), mention.span)),
    })
}
