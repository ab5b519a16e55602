//! An experiment's report, tables and result document, over the trials that have finished.

use std::io::{self, Write};

use axum::extract::{Path, State};
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

use super::handler::{Answer, Shared};
use crate::coordinator::{Coordinator, Error, ExperimentId};
use crate::report;
use crate::results::ResultDocument;
use crate::results::csv::{self, Rows};

/// The result is held in memory, here and in the browser.
const LARGEST_RESULT: usize = 256 << 20;

type FromJson = fn(Vec<u8>) -> Result<Vec<u8>, Error>;

pub(super) async fn download(
    State(dashboard): Shared,
    Path((id, name)): Path<(String, String)>,
) -> Answer<Response> {
    let id: ExperimentId = id.parse()?;
    let (kind, make): (&str, FromJson) = match name.as_str() {
        "result.json" => ("application/json", Ok),
        "report.html" => ("text/html; charset=utf-8", |json| Ok(report::html(&parse(json)?).into())),
        "trials.csv" => ("text/csv; charset=utf-8", |json| table(Rows::Trials, json)),
        "nodes.csv" => ("text/csv; charset=utf-8", |json| table(Rows::Nodes, json)),
        _ => return Err(Error::NotFound("there is no such file".into()).into()),
    };
    let bytes = dashboard.coordinator.off_thread(move |coordinator| make(result(coordinator, id)?)).await?;
    let disposition = format!("attachment; filename=\"experiment-{id}-{name}\"");
    Ok(([(CONTENT_TYPE, kind), (CONTENT_DISPOSITION, &disposition)], bytes).into_response())
}

fn result(coordinator: &Coordinator, id: ExperimentId) -> Result<Vec<u8>, Error> {
    let mut json = Capped(Vec::new());
    coordinator.write_result(id, true, &mut json)?;
    Ok(json.0)
}

fn parse(json: Vec<u8>) -> Result<ResultDocument, Error> {
    Ok(serde_json::from_slice(&json)?)
}

fn table(rows: Rows, json: Vec<u8>) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    csv::write(rows, &parse(json)?, &mut bytes).map_err(|error| Error::Internal(error.to_string()))?;
    Ok(bytes)
}

struct Capped(Vec<u8>);

impl Write for Capped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > LARGEST_RESULT {
            return Err(io::Error::other("the result is too large for a browser; use `hopyard export`"));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
