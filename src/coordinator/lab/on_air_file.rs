//! The daemons that may be transmitting, kept in a file so that `stop-all` knows of them after a restart.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

const NAME: &str = "on-air.json";

/// Each daemon's name and URL.
type Daemons = BTreeSet<(String, String)>;

/// Where the file is, until the store is closed, and what it holds.
pub(crate) struct OnAirFile(Mutex<(Option<PathBuf>, Daemons)>);

impl OnAirFile {
    pub fn open(directory: Option<&Path>) -> Self {
        let path = directory.map(|directory| directory.join(NAME));
        let bytes = path.as_ref().and_then(|path| std::fs::read(path).ok());
        let saved = bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
        Self(Mutex::new((path, saved)))
    }

    pub fn saved(&self) -> Daemons {
        self.0.lock().1.clone()
    }

    /// Writes what `current` gives, if that is news. It is asked under the lock, so an older list never wins.
    pub fn save(&self, current: impl FnOnce() -> Daemons) {
        let (Some(path), saved) = &mut *self.0.lock() else { return };
        let current = current();
        if current == *saved {
            return;
        }
        let partial = path.with_extension("partial");
        let written = std::fs::write(&partial, serde_json::json!(current).to_string());
        match written.and_then(|()| std::fs::rename(&partial, &path)) {
            Ok(()) => *saved = current,
            Err(error) => tracing::debug!("cannot write {}: {error}", path.display()),
        }
    }

    pub fn close(&self) {
        self.0.lock().0 = None;
    }
}
