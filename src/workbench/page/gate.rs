//! Who may speak to the server. Any site that the user visits can send requests to a local port, and any other user
//! of the machine can too. Neither knows the token.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;

use super::{MOST_BYTES, refusal};
use crate::data::Checksum;
use crate::diagnostic::{Outcome, Problem};

/// The server's port and its secrets.
pub struct Gate {
    port: u16,
    pub token: String,
    /// Marks the page's own scripts.
    pub nonce: String,
}

fn secret() -> Outcome<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| Problem::error(format!("cannot make a token: {error}")))?;
    Ok(bytes.map(|byte| format!("{byte:02x}")).concat())
}

impl Gate {
    /// A gate with fresh secrets.
    pub fn new(port: u16) -> Outcome<Gate> {
        Ok(Gate { port, token: secret()?, nonce: secret()? })
    }

    /// The page's address, with the token.
    pub fn address(&self) -> String {
        format!("http://127.0.0.1:{}/?token={}", self.port, self.token)
    }

    /// Any other name may be a foreign site's, made to point here.
    fn is_own(&self, host: &str) -> bool {
        let (name, port) = host.split_once(':').unwrap_or((host, "80"));
        ["127.0.0.1", "localhost"].contains(&name) && port.parse() == Ok(self.port)
    }

    fn objection(&self, request: &Request) -> Option<(StatusCode, &'static str)> {
        let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or(""));
        let is_own_origin =
            |origin: &str| origin.strip_prefix("http://").is_some_and(|host| self.is_own(host));
        let token =
            request.uri().query().unwrap_or("").split('&').find_map(|part| part.strip_prefix("token="));
        // The time that comparing checksums takes says nothing about the token.
        let is_the_token =
            |token: &str| Checksum::of(token.as_bytes()) == Checksum::of(self.token.as_bytes());
        let length = header(header::CONTENT_LENGTH).and_then(|length| length.parse::<usize>().ok());
        if !header(header::HOST).is_some_and(|host| self.is_own(host))
            || !header(header::ORIGIN).is_none_or(is_own_origin)
        {
            Some((StatusCode::FORBIDDEN, "this server answers only its own page"))
        } else if !token.is_some_and(is_the_token) {
            Some((StatusCode::FORBIDDEN, "open the address that `valuary serve` printed, with its token"))
        } else if length.is_some_and(|length| length > MOST_BYTES) {
            Some((StatusCode::PAYLOAD_TOO_LARGE, "the contract is too long"))
        } else {
            None
        }
    }
}

/// Refuses any request that is not the page's own, and tells the browser to load nothing from elsewhere.
pub async fn guard(State(gate): State<Arc<Gate>>, request: Request, next: Next) -> Response {
    if let Some((status, why)) = gate.objection(&request) {
        return refusal(status, why);
    }
    let mut response = next.run(request).await;
    let policy = format!(
        "default-src 'none'; script-src 'nonce-{}'; style-src 'unsafe-inline'; connect-src 'self'; img-src data:; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
        gate.nonce
    );
    let headers = [
        (header::CONTENT_SECURITY_POLICY, policy.as_str()),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    for (name, value) in headers {
        response.headers_mut().insert(name, HeaderValue::from_str(value).expect("these are plain ASCII"));
    }
    response
}
