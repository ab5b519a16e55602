use std::path::{Path, PathBuf};

use tokio::runtime::Builder;

use super::Failure;
use super::service::{Lifetime, announce};
use crate::catalogue::Catalogue;
use crate::daemon::{Config, Daemon, DaemonError};
use crate::input::Document;
use crate::plugins;

/// Run the daemon of one radio, and print its URL
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard daemon --config node0.toml")]
pub(super) struct Args {
    /// The daemon's name, radio and coordinator; `hopyard init daemon` writes one
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    #[command(flatten)]
    lifetime: Lifetime,
}

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    let (file, directory) = (Document::load(&args.config)?, args.config.parent().unwrap_or(Path::new("")));
    let config = Config::read(&file, directory)?;
    let catalogue = plugins::load_listed(catalogue.clone(), &file, directory)?;
    args.lifetime.run(Builder::new_current_thread(), async |shutdown| {
        let daemon = Daemon::open(config).await?.with_catalogue(catalogue);
        announce(&daemon.url())?;
        Ok(daemon.serve(shutdown).await?)
    })
}

impl From<DaemonError> for Failure {
    fn from(error: DaemonError) -> Self {
        match error {
            DaemonError::Config(error) => Failure::BadInput(error),
            DaemonError::Failed(cause) => Failure::CouldNotRun(cause),
        }
    }
}
