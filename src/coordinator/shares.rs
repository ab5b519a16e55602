//! Each user's share of the coordinator's threads, so that whoever asks for much waits only behind their own requests.

use std::collections::HashMap;
use std::num::NonZero;
use std::sync::{Arc, Mutex, Weak};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Error;
use super::limits::{DOWNLOADS_EACH, MAX_DOWNLOADS, OPEN_CALLS_EACH, OPEN_DOWNLOADS_EACH, WATCHES_EACH};
use crate::mutex::lock;

/// What a user can wait in line for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Work {
    /// A call that is soon answered.
    Call,
    /// A look at an experiment for a watcher.
    Watch,
    /// A stream of a result, a trace or listens.
    Download,
    /// A core, for any of the user's downloads and files.
    Core,
    /// A picture that the dashboard must replay a trial for.
    Picture,
    /// A file that the dashboard makes in memory.
    File,
}

impl Work {
    /// What it is called, how many a user may have open, and how many of those are served at a time.
    fn limits(self) -> (&'static str, usize, usize) {
        match self {
            Work::Call => ("calls", OPEN_CALLS_EACH, 1),
            Work::Watch => ("watches", WATCHES_EACH, 1),
            Work::Download => ("downloads", OPEN_DOWNLOADS_EACH, DOWNLOADS_EACH),
            Work::Core => ("downloads", Semaphore::MAX_PERMITS, 1),
            Work::Picture => ("pictures", OPEN_DOWNLOADS_EACH, 1),
            Work::File => ("files", OPEN_DOWNLOADS_EACH, 2),
        }
    }
}

pub(crate) struct Shares {
    lines: Mutex<HashMap<(String, Work), Weak<Line>>>,
    /// Over all users.
    pub downloads: Arc<Semaphore>,
    /// Half of the cores, for all downloads together. A user waits here with one at most, so users take turns.
    pub cores: Arc<Semaphore>,
    /// For playing a trial again that is not small.
    pub large_rebuilds: Semaphore,
}

struct Line {
    places: Arc<Semaphore>,
    turns: Arc<Semaphore>,
}

/// A place in one user's line. Clones share it.
#[derive(Clone)]
pub(crate) struct Place(Arc<(Arc<Line>, OwnedSemaphorePermit)>);

/// Being served. Dropping it lets the next one in.
pub(crate) struct Turn {
    _permit: Option<OwnedSemaphorePermit>,
    _place: Place,
}

impl Shares {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            lines: Mutex::default(),
            downloads: Arc::new(Semaphore::new(MAX_DOWNLOADS)),
            cores: Arc::new(Semaphore::new((cores / 2).max(1))),
            large_rebuilds: Semaphore::new(1),
        }
    }

    /// Fails if the line of `user` is full.
    pub fn join(&self, user: &str, work: Work) -> Result<Place, Error> {
        let ((what, places, turns), key) = (work.limits(), (user.to_owned(), work));
        let mut lines = lock(&self.lines);
        let line = lines.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
            let [places, turns] = [places, turns].map(|count| Arc::new(Semaphore::new(count)));
            let line = Arc::new(Line { places, turns });
            lines.retain(|_, line| line.strong_count() > 0);
            lines.insert(key, Arc::downgrade(&line));
            line
        });
        let full = |_| Error::Full(format!("{places} {what} of yours are open, which is the limit"));
        let permit = line.places.clone().try_acquire_owned().map_err(full)?;
        Ok(Place(Arc::new((line, permit))))
    }
}

impl Place {
    pub async fn turn(&self) -> Turn {
        Turn { _permit: self.0.0.turns.clone().acquire_owned().await.ok(), _place: self.clone() }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn a_user_waits_and_is_refused_only_for_their_own_requests() {
        let shares = Shares::new();
        let places: Vec<Place> =
            (0..OPEN_CALLS_EACH).map(|_| shares.join("a", Work::Call).unwrap()).collect();
        assert!(matches!(shares.join("a", Work::Call), Err(Error::Full(_))));
        let first = places[0].turn().await;
        let is_served =
            async |place: &Place| tokio::time::timeout(Duration::ZERO, place.turn()).await.is_ok();
        assert!(!is_served(&places[1]).await);
        assert!(is_served(&shares.join("b", Work::Call).unwrap()).await);
        assert!(is_served(&shares.join("a", Work::Download).unwrap()).await);
        drop(first);
        assert!(is_served(&places[1]).await);
    }
}
