use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::runtime::Builder;

use super::Failure;
use super::service::{Lifetime, announce};
use crate::catalogue::Catalogue;
use crate::coordinator::{Config, Coordinator};
use crate::dashboard;
use crate::input::{Document, InputError, Value};
use crate::rpc::{ListenConfig, Secrets};

const DEFAULT_ADDRESS: &str = "127.0.0.1:7400";

/// Run a lab's coordinator, which queues experiments and keeps their results, and print its URL
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hopyard coordinator --listen 127.0.0.1:7400 --data lab-data\n  \
    hopyard coordinator --listen 0.0.0.0:7400 --data lab-data --secrets lab-secrets")]
pub(super) struct Args {
    /// Where to serve gRPC; any address but loopback needs TLS and tokens [default: 127.0.0.1:7400]
    #[arg(long, value_name = "ADDR", value_parser = ListenConfig::parse_address)]
    listen: Option<SocketAddr>,
    /// The directory that keeps experiments and results; it is created if it does not exist
    #[arg(long, value_name = "DIR", required_unless_present = "config")]
    data: Option<PathBuf>,
    /// Also serves the dashboard there, with Prometheus metrics at /metrics, and prints that URL second
    #[arg(long, value_name = "ADDR", value_parser = ListenConfig::parse_address)]
    http: Option<SocketAddr>,
    /// Runs this many model and loopback trials at a time [default: one on each core]
    #[arg(long, value_name = "N")]
    workers: Option<u32>,
    /// Uses the certificates and tokens that `hopyard secrets` made in DIR
    #[arg(long, value_name = "DIR")]
    secrets: Option<PathBuf>,
    /// Reads these settings from a file, which the options override
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    lifetime: Lifetime,
}

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    let (config, catalogue) = args.read_config(catalogue.clone())?;
    std::num::NonZero::new(config.workers).into_iter().for_each(crate::loopback::limit_cores);
    args.lifetime.run(Builder::new_multi_thread(), async |shutdown| {
        // With this caught, a limit on file sizes is one more reason why the store cannot be written, and kills nothing.
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())
            .map_err(Failure::could_not_run)?;
        let coordinator = Coordinator::start_with(config, catalogue).await?;
        let announced = [coordinator.url()].into_iter().chain(coordinator.http_url()).try_for_each(announce);
        if announced.is_ok() {
            shutdown.cancelled().await;
        }
        coordinator.stop().await;
        announced
    })
}

impl Args {
    fn read_config(&self, catalogue: Catalogue) -> Result<(Config, Catalogue), InputError> {
        let mut file =
            self.config.as_deref().map_or_else(|| Document::parse("the options", ""), Document::load)?;
        let default = file.value("listen").is_none().then(|| DEFAULT_ADDRESS.to_owned());
        let mut set = |key: &str, value: Option<String>| {
            value.into_iter().for_each(|value| file.substitute(key, Value::Text(value), ""))
        };
        set("listen", self.listen.map(|address| address.to_string()).or(default));
        set("http", self.http.map(|address| address.to_string()));
        set("workers", self.workers.map(|count| count.to_string()));
        if let Some(directory) = &self.secrets {
            let directory = directory.canonicalize().map_err(|error| {
                InputError::new(format!("cannot be read: {error}")).at(directory.display())
            })?;
            let of_users = Some(Secrets::USER_KEY).filter(|(_, name)| directory.join(name).exists());
            for (key, name) in Secrets::KEYS.into_iter().chain(of_users) {
                set(&format!("security.{key}"), Some(directory.join(name).display().to_string()));
            }
        }
        let directory = self.config.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
        let mut config = Config::read(&file, directory)?;
        let catalogue = crate::plugins::load_listed(catalogue, &file, directory)?;
        let missing = || file.refuse("data", "name the directory for results there, or with --data");
        config.data = Some(self.data.clone().or(config.data).ok_or_else(missing)?);
        Ok((dashboard::attach(config), catalogue))
    }
}
