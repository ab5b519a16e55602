use std::net::SocketAddr;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::limits::{DEFAULT_QUEUE_LENGTH, MAX_QUEUE_LENGTH, MAX_WORKERS};
use super::{Coordinator, Spectators};
use crate::input::{Document, InputError};
use crate::rpc::{Credentials, ListenConfig, read_path};

/// Makes further routes for the HTTP listener. They check [`Coordinator::tokens`] themselves.
pub type Site = Arc<dyn Fn(&Coordinator) -> axum::Router + Send + Sync>;

/// How a coordinator is set up. The default is on a free loopback port, with its store in memory.
#[derive(Clone)]
pub struct Config {
    /// Where it serves gRPC.
    pub listen: ListenConfig,
    /// Where it serves `/metrics` and the `site`, with the TLS and tokens of `listen`.
    pub http: Option<SocketAddr>,
    /// The directory of its store. Without one, nothing outlasts the process.
    pub data: Option<PathBuf>,
    /// What it shows to daemons and to the air.
    pub credentials: Credentials,
    /// How many `model` and `loopback` trials run at a time.
    pub workers: usize,
    /// How many experiments may be unfinished.
    pub queue_length: usize,
    /// Who else watches the trials that the queue runs.
    pub spectators: Option<Spectators>,
    /// What else is served over HTTP.
    pub site: Option<Site>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: ListenConfig::loopback(),
            http: None,
            data: None,
            credentials: Credentials::default(),
            workers: std::thread::available_parallelism().map_or(1, NonZero::get),
            queue_length: DEFAULT_QUEUE_LENGTH,
            spectators: None,
            site: None,
        }
    }
}

impl Config {
    /// Reads a config file, whose paths start from `config_dir`.
    pub fn read(file: &Document, config_dir: &Path) -> Result<Self, InputError> {
        let own = ["http", "data", "workers", "queue_length", crate::plugins::KEY];
        file.allow_only(&[ListenConfig::KEYS, Credentials::KEYS, &own].concat())?;
        let count = |key, most: u32| file.count(key, 1..=most).map(|count| count.map(|count| count as usize));
        let default = Self::default();
        let config = Self {
            listen: ListenConfig::read(file, config_dir)?,
            http: ListenConfig::read_address(file, "http")?,
            data: read_path(file, "data", config_dir)?,
            credentials: Credentials::read(file, config_dir)?,
            workers: count("workers", MAX_WORKERS)?.unwrap_or(default.workers),
            queue_length: count("queue_length", MAX_QUEUE_LENGTH)?.unwrap_or(default.queue_length),
            ..default
        };
        config.check().map_err(|error| file.locate("http", error))?;
        Ok(config)
    }

    pub(super) fn check(&self) -> Result<(), InputError> {
        self.listen.check()?;
        self.http_listen().as_ref().map_or(Ok(()), ListenConfig::check)
    }

    pub(super) fn http_listen(&self) -> Option<ListenConfig> {
        self.http.map(|address| ListenConfig { address, advertise: None, ..self.listen.clone() })
    }
}
