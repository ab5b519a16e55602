//! Finds the picture that a page asks for: with the running trial, in the store, in the cache, or by a replay.

use std::ops::Range;
use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::live::{OVERVIEW, UNMARKED_OVERVIEW};
use super::picture::{ALL, Picture, Replay, Source};
use super::{Dashboard, TrialKey};
use crate::coordinator::{Error, Work};
use crate::experiment::Backend;
use crate::results::TrialResult;
use crate::rpc::Caller;
use crate::slot::Slot;

/// Which slots of a trial a page wants.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Wanted {
    Slots(Range<Slot>),
    /// The last so many of a running trial.
    Latest(u64),
}

enum Found {
    Ready(Option<Picture>),
    ByReplay(Box<Order>),
}

struct Order {
    key: TrialKey,
    slots: Range<Slot>,
    result: TrialResult,
    is_finished: bool,
}

impl Dashboard {
    /// The picture, if there is one to be had. Dropping the future stops the work on it.
    pub(super) async fn picture(
        self: Arc<Self>,
        caller: &Caller,
        key: TrialKey,
        wanted: Wanted,
    ) -> Result<Option<Picture>, Error> {
        let dashboard = self.clone();
        let order = match self.coordinator.in_turn(caller, move |_, _| dashboard.find(key, wanted)).await? {
            Found::Ready(picture) => return Ok(picture),
            Found::ByReplay(order) => order,
        };
        let own_turn = self.coordinator.join_line(caller, Work::Picture)?.turn().await;
        let turn = (own_turn, self.replays.clone().acquire_owned().await);
        let unwanted = self.coordinator.stopping();
        let _on_drop = unwanted.clone().drop_guard();
        let (sender, painted) = tokio::sync::oneshot::channel();
        // A thread of its own, as it could not raise its priority again for other work.
        let painting = std::thread::Builder::new().name("replay".into()).spawn(move || {
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(10);
            let _turn = turn;
            sender.send(self.replay(*order, unwanted))
        });
        painting.map_err(|error| Error::Unavailable(format!("cannot start a thread: {error}")))?;
        painted.await.map_err(|_| Error::Internal("the replay panicked".into()))?.map(Some)
    }

    fn find(&self, key: TrialKey, wanted: Wanted) -> Result<Found, Error> {
        let live = self.watched.find(key);
        let slots = match wanted {
            Wanted::Latest(count) => {
                return Ok(Found::Ready(live.and_then(|live| live.lock().latest(count))));
            }
            Wanted::Slots(slots) => slots,
        };
        let (ready, result, is_finished) = match (self.stored(key)?, live) {
            (Some(result), _) => {
                let store = &self.coordinator.store;
                let overview =
                    |name| if slots == ALL { store.attachment(key.0, key.1, name, 0) } else { Ok(None) };
                let stored = match overview(OVERVIEW)? {
                    None if result.audit.agreeing() == result.audit.listens() => overview(UNMARKED_OVERVIEW)?,
                    stored => stored,
                };
                (stored.map(Picture::from).or_else(|| self.pictures.cached(key, &slots)), result, true)
            }
            (None, Some(live)) => {
                let live = live.lock();
                let ready = if slots == ALL { Some(live.overview()) } else { live.recent(slots.clone()) };
                (ready, live.standing(), false)
            }
            (None, None) => return self.trial(key).map(|_| Found::Ready(None)),
        };
        // The trace of a trial on daemons can be read only once it has ended.
        if ready.is_some() || !is_finished && self.trial(key)?.1.settings.backend == Backend::Daemons {
            return Ok(Found::Ready(ready));
        }
        Ok(Found::ByReplay(Box::new(Order { key, slots, result, is_finished })))
    }

    fn replay(&self, order: Order, unwanted: CancellationToken) -> Result<Picture, Error> {
        let Order { key: key @ (id, number), slots, result, is_finished } = order;
        let (_, trial) = self.trial(key)?;
        let lacking = |lack| Error::Lost(format!("the coordinator cannot draw this trial: {lack}"));
        trial.settings.check_code().map_err(lacking)?;
        // Running to the end costs nothing more for the whole trial, and is owed to one from another version.
        let checks =
            is_finished && (slots == ALL || self.coordinator.queue.status(id)?.version != crate::VERSION);
        let source = match trial.settings.backend {
            Backend::Daemons => Source::Trace(&|take| self.coordinator.store.trace(id, number, take)),
            Backend::Loopback if is_finished && (slots == ALL || !checks) => {
                Source::Rebuilt(&|observer| self.coordinator.store.rebuild(id, number, observer))
            }
            _ if checks => Source::CheckedSimulation,
            _ => Source::Simulation,
        };
        let picture = Replay::new(&trial, &result, slots.clone(), unwanted)?.paint(&result, source)?;
        if is_finished {
            self.pictures.keep(key, slots, picture.clone());
        }
        Ok(picture)
    }
}
