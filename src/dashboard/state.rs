//! What every request shares.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::live::WatchedTrials;
use super::picture_cache::PictureCache;
use super::sweep::Sweeps;
use crate::coordinator::Coordinator;
use crate::coordinator::store::StoredExperiment;

pub(super) struct Dashboard {
    pub(super) coordinator: Coordinator,
    pub(super) watched: Arc<WatchedTrials>,
    pub(super) pictures: PictureCache,
    pub(super) replays: Arc<Semaphore>,
    /// A page asks about one experiment several times a second, and a large sweep is slow to read.
    pub(super) last_read: Mutex<Option<Arc<StoredExperiment>>>,
    pub(super) sweeps: Sweeps,
}
