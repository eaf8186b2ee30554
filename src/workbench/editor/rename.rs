//! Renaming, in a file, in the libraries that it uses, and in the other contracts that share them.

use std::path::{Path, PathBuf};

use lsp_types::{Location, PrepareRenameResponse, TextDocumentPositionParams, TextEdit, WorkspaceEdit};

use super::places;
use super::workspace::{View, Workspace};
use crate::diagnostic::{Outcome, Problem};
use crate::syntax::ast::Kind;
use crate::syntax::tokens::is_a_name;
use crate::workbench::contracts_under;
use crate::workbench::mentions::{Declares, Meaning, Mention};

/// Of a workspace's files and folders, those that are looked through for contracts.
const MOST_ENTRIES: usize = 50_000;
const FIXED_NAMES: [&str; 9] =
    ["interest", "term", "step", "elapsed", "t", "dt", "time_in_state", "true", "false"];

/// The name at a place, and its declaration.
fn subject(view: &View, offset: usize) -> Outcome<[&Mention; 2]> {
    let project = &view.project;
    let mention = project.mention_at(offset).ok_or_else(|| Problem::error("there is no name here"))?;
    let name = project.sources.quote(mention.span);
    let is_fixed = |declared: &&Mention| {
        matches!(declared.declares, Some(Declares::Value(Kind::Grid | Kind::Quantity)))
            && FIXED_NAMES.contains(&name)
    };
    match project.declaration_of(&mention.meaning).filter(|declared| !is_fixed(declared)) {
        Some(declared) => Ok([mention, declared]),
        None => Err(Problem::error(format!("`{name}` is not a name of the contract's own"))),
    }
}

/// The extent of the name at a byte, or why it cannot be renamed.
pub fn prepare(view: &View, offset: usize) -> Outcome<PrepareRenameResponse> {
    let [mention, _] = subject(view, offset)?;
    Ok(PrepareRenameResponse::Range(places::range(view.text(), mention.span)))
}

/// Whether a name that means `other` could no longer be told from one that means `renamed`.
fn would_clash(renamed: &Meaning, other: &Meaning) -> bool {
    let is_in_formulas =
        |meaning: &Meaning| matches!(meaning, Meaning::Defined(_) | Meaning::Local(_) | Meaning::BuiltIn(_));
    let is_a_switch = |meaning: &Meaning| matches!(meaning, Meaning::Defined(_) | Meaning::Right(_));
    is_in_formulas(renamed) && is_in_formulas(other)
        || is_a_switch(renamed) && is_a_switch(other)
        || std::mem::discriminant(renamed) == std::mem::discriminant(other)
}

/// Every place in one project that must change.
fn places_in(view: &View, meaning: &Meaning, new_name: &str) -> Outcome<Vec<Location>> {
    let project = &view.project;
    // A local name can meet only the names of its own declaration.
    let scope = if let Meaning::Local(span) = meaning {
        let declarations = &project.parsed[span.file as usize].declarations;
        declarations
            .iter()
            .map(|(_, whole)| *whole)
            .find(|whole| whole.start <= span.start && span.end <= whole.end)
    } else {
        None
    };
    let is_in_scope = |other: &&Mention| {
        scope.is_none_or(|scope| {
            scope.file == other.span.file && (scope.start..scope.end).contains(&other.span.start)
        })
    };
    let has_the_name =
        |other: &&Mention| other.meaning != *meaning && project.sources.quote(other.span) == new_name;
    if let Some(other) = project
        .mentions
        .iter()
        .filter(has_the_name)
        .filter(is_in_scope)
        .find(|other| would_clash(meaning, &other.meaning))
    {
        let file = project.sources.path(other.span.file).display();
        return Err(Problem::error(format!(
            "`{new_name}` is in use already, at {file}:{}",
            project.sources.line(other.span)
        )));
    }
    let mentions = project.mentions.iter().filter(|mention| mention.meaning == *meaning);
    Ok(mentions.filter_map(|mention| view.location(mention.span)).collect())
}

/// The libraries of a project that mention a name which other files can see.
fn libraries_with(view: &View, meaning: &Meaning) -> Vec<PathBuf> {
    if matches!(meaning, Meaning::Local(_)) {
        return vec![];
    }
    let project = &view.project;
    let is_a_library = |file: &u32| *file != 0 || project.title().is_none();
    let has_the_name = |file: &u32| {
        project.mentions.iter().any(|mention| mention.span.file == *file && mention.meaning == *meaning)
    };
    let files = (0..project.sources.len()).filter(is_a_library).filter(has_the_name);
    files.map(|file| project.sources.path(file).clone()).collect()
}

/// The files that may use a library.
fn neighbours(workspace: &Workspace, library: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = workspace.uris().iter().map(places::path).collect();
    for folder in workspace.root.as_deref().into_iter().chain(library.parent()) {
        paths.extend(contracts_under(folder, MOST_ENTRIES).unwrap_or_default());
    }
    paths.sort();
    paths.dedup();
    paths
}

/// The edits that rename the name at a place. It fails if the new name is taken in any file concerned.
pub fn rename(
    workspace: &mut Workspace,
    place: &TextDocumentPositionParams,
    new_name: &str,
) -> Outcome<WorkspaceEdit> {
    let view = workspace.view(&place.text_document.uri);
    let [_, declared] = subject(&view, places::offset(view.text(), place.position))?;
    let meaning = &declared.meaning;
    let is_in_formulas = matches!(meaning, Meaning::Defined(_) | Meaning::Local(_));
    if !is_a_name(new_name) || is_in_formulas && FIXED_NAMES.contains(&new_name) {
        return Err(Problem::error(format!("`{new_name}` cannot be a name")));
    }
    let mut locations = places_in(&view, meaning, new_name)?;
    // Each library that has the name ties in the files that use it, and those may bring further libraries.
    let mut libraries = libraries_with(&view, meaning);
    let mut done = 0;
    while let Some(library) = libraries.get(done).cloned() {
        for path in neighbours(workspace, &library) {
            let other = workspace.view_of(&path);
            if other.project.file_at(&library).is_none() {
                continue;
            }
            locations.extend(places_in(&other, meaning, new_name)?);
            for further in libraries_with(&other, meaning) {
                if !libraries.contains(&further) {
                    libraries.push(further);
                }
            }
        }
        done += 1;
    }
    locations.sort_by(|a, b| (a.uri.as_str(), a.range.start).cmp(&(b.uri.as_str(), b.range.start)));
    locations.dedup();
    let edits = |places: &[Location]| {
        places.iter().map(|place| TextEdit::new(place.range, new_name.to_owned())).collect()
    };
    Ok(WorkspaceEdit::new(
        locations
            .chunk_by(|a, b| a.uri == b.uri)
            .map(|places| (places[0].uri.clone(), edits(places)))
            .collect(),
    ))
}
