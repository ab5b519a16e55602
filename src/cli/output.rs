//! Standard output, for results, and the log on standard error.

use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};

use serde::Serialize;
use tracing::level_filters::LevelFilter;

use super::Failure;

/// Logs to standard error, at the level that `HOPYARD_LOG` names or else `info`.
pub(super) fn start_logging() {
    use tracing_subscriber::filter::Targets;
    use tracing_subscriber::prelude::*;
    let level =
        std::env::var("HOPYARD_LOG").ok().and_then(|name| name.parse().ok()).unwrap_or(LevelFilter::INFO);
    let lines =
        tracing_subscriber::fmt::layer().with_writer(io::stderr).with_ansi(io::stderr().is_terminal());
    // Libraries' debug lines could quote a request's headers, and so a token.
    let ours = Targets::new().with_target("hopyard", level).with_default(level.min(LevelFilter::WARN));
    tracing_subscriber::registry()
        .with(lines.with_target(false).log_internal_errors(false))
        .with(ours)
        .init();
}

/// Lets `write` print a result. A reader that has seen enough, as `head` does, is no failure.
pub(super) fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::could_not_run(format_args!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints `value` if `--json` was given, and else what `write` does.
pub(super) fn print_either(
    json: bool,
    value: &impl Serialize,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    if json { print_json(value) } else { print(write) }
}

/// Prints `value` as one line of JSON.
pub(super) fn print_json(value: &impl Serialize) -> Result<(), Failure> {
    print(|out| {
        serde_json::to_writer(&mut *out, value)?;
        writeln!(out)
    })
}
