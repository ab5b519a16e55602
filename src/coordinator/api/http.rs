//! The HTTP listener: `/metrics`, and whatever the embedder adds.

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use crate::coordinator::{Coordinator, Site};
use crate::rpc::foreign_site;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(crate) fn router(coordinator: &Coordinator, site: Option<Site>) -> Router {
    let site = site.map(|site| site(coordinator)).unwrap_or_default();
    Router::new().route("/metrics", get(metrics)).with_state(coordinator.clone()).merge(site)
}

async fn metrics(State(coordinator): State<Coordinator>, request: Request) -> Response {
    if let Some(why) = foreign_site(&request, coordinator.tokens()) {
        return (StatusCode::FORBIDDEN, why).into_response();
    }
    if let Err(denied) = coordinator.tokens().caller(request.headers()) {
        return denied.http_response();
    }
    match coordinator.server.metrics.render(&coordinator.lab_status()) {
        Ok(text) => ([(CONTENT_TYPE, OPEN_METRICS)], text).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}
