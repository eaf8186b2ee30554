//! `valuary lsp`: the Language Server Protocol, on standard input and output.

mod completion;
mod cursor;
mod fixes;
mod hover;
mod lens;
mod navigation;
mod places;
mod rename;
mod workspace;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{self, Notification as _};
use lsp_types::request::{self, Request as _};
use lsp_types::{CodeLensParams, PublishDiagnosticsParams, TextDocumentPositionParams, TextEdit, Uri};
use serde_json::{Value as Json, json};

use self::lens::Lenses;
use self::workspace::{View, Workspace};
use crate::diagnostic::{Outcome, Problem};
use crate::threads;

fn capabilities() -> Json {
    json!({
        "positionEncoding": "utf-16",
        // Contracts are short, so each change brings the whole text.
        "textDocumentSync": {"openClose": true, "change": 1, "save": true},
        "completionProvider": {"triggerCharacters": ["(", "\""]},
        "hoverProvider": true,
        "definitionProvider": true,
        "referencesProvider": true,
        "renameProvider": {"prepareProvider": true},
        "documentSymbolProvider": true,
        "documentFormattingProvider": true,
        "codeActionProvider": {"codeActionKinds": ["quickfix"]},
        "codeLensProvider": {"resolveProvider": false},
    })
}

struct Server<'c> {
    connection: &'c Connection,
    workspace: Workspace,
    lenses: Lenses,
}

fn broken(error: impl std::fmt::Display) -> Problem {
    Problem::error(format!("the connection to the editor failed: {error}"))
}

/// Reads a request's params and writes its result, as the protocol has them for `R`.
fn typed<R: request::Request>(
    params: Json,
    answer: impl FnOnce(R::Params) -> Outcome<R::Result>,
) -> Outcome<Json> {
    let params = serde_json::from_value(params).map_err(|error| Problem::error(error.to_string()))?;
    Ok(json!(answer(params)?))
}

fn formatting(view: &View) -> Option<Vec<TextEdit>> {
    let text = view.text();
    // A file with a syntax error stays as it is; the error is on show already.
    let new_text = crate::syntax::layout::laid_out(text).ok()?;
    let whole = lsp_types::Range::new(places::position(text, 0), places::position(text, text.len()));
    Some(if new_text == text { vec![] } else { vec![TextEdit::new(whole, new_text)] })
}

