//! Keeps other sites' pages, in a browser on the lab's network, away from an HTTP listener.

use axum::extract::Request;
use axum::http::header::{HOST, ORIGIN};
use axum::http::uri::Authority;

use super::Tokens;
use super::connection::is_loopback;

/// Why `request` is not from our own page or from a program, if it is not.
pub(crate) fn foreign_site(request: &Request, tokens: &Tokens) -> Option<&'static str> {
    let header = |name: &str| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    // HTTP/2 has the host in the URI.
    let host = header(HOST.as_str()).or(request.uri().authority().map(Authority::as_str)).unwrap_or_default();
    // A site can make its own name lead to 127.0.0.1. Where there are tokens, it has none.
    if tokens.is_empty()
        && !host.parse().is_ok_and(|host: Authority| is_loopback(host.host().trim_matches(['[', ']'])))
    {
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
