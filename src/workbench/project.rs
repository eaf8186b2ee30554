//! A file and those that it uses, as far as they can be read. Errors in them stop nothing here.

use std::path::{Path, PathBuf};

use super::mentions::{self, Meaning, Mention};
use crate::data::Files;
use crate::diagnostic::{Sources, Span, tidy};
use crate::limits;
use crate::syntax::ast::{Declaration, Definition, Form};
use crate::syntax::tokens::{Kind, tokens};
use crate::syntax::{Parsed, parse_what_it_can};

/// The main file, which is number 0, and its libraries.
pub struct Project {
    pub sources: Sources,
    /// One for each of the sources.
    pub parsed: Vec<Parsed>,
    pub mentions: Vec<Mention>,
}

impl Project {
    /// Needs a large stack. A file that cannot be read is taken as empty.
    pub fn read(path: &Path, files: &Files) -> Project {
        let mut project = Project { sources: Sources::default(), parsed: vec![], mentions: vec![] };
        project.sources.add(path.to_owned(), files.contract(path).unwrap_or_default());
        while project.parsed.len() < project.sources.len() as usize {
            let file = project.parsed.len() as u32;
            let parsed = parse_what_it_can(project.sources.text(file), file);
            for (declaration, _) in &parsed.declarations {
                let Declaration::Use(name) = declaration else { continue };
                let used = tidy(&project.sources.resolve(file, &name.text));
                if project.file_at(&used).is_none() && project.sources.len() as usize <= limits::USED_FILES {
                    project.sources.add(used.clone(), files.contract(&used).unwrap_or_default());
                }
            }
            project.parsed.push(parsed);
        }
        project.mentions = mentions::all(&project.sources, &project.parsed);
        project
    }

    /// The number of the file at a path, if it is one of the project's.
    pub fn file_at(&self, path: &Path) -> Option<u32> {
        (0..self.sources.len()).find(|file| self.sources.path(*file) == path)
    }

    /// The name at a byte of the main file, or just before it.
    pub fn mention_at(&self, offset: usize) -> Option<&Mention> {
        let own = self.mentions.iter().filter(|mention| mention.span.file == 0);
        own.filter(|mention| (mention.span.start..=mention.span.end).contains(&(offset as u32)))
            .max_by_key(|mention| mention.span.start)
    }

    /// The first place that declares it.
    pub fn declaration_of(&self, meaning: &Meaning) -> Option<&Mention> {
        self.mentions.iter().find(|mention| mention.declares.is_some() && mention.meaning == *meaning)
    }

    /// The name and the value of a param, a formula, a var, a guarantee, a decrement or a market quantity.
    pub fn definition(&self, name: &str) -> Option<&Definition> {
        let declarations = self.parsed.iter().flat_map(|parsed| &parsed.declarations);
        declarations
            .flat_map(|(declaration, _)| declaration.definitions())
            .find(|definition| definition.name.text == name)
    }

    /// The path that a param holds by default.
    pub fn path_in(&self, param: &str) -> Option<PathBuf> {
        let value = &self.definition(param)?.value;
        if let Form::Text(text) = &value.form {
            Some(self.sources.resolve(value.span.file, text))
        } else {
            None
        }
    }

    /// Where the main file has its title.
    pub fn title(&self) -> Option<Span> {
        let is_the_title =
            |(declaration, _): &&(Declaration, Span)| matches!(declaration, Declaration::Title(_));
        self.parsed[0].declarations.iter().find(is_the_title).map(|(_, span)| *span)
    }

    /// Every text in quotes, taken as a path.
    pub fn paths(&self) -> Vec<PathBuf> {
        let mut paths = vec![];
        for file in 0..self.sources.len() {
            let texts = tokens(self.sources.text(file)).into_iter().filter(|token| token.kind == Kind::Text);
            paths.extend(texts.map(|token| self.sources.resolve(file, token.content())));
        }
        paths
    }
}
