//! The pictures that were last replayed.

use std::collections::VecDeque;
use std::ops::Range;

use parking_lot::Mutex;

use super::TrialKey;
use super::picture::Picture;
use crate::slot::Slot;

/// Each is at most about a megabyte.
const CACHED_PICTURES: usize = 32;

/// Of finished trials; the newest last.
#[derive(Default)]
pub(super) struct PictureCache(Mutex<VecDeque<(TrialKey, Range<Slot>, Picture)>>);

impl PictureCache {
    pub(super) fn cached(&self, key: TrialKey, slots: &Range<Slot>) -> Option<Picture> {
        self.0.lock().iter().find(|entry| (entry.0, &entry.1) == (key, slots)).map(|entry| entry.2.clone())
    }

    pub(super) fn keep(&self, key: TrialKey, slots: Range<Slot>, picture: Picture) {
        let mut cache = self.0.lock();
        if cache.len() == CACHED_PICTURES {
            cache.pop_front();
        }
        cache.push_back((key, slots, picture));
    }
}
