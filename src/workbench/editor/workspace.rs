//! The documents that the editor has open, in front of the files on the disk.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use lsp_types::{Location, TextDocumentContentChangeEvent, Uri};

use super::places;
use crate::data::{Files, Watch};
use crate::diagnostic::Span;
use crate::workbench::project::Project;
use crate::workbench::testing;
use crate::{Contract, Diagnostic, Error};

struct Document {
    uri: Uri,
    version: i32,
    text: String,
}

/// All that the server knows of the editor's files.
pub struct Workspace {
    pub root: Option<PathBuf>,
    documents: BTreeMap<PathBuf, Document>,
    /// Keeps tables parsed from one keystroke to the next.
    disk: Files,
}

/// One file as it now stands, with all that it uses.
pub struct View {
    pub project: Project,
    pub files: Files,
    /// For each of the project's files.
    uris: Vec<Option<Uri>>,
}

impl Workspace {
    /// A workspace with no document open. `root` is the editor's folder.
    pub fn new(root: Option<PathBuf>) -> Workspace {
        Workspace { root, documents: BTreeMap::new(), disk: Files::watched(Watch::default()) }
    }

    /// From now on this text stands for the file.
    pub fn open(&mut self, uri: &Uri, version: i32, text: &str) {
        self.documents
            .insert(places::path(uri), Document { uri: uri.clone(), version, text: text.to_owned() });
    }

    /// Applies edits in order. One without a range replaces the whole text.
    pub fn change(&mut self, uri: &Uri, version: i32, changes: Vec<TextDocumentContentChangeEvent>) {
        let Some(document) = self.documents.get_mut(&places::path(uri)) else { return };
        document.version = version;
        for change in changes {
            let text = &mut document.text;
            let start = change.range.map_or(0, |range| places::offset(text, range.start));
            let end = change.range.map_or(text.len(), |range| places::offset(text, range.end));
            text.replace_range(start..end.max(start), &change.text);
        }
    }

    /// From now on the file on the disk counts again.
    pub fn close(&mut self, uri: &Uri) {
        self.documents.remove(&places::path(uri));
    }

    /// The addresses of the open documents.
    pub fn uris(&self) -> Vec<Uri> {
        self.documents.values().map(|document| document.uri.clone()).collect()
    }

    /// The editor's number for a document's present text.
    pub fn version(&self, uri: &Uri) -> Option<i32> {
        self.documents.get(&places::path(uri)).map(|document| document.version)
    }

    /// Whether a file that was read has changed on the disk.
    pub fn is_stale(&self) -> bool {
        self.disk.is_stale()
    }

    /// The file at an address, with all that it uses.
    pub fn view(&mut self, uri: &Uri) -> View {
        self.view_of(&places::path(uri))
    }

    /// The file at a path, with all that it uses.
    pub fn view_of(&mut self, path: &Path) -> View {
        if self.is_stale() {
            self.disk = Files::watched(Watch::default());
        }
        let files = self
            .disk
            .with_texts(self.documents.iter().map(|(path, document)| (path.clone(), document.text.clone())));
        let project = Project::read(path, &files);
        // An editor knows its documents only by its own spelling of their addresses.
        let uri_of = |file: u32| {
            let path = project.sources.path(file);
            self.documents.get(path).map(|document| document.uri.clone()).or_else(|| places::uri(path))
        };
        let uris = (0..project.sources.len()).map(uri_of).collect();
        View { project, files, uris }
    }
}

impl View {
    /// The main file's text.
    pub fn text(&self) -> &str {
        self.project.sources.text(0)
    }

    /// A span of any of the files, as the protocol has it.
    pub fn location(&self, span: Span) -> Option<Location> {
        let uri = self.uris[span.file as usize].clone()?;
        Some(Location::new(uri, places::range(self.project.sources.text(span.file), span)))
    }

    /// The checked contract, or its errors.
    pub fn contract(&self) -> Result<Contract, Error> {
        Contract::among(self.project.sources.path(0), self.files.without_a_log())
    }

    /// What `valuary check` finds, and the faults in `expect` lines that show without valuing.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        match self.contract() {
            Ok(contract) => [contract.diagnose(), testing::faults(&contract, &self.project)].concat(),
            Err(error) => error.diagnostics().to_vec(),
        }
    }
}
