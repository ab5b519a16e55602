//! The pictures that were last replayed.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::TrialKey;
use super::picture::Picture;
use crate::slot::Slot;

/// Each is at most about a megabyte.
pub(super) const CACHED_PICTURES: usize = 32;
/// However many pages are open, the queue keeps the other cores.
pub(super) const REPLAYS_AT_A_TIME: usize = 2;

pub(super) struct PictureCache {
    /// Of finished trials; the newest last.
    pub(super) cache: Mutex<VecDeque<(TrialKey, Range<Slot>, Picture)>>,
    pub(super) replays: Arc<Semaphore>,
}

impl PictureCache {
    pub(super) fn new() -> Self {
        Self { cache: Mutex::default(), replays: Arc::new(Semaphore::new(REPLAYS_AT_A_TIME)) }
    }

    pub(super) fn cached(&self, key: TrialKey, slots: &Range<Slot>) -> Option<Picture> {
        self.cache
            .lock()
            .iter()
            .find(|entry| (entry.0, &entry.1) == (key, slots))
            .map(|entry| entry.2.clone())
    }

    pub(super) fn keep(&self, key: TrialKey, slots: Range<Slot>, picture: Picture) {
        let mut cache = self.cache.lock();
        if cache.len() == CACHED_PICTURES {
            cache.pop_front();
        }
        cache.push_back((key, slots, picture));
    }
}
