//! Who may ask: the coordinator's tokens, and no page but our own.

use std::net::IpAddr;

use axum::extract::{Request, State};
use axum::http::header::{HOST, ORIGIN, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::rpc::{Access, Denied, Tokens};

/// On every response. Nothing comes from elsewhere, no text is ever parsed as markup, and no page may frame ours.
const HEADERS: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-frame-options", "DENY"),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// Refuses what another site's page asks for, and adds [`HEADERS`].
pub(super) async fn own_site(State(tokens): State<Tokens>, request: Request, next: Next) -> Response {
    let mut response = match stranger(&request, &tokens) {
        Some(why) => (StatusCode::FORBIDDEN, why).into_response(),
        None => next.run(request).await,
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Why `request` is not from our own page or from a program, if it is not.
fn stranger(request: &Request, tokens: &Tokens) -> Option<&'static str> {
    let header = |name: &str| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    // HTTP/2 has the host in the URI.
    let host = header(HOST.as_str()).or(request.uri().authority().map(Authority::as_str)).unwrap_or_default();
    // A site can make its own name lead to 127.0.0.1. Where there are tokens, it has none.
    if tokens.is_empty() && !host.parse().is_ok_and(|host| is_loopback(&host)) {
        return Some("a coordinator without tokens answers only as localhost or a loopback address");
    }
    let is_ours =
        |origin: &str| origin.split_once("://").is_some_and(|(_, from)| from.eq_ignore_ascii_case(host));
    // Any site may link to the page, which holds no data.
    let is_link = request.uri().path() == "/";
    let is_foreign = header("sec-fetch-site").is_some_and(|site| !matches!(site, "same-origin" | "none"));
    (!header(ORIGIN.as_str()).is_none_or(is_ours) || is_foreign && !is_link)
        .then_some("another site's page may not use this coordinator")
}

fn is_loopback(authority: &Authority) -> bool {
    let host = authority.host().trim_matches(['[', ']']);
    host.eq_ignore_ascii_case("localhost")
        || host.parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback())
}

/// Looking needs a read-only token, and anything else an operator's.
pub(super) async fn token(State(tokens): State<Tokens>, request: Request, next: Next) -> Response {
    let needed = if request.method().is_safe() { Access::ReadOnly } else { Access::Operator };
    match tokens.check_headers(request.headers(), needed) {
        Ok(()) => next.run(request).await,
        Err(denied @ Denied::ReadOnly) => (StatusCode::FORBIDDEN, denied.to_string()).into_response(),
        Err(denied) => {
            (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], denied.to_string()).into_response()
        }
    }
}
