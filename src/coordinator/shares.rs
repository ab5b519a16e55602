//! Each user's share of the coordinator's threads, so that whoever asks for much waits only behind their own requests.

use std::collections::HashMap;
use std::num::NonZero;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Error;
use super::limits::{DOWNLOADS_EACH, MAX_DOWNLOADS, OPEN_CALLS_EACH, OPEN_DOWNLOADS_EACH, WATCHES_EACH};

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
    cores: Arc<Semaphore>,
}

struct Line {
    places: Arc<Semaphore>,
    turns: Arc<Semaphore>,
}

/// A place in one user's line. Clones share it.
#[derive(Clone)]
pub(crate) struct PlaceInLine(Arc<(Arc<Line>, OwnedSemaphorePermit)>);

/// Being served. Dropping it lets the next one in.
pub(crate) struct CallerTurn {
    _permit: Option<OwnedSemaphorePermit>,
    _place: PlaceInLine,
}

/// The core that long work runs on, and gives up now and then.
pub(crate) struct Core {
    runtime: Handle,
    cores: Arc<Semaphore>,
    place: PlaceInLine,
    held: Mutex<Option<(CallerTurn, Option<OwnedSemaphorePermit>)>>,
}

impl Shares {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            lines: Mutex::default(),
            downloads: Arc::new(Semaphore::new(MAX_DOWNLOADS)),
            cores: Arc::new(Semaphore::new((cores / 2).max(1))),
        }
    }

    /// A place in the line of `user` for a core, which [`Core::around`] waits for.
    pub fn core(&self, user: &str) -> Result<Core, Error> {
        let place = self.join(user, Work::Core)?;
        Ok(Core { runtime: Handle::current(), cores: self.cores.clone(), place, held: Mutex::default() })
    }

    /// Fails if the line of `user` is full.
    pub fn join(&self, user: &str, work: Work) -> Result<PlaceInLine, Error> {
        let ((what, places, turns), key) = (work.limits(), (user.to_owned(), work));
        let mut lines = self.lines.lock();
        let line = lines.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
            let [places, turns] = [places, turns].map(|count| Arc::new(Semaphore::new(count)));
            let line = Arc::new(Line { places, turns });
            lines.retain(|_, line| line.strong_count() > 0);
            lines.insert(key, Arc::downgrade(&line));
            line
        });
        let full = |_| Error::Full(format!("{places} {what} of yours are open, which is the limit"));
        let permit = line.places.clone().try_acquire_owned().map_err(full)?;
        Ok(PlaceInLine(Arc::new((line, permit))))
    }
}

impl PlaceInLine {
    pub async fn turn(&self) -> CallerTurn {
        CallerTurn { _permit: self.0.0.turns.clone().acquire_owned().await.ok(), _place: self.clone() }
    }
}

impl Core {
    /// Leaves the core to others during `wait`, and then waits for its turn again, unless that fails.
    pub fn around<T>(&self, wait: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        self.held.lock().take();
        let waited = wait()?;
        let taking = async { (self.place.turn().await, self.cores.clone().acquire_owned().await.ok()) };
        *self.held.lock() = Some(self.runtime.block_on(taking));
        Ok(waited)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn a_user_waits_and_is_refused_only_for_their_own_requests() {
        let shares = Shares::new();
        let places: Vec<PlaceInLine> =
            (0..OPEN_CALLS_EACH).map(|_| shares.join("a", Work::Call).unwrap()).collect();
        assert!(matches!(shares.join("a", Work::Call), Err(Error::Full(_))));
        let first = places[0].turn().await;
        let is_served =
            async |place: &PlaceInLine| tokio::time::timeout(Duration::ZERO, place.turn()).await.is_ok();
        assert!(!is_served(&places[1]).await);
        assert!(is_served(&shares.join("b", Work::Call).unwrap()).await);
        assert!(is_served(&shares.join("a", Work::Download).unwrap()).await);
        drop(first);
        assert!(is_served(&places[1]).await);
    }
}