impl Server<'_> {
    fn send(&self, message: impl Into<Message>) -> Outcome<()> {
        self.connection.sender.send(message.into()).map_err(broken)
    }

    /// Asks a `question` about a place in a document.
    fn at<T>(&mut self, place: TextDocumentPositionParams, question: impl FnOnce(&View, usize) -> T) -> T {
        let view = self.workspace.view(&place.text_document.uri);
        question(&view, places::offset(view.text(), place.position))
    }

    /// `None` for a method that is not known.
    fn answer(&mut self, method: &str, params: Json) -> Option<Outcome<Json>> {
        use request::*;
        Some(match method {
            Completion::METHOD => typed::<Completion>(params, |params| {
                Ok(Some(self.at(params.text_document_position, completion::complete).into()))
            }),
            HoverRequest::METHOD => typed::<HoverRequest>(params, |params| {
                Ok(self.at(params.text_document_position_params, hover::hover))
            }),
            GotoDefinition::METHOD => typed::<GotoDefinition>(params, |params| {
                Ok(self.at(params.text_document_position_params, navigation::definition).map(Into::into))
            }),
            References::METHOD => typed::<References>(params, |params| {
                Ok(self.at(params.text_document_position, navigation::references))
            }),
            PrepareRenameRequest::METHOD => {
                typed::<PrepareRenameRequest>(params, |params| self.at(params, rename::prepare).map(Some))
            }
            Rename::METHOD => typed::<Rename>(params, |params| {
                rename::rename(&mut self.workspace, &params.text_document_position, &params.new_name)
                    .map(Some)
            }),
            DocumentSymbolRequest::METHOD => typed::<DocumentSymbolRequest>(params, |params| {
                Ok(Some(navigation::outline(&self.workspace.view(&params.text_document.uri)).into()))
            }),
            Formatting::METHOD => typed::<Formatting>(params, |params| {
                Ok(formatting(&self.workspace.view(&params.text_document.uri)))
            }),
            CodeActionRequest::METHOD => typed::<CodeActionRequest>(params, |params| {
                Ok(Some(fixes::within(&self.workspace.view(&params.text_document.uri), params.range)))
            }),
            _ => return None,
        })
    }

    fn respond(&mut self, Request { id, method, params }: Request) -> Outcome<()> {
        if method == request::CodeLensRequest::METHOD
            && let Ok(params) = serde_json::from_value::<CodeLensParams>(params.clone())
        {
            let sender = self.connection.sender.clone();
            let view = self.workspace.view(&params.text_document.uri);
            self.lenses.begin(id, &view, move |response| drop(sender.send(response.into())));
            return Ok(());
        }
        let answer = self.answer(&method, params);
        self.send(match answer {
            Some(Ok(result)) => Response::new_ok(id, result),
            Some(Err(problem)) => Response::new_err(id, ErrorCode::RequestFailed as i32, problem.summary()),
            None => Response::new_err(
                id,
                ErrorCode::MethodNotFound as i32,
                format!("there is no method {method}"),
            ),
        })
    }

    fn publish(&self, uri: Uri, diagnostics: Vec<lsp_types::Diagnostic>) -> Outcome<()> {
        let version = self.workspace.version(&uri);
        let params = PublishDiagnosticsParams { uri, diagnostics, version };
        self.send(Notification::new(notification::PublishDiagnostics::METHOD.to_owned(), params))
    }

    /// Checks a document that has `changed`, and then the others that may depend on it.
    fn check(&mut self, changed: Option<Uri>) -> Outcome<()> {
        self.lenses.cancel_all();
        let mut uris = self.workspace.uris();
        uris.sort_by_key(|uri| Some(uri) != changed.as_ref());
        for uri in uris {
            let view = self.workspace.view(&uri);
            if changed.as_ref().is_none_or(|changed| view.project.file_at(&places::path(changed)).is_some()) {
                self.publish(
                    uri,
                    view.diagnostics().iter().map(|found| fixes::diagnostic(&view, found)).collect(),
                )?;
            }
        }
        Ok(())
    }

    fn take_note(&mut self, Notification { method, params }: Notification) -> Outcome<()> {
        use notification::*;
        let document = &params["textDocument"];
        let uri: Option<Uri> = document["uri"].as_str().and_then(|uri| uri.parse().ok());
        let version = document["version"].as_i64().unwrap_or(0) as i32;
        match (method.as_str(), uri) {
            (DidOpenTextDocument::METHOD, Some(uri)) => {
                self.workspace.open(&uri, version, document["text"].as_str().unwrap_or(""));
                self.check(Some(uri))
            }
            (DidChangeTextDocument::METHOD, Some(uri)) => {
                let changes = serde_json::from_value(params["contentChanges"].clone()).unwrap_or_default();
                self.workspace.change(&uri, version, changes);
                self.check(Some(uri))
            }
            (DidCloseTextDocument::METHOD, Some(uri)) => {
                self.workspace.close(&uri);
                self.publish(uri.clone(), vec![])?;
                self.check(Some(uri))
            }
            (DidSaveTextDocument::METHOD | DidChangeWatchedFiles::METHOD, _) if self.workspace.is_stale() => {
                self.check(None)
            }
            (Cancel::METHOD, _) => {
                if let Ok(id) = serde_json::from_value(params["id"].clone()) {
                    self.lenses.cancel(&id);
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

fn converse(connection: &Connection) -> Outcome<()> {
    let (id, params) = connection.initialize_start().map_err(broken)?;
    let about = json!({"name": "valuary", "version": env!("CARGO_PKG_VERSION")});
    connection
        .initialize_finish(id, json!({"capabilities": capabilities(), "serverInfo": about}))
        .map_err(broken)?;
    let root = params["rootUri"].as_str().and_then(|uri| uri.parse().ok()).map(|uri| places::path(&uri));
    let mut server = Server { connection, workspace: Workspace::new(root), lenses: Lenses::default() };
    for message in &connection.receiver {
        match message {
            Message::Request(request) if connection.handle_shutdown(&request).map_err(broken)? => {
                return Ok(());
            }
            Message::Request(request) => server.respond(request)?,
            Message::Notification(notification) => server.take_note(notification)?,
            Message::Response(_) => {}
        }
    }
    Err(broken("it ended without `shutdown`"))
}

/// Until the editor ends it.
pub fn serve() -> Outcome<()> {
    let (connection, streams) = Connection::stdio();
    threads::on_a_large_stack(|| converse(&connection))??;
    drop(connection);
    streams.join().map_err(broken)
}
