//! Errors and warnings for the editor, and the edits that mend them.

use lsp_types::{
    CodeAction, CodeActionKind, CodeActionOrCommand, DiagnosticSeverity, Range, TextEdit, WorkspaceEdit,
};

use super::places;
use super::workspace::View;
use crate::Diagnostic;
use crate::diagnostic::{Fix, Span};
use crate::syntax::ast::{Declaration, Kind};

/// A problem in another file shows at the first `use`, and one without a place at the title.
fn span_of(view: &View, found: &Diagnostic) -> Span {
    let declarations = &view.project.parsed[0].declarations;
    let first_use = declarations.iter().find(|(declaration, _)| matches!(declaration, Declaration::Use(_)));
    let elsewhere = first_use.filter(|_| found.place().is_some()).map(|(_, span)| *span);
    found.own_span().or(elsewhere).or(view.project.title()).unwrap_or_default()
}

/// An error or a warning as the protocol has it.
pub fn diagnostic(view: &View, found: &Diagnostic) -> lsp_types::Diagnostic {
    lsp_types::Diagnostic {
        range: places::range(view.text(), span_of(view, found)),
        severity: Some(if found.is_warning() {
            DiagnosticSeverity::WARNING
        } else {
            DiagnosticSeverity::ERROR
        }),
        source: Some("valuary".to_owned()),
        message: found.for_an_editor(),
        ..lsp_types::Diagnostic::default()
    }
}

fn line_start(text: &str, offset: usize) -> usize {
    text[..offset].rfind('\n').map_or(0, |newline| newline + 1)
}

/// After the line break.
fn line_end(text: &str, offset: usize) -> usize {
    text[offset..].find('\n').map_or(text.len(), |newline| offset + newline + 1)
}

/// Where a word is `written`, at or nearest to a problem's place.
fn occurrence(text: &str, span: Span, written: &str) -> Option<std::ops::Range<usize>> {
    let from = line_start(text, span.start as usize);
    let lines = &text[from..line_end(text, span.end as usize)];
    let is_a_letter = |c: char| c.is_alphanumeric() || c == '_';
    let is_whole = |start: &usize| {
        let is_within_a_word =
            text[..*start].ends_with(is_a_letter) || text[start + written.len()..].starts_with(is_a_letter);
        !(is_within_a_word && written.starts_with(is_a_letter))
    };
    let starts = lines.match_indices(written).map(|(start, _)| from + start).filter(is_whole);
    let start = starts.min_by_key(|start| {
        (!(span.start..span.end).contains(&(*start as u32)), start.abs_diff(span.start as usize))
    })?;
    Some(start..start + written.len())
}

/// A new param goes after the last one, a block at the end, and anything else after the title.
fn place_for(view: &View, declaration: &str) -> usize {
    let is_a_param = |(own, _): &&(Declaration, Span)| matches!(own, Declaration::Define(definition) if definition.kind == Kind::Param);
    let last_param = view.project.parsed[0].declarations.iter().rfind(is_a_param).map(|(_, span)| *span);
    let after = match declaration.split(' ').next() {
        Some("on") => return view.text().len(),
        Some("param") => last_param.or(view.project.title()),
        _ => view.project.title(),
    };
    after.map_or(0, |span| line_end(view.text(), span.end as usize))
}

/// The definition whose name is at `span`, with its line if it has that to itself.
fn extent(view: &View, span: Span) -> Option<std::ops::Range<usize>> {
    let text = view.text();
    for (declaration, whole) in &view.project.parsed[0].declarations {
        let Some(definition) = declaration.definitions().iter().find(|own| own.name.span == span) else {
            continue;
        };
        let start = if definition.kind == Kind::Quantity { span.start } else { whole.start } as usize;
        let end = definition.value.span.end as usize;
        let lines = line_start(text, start)..line_end(text, end);
        let is_alone = text[lines.start..start].trim().is_empty() && text[end..lines.end].trim().is_empty();
        return Some(if is_alone { lines } else { start..end });
    }
    None
}

fn action(view: &View, found: &Diagnostic) -> Option<CodeAction> {
    let text = view.text();
    let span = found.own_span()?;
    let (title, bytes, new_text) = match found.fix()? {
        Fix::Replace { written, meant } => {
            (format!("Change to `{meant}`"), occurrence(text, span, written)?, meant.clone())
        }
        Fix::Remove => {
            (format!("Remove `{}`", view.project.sources.quote(span)), extent(view, span)?, String::new())
        }
        Fix::Declare(declaration) => {
            let place = place_for(view, declaration);
            // The editor's last line may lack the line break that ours has.
            let lead = if place == text.len() { "\n" } else { "" };
            (format!("Add `{declaration}`"), place..place, format!("{lead}{declaration}\n"))
        }
    };
    let location = view.location(Span { start: bytes.start as u32, end: bytes.end as u32, file: 0 })?;
    Some(CodeAction {
        title,
        kind: Some(CodeActionKind::QUICKFIX),
        diagnostics: Some(vec![diagnostic(view, found)]),
        edit: Some(WorkspaceEdit::new(
            [(location.uri, vec![TextEdit::new(location.range, new_text)])].into(),
        )),
        ..CodeAction::default()
    })
}

/// For the problems on the lines of a `range`.
pub fn within(view: &View, range: Range) -> Vec<CodeActionOrCommand> {
    let is_there = |found: &&Diagnostic| {
        let own = places::range(view.text(), span_of(view, found));
        own.start.line <= range.end.line && range.start.line <= own.end.line
    };
    view.diagnostics()
        .iter()
        .filter(is_there)
        .filter_map(|found| action(view, found))
        .map(Into::into)
        .collect()
}
