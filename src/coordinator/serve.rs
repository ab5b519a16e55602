//! Does a caller's work on a thread, within that caller's share.

use std::sync::Mutex;

use tokio::sync::{OwnedSemaphorePermit, oneshot};

use super::shares::{Place, Turn, Work};
use super::{Coordinator, Error};
use crate::mutex::lock;
use crate::rpc::Caller;

/// The core that long work runs on, and gives up now and then.
pub(crate) struct Core {
    coordinator: Coordinator,
    place: Place,
    held: Mutex<Option<(Turn, Option<OwnedSemaphorePermit>)>>,
}

impl Core {
    /// Leaves the core to others during `wait`, and then waits for its turn again, unless that fails.
    pub fn around<T>(&self, wait: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        lock(&self.held).take();
        let waited = wait()?;
        let shared = &self.coordinator.0;
        let taking =
            async { (self.place.turn().await, shared.shares.cores.clone().acquire_owned().await.ok()) };
        *lock(&self.held) = Some(shared.runtime.block_on(taking));
        Ok(waited)
    }
}

/// Makes this thread give way to a radio's, and to the answering of calls. It cannot be undone.
pub(super) fn lower_priority() {
    // Elsewhere this would slow the whole process.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(5);
}

impl Coordinator {
    /// Fails if `caller` has too much of this `work` open.
    pub(crate) fn join_line(&self, caller: &Caller, work: Work) -> Result<Place, Error> {
        self.0.shares.join(&caller.user, work)
    }

    /// As [`Coordinator::off_thread`], after the earlier calls of `caller`.
    pub(crate) async fn in_turn<T: Send + 'static>(
        &self,
        caller: &Caller,
        call: impl FnOnce(&Self, &Caller) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (turn, caller) = (self.join_line(caller, Work::Call)?.turn().await, caller.clone());
        self.off_thread(move |coordinator| {
            // The work goes on if the caller leaves, so the turn must too.
            let _turn = turn;
            call(coordinator, &caller)
        })
        .await
    }

    /// Does long `work` on a thread of its own, and on the cores that downloads share.
    pub(crate) async fn at_low_priority<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&Self, &Core) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let core = Core {
            coordinator: self.clone(),
            place: self.join_line(caller, Work::Core)?,
            held: Mutex::default(),
        };
        let (sender, done) = oneshot::channel();
        let thread = std::thread::Builder::new().name("download".into()).spawn(move || {
            lower_priority();
            let _ = sender.send(core.around(|| Ok(())).and_then(|()| work(&core.coordinator, &core)));
        });
        thread.map_err(|error| Error::Unavailable(format!("cannot start a thread: {error}")))?;
        done.await
            .map_err(|_| Error::Internal("hopyard panicked; the coordinator's log says where".into()))?
    }
}
