//! The page's files, built into the binary: a ward has no internet.

use axum::{
    http::{StatusCode, Uri, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("page/", $name)))),*] };
}

const FILES: [(&str, &str); 22] = files![
    "index.html",
    "style.css",
    "main.js",
    "feed.js",
    "hub.js",
    "words.js",
    "alerts.js",
    "sound.js",
    "readout.js",
    "doubts.js",
    "overview.js",
    "chair.js",
    "trends.js",
    "plots.js",
    "forms.js",
    "offer.js",
    "patients.js",
    "handover.js",
    "session.js",
    "vendor/uPlot.iife.min.js",
    "vendor/uPlot.min.css",
    "vendor/uPlot.LICENSE"
];

/// Answers with one of the files.
pub async fn serve(uri: Uri) -> Response {
    let wanted =
        uri.path().strip_prefix('/').filter(|name| !name.is_empty()).unwrap_or("index.html");
    let Some((name, text)) = FILES.into_iter().find(|(name, _)| *name == wanted) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let kind = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        _ => "text/plain; charset=utf-8",
    };
    ([(CONTENT_TYPE, kind)], text).into_response()
}
