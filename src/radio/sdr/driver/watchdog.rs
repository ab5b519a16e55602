//! Catches a driver call that never returns.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

const TICK: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
struct Call {
    what: &'static str,
    limit: Duration,
    /// Counted in ticks, not read off a clock, so that a suspended process does not blame its driver.
    watched_for: Duration,
}

/// Watches one thread's calls into a driver, until its last clone is dropped.
#[derive(Clone)]
pub struct Watchdog(Arc<AssertUnwindSafe<Mutex<Option<Call>>>>);

impl Watchdog {
    /// Starts watching. `on_hang` is given the cause, on the watchdog's own thread.
    pub fn start(on_hang: impl FnOnce(String) + Send + 'static) -> Self {
        let current = Arc::new(AssertUnwindSafe(Mutex::new(None::<Call>)));
        let watched = Arc::downgrade(&current);
        std::thread::spawn(move || {
            let hung = loop {
                std::thread::sleep(TICK);
                let Some(current) = watched.upgrade() else { return };
                if let Some(call) = current.lock().as_mut() {
                    call.watched_for += TICK;
                    if call.watched_for > call.limit {
                        break *call;
                    }
                }
            };
            on_hang(format!("the driver has hung: {} has not returned in {:?}", hung.what, hung.limit));
        });
        Self(current)
    }

    /// For a command, which has nobody else to tell: it ends the process with status 1.
    pub(crate) fn exiting() -> Self {
        Self::start(|cause| {
            tracing::error!("{cause}; unplug the radio, and plug it in again");
            std::process::exit(1)
        })
    }

    /// Runs `call`, which is described by `what` and must not take longer than `limit`.
    pub fn during<T>(&self, what: &'static str, limit: Duration, call: impl FnOnce() -> T) -> T {
        *self.0.lock() = Some(Call { what, limit, watched_for: Duration::ZERO });
        let result = call();
        *self.0.lock() = None;
        result
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn names_the_call_that_hangs_and_no_other() {
        let (sender, causes) = mpsc::channel();
        let watchdog = Watchdog::start(move |cause| sender.send(cause).unwrap());
        watchdog.during("tuning", Duration::from_secs(60), || std::thread::sleep(2 * TICK));
        let cause = watchdog.during("stopping TX", TICK, || causes.recv().unwrap());
        assert!(cause.contains("stopping TX"), "{cause}");
    }
}
