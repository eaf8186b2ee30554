//! The page itself, which is inside the binary.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::response::Html;
use axum::routing::get;
use serde_json::{Map, json};

use super::gate::Gate;
use crate::report::html::STYLE;

const SCRIPTS: [(&str, &str); 8] = [
    ("/main.js", include_str!("browser/main.js")),
    ("/controls.js", include_str!("browser/controls.js")),
    ("/dom.js", include_str!("browser/dom.js")),
    ("/editor.js", include_str!("browser/editor.js")),
    ("/file.js", include_str!("browser/file.js")),
    ("/pin.js", include_str!("browser/pin.js")),
    ("/results.js", include_str!("browser/results.js")),
    ("/server.js", include_str!("browser/server.js")),
];

fn page(gate: &Gate) -> String {
    // So that the scripts' imports of each other carry the token.
    let with_the_token =
        |(path, _): (&str, _)| (path.to_owned(), json!(format!("{path}?token={}", gate.token)));
    let imports: Map<_, _> = SCRIPTS.into_iter().map(with_the_token).collect();
    include_str!("browser/page.html")
        .replace("/* STYLE */", &[STYLE, include_str!("browser/page.css")].concat())
        .replace("IMPORTS", &json!({"imports": imports}).to_string())
        .replace("NONCE", &gate.nonce)
}

/// The routes of the page and of its scripts.
pub fn routes<S: Clone + Send + Sync + 'static>(gate: &Gate) -> Router<S> {
    let mut routes = Router::new().route("/", get(Html(page(gate))));
    for (path, script) in SCRIPTS {
        routes = routes.route(path, get(([(CONTENT_TYPE, "text/javascript; charset=utf-8")], script)));
    }
    routes
}
