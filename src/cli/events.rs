//! Progress and failure as JSON, for the Python package, which runs the command and draws its own progress bar.

use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use serde_json::Value as Json;

/// The caller waits once this many of its lines do.
const WAITING_LINES: usize = 1024;

static ENABLED_AT: OnceLock<Instant> = OnceLock::new();
static LISTENER: OnceLock<SyncSender<Vec<u8>>> = OnceLock::new();

pub(super) fn enable() {
    ENABLED_AT.get_or_init(Instant::now);
}

/// How long the command has run, if events are on.
pub(super) fn since_start() -> Duration {
    ENABLED_AT.get().map_or(Duration::ZERO, Instant::elapsed)
}

/// Writes `event` to standard error if events are on, and returns whether they are.
/// It follows a record separator (RFC 7464), which sets it apart from the log and from what a plugin prints.
pub(super) fn emit(event: impl FnOnce() -> Json) -> bool {
    let enabled = ENABLED_AT.get().is_some();
    if enabled {
        let _ = io::stderr().write_all(format!("\x1e{}\n", event()).as_bytes());
    }
    enabled
}

/// The lines that the caller writes from now on.
pub(super) fn listen() -> Receiver<Vec<u8>> {
    let (sender, lines) = mpsc::sync_channel(WAITING_LINES);
    LISTENER.get_or_init(|| sender);
    lines
}

/// Gives a `line` of the caller's to whoever [listens](listen).
pub(super) fn pass_on(line: Vec<u8>) {
    let _ = LISTENER.get().map(|listener| listener.send(line));
}
