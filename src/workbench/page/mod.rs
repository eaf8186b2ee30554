//! `valuary serve`: a page on which a contract is valued as it is edited.
//!
//! The page holds the design: the text, the params that its controls have set, and the switches. It sends all of
//! them with each question, so the server keeps nothing but what it knows of the file.

mod answers;
mod assets;
mod contract_file;
mod gate;

use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;
use std::sync::{Arc, Mutex};

use axum::extract::{DefaultBodyLimit, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use serde::Deserialize;
use serde_json::json;

use self::answers::Question;
use self::contract_file::{ContractFile, Surroundings, Unsaved};
use self::gate::Gate;
use crate::diagnostic::{Outcome, Problem};
use crate::{Progress, limits, locked, threads};

/// Enough for the longest contract, with every character escaped once.
const MOST_BYTES: usize = 2 * limits::CONTRACT_BYTES as usize;

/// Writes a file whole or not at all, or says why not.
pub type Save = fn(&Path, &[u8]) -> Result<(), String>;

type Shared = State<Arc<Mutex<ContractFile>>>;

/// The live page of one contract.
pub struct Server {
    listener: TcpListener,
    gate: Arc<Gate>,
    file: ContractFile,
}

/// A browser that gives up on a question closes its connection, which drops this.
struct CancelOnDrop {
    progress: Progress,
    has_ended: bool,
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        if !self.has_ended {
            self.progress.cancel();
            threads::leave_the_pool();
        }
    }
}

fn refusal(status: StatusCode, message: &str) -> Response {
    (status, Json(json!({"refusal": message}))).into_response()
}

async fn read(State(file): Shared) -> Response {
    match locked(&file).on_disk() {
        Ok(on_disk) => Json(on_disk).into_response(),
        Err(problem) => refusal(StatusCode::NOT_FOUND, &problem.summary()),
    }
}

#[derive(Deserialize)]
struct Saving {
    text: String,
    /// That of the file which the text was made from.
    version: String,
}

async fn save(State(file): Shared, Json(saving): Json<Saving>) -> Response {
    match locked(&file).save(&saving.text, &saving.version) {
        Ok(on_disk) => Json(on_disk).into_response(),
        Err(Unsaved::Newer) => {
            refusal(StatusCode::CONFLICT, "the file has changed since this text was loaded")
        }
        Err(Unsaved::Failed(why)) => refusal(StatusCode::UNPROCESSABLE_ENTITY, &why),
    }
}

async fn ask(State(file): Shared, Json(question): Json<Question>) -> Response {
    let progress = Progress::default();
    let mut running = CancelOnDrop { progress: progress.clone(), has_ended: false };
    let Surroundings { path, files } = locked(&file).surroundings();
    let answered = tokio::task::spawn_blocking(move || question.answer(&path, &files, progress)).await;
    running.has_ended = true;
    match answered {
        Ok(answer) => Json(answer).into_response(),
        Err(_) => refusal(StatusCode::INTERNAL_SERVER_ERROR, "the valuation failed"),
    }
}

impl Server {
    /// On the loopback address. Port 0 is any that is free.
    pub fn bind(path: &Path, port: u16, save: Save) -> Outcome<Server> {
        let file = ContractFile::open(path, save)?;
        let cannot = |error: std::io::Error| {
            Problem::error(format!("cannot listen on port {port}: {error}"))
                .help("choose another with `--port`")
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(cannot)?;
        listener.set_nonblocking(true).map_err(cannot)?;
        let gate = Arc::new(Gate::new(listener.local_addr().map_err(cannot)?.port())?);
        Ok(Server { listener, gate, file })
    }

    /// The address to open in a browser.
    pub fn address(&self) -> String {
        self.gate.address()
    }

    /// Until the process is ended.
    pub fn run(self) -> Outcome<()> {
        let routes = assets::routes(&self.gate)
            .route("/file", get(read).put(save))
            .route("/answer", post(ask))
            .layer(DefaultBodyLimit::max(MOST_BYTES))
            .layer(middleware::from_fn_with_state(self.gate, gate::guard));
        let routes: Router = routes.with_state(Arc::new(Mutex::new(self.file)));
        let serving = async { axum::serve(tokio::net::TcpListener::from_std(self.listener)?, routes).await };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime
            .and_then(|runtime| runtime.block_on(serving))
            .map_err(|error| Problem::error(format!("the server failed: {error}")))
    }
}
