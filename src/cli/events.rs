//! Progress and failure as JSON, for the Python package, which runs the command and draws its own progress bar.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::Value as Json;

static ENABLED: AtomicBool = AtomicBool::new(false);

pub(super) fn enable() {
    ENABLED.store(true, Ordering::Relaxed);
}

/// Writes `event` to standard error if events are on, and returns whether they are.
/// It follows a record separator (RFC 7464), which sets it apart from the log and from what a plugin prints.
pub(super) fn emit(event: impl FnOnce() -> Json) -> bool {
    let enabled = ENABLED.load(Ordering::Relaxed);
    if enabled {
        let _ = io::stderr().write_all(format!("\x1e{}\n", event()).as_bytes());
    }
    enabled
}
