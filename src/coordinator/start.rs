//! Puts a coordinator's parts together.

use std::sync::{Arc, Condvar, Mutex};

use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::api::metrics::Metrics;
use super::api::{grpc, http};
use super::shared::{Shared, off_thread};
use super::shares::Shares;
use super::{Config, Coordinator, Error, Moment, store};
use crate::mutex::lock;
use crate::rpc::{ListenConfig, Listener, pb};

impl Coordinator {
    /// Opens the store, takes up the work that is left in it, and listens. Needs a multi-threaded tokio runtime.
    pub async fn start(config: Config) -> Result<Self, Error> {
        config.check()?;
        let data = config.data.clone();
        let store = off_thread(move || store::Store::open(data.as_deref())).await?;
        let grpc = bind(&config.listen).await?.offering(&[
            pb::coordinator_server::SERVICE_NAME,
            pb::deletions_server::SERVICE_NAME,
            pb::experiments_server::SERVICE_NAME,
            pb::recordings_server::SERVICE_NAME,
        ]);
        let http = match config.http_listen() {
            Some(listen) => Some(bind(&listen).await?),
            None => None,
        };
        let coordinator = Self(Arc::new(Shared {
            credentials: config.credentials,
            tokens: config.listen.tokens,
            workers: config.workers,
            queue_length: config.queue_length,
            spectators: config.spectators,
            is_durable: config.data.is_some(),
            url: grpc.url(),
            http_url: http.as_ref().map(Listener::url),
            started: Moment::now(),
            store,
            state: Mutex::default(),
            work_changed: Condvar::new(),
            to_save: Condvar::new(),
            admission: Mutex::default(),
            calibrations: Mutex::default(),
            shares: Shares::new(),
            metrics: Metrics::new(),
            runtime: Handle::current(),
            stopping: CancellationToken::new(),
            threads: Mutex::default(),
            servers: Mutex::default(),
        }));
        coordinator.off_thread(Self::resume).await?;
        coordinator.recall_on_air();
        if let Err(error) = coordinator.start_threads() {
            coordinator.stop().await;
            return Err(error);
        }

        let cleaning = coordinator.clone();
        tokio::task::spawn_blocking(move || {
            if let Err(error) = cleaning.0.store.finish_deleting() {
                tracing::warn!("the disk space of deleted experiments is not yet freed: {error}");
            }
        });

        let mut servers = vec![tokio::spawn(grpc.serve(grpc::routes(&coordinator), coordinator.stopping()))];
        let serve_http =
            |http: Listener| http.serve_http(http::router(&coordinator, config.site), coordinator.stopping());
        servers.extend(http.map(serve_http).map(tokio::spawn));
        *lock(&coordinator.0.servers) = servers;
        Ok(coordinator)
    }
}

async fn bind(config: &ListenConfig) -> Result<Listener, Error> {
    Listener::bind(config).await.map_err(|error| Error::Unavailable(error.to_string()))
}
