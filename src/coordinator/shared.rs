//! What the coordinator's threads and calls share.

use super::api::metrics::Metrics;
use super::lab::registry::Registry;
use super::shares::Shares;
use super::{Error, Moment, Spectators, queue, store};
use crate::mutex::lock;
use crate::rpc::{Credentials, Tokens};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread::JoinHandle;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

/// A running coordinator. Clones are handles on the same one, which runs until [`Coordinator::stop`].
#[derive(Clone)]
pub struct Coordinator(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub credentials: Credentials,
    pub tokens: Tokens,
    pub workers: usize,
    pub queue_length: usize,
    pub spectators: Option<Spectators>,
    /// Whether the store outlasts the process.
    pub is_durable: bool,
    pub url: String,
    pub http_url: Option<String>,
    pub started: Moment,
    pub store: store::Store,
    pub state: Mutex<State>,
    /// Signalled when a trial that could not start may now be able to.
    pub work_changed: Condvar,
    /// Signalled when the state's `unsaved` has something new.
    pub to_save: Condvar,
    /// Held by a submission from its checks until it is queued.
    pub admission: Mutex<()>,
    /// Cancelled, and replaced, to stop the calibrations that are running.
    pub calibrations: Mutex<CancellationToken>,
    pub shares: Shares,
    pub metrics: Metrics,
    pub runtime: Handle,
    pub stopping: CancellationToken,
    pub threads: Mutex<Vec<JoinHandle<()>>>,
    pub servers: Mutex<Vec<tokio::task::JoinHandle<()>>>,
}

#[derive(Default)]
pub(crate) struct State {
    pub queue: queue::Queue,
    pub registry: Registry,
    pub unsaved: store::Unsaved,
    pub totals: store::Totals,
}

impl Coordinator {
    /// Where daemons and clients reach it.
    pub fn url(&self) -> &str {
        &self.0.url
    }

    /// Where it serves HTTP, if it does.
    pub fn http_url(&self) -> Option<&str> {
        self.0.http_url.as_deref()
    }

    /// The tokens that it accepts, for a [`Site`](super::Site) to check.
    pub fn tokens(&self) -> &Tokens {
        &self.0.tokens
    }

    /// A token that is cancelled when it stops.
    pub fn stopping(&self) -> CancellationToken {
        self.0.stopping.child_token()
    }

    /// Runs `call`, which may block, on a thread that is meant for that.
    pub async fn off_thread<T: Send + 'static>(
        &self,
        call: impl FnOnce(&Self) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let coordinator = self.clone();
        off_thread(move || call(&coordinator)).await
    }

    /// Stops the running trials, which will run again at the next start, saves those that ended, and stops listening.
    pub async fn stop(&self) {
        self.0.stopping.cancel();
        // A thread that has looked at the token and is about to wait holds the lock.
        drop(self.state());
        self.0.work_changed.notify_all();
        self.0.to_save.notify_all();
        let threads = std::mem::take(&mut *lock(&self.0.threads));
        let servers = std::mem::take(&mut *lock(&self.0.servers));
        let closing = self.off_thread(|coordinator| {
            // A thread that panicked has said so already.
            threads.into_iter().for_each(|thread| drop(thread.join()));
            coordinator.0.store.close();
            Ok(())
        });
        let _ = closing.await;
        for server in servers {
            let _ = server.await;
        }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0.state)
    }
}

pub(super) async fn off_thread<T: Send + 'static>(
    call: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(call).await.map_err(|error| Error::Internal(error.to_string()))?
}
