use std::path::{Path, PathBuf};

use tokio::runtime::Builder;

use super::Failure;
use super::service::{Lifetime, announce};
use crate::input::{Document, InputError};
use crate::rpc::{Credentials, ListenConfig, Listener};

/// Run the simulated air that connects simulated daemons, and print its URL
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard air --config air.toml")]
pub(super) struct Args {
    /// Where to listen; without it, on a free port of 127.0.0.1
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    lifetime: Lifetime,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let config = match &args.config {
        Some(path) => read(&Document::load(path)?, path.parent().unwrap_or(Path::new("")))?,
        None => ListenConfig::loopback(),
    };
    args.lifetime.run(Builder::new_current_thread(), async |shutdown| {
        let listener = Listener::bind(&config).await.map_err(Failure::could_not_run)?;
        announce(&listener.url())?;
        crate::air::serve(listener, shutdown).await;
        Ok(())
    })
}

pub(super) fn read(file: &Document, directory: &Path) -> Result<ListenConfig, InputError> {
    // The air calls nobody, but a lab's services may share one [security] section.
    file.allow_only(&[ListenConfig::KEYS, Credentials::KEYS].concat())?;
    ListenConfig::read(file, directory)
}
