//! The coordinator: a durable queue of experiments, the daemons that run them, and their results.
//!
//! [`Coordinator`] is the core, and knows no transport. Its methods block unless they are `async`; from a task, call
//! them through [`Coordinator::off_thread`]. `grpc` and `http` are its edges, and [`Client`] is the far end of the first.
//!
//! One lock covers the `queue` and the `registry`. The `scheduler`'s threads take trials from the queue, and leave
//! their results with the `scribe`, which commits them to the `store` in batches.

mod attendant;
mod bench;
mod client;
pub mod conduct;
mod config;
mod error;
mod experiments;
mod grpc;
mod http;
mod lab;
pub mod limits;
mod listens;
mod metrics;
mod moment;
mod queue;
mod records;
mod registry;
mod results;
mod scheduler;
mod scribe;
mod store;
pub mod trace;

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

pub use attendant::{Attachment, Spectator, Spectators, TrialContext};
pub use bench::Stopped;
pub use client::{Client, Watch};
pub use config::{Config, Site};
pub use error::Error;
pub use moment::Moment;
pub use records::{
    DaemonRecord, DaemonState, ExperimentId, ExperimentState, ExperimentStatus, FinishedTrial, LabStatus,
    Page, RunningTrial, Submission,
};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::rpc::{ListenConfig, Listener, Tokens, pb};

/// A running coordinator. Clones are handles on the same one, which runs until [`Coordinator::stop`].
#[derive(Clone)]
pub struct Coordinator(Arc<Shared>);

struct Shared {
    config: Config,
    url: String,
    http_url: Option<String>,
    started: Moment,
    store: store::Store,
    state: Mutex<State>,
    /// Signalled when a trial that could not start may now be able to.
    work_changed: Condvar,
    /// Signalled when the state's `unsaved` has something new.
    to_save: Condvar,
    /// Held by a submission from its checks until it is queued.
    admission: Mutex<()>,
    /// Cancelled, and replaced, to stop the calibrations that are running.
    calibrations: Mutex<CancellationToken>,
    metrics: metrics::Metrics,
    runtime: Handle,
    stopping: CancellationToken,
    threads: Mutex<Vec<JoinHandle<()>>>,
    servers: Mutex<Vec<tokio::task::JoinHandle<()>>>,
}

#[derive(Default)]
struct State {
    queue: queue::Queue,
    registry: registry::Registry,
    unsaved: scribe::Unsaved,
    totals: store::Totals,
}

impl Coordinator {
    /// Opens the store, takes up the work that is left in it, and listens. Needs a multi-threaded tokio runtime.
    pub async fn start(config: Config) -> Result<Self, Error> {
        config.check()?;
        let data = config.data.clone();
        let store = off_thread(move || store::Store::open(data.as_deref())).await?;
        let grpc = bind(&config.listen)
            .await?
            .offering(&[pb::coordinator_server::SERVICE_NAME, pb::recordings_server::SERVICE_NAME]);
        let http = match config.http_listen() {
            Some(listen) => Some(bind(&listen).await?),
            None => None,
        };
        let coordinator = Self(Arc::new(Shared {
            config,
            url: grpc.url(),
            http_url: http.as_ref().map(Listener::url),
            started: Moment::now(),
            store,
            state: Mutex::default(),
            work_changed: Condvar::new(),
            to_save: Condvar::new(),
            admission: Mutex::default(),
            calibrations: Mutex::default(),
            metrics: metrics::Metrics::new(),
            runtime: Handle::current(),
            stopping: CancellationToken::new(),
            threads: Mutex::default(),
            servers: Mutex::default(),
        }));
        coordinator.off_thread(Self::resume).await?;
        if let Err(error) = coordinator.start_threads() {
            coordinator.stop().await;
            return Err(error);
        }

        let mut servers = vec![tokio::spawn(grpc.serve(grpc::routes(&coordinator), coordinator.stopping()))];
        let serve_http = |http: Listener| http.serve_http(http::router(&coordinator), coordinator.stopping());
        servers.extend(http.map(serve_http).map(tokio::spawn));
        *lock(&coordinator.0.servers) = servers;
        Ok(coordinator)
    }

    /// Where daemons and clients reach it.
    pub fn url(&self) -> &str {
        &self.0.url
    }

    /// Where it serves HTTP, if it does.
    pub fn http_url(&self) -> Option<&str> {
        self.0.http_url.as_deref()
    }

    /// The tokens that it accepts, for a [`Site`] to check.
    pub fn tokens(&self) -> &Tokens {
        &self.0.config.listen.tokens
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

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0.state)
    }
}

async fn bind(config: &ListenConfig) -> Result<Listener, Error> {
    Listener::bind(config).await.map_err(|error| Error::Unavailable(error.to_string()))
}

async fn off_thread<T: Send + 'static>(
    call: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(call).await.map_err(|error| Error::Internal(error.to_string()))?
}

/// One call's panic should not take the service down with it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
