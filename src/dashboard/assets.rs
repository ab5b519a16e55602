//! The page's files. They hold no data, so they need no token.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

macro_rules! embedded {
    ($($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("assets/", $name)))),+]
    };
}

const FILES: &[(&str, &str)] = embedded![
    "index.html",
    "icon.svg",
    "editor.css",
    "page.css",
    "sweep.css",
    "trial.css",
    "air.js",
    "alerts.js",
    "api.js",
    "app.js",
    "charts.js",
    "dialogs.js",
    "dom.js",
    "draw.js",
    "editor.js",
    "experiment.js",
    "focus.js",
    "gestures.js",
    "graph.js",
    "lab.js",
    "picture.js",
    "stop.js",
    "sweep.js",
    "sweep-plot.js",
    "tip.js",
    "trial.js",
];

pub(super) fn router() -> Router {
    FILES.iter().fold(Router::new(), |router, &(name, text)| {
        let (path, kind) = match name.rsplit('.').next() {
            Some("html") => ("", "text/html; charset=utf-8"),
            Some("css") => (name, "text/css; charset=utf-8"),
            Some("svg") => (name, "image/svg+xml"),
            _ => (name, "text/javascript; charset=utf-8"),
        };
        router.route(&format!("/{path}"), get(async move || ([(CONTENT_TYPE, kind)], text)))
    })
}
