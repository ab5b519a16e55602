//! Who may ask: the coordinator's tokens, and no page but our own.

use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::handler::{Admitted, Shared};
use crate::rpc::{TokenRole, Tokens, foreign_site};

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
    let mut response = match foreign_site(&request, &tokens) {
        Some(why) => (StatusCode::FORBIDDEN, why).into_response(),
        None => next.run(request).await,
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Looking needs a read-only token, and anything else a user's. The caller goes on with the request.
pub(super) async fn token(State(dashboard): Shared, mut request: Request, next: Next) -> Response {
    let needed = if request.method().is_safe() { TokenRole::ReadOnly } else { TokenRole::User };
    let caller = match dashboard.coordinator.tokens().caller(request.headers()) {
        Ok(caller) => caller,
        Err(denied) => return denied.http_response(),
    };
    if let Err(lack) = caller.require(needed) {
        return (StatusCode::FORBIDDEN, lack).into_response();
    }
    request.extensions_mut().insert(Admitted { dashboard, caller });
    next.run(request).await
}
