//! An experiment's report, tables and result document, over the trials that have finished.

use std::io::{self, Write};

use axum::extract::Path;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

use super::handler::{Answer, Call};
use crate::coordinator::{CallerTurn, Error, ExperimentId, Work};
use crate::report;
use crate::results::ResultDocument;
use crate::results::csv::{self, Rows};

/// The result is held in memory, here and in the browser.
const LARGEST_RESULT: usize = 256 << 20;

type FromJson = fn(Vec<u8>) -> Result<Vec<u8>, Error>;

pub(super) async fn download(call: Call, Path((id, name)): Path<(String, String)>) -> Answer<Response> {
    let (coordinator, caller) = (&call.dashboard.coordinator, &call.caller);
    let id: ExperimentId = id.parse()?;
    let (kind, make): (&str, FromJson) = match name.as_str() {
        "result.json" => ("application/json", Ok),
        "report.html" => ("text/html; charset=utf-8", |json| Ok(report::html(&parse(json)?).into())),
        "trials.csv" => ("text/csv; charset=utf-8", |json| table(Rows::Trials, json)),
        "nodes.csv" => ("text/csv; charset=utf-8", |json| table(Rows::Nodes, json)),
        _ => return Err(Error::NotFound("there is no such file".into()).into()),
    };
    let turn = coordinator.join_line(caller, Work::File)?.turn().await;
    let making = coordinator.at_low_priority(caller, move |coordinator, core| {
        let (status, mut json) = (coordinator.queue.status(id)?, Capped(Vec::new()));
        coordinator.store.write_result(status, true, &mut json, &|| core.around(|| Ok(())))?;
        Ok(Body { bytes: make(json.0)?, _turn: turn })
    });
    let bytes = bytes::Bytes::from_owner(making.await?);
    let disposition = format!("attachment; filename=\"experiment-{id}-{name}\"");
    Ok(([(CONTENT_TYPE, kind), (CONTENT_DISPOSITION, &disposition)], bytes).into_response())
}

/// A file keeps its turn until it is sent, which bounds the memory that one token can hold.
struct Body {
    bytes: Vec<u8>,
    _turn: CallerTurn,
}

impl AsRef<[u8]> for Body {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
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
