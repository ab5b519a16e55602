//! Catches Ctrl-C, SIGTERM and a hang-up, so that a command can stop in good order.

use std::io::{BufRead, BufReader};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::Failure;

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
    let mut first = None;
    on_signal(move || {
        INTERRUPTED.store(true, Ordering::Relaxed);
        if first.get_or_insert_with(Instant::now).elapsed() >= TIMEOUT {
            std::process::exit(130);
        }
    })?;
    Ok(&INTERRUPTED)
}

/// From now on, each of those signals calls `stop`, on a thread of its own.
pub(super) fn on_signal(mut stop: impl FnMut() + Send + 'static) -> Result<(), Failure> {
    Signals::new([SIGINT, SIGTERM].into_iter().chain((!ignores_hangup()).then_some(SIGHUP)))
        .and_then(|mut signals| {
            std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| stop()))
        })
        .map(drop)
        .map_err(Failure::because("cannot watch for Ctrl-C"))
}

/// From now on, the end of standard input counts as SIGTERM: the caller has gone, or wants a stop.
/// Each whole line before that goes to `hear`.
pub(super) fn stop_with_stdin(hear: fn(Vec<u8>)) {
    std::thread::spawn(move || {
        let (mut input, mut line) = (BufReader::with_capacity(1 << 16, std::io::stdin()), Vec::new());
        while input.read_until(b'\n', &mut line).is_ok() && line.ends_with(b"\n") {
            hear(std::mem::take(&mut line));
        }
        signal_hook::low_level::raise(SIGTERM)
    });
}

/// Whether `nohup` started this process. Catching the signal would undo that.
fn ignores_hangup() -> bool {
    // SAFETY: zeros are a valid `sigaction`. Given no new action, the call only writes the present one to it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}
