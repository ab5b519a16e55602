//! Keeps a trial quick to stop, however slow its slots are.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::medium::Stop;
use crate::observer::{Observer, TrialProgress};
use crate::results::Ledger;

/// The observer hears of progress about this often, or more.
const REPORT_EVERY: Duration = Duration::from_millis(100);
/// Or less often, in a network so large that looking at every node would take over.
const WINDOW_TO_OVERHEAD: u32 = 100;

/// The trial as it stood before the window in hand. One that is stopped within the window ends here.
pub(super) struct Checkpoint {
    pub progress: TrialProgress,
    pub ledger: Ledger,
    /// Why the window in hand was given up.
    pub abandoned: Option<String>,
    reported: Instant,
}

impl Checkpoint {
    pub fn new() -> Self {
        let (progress, ledger) = Default::default();
        Self { progress, ledger, abandoned: None, reported: Instant::now() }
    }

    pub fn report(&mut self, observer: &mut dyn Observer) -> ControlFlow<String> {
        self.reported = Instant::now();
        observer.on_progress(&self.progress)
    }
}

/// Asks an observer, by reporting the checkpoint again.
pub(super) struct AskObserver<'a>(pub &'a mut Checkpoint, pub &'a mut dyn Observer);

impl Stop for AskObserver<'_> {
    fn is_due(&mut self) -> bool {
        let Self(checkpoint, observer) = self;
        if checkpoint.abandoned.is_none() && checkpoint.reported.elapsed() >= 2 * REPORT_EVERY {
            checkpoint.abandoned = checkpoint.report(*observer).break_value();
        }
        checkpoint.abandoned.is_some()
    }

    fn abort(&mut self, reason: String) {
        self.0.abandoned.get_or_insert(reason);
    }
}

/// How many actions the next window should have, if the last had `actions` and `took` so long, and going over the nodes
/// between two windows takes `overhead`. No trace depends on it.
pub(super) fn next_window(actions: usize, took: Duration, overhead: Duration, most: usize) -> usize {
    let longest = REPORT_EVERY.max(WINDOW_TO_OVERHEAD * overhead);
    match took {
        _ if took > longest => actions.div_ceil(4),
        _ if took < longest / 4 => most.min(4 * actions),
        _ => actions,
    }
}
