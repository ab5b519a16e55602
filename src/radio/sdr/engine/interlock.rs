//! Whether a run may go on.

use std::sync::OnceLock;

use tokio_util::sync::CancellationToken;

use crate::radio::RadioError;

/// Shared by one run's engine and those who can end it. Once it has tripped, it stays so.
pub struct Interlock {
    /// Cancelled by an abort, a lapsed lease or the daemon's shutdown.
    stop: CancellationToken,
    tripped: OnceLock<RadioError>,
}

impl Interlock {
    /// An interlock that also trips when `stop` is cancelled.
    pub fn new(stop: CancellationToken) -> Self {
        Self { stop, tripped: OnceLock::new() }
    }

    /// Ends the run. The first cause is the one that is kept.
    pub fn trip(&self, cause: RadioError) {
        self.tripped.get_or_init(|| cause);
    }

    /// Fails with the cause once the run has ended.
    pub fn check(&self) -> Result<(), RadioError> {
        if self.stop.is_cancelled() {
            self.trip(RadioError::Stopped);
        }
        self.tripped.get().cloned().map_or(Ok(()), Err)
    }
}
