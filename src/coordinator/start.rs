//! Puts a coordinator's parts together.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::api::{grpc, http};
use super::handle::Server;
use super::lab::Lab;
use super::metrics::Metrics;
use super::queue::{Queue, Scheduler};
use super::shares::Shares;
use super::store::Store;
use super::{Config, Coordinator, Error, Moment, threads};
use crate::catalogue::Catalogue;
use crate::rpc::{ListenConfig, Listener};

impl Coordinator {
    /// Opens the store, takes up the work that is left in it, and listens. Needs a multi-threaded tokio runtime.
    pub async fn start(config: Config) -> Result<Self, Error> {
        Self::start_with(config, Catalogue::new()).await
    }

    /// The same, for experiments that may name the protocols and jammers of `catalogue`.
    pub async fn start_with(config: Config, catalogue: Catalogue) -> Result<Self, Error> {
        catalogue.check()?;
        config.check()?;
        let data = config.data.clone();
        let store = Arc::new(threads::off_thread(move || Store::open(data.as_deref(), catalogue)).await?);
        let grpc = bind(&config.listen).await?;
        let http = match config.http_listen() {
            Some(listen) => Some(bind(&listen).await?),
            None => None,
        };
        let (stopping, metrics) = (CancellationToken::new(), Arc::new(Metrics::new()));
        let lab = Arc::new(Lab::new(config.credentials, config.data.as_deref(), stopping.clone()));
        let queue = Arc::new(Queue::new(&store, &lab, config.workers, config.queue_length, stopping.clone()));
        let scheduler =
            Scheduler { queue: queue.clone(), spectators: config.spectators, metrics: metrics.clone() };
        let server = Arc::new(Server {
            tokens: config.listen.tokens,
            url: grpc.url(),
            http_url: http.as_ref().map(Listener::url),
            started: Moment::now(),
            shares: Shares::new(),
            metrics,
            stopping,
            threads: Mutex::default(),
            listeners: Mutex::default(),
        });
        let coordinator = Self { queue, lab, store, server };
        coordinator.off_thread(|coordinator| coordinator.queue.resume()).await?;
        let started = scheduler.start(&mut coordinator.server.threads.lock());
        if let Err(error) = started {
            coordinator.stop().await;
            return Err(error);
        }

        let store = coordinator.store.clone();
        tokio::task::spawn_blocking(move || {
            if let Err(error) = store.finish_deleting() {
                tracing::warn!("the disk space of deleted experiments is not yet freed: {error}");
            }
        });

        let mut listeners = vec![tokio::spawn(grpc::serve(grpc, coordinator.clone()))];
        let serve_http =
            |http: Listener| http.serve_http(http::router(&coordinator, config.site), coordinator.stopping());
        listeners.extend(http.map(serve_http).map(tokio::spawn));
        *coordinator.server.listeners.lock() = listeners;
        Ok(coordinator)
    }
}

async fn bind(config: &ListenConfig) -> Result<Listener, Error> {
    Listener::bind(config).await.map_err(|error| Error::Unavailable(error.to_string()))
}
