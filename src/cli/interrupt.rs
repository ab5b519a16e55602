//! Ctrl-C and SIGTERM as a flag, so that a command can stop in good order.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::signal::unix::{SignalKind, signal};

use super::Failure;
use super::service::ignores_hangup;

/// A further signal this long after the first ends the process at once.
/// Sooner ones are echoes: `timeout` and Slurm signal both the process and its group.
const TIMEOUT: Duration = Duration::from_secs(3);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether a signal has come since [`watch`].
pub(super) fn has_come() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// From now on, Ctrl-C, SIGTERM and a hang-up set the flag instead of ending the process.
pub(super) fn watch() -> Result<&'static AtomicBool, Failure> {
    let start = || -> std::io::Result<_> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let (mut interrupt, mut terminate, mut hangup) = {
            let _inside = runtime.enter();
            let hangup = if ignores_hangup() { SignalKind::terminate() } else { SignalKind::hangup() };
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?, signal(hangup)?)
        };
        std::thread::Builder::new().name("signals".into()).spawn(move || {
            let mut first = None;
            loop {
                runtime.block_on(async {
                    tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {}, _ = hangup.recv() => {} }
                });
                INTERRUPTED.store(true, Ordering::Relaxed);
                if first.get_or_insert_with(Instant::now).elapsed() >= TIMEOUT {
                    std::process::exit(130);
                }
            }
        })
    };
    start().map_err(|error| Failure::could_not_run(format_args!("cannot watch for Ctrl-C: {error}")))?;
    Ok(&INTERRUPTED)
}
